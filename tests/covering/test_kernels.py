"""The kernels of covering against plain matrices of who reaches whom."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from support import CASES, callable_from_python, pack, rng_state

from parallel_splp import Instance
from parallel_splp.geometry.costs import Matrix, Points
from parallel_splp.problems.covering import weighting
from parallel_splp.problems.covering.cover import cover_of
from parallel_splp.problems.covering.demand import swaps
from parallel_splp.problems.covering.demand.runs import count_reaching, runs_of, sum_for_sites
from parallel_splp.problems.covering.reach import reach_of
from parallel_splp.readers.instance import definition_of
from parallel_splp.support.bits import unpack


def case(seed, sites, customers, as_table=False):
    """A reach with ties and duplicate points, its distances in its own order, and a limit."""
    rng = np.random.default_rng(seed)
    points = (rng.integers(0, rng.choice([6, 60]), (k, 2)) * 1.0 for k in (sites, customers))
    costs = Points(*points, np.ones(customers), seed % 3 == 0, rng.choice(["none", "down"]))
    given, far = definition_of(Instance(0, costs)), costs.rows().cost.reshape(customers, sites)
    reach = reach_of(replace(given, costs=Matrix(far)) if as_table else given)
    far = far if as_table else far[reach.order]
    return rng, reach, far, np.quantile(far, rng.uniform(0.05, 0.6)) * (1 + 1e-12)


def fewest(reaches):
    sets = (k for n in range(reaches.shape[1] + 1) for k in itertools.combinations(reaches.T, n))
    return next((len(k) for k in sets if np.any(k, axis=0).all() or not len(reaches)), None)


@pytest.mark.parametrize("as_table", [False, True])
def test_a_survey_names_the_farthest_customer_of_each_site(as_table):
    for seed in range(CASES // 20):
        rng, reach, far, limit = case(seed, 150, 300, as_table)
        is_open = np.arange(150) < rng.integers(1, 9)
        nearest = far[:, is_open].min(axis=1)
        radius, stranded, _ = reach.survey(is_open, limit)
        assert radius == pytest.approx(max(nearest.max(), limit), rel=1e-12)
        assert (nearest[stranded] > limit).all() and len(stranded) <= 8 * is_open.sum()
        assert nearest[stranded].max(initial=limit) == pytest.approx(radius, rel=1e-12)


@pytest.mark.parametrize("as_table", [False, True])
def test_a_cover_drops_only_what_is_dominated(as_table, monkeypatch):
    monkeypatch.setattr("parallel_splp.problems.shared.dominance.MARK_WORDS", 1)
    for seed in range(CASES // 10):
        _, reach, far, limit = case(seed, 9 if seed % 2 else 150, 40, as_table)
        reaches = far <= limit
        cover = cover_of(reach, np.arange(40), limit, np.zeros(far.shape[1], bool))[0]
        kept = reaches[np.ix_(cover.customers, cover.sites)]
        for sets, matrix in ((cover.of_customer, kept), (cover.of_site, kept.T)):
            assert sets.member.tolist() == np.nonzero(matrix)[1].tolist()
            assert np.diff(sets.start).tolist() == matrix.sum(axis=1).tolist()
        for column in reaches[cover.customers].T:
            assert not column.any() or (column <= kept.T).all(axis=1).any(), seed
        for row in reaches[:, cover.sites]:
            assert (kept <= row).all(axis=1).any(), seed
        assert not seed % 2 or fewest(kept) == fewest(reaches), seed


def test_the_weighting_search_finds_a_cover_if_and_only_if_there_is_one():
    for seed in range(CASES // 10):
        rng, reach, far, limit = case(seed, 12, 30)
        if (needed := fewest(far <= limit)) is None:
            continue
        cover = cover_of(reach, np.arange(30), limit, np.zeros(12, bool))[0]
        for count in (needed - 1, needed):
            is_open, weight = rng.random(len(cover.sites)) < 0.5, np.ones(len(cover.customers), int)
            found, _ = weighting.search(cover, is_open, weight, count, rng_state(seed), 10**5)
            assert found == (count == needed), seed
        assert is_open.sum() == needed and (far[:, cover.sites[is_open]].min(axis=1) <= limit).all()


def test_runs_and_swaps_match_the_matrix():
    improve = callable_from_python(swaps.improve)
    for seed in range(CASES // 20):
        rng, reach, far, limit = case(seed, 40, 64 * 3 + seed % 2)
        reaches, runs = far[:, reach.free_sites] <= limit, runs_of(reach, limit, "")
        problem = swaps.new_coverage(runs, weight := rng.integers(0, 9, len(far)), 3)
        sum_for_sites(runs, weight, problem.below, problem.shared)
        count_reaching(runs, np.arange(5), problem.times)
        assert problem.shared.tolist() == (weight @ reaches).tolist()
        assert problem.times[:-1].tolist() == reaches[:, :5].sum(axis=1).tolist()

        genome = pack(rng.random(40) < rng.choice([0, 0.2]))
        cost, opened = improve(problem, genome, -1)[0], np.flatnonzero(unpack(genome, 40))
        assert len(opened) <= 3 and cost == weight[~reaches[:, opened].any(axis=1)].sum()
        for kept in itertools.combinations(opened, max(len(opened) - 1, 0)):
            left_out = weight * ~reaches[:, kept].any(axis=1)
            assert cost <= left_out.sum() - (left_out @ reaches).max(), seed
