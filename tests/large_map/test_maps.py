"""Large maps: partition crossover, regional islands, and the coarse search with its bound."""

import itertools
import json
import signal
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from support import (
    CASES,
    assert_same_run,
    cli,
    command,
    in_process,
    prepare,
    reduced_case,
    save_instance,
    script,
    solve_with,
    started,
)

from parallel_splp import InputError, Instance, load, read, solve
from parallel_splp.geometry.costs import Points
from parallel_splp.model.parameters import Parameters
from parallel_splp.model.posing import pose
from parallel_splp.model.question import Question
from parallel_splp.problems.large_map import coarsening
from parallel_splp.problems.simple.local_search import partition
from parallel_splp.problems.simple.local_search.regional import RegionalIsland
from parallel_splp.problems.simple.presolve.preparation import Presolver
from parallel_splp.problems.simple.strategies import Heuristic, Scope
from parallel_splp.readers.instance import definition_of, instance_from
from parallel_splp.report.page import make_page
from parallel_splp.runs.benchmark.generators import generate
from parallel_splp.runs.verify import verify
from parallel_splp.storage.run_file import load_with_state
from parallel_splp.support.bits import pack, unpack


@pytest.mark.parametrize("seed", range(12))
def test_a_child_is_the_best_mix_of_the_parts_that_keeps_the_count(seed):
    rng, problem, _, matrix = reduced_case(4 * seed + seed % 2)
    lists, parts = problem.lists, partition.new_parts(45)
    first = rng.random(45) < 0.4
    second = first ^ (rng.random(45) < 0.2)
    if seed % 3:
        lists.limits[:] = first.sum() - seed % 3 + 1, first.sum()

    def cost(plan):
        return (
            lists.fixed[plan].sum()
            + np.column_stack([matrix[:, plan], lists.fallback]).min(1).sum()
        )

    partition.compare(lists, pack(first), pack(second), parts)
    leader, extra = parts.leader.copy(), parts.extra_cost.copy()
    heads, promised = np.unique(leader[first != second]), []
    for taken in itertools.product([False, True], repeat=len(heads)):
        mix = np.where(np.isin(leader, heads[list(taken)]), second, first)
        assert cost(mix) <= cost(first) + extra[heads[list(taken)]].sum()
        if lists.limits[0] <= mix.sum() <= lists.limits[1]:
            promised.append(cost(first) + extra[heads[list(taken)]].sum())
    assert cost(first) + extra.sum() == cost(second)
    child, after, before = partition.recombine(lists, pack(first), pack(second), parts)
    assert before == cost(first) and after == cost(unpack(child, 45)) <= min(promised)
    assert lists.limits[0] <= unpack(child, 45).sum() <= lists.limits[1]


BOTH_SCOPES = Scope.COARSE, pytest.param(Scope.TILES, marks=pytest.mark.slow)


@pytest.fixture
def coarse(monkeypatch):
    """Solve on a coarse map, with so few pools that a small map loses by them."""
    for name, value in (("AMPLE_PAIRS", 0), ("FEWEST_POOLS", 300), ("FEWEST_CANDIDATES", 40)):
        monkeypatch.setattr(coarsening, name, value)
    return partial(solve_with, scope=Scope.COARSE)


@pytest.mark.parametrize(
    "asked",
    [{}, {"open_count": 6}, {"min_open": 9}, {"max_open": 3, "unserved_cost": 250}],
    ids=str,
)
@pytest.mark.parametrize("scope", BOTH_SCOPES)
def test_a_search_of_regions_brackets_the_optimum_and_can_be_proved(coarse, scope, asked):
    coarse, many = partial(coarse, scope=scope), 600 if scope == Scope.COARSE else 44
    given = definition_of(generate("euclidean", 2, 250, 1200))
    marked = np.arange(250) == [[3], [4]]
    instance = instance_from(
        replace(given, fixed_costs=20 * given.fixed_costs, forced=marked[0], closed=marked[1])
    )
    first = coarse(instance, seed=1, output="run.h5", generations=40, **asked)
    assert "whole/plan" in load_with_state(Path("run.h5"))[1]
    result = coarse(instance, seed=1, output="run.h5", generations=many, **asked)
    assert_same_run(result, coarse(instance, seed=1, generations=many, **asked))
    proved = solve(instance, output="run.h5", resume=True, prove=True, **asked)
    assert proved.status == "optimal" and proved.cost <= result.cost <= first.cost
    assert (
        0.99 * proved.cost < result.lower_bound <= proved.cost and result.cost < 1.01 * proved.cost
    )
    assert verify(instance, result, Question(**asked))[1] == []


@pytest.mark.parametrize("scope", [None, Scope.COARSE])
def test_a_cache_too_large_for_the_machine_is_refused(coarse, scope, monkeypatch):
    monkeypatch.setattr("parallel_splp.support.memory.machine_memory", lambda: 1e9)
    with pytest.raises(InputError, match="population and cache needs about"):
        coarse(generate("euclidean", 2, 250, 1200), scope=scope, cache_size=10**8)


@pytest.mark.parametrize(
    "sites, customers, options",
    [(2000, 2000, ("--bound-share", 0)), (3000, 6000, ("--open-count", 5))],
    ids=["regional", "coarse"],
)
@pytest.mark.slow
def test_ranks_on_a_map_repeat_and_resume(sites, customers, options):
    save_instance("map.h5", generate("clustered", 1, sites, customers))
    options = "map.h5", *options, "--seed", 1, "--gap", "off", "--resume", "--output"
    cli(*options, "whole.h5", "--generations", 32, ranks=3)
    for generations in (16, 32):
        cli(*options, "parts.h5", "--generations", generations, ranks=3)
    whole, parts = load("whole.h5"), load("parts.h5")
    assert (whole.cost, whole.lower_bound) == (parts.cost, parts.lower_bound)
    assert whole.history["migrants_accepted"][-1].sum() > 0
    cli(*options, "parts.h5", "--generations", 36, ranks=2)
    assert load("parts.h5").cost <= whole.cost and load("parts.h5").lower_bound >= whole.lower_bound
    in_process("check", "map.h5", "parts.h5")


def test_the_time_limit_counts_while_lists_are_prepared():
    instance = generate("euclidean", 1, 3000, 6000)
    rough = solve(instance, time_limit=0, output="run.h5", seed=1)
    assert (rough.stop_reason, rough.generations) == ("time_limit", 0)
    assert (
        verify(instance, load("run.h5"), Question())[1] == [] and "Open" in make_page(rough).html()
    )
    better = solve(instance, generations=2, output="run.h5", resume=True)
    assert rough.lower_bound <= better.lower_bound <= better.cost < rough.cost < 1.5 * better.cost


def test_a_signal_while_lists_are_prepared_gives_a_plan():
    save_instance("map.h5", generate("euclidean", 1, 30_000, 200_000))
    with started(command("map.h5", "--json", "--output", "run.h5")) as process:
        assert "30,000 sites" in process.stderr.readline()
        process.send_signal(signal.SIGINT)
        found = json.loads(process.communicate(timeout=200)[0])
    assert (process.returncode, found["stop_reason"], found["generations"]) == (75, "signal", 0)
    assert (
        found["cost"]
        == load("run.h5").cost
        == pytest.approx(read("map.h5").cost(load("run.h5").open_sites))
    )


@pytest.mark.parametrize(
    "asked", [{"open_count": 70}, {"open_count": 600}, {"max_open": 500}], ids=str
)
def test_regional_islands_keep_the_count_and_come_near_the_bound(asked):
    points = (
        np.random.default_rng(1).integers(0, 40, (1400, 2)) ** 2.0
    )  # Many ties, uneven density.
    given = definition_of(Instance(0, Points(points, points, np.ones(1400), False, "down")))
    parameters = Parameters(**asked)
    reduced, postsolve = prepare(pose(given, parameters), parameters)
    island = RegionalIsland(reduced, parameters, 1, 0, 1)
    for generation in range(1, 100):
        island.evolve(generation, -1)
        assert reduced.lists.limits[0] <= island.best_plan().sum() <= reduced.lists.limits[1]
    cost = given.cost(np.isin(np.arange(given.sites), postsolve.sites[island.best_plan()]))
    assert reduced.scale.cost(island.counts.best_cost) == cost
    result = solve(instance_from(given), seed=1, generations=100, **asked)
    assert verify(instance_from(given), result, parameters)[1] == [] and result.gap < 0.02
    assert result.lower_bound <= cost < 1.03 * result.cost


@pytest.mark.slow
def test_the_plan_that_migration_has_just_made_is_the_one_refined():
    script("refine_after_migration.py", ranks=2)


@pytest.mark.parametrize("scope", BOTH_SCOPES)
def test_odd_maps_are_bracketed_by_a_search_of_regions(coarse, scope):
    for seed in range(CASES // 50):
        rng = np.random.default_rng(seed)
        sites, customers = (rng.integers(0, rng.choice([3, 80]), (k, 2)) * 1.0 for k in (90, 900))
        weight = rng.choice([0, 1, 1, rng.choice([2, 1e4])], 900)
        costs = Points(sites, customers, weight, seed % 2 == 1, rng.choice(["none", "down"]))
        fixed = rng.uniform(rng.choice([-0.02, 0.5]), 1, 90) * costs.farthest().sum() / 30
        marks = {"open_sites": range(rng.integers(3)), "closed_sites": range(3, rng.integers(80))}
        instance = Instance(fixed, costs, demand=weight, **marks)
        asked = [{}, {"open_count": 4}, {"min_open": 6}, {"max_open": 2, "unserved_cost": 9}][
            seed % 4
        ]
        result = coarse(instance, scope=scope, seed=seed, generations=64, bound_share=20, **asked)
        best = solve(instance, seed=seed, gap=1e-3, prove=True, **asked)
        assert verify(instance, result, Question(**asked))[1] == [], seed
        assert result.lower_bound <= best.cost + 1e-9 * abs(best.cost), seed
        assert result.gap < 0.05, seed


def test_an_island_does_not_wait_for_a_relaxation_of_long_lists():
    instance, parameters = generate("euclidean", 1, 2500, 1000), Parameters(open_count=50)
    island = RegionalIsland(
        prepare(pose(definition_of(instance), parameters), parameters)[0], parameters, 1, 0, 1
    )
    island.evolve(1, -1)
    assert island.in_first_sweep
    result = solve(instance, open_count=50, seed=1, generations=256, bound_share=4)
    assert Heuristic.WINDOWS in result.strategy
    assert result.gap < 0.005 and verify(instance, result, parameters)[1] == []


def test_an_ordinary_map_with_a_count_is_not_searched_for_huge_costs(monkeypatch):
    """Short lists and free sites hold many zeros, which are no swallowed costs."""
    searched = []
    monkeypatch.setattr(Presolver, "_cut_off_huge_costs", lambda self: searched.append(self))
    result = solve(generate("euclidean", 1, 40, 2000), open_count=5, generations=1, seed=1)
    assert len(result.open_sites) == 5 and not searched
