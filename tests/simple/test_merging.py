"""Merging alike customers and closing dominated sites never changes the optimum."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from support import solve_with

from parallel_splp import InputError, Instance, read_tables, solve
from parallel_splp.model.question import Question
from parallel_splp.problems.chooser import posed_for
from parallel_splp.problems.simple.presolve.merging import merging_of
from parallel_splp.readers.instance import definition_of
from parallel_splp.runs.verify import verify

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def crowded_case(seed):
    """Few addresses, so that many places share one."""
    rng = np.random.default_rng(seed)
    addresses = rng.integers(0, 6, (6, 2))
    sites, customers = addresses[rng.integers(6, size=7)], addresses[rng.integers(6, size=12)]
    fixed = rng.choice([[0, 0], [3, 3], [2, 9], [-1, 4]])[rng.integers(2, size=7)]
    of_sites = pd.DataFrame(sites, columns=["x", "y"]).assign(
        site=list("abcdefg"), fixed_cost=fixed
    )
    of_customers = pd.DataFrame(customers, columns=["x", "y"]).assign(
        customer=list("mnopqrstuvwx"), demand=rng.choice([0, 1, 3, 0.7, 1000], 12)
    )
    far = np.abs(customers[:, None] - sites).sum(axis=2)
    matrix = pd.DataFrame(far, of_customers.customer, of_sites.site)
    instance = read_tables(
        costs=matrix if seed % 2 else None,
        sites=of_sites,
        customers=of_customers,
        open_ids=["c"] * (rng.random() < 0.3),
        closed_ids=["a"] * (rng.random() < 0.3),
    )
    count = rng.choice([{"open_count": 3}, {"max_open": 2}, {"min_open": 5}, {"open_count": 6}])
    questions = [
        {},
        count,
        {"unserved_cost": 1.5},
        count | {"unserved_cost": 2, "max_distance": 3},
        {"objective": "coverage", "max_distance": 2, "open_count": int(rng.integers(1, 6))},
        {"objective": "coverage", "max_distance": 3, "full_within": 1, "max_open": 2},
        count | {"objective": "fewest-sites", "max_distance": 3},
    ]
    return instance, questions[seed // 2 % len(questions)]


def least_cost(posed):
    plans = map(np.array, itertools.product([False, True], repeat=posed.sites))
    allowed = (k for k in plans if np.array_equal(posed.nearest_allowed(k), k))
    return min(map(posed.cost, allowed))


def test_the_optimum_stays_and_the_answer_passes_the_check():
    merged = 0
    for seed in range(210):
        instance, asked = crowded_case(seed)
        try:
            posed = posed_for(definition_of(instance), Question(**asked))
        except InputError:
            continue
        best = least_cost(posed)
        if merging := merging_of(posed):
            merged += 1
            assert least_cost(merging.smaller) == pytest.approx(best, rel=1e-12), seed
        if best < math.inf:
            result = solve(instance, seed=1, prove=True, **asked)
            assert (result.status, result.cost) == ("optimal", pytest.approx(best)), seed
            assert not verify(instance, result, Question(**asked)).faults, seed
    assert merged > 150


def test_customers_whose_costs_are_nearly_in_proportion_stay_apart():
    given = definition_of(Instance([1, 1], [[1, 2], [2, 4], [3, 6 + 1e-9]]))
    assert merging_of(given).pool.tolist() == [0, 0, 1]


def test_copies_of_the_sites_do_not_multiply_the_tree():
    rng = np.random.default_rng(1)
    costs = rng.integers(1000, 2000, (40, 40))
    once, thrice = (
        solve(Instance(np.full(40 * k, 3000), np.tile(costs, k)), seed=1, prove=True)
        for k in (1, 3)
    )
    assert thrice.cost == once.cost and thrice.status == "optimal"
    assert once.nodes > 1 and thrice.nodes <= 2 * once.nodes


def test_a_run_without_merging_is_resumed_with_it():
    rng = np.random.default_rng(2)
    instance = Instance(np.full(60, 3000), np.tile(rng.integers(1000, 2000, (30, 30)), (2, 2)))
    solve_with(instance, output="run.h5", generations=3)
    resumed = solve_with(instance, output="run.h5", prove=True)
    assert (resumed.status, resumed.cost) == ("optimal", solve(instance, prove=True).cost)


def test_costs_that_are_whole_only_when_merged_are_proved():
    for seed in range(20):
        costs = np.random.default_rng(seed).integers(0, 10, (12, 12))
        result = solve(Instance(np.full(12, 5), np.vstack([costs, costs]) / 2), seed=1, prove=True)
        whole = solve(Instance(np.full(12, 5), costs), seed=1, prove=True)
        assert (result.status, result.cost) == ("optimal", whole.cost), seed
