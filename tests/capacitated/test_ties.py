"""Alike customers and sites that dominate others, with capacities."""

import math

import numpy as np
import pytest
from exact import Case, awkward, least_cost
from support import CASES, assert_same_run, solve_with

from parallel_splp import Instance, solve
from parallel_splp.model.question import question_in
from parallel_splp.problems.capacitated import formulation
from parallel_splp.problems.helpers import turns
from parallel_splp.runs.verify import verify
from parallel_splp.support.errors import Impossible


@pytest.fixture(autouse=True)
def own_tree_alone(monkeypatch):
    monkeypatch.setattr(turns, "HEAD_START", math.inf)


def at_few_addresses(seed, single_source):
    """Some sites are equal, and others differ only in their capacity or their fixed cost."""
    case = awkward(seed, single_source, 9, 12)
    rng = np.random.default_rng(seed)
    customers, sites = case.distances.shape
    rows, columns = (rng.integers(-(-k // 3), size=k) for k in (customers, sites))
    fixed, capacities, min_loads = (
        own[columns] if rng.random() < 0.7 else own
        for own in (case.fixed, case.capacities, case.min_loads)
    )
    distances = case.distances[rows][:, columns]
    return Case(fixed, distances, case.demand, capacities, min_loads, *case[5:])


@pytest.mark.parametrize("single_source", [False, True], ids=["split", "single"])
def test_the_optimum_stays(single_source, monkeypatch):
    mergings = []
    merged = formulation.merged
    monkeypatch.setattr(
        formulation, "merged", lambda *k: mergings.append(merged(*k)) or mergings[-1]
    )
    for seed in range(CASES // 6):
        case = at_few_addresses(seed, single_source)
        best = least_cost(case)
        try:
            result = solve(case.instance(), seed=seed, prove=True, **case.options)
        except Impossible:
            assert best == math.inf, seed
            continue
        assert result.cost == pytest.approx(best, rel=2e-6, abs=2e-5), seed
        assert result.status == "optimal" or best == 0, seed
        assert not verify(case.instance(), result, question_in(result.parameters)).faults, seed
        assert all(k.startswith("--max-distance") for k in result.warnings), seed
    share = np.mean([k.merging is not None for k in mergings])
    assert share == 0 if single_source else share > 0.5


def copied_sites(copies, capacity=45):
    rng = np.random.default_rng(3)
    sites, customers = rng.uniform(0, 100, (8, 2)), rng.uniform(0, 100, (40, 2))
    far = np.linalg.norm(customers[:, None] - sites, axis=2).round()
    demand = rng.integers(5, 30, len(customers))
    fixed, capacities = rng.integers(900, 1100, 8), capacity + rng.integers(15, size=8)
    costs = np.tile(far * demand[:, None], copies)
    return Instance(
        np.tile(fixed, copies), costs, demand=demand, capacities=np.tile(capacities, copies)
    )


def test_equal_sites_do_not_multiply_the_tree():
    few, many = (solve(copied_sites(k), seed=1, prove=True, capacitated=True) for k in (4, 12))
    assert few.status == many.status == "optimal" and few.cost == many.cost
    assert few.nodes > 1 and many.nodes < 10 * few.nodes


def test_alternatives_may_open_an_equal_site():
    result = solve(copied_sites(2, 300), seed=1, prove=True, capacitated=True, alternatives=2)
    assert [k.cost for k in result.alternatives] == [result.cost] * 2


def test_a_merged_run_resumes_and_splits_few_customers():
    rng = np.random.default_rng(1)
    demand = rng.integers(1, 30, 450)
    far = np.repeat(rng.integers(1, 100, (150, 60)), 3, axis=0)
    instance = Instance(
        np.full(60, 9000), far * demand[:, None], demand=demand, capacities=np.full(60, 500)
    )
    whole = solve_with(instance, capacitated=True, generations=12)
    for generations in (5, 12):
        parts = solve_with(instance, capacitated=True, generations=generations, output="run.h5")
    assert_same_run(whole, parts)
    assert len(whole.flows) < len(demand) + len(whole.open_sites)
