"""What a result claims holds on the input, even if the search or an earlier file is wrong."""

import math
from dataclasses import replace

import h5py
import numpy as np
import pytest
from support import HARD, answer, in_process

from parallel_splp import InputError, Instance, load, solve
from parallel_splp.engine.scale import Scale
from parallel_splp.geometry.costs import Points
from parallel_splp.model.question import Question
from parallel_splp.readers.instance import definition_of, instance_from
from parallel_splp.runs.benchmark.generators import generate
from parallel_splp.runs.verify import verify


@pytest.mark.parametrize("wrong", [1.001, 1.5, math.nan])
def test_a_wrong_bound_of_the_search_is_named_and_not_repeated(monkeypatch, wrong):
    right = Scale.lower_bound
    with monkeypatch.context() as patch:
        patch.setattr(Scale, "lower_bound", lambda *given, **how: wrong * right(*given, **how))
        result = solve(HARD, seed=1, generations=64, bound_share=5, output="run.h5")
    assert (result.status, result.stop_reason) == ("feasible", "disagreement")
    assert "the search stated a bound" in result.warnings[0]
    assert result.lower_bound == pytest.approx(HARD.lower_bound(result.multipliers), rel=1e-12)
    again = solve(HARD, generations=80, bound_share=5, output="run.h5", resume=True)
    assert not again.warnings and verify(HARD, again, Question())[1] == []


def test_a_wrong_cost_of_the_search_is_named(monkeypatch):
    monkeypatch.setattr(Scale, "cost", lambda scale, units: scale.offset + 0.99 * units)
    result = solve(HARD, seed=1, generations=8)
    assert result.cost == HARD.cost(result.open_sites)
    assert "the search stated a cost" in result.warnings[0]


@pytest.mark.parametrize("spoilt", ["multipliers", "lower_bound", "root_bound", "cost"])
def test_nan_passes_no_check(hard, spoilt):
    in_process(hard, "--generations", 5, "--output", "run.h5")
    with h5py.File("run.h5", "r+") as file:
        if spoilt == "multipliers":
            file["bound/multipliers"][3] = math.nan
            file["bound"].attrs["lower_bound"] = file["solution"].attrs["cost"]
            file.attrs["status"] = "optimal"
        else:
            file["solution" if spoilt == "cost" else "bound"].attrs[spoilt] = math.nan
    assert not answer(in_process("check", hard, "run.h5", "--json", status=1))["valid"]
    assert load("run.h5").status == "feasible"


def test_a_resume_believes_no_false_bound_in_its_file():
    cost = solve(HARD, seed=1, generations=1, output="run.h5").cost
    with h5py.File("run.h5", "r+") as file:
        file["bound"].attrs.update(lower_bound=cost, root_bound=cost)
        file["state/standing/bound"][()] = file["state/standing/best"][()]
    result = solve(HARD, generations=40, output="run.h5", resume=True)
    assert result.status == "feasible" and verify(HARD, result, Question())[1] == []


def test_a_proved_bound_never_falls_on_a_resume():
    options = {"seed": 1, "prove": True, "output": "run.h5", "resume": True}
    instance = generate("kg-b", 2, 190)
    first = solve(instance, gap=0.005, **options)
    assert first.lower_bound > first.root_bound
    second = solve(instance, gap=0.004, time_limit=0, **options)
    assert load("run.h5").lower_bound == second.lower_bound >= first.lower_bound


@pytest.mark.parametrize("as_released", [False, True])
@pytest.mark.parametrize("changed", ["demand", "distances"])
def test_a_resume_refuses_other_demand_or_distances(changed, as_released):
    def instance(demand, far):
        given = definition_of(Instance(0, [[9, 3], [4, 5]], demand=demand))
        return instance_from(replace(given, distances=given.costs.times(np.full(2, far))))

    asked = {"unserved_cost": 2, "open_count": 1, "output": "run.h5", "resume": True}
    assert solve(instance([4, 3], 1.0), **asked).cost == 8
    if as_released:
        with h5py.File("run.h5", "r+") as file:
            del file["instance"].attrs["digest"]
    other = instance([1, 5], 1.0) if changed == "demand" else instance([4, 3], 2.0)
    with pytest.raises(InputError, match=f"run.h5: cannot resume .* the {changed} in"):
        solve(other, **asked)
    assert solve(instance([4, 3], 1.0), **asked).cost == 8


def test_a_site_that_makes_up_the_count_serves_its_neighbours():
    rng = np.random.default_rng(1)
    towns = rng.random((100, 2))
    sites, customers = (towns[rng.integers(0, 100, k)] for k in (1100, 1500))
    sites[::9], customers[::9] = rng.random((123, 2)), rng.random((167, 2))
    instance = Instance(rng.random(1100) / 99, Points(sites, customers, np.ones(1500), False))
    result = solve(instance, seed=1, open_count=90, generations=1)
    assert result.cost == instance.cost(result.open_sites)


def test_a_huge_constant_makes_no_rough_plan_optimal():
    given = definition_of(generate("euclidean", 1, 2500, 4100))
    first = np.arange(2500) == 0
    instance = instance_from(replace(given, fixed_costs=first * 1e15, forced=first))
    for limit in ({"generations": 1}, {"time_limit": 0}):
        assert solve(instance, seed=1, open_count=30, **limit).status == "feasible"


def test_one_huge_fixed_cost_on_a_large_map_changes_nothing():
    given, costs = definition_of(generate("euclidean", 1, 1100, 1100)), []
    for huge in (1e6, 1e20):
        fixed = np.where(np.arange(1100) == 3, huge, given.fixed_costs)
        instance = instance_from(replace(given, fixed_costs=fixed))
        costs.append(solve(instance, seed=1, open_count=100, prove=True).cost)
    assert costs[1] == pytest.approx(costs[0], rel=1e-6)


@pytest.mark.parametrize("huge", [1e200, np.finfo(float).max])
def test_a_cost_above_the_limit_forbids_its_pair(huge):
    instance = Instance([4, 3], [[huge, 1], [1, huge]])
    assert instance.cost([0]) == math.inf
    with pytest.raises(InputError, match="no plan with at most 1"):
        solve(instance, open_count=1, seed=1)


def test_a_plan_that_the_search_for_advice_finds_is_the_answer():
    instance = generate("euclidean", 1, 300, 600)
    asked = {"max_open": 29, "max_distance": 130, "output": "run.h5", "resume": True, "seed": 1}
    result = solve(instance, generations=1, tabu_patience=1, **asked)
    assert result.cost == load("run.h5").cost < math.inf and result.longest_distance <= 130
    assert solve(instance, generations=2, tabu_patience=1, **asked).cost <= result.cost


@pytest.mark.parametrize("huge", [1e12, 1e15, 1e20, 1e300, -1e300])
def test_a_files_own_multipliers_widen_no_tolerance(huge):
    instance = Instance([10] * 3, [[1, 50, 900]] * 3)
    honest, worst = solve(instance, open_count=1, prove=True), np.array([2])
    forged = replace(honest, open_sites=worst, assignment=worst.repeat(3), nodes=0)
    forged = replace(forged, cost=2710.0, lower_bound=2710.0, root_bound=2710.0)
    forged.multipliers[0] = huge
    (fault,) = verify(instance, forged, Question(open_count=1)).faults
    assert "it states a bound of 2710" in fault


def test_check_tests_the_sites_and_flows_of_any_plan():
    instance = Instance([-1, 5, 9], [[1, 7, 0], [8, 2, 0]])
    honest = solve(instance, open_count=2, alternatives=1, seed=1)
    elsewhere = replace(honest.alternatives[0], assignment=np.array([1, 1]), cost=17.0)
    nothing = honest.flows.copy()
    nothing.demand[:] = 0
    for change, fault in (
        ({"open_sites": np.array([0, 0]), "assignment": np.array([0, 0])}, "site twice"),
        ({"alternatives": (replace(elsewhere, open_sites=np.array([0, 2])),)}, "is not open"),
        ({"_flows": nothing}, "do not make up its demand"),
    ):
        assert fault in str(verify(instance, replace(honest, **change), Question(open_count=2)))


def test_a_bound_on_the_number_of_sites_is_whole():
    instance = generate("euclidean", 1, 300, 600)
    for capacity in ({}, {"capacity": 90}):
        asked = {"objective": "fewest-sites", "max_distance": 130} | capacity
        result = solve(instance, generations=2, seed=1, **asked)
        assert result.lower_bound.is_integer() and result.lower_bound >= result.root_bound > 1
        assert not verify(instance, result, Question(**asked)).faults
