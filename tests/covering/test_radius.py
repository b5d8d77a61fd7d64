"""The least longest distance, the fewest sites and coverage, against enumeration and HiGHS."""

import itertools
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp
from support import CASES, ROOT, answer, assert_same_run, cli, in_process, save_instance, solve_with

from parallel_splp import InputError, Instance, load, read, solve
from parallel_splp.geometry.costs import Matrix, Points
from parallel_splp.model.question import question_in
from parallel_splp.problems.covering import islands, reach
from parallel_splp.problems.covering.demand.formulation import RUNS
from parallel_splp.problems.shared import less_travel
from parallel_splp.readers.instance import definition_of, instance_from
from parallel_splp.runs.benchmark.generators import generate
from parallel_splp.runs.verify import verify

RADIUS = {"objective": "longest-distance"}
TABLES = "--sites", ROOT / "instances/depots.csv", "--customers", ROOT / "instances/shops.csv"


def small_case(seed, sites=8, customers=14):
    """A map or a table, with ties, duplicate points, no demand, and existing or closed sites."""
    rng = np.random.default_rng(seed)
    sites, customers = rng.integers(1, sites + 1), rng.integers(1, customers + 1)
    demand = rng.integers(0, 4, customers) * rng.choice([1, 0.3])
    status = rng.choice(3, sites, p=[0.8, 0.1, 0.1])
    status[0] = min(status[0], 1)
    if seed % 2:
        points = (rng.integers(0, rng.choice([4, 50]), (k, 2)) * 1.0 for k in (sites, customers))
        distances = Points(*points, np.ones(customers), seed % 3 == 0, rng.choice(["none", "down"]))
    else:
        far = rng.uniform(0, 20, (customers, sites)).round(rng.choice([-1, 0, 15]))
        far[:, 1:][rng.random((customers, sites - 1)) < 0.2] = rng.choice([np.inf, 1e20])
        far[0, 0] = rng.choice([far[0, 0], 1e20])
        distances = Matrix(far)
    marks = {"open_sites": status == 1, "closed_sites": status == 2}
    plain = Instance(rng.random(sites), distances.times(demand), demand=demand, **marks)
    instance = instance_from(replace(definition_of(plain), distances=distances))
    return rng, instance, distances.rows().cost.reshape(customers, sites), status


def allowed_plans(status, fewest, most):
    plans = map(np.array, itertools.product(*([k == 1] if k else [False, True] for k in status)))
    return [k for k in plans if max(fewest, 1) <= k.sum() <= most]


def test_the_radius_is_the_least_and_the_mean_is_the_least_at_that_radius():
    for seed in range(CASES // 3):
        rng, instance, far, status = small_case(seed)
        count, exact = int(rng.integers(instance.sites)) + 1, seed % 4 < 2
        asked = RADIUS | {"open_count" if exact else "max_open": count}
        trips = [far[:, k].min(axis=1) for k in allowed_plans(status, count * exact, count)]
        if not (trips := [k for k in trips if k.max() < math.inf]):
            with pytest.raises(InputError, match="no plan|cannot be open|exist already"):
                solve(instance, seed=seed, prove=True, **asked)
            continue
        result, radius = solve(instance, seed=seed, prove=True, **asked), min(map(max, trips))
        assert (result.status, result.warnings) == ("optimal", ()), seed
        assert result.cost == result.longest_distance == pytest.approx(radius, rel=1e-12), seed
        assert result.lower_bound <= radius * (1 + 1e-12), seed
        assert verify(instance, result, question_in(asked))[1] == [], seed
        demand = instance.places.demand
        least = min(demand @ k for k in trips if k.max() <= radius * (1 + 1e-12))
        assert demand @ result.distances == pytest.approx(least, rel=1e-6), seed


def fewest_by_highs(far, limit):
    sites = far.shape[1]
    found = milp(
        np.ones(sites), constraints=LinearConstraint(far <= limit, 1), integrality=np.ones(sites)
    )
    return round(found.fun) if found.success else math.inf


@pytest.mark.parametrize("idle_islands", [False, True])
def test_both_questions_agree_with_highs(idle_islands, monkeypatch):
    """Where the islands find nothing, the tree must add the critical customers itself."""
    monkeypatch.setattr(islands, "FIRST_CRITICAL", 0)
    if idle_islands:
        monkeypatch.setattr(islands.weighting, "search", lambda *k: (False, k[-1]))
    for seed in range(max(CASES // 150, 1)):
        instance, count = generate("clustered", seed, 50, 120), 3 + 2 * (seed % 4)
        far = definition_of(instance).measured.rows().cost.reshape(120, 50)
        result = solve(instance, seed=seed, prove=True, open_count=count, **RADIUS)
        assert result.status == "optimal" and fewest_by_highs(far, result.cost * (1 - 1e-6)) > count
        asked = {"objective": "fewest-sites", "max_distance": 1.1 * result.cost}
        fewest = solve(instance, seed=seed, prove=True, **asked)
        assert (fewest.status, fewest.cost) == ("optimal", fewest_by_highs(far, 1.1 * result.cost))
        assert verify(instance, fewest, question_in(asked))[1] == []


def test_multipliers_prove_a_radius_and_no_more():
    instance, asked = generate("euclidean", 1, 300, 600), RADIUS | {"open_count": 12}
    result = solve(instance, seed=1, generations=150, **asked)
    assert 0.9 * result.cost < result.root_bound == pytest.approx(result.multipliers.sum())
    too_high = result.cost * 1.001
    false = replace(
        result,
        cost=too_high,
        root_bound=result.cost,
        multipliers=result.multipliers * too_high / result.root_bound,
    )
    assert (
        "its multipliers prove"
        in verify(instance, replace(false, lower_bound=result.root_bound), question_in(asked))[1][
            -1
        ]
    )


def test_thinning_a_map_does_not_change_the_proved_radius(monkeypatch):
    instance, asked = generate("clustered", 1, 3000, 400), RADIUS | {"open_count": 3, "prove": True}
    whole, thinned, sizes = solve(instance, seed=1, **asked), reach.PointReach.thinned, set()

    def watched(*arguments):
        sizes.add(len((fewer := thinned(*arguments)).free_sites))
        return fewer

    monkeypatch.setattr(reach.PointReach, "thinned", watched)
    monkeypatch.setattr(reach, "SAMPLED_SITES", 50)
    monkeypatch.setattr(reach, "NEAR_BOXES", 1)
    result = solve(instance, seed=1, **asked)
    assert (result.status, result.cost) == ("optimal", whole.cost) and max(sizes) < 300


def test_sites_of_a_large_map_move_towards_their_customers_within_the_radius(monkeypatch):
    instance, asked = (
        generate("clustered", 1, 2000, 2000),
        RADIUS | {"open_count": 6, "generations": 60},
    )
    monkeypatch.setattr(less_travel, "MOST_PAIRS", 0)
    moved = solve(instance, seed=1, **asked)
    monkeypatch.setattr(less_travel, "ROUNDS", 0)
    unmoved = solve(instance, seed=1, **asked)
    assert moved.cost <= unmoved.cost and moved.mean_distance < unmoved.mean_distance


@pytest.mark.parametrize("ranks", [1, pytest.param(3, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    "asked",
    [
        ("longest-distance", "--open-count", 25),
        ("fewest-sites", "--max-distance", 95),
        ("coverage", "--max-distance", 250, "--max-open", 5),
    ],
    ids=lambda k: k[0],
)
@pytest.mark.slow
def test_a_run_repeats_through_a_resume(ranks, asked):
    customers = 16_000 if asked[0] == "coverage" else 700
    save_instance("map.h5", generate("euclidean", 1, 500, customers))
    run = in_process if ranks == 1 else lambda *k: cli(*k, ranks=ranks)
    options = "map.h5", "--objective", *asked, "--seed", 1, "--gap", "off", "--resume", "--output"
    run(*options, "whole.h5", "--generations", 48)
    for generations in (21, 48):
        run(*options, "parts.h5", "--generations", generations)
    assert_same_run(load("whole.h5"), load("parts.h5"))
    in_process(*options, "parts.h5", "--generations", 112)
    in_process("check", "map.h5", "parts.h5")
    assert load("parts.h5").cost <= load("whole.h5").cost and load("parts.h5").gap < 0.1


def test_coverage_on_runs_brackets_the_optimum():
    for seed in range(1, CASES // 5, 2):
        rng, instance, far, status = small_case(seed, 9, 200)
        count, limit = int(rng.integers(instance.sites)) + 1, float(np.quantile(far, 0.3))
        if status.all() or not (plans := allowed_plans(status, 0, count)):
            continue
        demand, asked = (
            instance.places.demand,
            {"objective": "coverage", "max_distance": limit, "max_open": count},
        )
        best = min(demand[far[:, k].min(axis=1) > limit * (1 + 1e-12)].sum() for k in plans)
        result = solve_with(instance, RUNS, seed=seed, generations=40, **asked)
        assert result.lower_bound - 1e-9 <= best == pytest.approx(result.cost), seed
        assert verify(instance, result, question_in(asked))[1] == [], seed


def test_a_tight_distance_limit_gets_a_feasible_plan_at_once(public):
    instance = read(public / "tsplib/u1060.tsp.gz")
    result = solve(instance, open_count=100, max_distance=570.02, generations=1, seed=1)
    assert result.longest_distance <= 570.02 and len(result.open_sites) == 100


def test_the_outputs_speak_of_the_longest_trip():
    asked = *TABLES, "--objective", "longest-distance"
    found = answer(
        in_process(
            *asked, "--open-count", 3, "--json", "--output", "run.h5", "--report", "map.html"
        )
    )
    assert found["cost"] == found["longest_distance"] and found["status"] == "optimal"
    assert '"name":"Sets the radius"' in Path("map.html").read_text()
    assert "Longest trip" in in_process(*asked, "--open-count", 3, "--solution", "plan.opt").stdout
    in_process("check", *asked, "--open-count", 3, "plan.opt")
    cases = answer(in_process("sweep", *asked, "--open-count", "1..4", "--json"))["cases"]
    assert cases[2]["cost"] == found["cost"] and np.all(np.diff([k["cost"] for k in cases]) <= 0)
    for more in (
        (),
        ("--open-count", 3, "--capacity", 900),
        ("--open-count", 3, "--prove", "--verify"),
    ):
        assert "longest-distance" in in_process(*asked, *more, status=2).stderr
