"""Costs from coordinates, against plain formulas on the full matrix."""

import math
from dataclasses import replace

import numpy as np
import pytest

from parallel_splp.geometry import sphere
from parallel_splp.geometry.costs import Points
from parallel_splp.geometry.curve import along_a_curve
from parallel_splp.geometry.spatial import surplus_of
from parallel_splp.support.arrays import lowest_places


def test_the_sphere_matches_the_library_functions():
    rng = np.random.default_rng(1)
    points = rng.uniform((-180, -90), (360, 90), (40_000, 2))
    lon, lat = np.radians(points).T
    expected = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    np.testing.assert_allclose(sphere.on_unit_sphere(points), expected, 0, 2e-15)
    chords = np.append(2 * 10 ** rng.uniform(-9, 0, 40_000), [0, 2])
    arcs = 2 * sphere.EARTH_RADIUS_KM * np.arcsin(chords / 2)
    np.testing.assert_allclose(sphere.arc_km(chords), arcs, 2e-15)


@pytest.mark.parametrize("seed", range(12))
def test_the_spatial_index_and_the_pairs_in_reach_match_the_matrix(seed):
    rng = np.random.default_rng(seed)
    sites, customers = (rng.integers(-80, 80, (k, 2)) * 1.0 for k in (300, 700))
    rounding = ["none", "down", "nearest"][seed % 3]
    plain = Points(sites, customers, np.ones(700), seed % 2 == 1, rounding)
    far = plain.rows().cost.reshape(700, 300)
    reach = np.quantile(far, 0.1) * (1 + 1e-12) if seed < 8 else math.inf
    costs = replace(plain, weight=rng.integers(0, 4, 700) * 1.0, reach=reach)
    matrix = np.where(far <= reach, far * costs.weight[:, None], np.inf)
    multipliers = rng.random(700) ** 4 * 2 * far.max()
    surplus = np.maximum(multipliers[:, None] - matrix, 0).sum(axis=0)
    np.testing.assert_allclose(surplus_of(costs, multipliers), surplus, 1e-12)
    start, site, cost = costs.rows()
    customer = np.repeat(np.arange(700), np.diff(start))
    assert len(site) == np.isfinite(matrix).sum() and (matrix[customer, site] == cost).all()
    nearest_first = (np.diff(far[customer, site]) > -1e-4) | (np.diff(customer) > 0)
    assert nearest_first.all() or not costs.has_reach


def test_ties_among_the_lowest_go_to_the_first():
    values = np.random.default_rng(1).integers(0, 6, (50, 40))
    for count in (1, 7, 40):
        expected = np.sort(np.argsort(values, axis=1, kind="stable")[:, :count], axis=1)
        assert np.array_equal(lowest_places(values, count), expected)


def test_a_far_outlier_leaves_the_curve_its_resolution():
    points = np.random.default_rng(1).random((5000, 2))
    points[7] = 1e15
    assert len(set(along_a_curve(points)[1].tolist())) == 5000
