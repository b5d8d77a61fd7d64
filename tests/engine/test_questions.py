"""Counts, distances, unserved customers, objectives and alternatives, against enumeration."""

import math
from pathlib import Path

import numpy as np
import pytest
from questions import enumerated, random_question
from support import CASES, HARD, answer, cli, in_process, save_instance, solve_with

from parallel_splp import InputError, Instance, load, solve
from parallel_splp.model.question import Question, question_in
from parallel_splp.problems.simple.strategies import Heuristic, Scope
from parallel_splp.runs.benchmark.generators import generate
from parallel_splp.runs.benchmark.highs import solve_exactly
from parallel_splp.runs.verify import verify

SF = "--column", "site=name", "--column", "customer=DestinationName"


@pytest.mark.parametrize("block", range(4))
def test_every_combination_matches_enumeration(block):
    proved = solved = 0
    for seed in range(block, CASES, 4):
        instance, far, *_, asked = case = random_question(seed)
        plans, why = enumerated(*case), f"seed {seed}, {asked}"
        heuristic = None if seed % 19 or "preset" in asked else Heuristic.WINDOWS
        if not plans:
            with pytest.raises(InputError, match="no plan|no site|cannot be open|exist already"):
                solve_with(instance, None, heuristic, seed, **asked)
            continue
        result = solve_with(instance, None, heuristic, seed, **asked)
        check_claims(result, plans, asked, why)
        proved += result.status == "optimal" or result.stop_reason == "gap"
        solved += 1
        assert verify(instance, result, question_in(asked))[1] == [], why
        served = np.flatnonzero(result.assignment >= 0)
        np.testing.assert_allclose(result.distances[served], far[served, result.assignment[served]])
        assert result.longest_distance <= asked.get("max_distance", np.inf) or not len(served)
    assert proved > 0.95 * solved


def check_claims(result, plans, asked, why):
    """Whatever a result says is true of the enumerated plans."""
    optimum, costs = plans[0][0], {tuple(sites): cost for cost, sites, _ in plans}
    noise = 1e-14 * (abs(optimum) + np.abs(result.service_costs).sum())
    assert all(k.startswith("--max-distance") for k in result.warnings), why
    assert result.lower_bound <= optimum + noise, why
    assert result.status != "optimal" or result.cost <= optimum + 1e-6 * abs(optimum) + noise, why
    assert result.stop_reason != "gap" or result.gap <= asked["gap"], why
    listed = [tuple(k.open_sites.tolist()) for k in (result, *result.alternatives)]
    assert len(set(listed)) == len(listed), why
    missing = [cost for cost, sites, busy in plans if busy and tuple(sites) not in listed]
    for sites, plan in zip(listed, (result, *result.alternatives), strict=True):
        assert plan.cost == pytest.approx(costs[sites], rel=1e-12, abs=noise), why
    for plan in result.alternatives:
        assert not (plan.proved and missing) or missing[0] >= plan.cost - 2e-6 * abs(plan.cost), why
    if result.stop_reason == "optimal" and len(listed) <= asked.get("alternatives", 0):
        assert not missing, why  # The summary says that no more exist.


@pytest.mark.parametrize(
    "asked",
    [
        {"open_count": 7},
        {"min_open": 30},
        {"max_open": 4, "max_distance": 420},
        {"open_count": 5, "max_distance": 200, "unserved_cost": 350},
        {"open_count": 5, "max_distance": 200, "objective": "coverage"},
        {"max_distance": 250, "objective": "fewest-sites"},
    ],
    ids=str,
)
@pytest.mark.parametrize("whole_lists", [True, False])
def test_a_map_matches_highs(asked, whole_lists):
    instance = generate("euclidean", 5, 60, 120)
    short = Scope.AROUND_A_PLAN if "open_count" in asked else Scope.NEAREST
    strategy = (
        () if whole_lists else (None if "max_distance" in asked else short, Heuristic.WINDOWS)
    )
    exact = solve_exactly(instance, 60, None, Question(**asked))
    result = solve_with(instance, *strategy, **asked)
    assert exact.optimal and result.status == "optimal"
    assert result.cost == pytest.approx(exact.cost, rel=2e-6)
    assert verify(instance, result, Question(**asked))[1] == []


def stores(found):
    return sorted(int(name.removeprefix("Store_")) for name in found["open_sites"])


@pytest.mark.parametrize(
    "options, cost, opened, others",
    [
        (
            "--open-count 4 --alternatives 2",
            2848268.1297,
            [2, 11, 12, 15],
            [2875410.0606, 2900568.6030],
        ),
        ("--fixed-cost 100000 --max-open 5", 3054123.3502, [2, 7, 11, 14, 15], []),
        (
            "--fixed-cost 100000 --alternatives 3",
            2854687.6106,
            [2, 3, 7, 11, 12, 14, 15, 18],
            [2857167.6864, 2864101.4497, 2872256.1317],
        ),
        ("--fixed-cost 300000 --max-distance 5000", 4509589.9147, [2, 3, 6, 7, 11, 12, 14, 15], []),
        (
            "--fixed-cost 100000 --max-distance 3000 --unserved-cost 4",
            2912551.4697,
            [2, 3, 7, 12, 14, 15, 18],
            [],
        ),
    ],
)
def test_san_francisco_costs(public, options, cost, opened, others):
    table = (
        "--costs",
        public / "tables/sf_distances.csv",
        *SF,
        "--unit-cost",
        0.001,
        *options.split(),
    )
    found = answer(in_process(*table, "--json", "--output", "run.h5", "--solution", "run.opt"))
    assert (found["cost"], stores(found)) == (pytest.approx(cost, abs=1e-3), opened)
    assert [k["cost"] for k in found["alternatives"]] == pytest.approx(others, abs=1e-3)
    assert found["status"] == "optimal" and all(k["proved"] for k in found["alternatives"])
    for solution in ("run.h5", "run.opt"):
        assert answer(in_process("check", *table, solution, "--json"))["valid"]


def test_san_francisco_coverage(public):
    table = "--costs", public / "tables/sf_distances.csv", *SF, "--max-distance", 5000
    assert (
        "8 reach everyone within 5,000" in in_process(*table, "--objective", "fewest-sites").stdout
    )
    four = *table, "--open-count", 4
    assert "875,247 of 955,113" in in_process(*four, "--objective", "coverage").stdout
    assert (
        answer(in_process(*four, "--objective", "coverage", "--json"))["covered_demand"] == 875247
    )
    refused = in_process(*four, "--output", "none.h5", "--quiet", status=2)
    assert "8 sites do" in refused.stderr and not refused.stdout and not Path("none.h5").exists()


@pytest.mark.slow
def test_an_unsettled_demand_is_never_shown_as_solved():
    instance = generate("euclidean", 1, 300, 600)
    with pytest.raises(InputError, match="could not be settled|no plan"):
        solve(instance, open_count=20, max_distance=130, generations=1, output="run.h5", seed=1)
    assert load("run.h5").status == "unsettled" and load("run.h5").cost == math.inf


def test_a_distance_that_is_too_short_names_one_that_works():
    with pytest.raises(InputError, match="customer '2'. --max-distance 7 would"):
        solve(Instance([1, 1], [[1, 2], [7, 9]]), max_distance=5)


def test_the_paper_preset_refuses_a_count_by_name():
    with pytest.raises(InputError, match="--max-open"):
        solve(HARD, preset="paper", max_open=3)


@pytest.mark.parametrize("ranks", [2, 3])
@pytest.mark.slow
def test_ranks_and_resuming_give_the_same_alternatives(ranks):
    instance = generate("MO", 2)
    save_instance("mo.txt", instance)
    asked = (
        "mo.txt",
        "--open-count",
        6,
        "--alternatives",
        5,
        "--json",
        "--output",
        "run.h5",
        "--resume",
    )
    cli(*asked, "--generations", 20, ranks=2)
    found = answer(cli(*asked, "--prove", ranks=ranks))
    alone = solve(instance, open_count=6, alternatives=5, prove=True, seed=1)
    assert [k["cost"] for k in found["alternatives"]] == [k.cost for k in alone.alternatives]
    assert [k.cost for k in load("run.h5").alternatives] == [k.cost for k in alone.alternatives]
    assert found["cost"] == alone.cost and len(alone.alternatives) == 5
