"""The relaxation of large maps: its regions against the full matrix, its value against HiGHS."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog
from support import CASES, degenerate_case, prepare, reduced_case, script, solve_with

from parallel_splp import Instance, solve
from parallel_splp.engine.alarm import Alarm
from parallel_splp.geometry.costs import Points
from parallel_splp.geometry.curve import along_a_curve
from parallel_splp.model.parameters import Parameters
from parallel_splp.model.posing import pose
from parallel_splp.model.question import Question
from parallel_splp.problems.simple.bounds import relaxation
from parallel_splp.problems.simple.bounds.listed import ListedRegion
from parallel_splp.problems.simple.bounds.located import LocatedRegion, rows_below
from parallel_splp.problems.simple.bounds.proximal_sweeps import RestrictedLp
from parallel_splp.problems.simple.bounds.relaxation import Relaxation
from parallel_splp.problems.simple.strategies import Heuristic
from parallel_splp.readers.instance import definition_of
from parallel_splp.runs.benchmark.generators import generate
from parallel_splp.runs.verify import verify


def assert_reads(region, matrix, rng):
    """`matrix` is the region's customers by its sites."""
    multipliers = np.minimum(matrix.mean(axis=1), region.highest) * rng.uniform(0, 0.3, len(matrix))
    expected = np.maximum(multipliers[:, None] - matrix, 0).sum(axis=0)
    np.testing.assert_allclose(region.surplus(multipliers)[0], expected, atol=1e-7)
    sites, caps = np.flatnonzero(rng.random(matrix.shape[1]) < 0.5), region.caps(multipliers)
    first, room = 0, 32 * len(sites) if isinstance(region, LocatedRegion) else len(sites) + 1
    while first < len(matrix):
        rows = np.zeros(len(matrix) + 1, np.uint32), np.empty(room, np.uint32), np.empty(room)
        lp = RestrictedLp(*rows, caps[first:], multipliers[first:], caps, caps, np.empty((0, 3)))
        assert (count := region.fill(sites, caps, first, lp))
        for row, costs in enumerate(matrix[first : first + count, sites]):
            pairs = slice(*lp.start[row : row + 2])
            np.testing.assert_allclose(lp.cost[pairs], costs[lp.site[pairs]], atol=1e-7)
            np.testing.assert_allclose(
                lp.cost[pairs][lp.cost[pairs] < lp.cap[row]],
                np.sort(costs[costs < lp.cap[row]]),
                atol=1e-7,
            )
        first += count
    assert np.all((multipliers <= caps) & (caps <= region.highest))


@pytest.mark.parametrize("geographic", [False, True])
@pytest.mark.parametrize("rounding", ["none", "down", "nearest"])
def test_a_region_of_coordinates_matches_the_full_matrix(geographic, rounding):
    rng = np.random.default_rng(1)
    sites, customers = (rng.uniform(0, 20, (k, 2)) for k in (700, 500))
    customers = customers[along_a_curve(customers)[0]]
    costs = Points(sites, customers, rng.integers(0, 4, 500) * 1.0, geographic, rounding)
    given = replace(definition_of(generate("euclidean", 1, 700, 500)), costs=costs)
    region = LocatedRegion(replace(given, closed=np.arange(700) % 9 == 0))
    assert_reads(region, costs.rows().cost.reshape(500, 700)[:, region.sites], rng)


@pytest.mark.parametrize("seed", range(8))
def test_a_region_of_lists_matches_the_full_matrix(seed):
    rng, problem, _, matrix = reduced_case(seed)
    mine = rng.permutation(30)[:20]
    assert_reads(ListedRegion(problem.lists, mine), matrix[mine].astype(float), rng)


def lp_value(posed):
    sites, customers, pairs = posed.sites, posed.customers, posed.sites * posed.customers
    opens = sparse.kron(np.ones((customers, 1)), sparse.eye(sites))
    count = np.append(np.ones(sites), np.zeros(pairs))
    at_most = sparse.vstack([sparse.hstack([-opens, sparse.eye(pairs)]), [count, -count]])
    limits = [*np.zeros(pairs), posed.most or sites, -posed.fewest]
    serves = sparse.kron(sparse.eye(customers), np.ones((1, sites)))
    served = sparse.hstack([sparse.csr_array((customers, sites)), serves])
    bounds = [*zip(posed.forced * 1, ~posed.closed * 1, strict=True), *[(0, 1)] * pairs]
    costs = np.append(posed.fixed_costs, posed.costs.rows().cost)
    return linprog(costs, at_most, limits, served, np.ones(customers), bounds).fun


@pytest.mark.parametrize("listed", [False, True])
@pytest.mark.parametrize(
    "asked", [{}, {"open_count": 3}, {"max_open": 5}, {"min_open": 25}, {"open_count": 55}], ids=str
)
def test_the_bound_rises_to_the_lp_value_and_never_above(asked, listed):
    given = definition_of(generate("clustered", 2, 60, 150))
    marked, order = np.arange(60) == [[3], [4]], along_a_curve(given.costs.customer_points)[0]
    given = replace(
        given,
        fixed_costs=np.where(np.arange(60) == 7, -50, given.fixed_costs),
        costs=given.costs.of_customers(order),
        forced=marked[0],
        closed=marked[1],
    )
    posed = pose(given, parameters := Parameters(**asked))
    reduced = prepare(posed, parameters)[0]
    everyone = np.arange(len(reduced.lists.fallback))
    region = ListedRegion(reduced.lists, everyone) if listed else LocatedRegion(posed)
    solver = Relaxation(region, lambda sums: sums)
    solver.start(0.01 * region.highest, np.zeros(len(region.fixed), bool))
    for _ in range(100):
        solver.step()
    bound, value = (reduced.scale.cost if listed else float)(solver.progress.value), lp_value(posed)
    assert value * (1 - 1e-4) < bound < value * (1 + 1e-9)


def test_rows_that_do_not_fit_are_made_again_for_every_sweep(monkeypatch):
    given = definition_of(generate("euclidean", 1, 100, 3000))
    given = replace(
        given, costs=given.costs.of_customers(along_a_curve(given.costs.customer_points)[0])
    )
    found = []
    monkeypatch.setattr(relaxation, "HELD_A_CUSTOMER", 1)
    for held in (relaxation.HELD_IN_ALL, 8000):
        monkeypatch.setattr(relaxation, "HELD_IN_ALL", held)
        solver = Relaxation(region := LocatedRegion(given), lambda sums: sums)
        solver.start(0.1 * region.highest, np.arange(100) % 10 == 0)
        for _ in range(10):
            solver.step()
        found.append(solver.multipliers)
    assert found[0].any() and np.array_equal(*found)


@pytest.mark.slow
def test_ranks_reach_the_bound_that_one_reaches_alone():
    script("relaxation_together.py", ranks=3)


def test_no_degenerate_instance_gets_a_false_bound():
    for seed in range(CASES // 10):
        instance, _, optimum = degenerate_case(seed)
        result = solve_with(instance, None, Heuristic.WINDOWS, seed, generations=8, bound_share=100)
        assert result.lower_bound <= optimum + 1e-15 * abs(optimum), seed
        assert result.status != "optimal" or result.cost <= optimum + 1e-6 * abs(optimum), seed
        assert verify(instance, result, Question())[1] == [], seed


@pytest.mark.parametrize("geographic", [False, True])
def test_rows_below_a_cap_match_the_full_matrix(geographic):
    rng = np.random.default_rng(1)
    costs = Points(*(rng.uniform(0, 60, (k, 2)) for k in (300, 500)), rng.random(500), geographic)
    matrix = costs.rows().cost.reshape(500, 300)
    caps = np.where(rng.random(500) < 0.4, np.inf, rng.random(500) * matrix.mean())
    start, site, cost = rows_below(costs, caps)
    found = np.full(matrix.shape, np.inf)
    found[np.repeat(np.arange(500), np.diff(start)), site] = cost
    np.testing.assert_allclose(found, np.where(matrix < caps[:, None], matrix, np.inf), 1e-12)


@pytest.mark.parametrize(
    ("patch", "patches", "count"), [((30, 30), 2, 150), ((200, 2), 5, 150), ((300, 1), 7, 200)]
)
def test_the_bound_does_not_stick_in_dense_clusters_with_tied_costs(patch, patches, count):
    rng = np.random.default_rng(0)
    grid = 3.0 * np.mgrid[: patch[0], : patch[1]].reshape(2, -1).T
    corners = rng.integers(0, 2000, (patches, 2))
    points = np.vstack([*(grid + corner for corner in corners), rng.uniform(0, 2000, (100, 2))])
    instance = Instance(0, Points(points, points, np.ones(len(points)), False, "down"))
    result = solve(instance, open_count=count, seed=1, generations=192)
    assert result.gap < 0.005


def test_the_alarm_ends_a_long_round_after_one_sweep(monkeypatch):
    posed = definition_of(generate("euclidean", 1, 100, 300))
    monkeypatch.setattr(relaxation, "QUICK_WORK", 0)
    works = []
    for alarm in (Alarm(), Alarm(time_limit=0)):
        solver = Relaxation(LocatedRegion(posed), lambda own: own)
        is_open = np.arange(posed.sites) % 10 == 0
        solver.start(posed.assign(is_open)[1], is_open)
        works.append(solver.step(alarm))
        assert solver.progress.value <= posed.lower_bound(solver.multipliers) + 1e-6
    assert works[1] < works[0] / 2
