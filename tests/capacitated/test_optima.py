"""Whole solves with capacities, against HiGHS and enumeration."""

import itertools
import math

import numpy as np
import pytest
from exact import awkward, every_set, least_cost
from planted import planted
from support import CASES, solve_with

from parallel_splp import Instance, solve
from parallel_splp.model.question import question_in
from parallel_splp.problems.capacitated import (
    formulation,
    growing_lists,
    islands,
    pooling,
    presolve,
    single_islands,
)
from parallel_splp.problems.capacitated.heuristics import FlowHeuristic
from parallel_splp.problems.simple.strategies import Scope
from parallel_splp.runs.verify import verify
from parallel_splp.support.errors import Impossible, NoPlanYet

BOTH_KINDS = pytest.mark.parametrize("single_source", [False, True], ids=["split", "single"])


def near(value):
    return pytest.approx(value, rel=2e-6, abs=2e-5)  # HiGHS lets rows miss by 1e-6.


def assert_sound(case, result, best, seed):
    flows = result.flows
    assert result.lower_bound <= best + 2e-5 and result.cost >= best - 2e-5 - 2e-6 * abs(best), seed
    assert result.status != "optimal" or result.cost == near(best), seed
    assert all(k.startswith("--max-distance") for k in result.warnings), seed
    assert not verify(case.instance(), result, question_in(result.parameters))[1], seed
    assert np.bincount(flows.customer, flows.demand) == pytest.approx(case.demand), seed
    loads = np.bincount(flows.site + 1, flows.demand, len(case.fixed) + 1)[1:]
    assert (loads <= case.capacities + 1e-9).all(), seed
    assert (loads >= case.min_loads - 1e-9)[result.open_sites].all(), seed
    if not (np.append(case.demand, np.nan_to_num(case.capacities, posinf=0)) % 1).any():
        assert not (flows.demand % 1).any() or (case.min_loads % 1).any(), seed


@BOTH_KINDS
def test_every_question_gets_its_optimum_or_is_called_impossible(single_source):
    impossible = 0
    for seed in range(CASES // 2):
        case = awkward(seed, single_source, *((6, 9) if seed % 8 else (12, 20)))
        if (best := least_cost(case)) == math.inf:
            impossible += 1
            with pytest.raises(Impossible):
                solve(case.instance(), seed=seed, prove=True, **case.options)
                pytest.fail(f"seed {seed}")
            continue
        result = solve(case.instance(), seed=seed, prove=True, **case.options)
        assert result.status == "optimal" or (best == 0 and result.lower_bound > -1e-9), seed
        assert_sound(case, result, best, seed)
    assert CASES / 20 < impossible < CASES / 3


@pytest.mark.slow
@BOTH_KINDS
@pytest.mark.parametrize("heuristic", [FlowHeuristic.FLOWS, FlowHeuristic.DESCENT])
def test_lists_that_are_too_short_never_give_a_false_claim(single_source, heuristic, monkeypatch):
    monkeypatch.setattr(growing_lists, "FIRST_LENGTH", 2)
    monkeypatch.setattr(presolve, "MOST_PAIRS", 12)
    proved = 0
    for seed in range(CASES // 12):
        case = awkward(seed, single_source)
        case = case._replace(min_loads=0 * case.min_loads)
        if "max_distance" in case.options or (best := least_cost(case)) == math.inf:
            continue
        try:
            how = Scope.NEAREST, heuristic, seed
            result = solve_with(case.instance(), *how, prove=True, **case.options)
        except NoPlanYet:
            continue
        assert_sound(case, result, best, seed)
        proved += result.status == "optimal"
    assert proved > CASES / 60


@pytest.mark.slow
@BOTH_KINDS
def test_alternatives_are_the_next_best_sets_in_which_no_site_is_idle(single_source):
    listed = 0
    for seed in range(CASES // 12):
        case = awkward(seed, single_source, 5, 7)
        distances = case.distances + np.random.default_rng(seed).random(case.distances.shape)
        options = {k: v for k, v in case.options.items() if k != "objective"}
        fixed, demand = np.abs(case.fixed), np.where(case.demand, case.demand, 1)
        case = case._replace(fixed=fixed, distances=distances, demand=demand, options=options)
        if (best := least_cost(case)) == math.inf:
            continue
        result = solve(case.instance(), seed=seed, prove=True, alternatives=3, **options)
        assert_sound(case, result, best, seed)
        uncounted = case._replace(options={k: v for k, v in options.items() if "open" not in k})
        service = {tuple(k): least_cost(uncounted, k) - fixed[k].sum() for k in every_set(case)}
        others = [
            cost
            for sites, paid in service.items()
            if (cost := least_cost(case, sites)) < math.inf
            and sites != tuple(result.open_sites)
            and all(
                abs(service[tuple(j for j in sites if j != k)] - paid) > 1e-5
                for k in {*sites} - {*case.forced}
            )
        ]
        assert [k.cost for k in result.alternatives] == near(sorted(others)[:3]), seed
        assert all(k.proved and k.flows is not None for k in result.alternatives), seed
        listed += len(result.alternatives)
    assert listed > CASES / 20


@pytest.mark.slow
def test_tight_packings_match_enumeration_also_where_none_exists():
    without_packing = 0
    for seed in range(CASES // 4):
        rng = np.random.default_rng(seed)
        demand, costs, fixed = rng.integers(5, 30, 7), rng.integers(0, 50, (7, 3)), [9, 0, 20]
        capacities = np.full(3, -(-demand.sum() // 3)) + rng.integers(0, 3, 3)
        plans = np.array([*itertools.product(range(3), repeat=7)])
        loads = np.stack([(plans == site) @ demand for site in range(3)], axis=1)
        totals = costs[np.arange(7), plans].sum(axis=1) + (loads > 0) @ fixed
        feasible = totals[(loads <= capacities).all(axis=1)]
        instance = Instance(fixed, costs, demand=demand, capacities=capacities)
        if len(feasible):
            result = solve(instance, seed=seed, single_source=True, prove=True)
            assert (result.cost, result.status) == (feasible.min(), "optimal"), seed
        else:
            without_packing += 1
            with pytest.raises(Impossible, match="To get a plan, allow splitting"):
                solve(instance, seed=seed, single_source=True, prove=True)
    assert without_packing > CASES / 100


def test_a_gap_below_one_proves_nothing_when_costs_for_a_unit_are_fractions():
    def result(costs):
        instance = Instance([0, 0], [costs], demand=[4], capacities=[3, 4])
        return solve(instance, seed=1, generations=1)

    assert (result([1, 2]).cost, result([1, 2]).warnings) == (1.25, ())
    assert result([1, 2]).root_bound == pytest.approx(1.25, rel=0.01)  # And not rounded up to 2.
    assert (result([4, 8]).cost, result([4, 8]).status) == (5, "optimal")


@BOTH_KINDS
def test_a_cost_that_stands_for_never_does_not_blur_the_others(single_source):
    for seed in range(CASES // 12):
        case = awkward(seed, single_source)
        if (best := least_cost(case)) == math.inf or case.options.keys() - {"single_source"}:
            continue
        huge = case._replace(distances=np.minimum(case.distances, 1e15))
        result = solve(huge.instance(), seed=seed, prove=True, **case.options)
        assert result.cost == near(best) and result.status == "optimal", seed


@pytest.fixture
def small_is_large(monkeypatch):
    """Short lists, pools and priced cores, on instances that HiGHS or a planted plan can judge."""
    monkeypatch.setattr(growing_lists, "FIRST_LENGTH", 2)
    monkeypatch.setattr(growing_lists, "FULL_PAIRS", 0)
    monkeypatch.setattr(pooling, "MANY_ARCS", 0)
    monkeypatch.setattr(presolve, "CROWDED_ARCS", 0)

    def with_pools():
        for module in (pooling, formulation):
            monkeypatch.setattr(module, "LARGE_FROM", 0)

    return with_pools


@BOTH_KINDS
@pytest.mark.parametrize("path", ["crowded", "pools", "lists that cannot grow"])
@pytest.mark.slow
def test_a_planted_plan_is_never_ruled_out_or_undercut(
    small_is_large, monkeypatch, single_source, path
):
    if path == "pools":
        small_is_large()
    elif path != "crowded":
        monkeypatch.setattr(presolve, "MOST_PAIRS", 0)
    found = 0
    for seed in range(CASES // 40):
        case = planted(seed, single_source)
        try:
            result = solve(case.instance, seed=seed, generations=4, **case.options)
        except NoPlanYet:
            assert single_source, seed
            continue
        found += 1
        assert result.lower_bound <= case.cost * (1 + 1e-9) and not result.warnings, seed
        assert not verify(case.instance, result, question_in(result.parameters)).faults, seed
        share = result.flows.demand / case.instance.places.demand[result.flows.customer]
        assert share.min() > 1e-9, seed
    assert found > CASES / 80


@BOTH_KINDS
def test_the_tree_alone_finds_the_optimum_from_a_poor_plan(monkeypatch, single_source):
    """The islands keep the plan of the construction, so nothing hides a node that is lost."""

    def idle(island, target):
        island.counts.generation += 1
        island.counts.work += 10**6

    monkeypatch.setattr(islands.FlowIsland, "_next_generation", idle)
    monkeypatch.setattr(single_islands.SingleSourceIsland, "_next_generation", idle)
    improved = 0
    for seed in range(CASES // 6):
        case = awkward(seed, single_source, 9, 12)
        if (best := least_cost(case)) < math.inf:
            result = solve(case.instance(), seed=seed, prove=True, **case.options)
            assert result.cost == near(best), seed
            assert_sound(case, result, best, seed)
            improved += result.history["best_cost"][0, 0] > best + 1e-3
    assert improved > CASES / 30


@pytest.mark.parametrize("verified", [False, True])
@pytest.mark.slow
def test_costs_over_twelve_orders_of_magnitude_match_enumeration(verified):
    for seed in range(CASES // 6):
        rng = np.random.default_rng(seed)
        sites, customers = rng.integers(2, 7), rng.integers(2, 7)
        fixed = 10.0 ** rng.uniform(-1, 1, sites) * 10.0 ** rng.integers(
            -6, 7, 1 if seed % 2 else sites
        )
        unit = rng.uniform(1, 9, (customers, sites)) * 10.0 ** rng.integers(-6, 7)
        # With demands of 1 and whole capacities, some best flows are whole.
        capacities, count = (
            rng.integers(2, 5, sites) + customers // 2,
            int(rng.integers(2, sites + 1)),
        )
        plans = np.array([*itertools.product(range(sites), repeat=customers)])
        loads = np.stack([(plans == site).sum(axis=1) for site in range(sites)], axis=1)
        totals = unit[np.arange(customers), plans].sum(axis=1) + (loads > 0) @ fixed
        best = totals[(loads <= capacities).all(axis=1) & ((loads > 0).sum(axis=1) <= count)].min()
        instance = Instance(fixed, unit, capacities=capacities)
        result = solve(instance, seed=seed, max_open=count, prove=True, verify=verified)
        assert result.cost == pytest.approx(best, rel=1.1e-6) and not result.warnings, seed
        assert (result.status, result.verified) == ("optimal", verified), seed
        assert not verify(instance, result, question_in(result.parameters)).faults, seed


def test_rounding_slack_is_no_flow():
    instance = Instance(0, [[50, 450], [100, 400]], demand=50, capacities=200 / 3, min_loads=50)
    result = solve(instance, open_count=2, unserved_cost=5, seed=1)
    assert result.flows.demand.tolist() == [50, 50] and not len(result.split_customers)
    demand = [1 / 3, 3, 3, 2]
    instance = Instance(
        0, [[5], [7], [20], [2]], demand=demand, capacities=25 / 3, min_loads=25 / 3
    )
    assert solve(instance, unserved_cost=12.7, seed=1).flows.demand.tolist() == demand


@pytest.mark.parametrize(("dear", "claim"), [(3e6, "optimal"), (1e17, "precision")])
def test_no_more_alternatives_exist_only_if_none_does(dear, claim):
    costs = [[np.inf, 28, 48], [48, 16, 96]]
    instance = Instance([dear, 24, 0], costs, demand=[4, 8], capacities=[11, 17, 12])
    result = solve(instance, alternatives=5, seed=1849, prove=True)
    listed = [plan.open_sites.tolist() for plan in result.alternatives]
    assert result.stop_reason == claim and (claim != "optimal" or listed == [[2], [0, 2]])
