"""The whole solver against brute force and HiGHS, and its promises about repeating and stopping."""

import re

import numpy as np
import pandas as pd
import pytest
from support import HARD, assert_same_run, awkward_case, naive_cost, prepare, solve_with

from parallel_splp import InputError, Instance, load, solve
from parallel_splp.geometry.costs import Pairs
from parallel_splp.model.parameters import Parameters
from parallel_splp.problems.simple.presolve import list_lengths
from parallel_splp.problems.simple.strategies import Heuristic, Scope
from parallel_splp.readers.instance import definition_of
from parallel_splp.runs.benchmark.generators import generate
from parallel_splp.runs.benchmark.highs import solve_exactly


@pytest.mark.parametrize("preset", ["memetic", "paper"])
def test_awkward_cases_match_brute_force_and_the_bound_is_never_above(preset):
    proved = 0
    for seed in range(400):
        instance, costs, optimum = awkward_case(seed)
        result = solve(instance, preset=preset, seed=seed, generations=100, bound_share=5)
        noise = 1e-11 * (np.abs(costs[costs < 1e19]).sum() + np.abs(instance.fixed_costs).sum())
        assert result.cost == pytest.approx(optimum, abs=noise), seed
        assert naive_cost(instance.fixed_costs, costs, result.open_sites) == pytest.approx(
            result.cost, abs=noise
        )
        assert (costs[np.arange(len(costs)), result.assignment] < 1e19).all()
        assert set(np.flatnonzero(instance._forced)) <= set(result.open_sites)
        assert not instance._closed[result.open_sites].any()
        verified = instance.lower_bound(result.multipliers)
        assert result.lower_bound - noise <= verified <= optimum + noise, seed
        proved += result.status == "optimal"
    assert proved > 350


def test_listed_pairs_give_the_same_answers_as_the_matrix():
    for seed in range(60):
        instance, costs, optimum = awkward_case(seed)
        pairs = Pairs.collect(*np.indices(costs.shape).reshape(2, -1), costs.ravel(), costs.shape)
        forced, closed = np.flatnonzero(instance._forced), np.flatnonzero(instance._closed)
        listed = Instance(instance.fixed_costs, pairs, open_sites=forced, closed_sites=closed)
        result = solve(listed, seed=1, generations=50)
        assert result.cost == pytest.approx(optimum, rel=1e-9)
        assert listed.lower_bound(result.multipliers) == pytest.approx(
            instance.lower_bound(result.multipliers)
        )


@pytest.mark.parametrize(
    ("fixed", "costs", "cost", "sites"),
    [
        ([5], [[1], [2]], 8, [0]),
        ([0, 0], [[0, 0]], 0, [0]),
        ([1e20, 3, 4], [[0, 2, 1.5], [0, 2, 1.25]], 6.75, [2]),
        ([-1, -2, 9], [[5, 1, 0]], -2, [0, 1]),
        ([1, 2], [[1e12, 1e12], [3, 1]], 1e12 + 3, [1]),
    ],
)
def test_corner_cases(fixed, costs, cost, sites):
    result = solve(Instance(fixed, costs), seed=1)
    assert (result.cost, result.open_sites.tolist(), result.status) == (cost, sites, "optimal")


@pytest.mark.parametrize("kind", ["MO", "kg-b", "euclidean"])
def test_generated_instances_match_highs(kind):
    instance = generate(kind, 2, 30, 40)
    exact = solve_exactly(instance, 100)
    assert exact.optimal
    assert solve(instance, seed=1, generations=200).cost == pytest.approx(exact.cost, rel=1e-9)


def test_a_weak_bound_is_never_called_optimal():
    triangle = Instance([10, 10, 10], np.where(np.eye(3), np.inf, 0))  # The LP opens half of each.
    result = solve(triangle, seed=1)
    assert (result.cost, result.status, result.stop_reason) == (20, "feasible", "stall")
    assert result.lower_bound == pytest.approx(15, rel=1e-4)


def test_whole_costs_close_a_gap_below_one():
    result = solve(Instance([1, 1, 1], np.where(np.eye(3), np.inf, 0)), seed=1)
    assert (result.cost, result.status) == (2, "optimal")
    assert result.lower_bound <= 1.5


@pytest.mark.parametrize("as_matrix", [False, True])
def test_growing_lists_and_windows_find_the_optimum_of_the_whole_problem(monkeypatch, as_matrix):
    instance = generate("euclidean", 5, 600, 900)
    if as_matrix:
        instance = Instance(instance.fixed_costs, instance._costs.rows().cost.reshape(900, 600))
    whole = solve(instance, seed=1, generations=400, bound_share=1)
    assert whole.gap < 0.001
    monkeypatch.setattr(list_lengths, "CHEAP_PAIRS", 0)
    monkeypatch.setattr(list_lengths, "FIRST_LENGTH", 2)
    strategy = Scope.NEAREST, Heuristic.WINDOWS
    prepared, _ = prepare(definition_of(instance), Parameters(), *strategy)
    assert 2 * 900 < len(prepared.lists.site) < 600 * 900 / 8
    cut = solve_with(instance, *strategy, generations=128)
    assert cut.cost == pytest.approx(whole.cost, rel=1e-9)
    assert cut.history["best_cost"][-1, 0] == pytest.approx(cut.cost, rel=1e-9)
    assert instance.lower_bound(cut.multipliers) == pytest.approx(cut.lower_bound, rel=1e-9)
    assert cut.gap < 0.001
    solve_with(instance, *strategy, generations=5, output="run.h5")
    assert_same_run(solve_with(instance, *strategy, generations=128, output="run.h5"), cut)


@pytest.mark.parametrize("preset", ["memetic", "paper"])
@pytest.mark.parametrize("instance", [HARD, generate("kg-c", 1, 12)])
def test_the_cache_changes_nothing_but_speed(preset, instance):
    cached, tiny, none = (
        solve(instance, preset=preset, seed=4, generations=600, gap="off", cache_size=size)
        for size in (5000, 10, 0)
    )
    assert_same_run(cached, none)
    assert_same_run(tiny, none)
    assert not none.history["cache_hits"].any()
    assert tiny.history["cache_evictions"].any()
    assert cached.history["cache_hits"].any() or instance is HARD


def test_the_classical_tournament_is_fgts_at_a_whole_size():
    runs = [
        solve(HARD, preset="paper", selection=name, tournament_size=5, seed=seed, generations=99)
        for name, seed in (("fgts", 1), ("tournament", 1), ("rank", 1), ("fgts", 2))
    ]
    assert_same_run(runs[0], runs[1])
    assert len({run.history["mean_cost"][-1, 0] for run in runs}) == 3


def test_the_bound_leaves_the_papers_search_alone():
    bound, none = (
        solve(HARD, preset="paper", seed=1, generations=900, bound_share=k) for k in (9, 0)
    )
    assert bound.lower_bound > none.lower_bound
    np.testing.assert_array_equal(bound.history["mean_cost"], none.history["mean_cost"])


def test_each_limit_stops_the_run():
    first = solve(HARD, seed=1, generations=37)
    assert (first.stop_reason, first.generations) == ("generations", 37)
    stalled = solve(HARD, seed=1, stall=45)
    assert (stalled.stop_reason, stalled.generations - stalled.generation_of_best) == ("stall", 45)
    hit = solve(HARD, seed=1, target=first.cost)
    assert (hit.stop_reason, hit.generations) == ("target", first.generation_of_best)
    assert solve(HARD, seed=1, time_limit=0).stop_reason == "time_limit"
    close = solve(HARD, seed=1, gap=0.002)
    assert (close.stop_reason, close.status, close.gap <= 0.002) == ("gap", "feasible", True)


def test_the_papers_own_stop_rule_and_gap_off():
    result = solve(Instance([5, 6, 7], [[1, 2, 3]]), preset="paper", seed=1, gap="off")
    assert (result.stop_reason, result.status) == ("stall", "optimal")
    assert result.generations == result.generation_of_best + 1000 * 3


def test_the_history_of_a_long_run_stays_small():
    tiny = Instance([5, 6], [[1, 2]])
    result = solve(
        tiny, seed=1, gap="off", generations=20_000, migration_interval=1, tabu_patience=1
    )
    assert len(result.history["generation"]) < 180


def test_frames_are_joined_by_id():
    costs = pd.DataFrame({"north": [1, 9], "south": [2, 1]}, index=["a", "b"])
    result = solve(Instance(pd.Series({"south": 1, "north": 50}), costs), seed=1)
    assert (result.cost, result.open_site_ids) == (4, ["south"])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Instance([1, 2], [[1, np.nan]]), r"service_costs\[0, 1\] is nan"),
        (lambda: Instance([1, 2, 3], [[1, 2]]), "must have 2 values"),
        (lambda: Instance([np.inf], [[1]]), r"fixed_costs\[0\] is inf"),
        (lambda: Instance([], np.empty((3, 0))), "0 sites"),
        (lambda: Instance([1], [[np.inf]], customer_ids=["Ann"]), "can serve customer 'Ann'"),
        (lambda: Instance([1], [[1]], open_sites=[1]), "indices run from 0 to 0"),
        (lambda: solve(HARD, populaton=3), "unknown option 'populaton'"),
        (lambda: solve(HARD, population=1), "population must be a whole number from 2"),
        (lambda: solve(HARD, time_limit=float("nan")), "time-limit must be a finite number"),
        (lambda: solve(HARD, selection="tournament", tournament_size=2.5), "whole tournament"),
        (lambda: solve(HARD, seed=-1), "seed must be"),
        (lambda: solve("cap71.txt"), "needs an Instance"),
    ],
)
def test_bad_arguments_are_named(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.parametrize(
    ("kind", "size", "options", "strategy"),
    [
        ("MO", (40, 40), {}, "GA with tabu search on all pairs; bound by the volume algorithm; no"),
        ("MO", (40, 40), {"preset": "paper", "prove": True}, "the paper's GA .* a tree"),
        ("euclidean", (1200, 1200), {}, "windows on all pairs; bound by the LP relaxation"),
        ("euclidean", (1200, 1200), {"open_count": 9}, "tabu search on sites around .* a tree"),
        ("euclidean", (3000, 3000), {"bound_share": 0}, "windows on nearest sites; .* volume"),
        ("euclidean", (2500, 4100), {"open_count": 5}, "on a coarse map; .* no tree"),
    ],
)
def test_the_strategy_follows_the_instance_and_is_printed_and_saved(
    kind, size, options, strategy, capsys
):
    solve(generate(kind, 1, *size), generations=1, output="run.h5", progress=True, **options)
    assert re.search(strategy, saved := load("run.h5").strategy)
    assert f"Strategy: {saved}\n" in capsys.readouterr().err
