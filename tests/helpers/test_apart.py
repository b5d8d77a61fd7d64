"""Components that only the count ties together, solved apart."""

import itertools
import math

import numpy as np
import pytest
from scipy.linalg import block_diag
from support import answer, assert_same_run, cli, save_instance, solve_with

from parallel_splp import InputError, Instance, load, solve
from parallel_splp.engine.alarm import NEVER
from parallel_splp.engine.scale import Scale
from parallel_splp.engine.worker import Settings
from parallel_splp.model.parameters import settings_from
from parallel_splp.problems.chooser import formulation_for
from parallel_splp.problems.helpers import apart, turns
from parallel_splp.problems.helpers.components import bundles_of
from parallel_splp.readers.instance import definition_of

QUESTIONS = [
    {"capacitated": False},
    {"capacitated": False, "open_count": 7},
    {"capacitated": False, "max_open": 5},
    {"capacitated": False, "min_open": 11},
    {"capacitated": False, "unserved_cost": 45, "max_open": 3},
    {"capacitated": False, "objective": "coverage", "max_distance": 25, "open_count": 4},
    {"capacitated": False, "objective": "fewest-sites", "max_distance": 70},
    {"capacitated": True},
    {"capacitated": True, "max_open": 9},
    {"capacitated": True, "min_load": 12, "unserved_cost": 45, "open_count": 6},
    {"single_source": True, "open_count": 10},
    {"single_source": True, "objective": "coverage", "max_distance": 40, "max_open": 5},
]


def islands_of_a_map(seed):
    """Whole or broken costs, with sites that exist, are ruled out, or pay for being open."""
    rng = np.random.default_rng(seed)
    blocks = [rng.uniform(1, 80, (rng.integers(4, 8), 4)) for _ in range(4)]
    far = block_diag(*blocks).round(seed % 2 * 9)
    demand = rng.integers(1, 12, len(far))
    fixed = rng.integers(-20, 300, far.shape[1])
    costs = np.where(far, far * demand[:, None], np.inf)
    statuses = {"open_sites": [1], "closed_sites": [6]} if seed % 3 else {}
    capacities = rng.integers(18, 35, len(fixed))
    return Instance(fixed, costs, demand=demand, capacities=capacities, **statuses)


def rings(count, seed=0):
    """Each has five customers, of whom a site reaches two. A tree multiplies their gaps."""
    reach = np.kron(np.eye(count), np.eye(5) + np.roll(np.eye(5), 1, axis=1))
    demand = np.random.default_rng(seed).integers(900, 1000, len(reach))
    return Instance(np.ones(len(reach)), np.where(reach, 1.0, np.inf), demand=demand)


def test_the_count_is_shared_as_enumeration_would():
    rng = np.random.default_rng(0)
    for _ in range(300):
        costs = [
            rng.choice([*range(-3, 9), math.inf], rng.integers(1, 6))
            for _ in range(rng.integers(1, 5))
        ]
        fewest, most = sorted(rng.integers(0, 9, 2).tolist())
        ways = {
            counts: sum(own[k] for own, k in zip(costs, counts, strict=True))
            for counts in itertools.product(*(range(len(own)) for own in costs))
            if fewest <= sum(counts) <= most
        }
        total, counts = apart.cheapest_counts(costs, fewest, most)
        assert total == min(ways.values(), default=math.inf)
        assert total == math.inf or ways[tuple(counts)] == total


def solved_apart(instance, asked):
    settings = Settings(*settings_from(asked), seed=1)
    given = definition_of(instance)
    question = settings.parameters.about(given)
    formulation = formulation_for(given, question)
    posed = formulation.pose(given, question)
    scale = Scale(-1e3, 1.0, 0.0, False)
    prover = apart.Apart(posed, bundles_of(posed), scale, type(formulation), settings)
    step = prover.advance(NEVER, 1e4, math.inf)
    assert step.is_over and step.is_solved
    return scale.cost(step.bound), step.plan, posed


@pytest.mark.parametrize("asked", QUESTIONS)
def test_its_bound_and_plan_are_those_of_one_tree(asked, monkeypatch):
    monkeypatch.setattr(turns, "HEAD_START", math.inf)
    compared = 0
    for seed in range(6):
        instance = islands_of_a_map(seed)
        try:
            best = solve(instance, seed=1, prove=True, **asked)
        except InputError:
            continue
        bound, (is_open, served_by), posed = solved_apart(instance, asked)
        assert bound == pytest.approx(best.cost, rel=1e-6) and bound <= best.cost + 1e-7
        assert posed.fewest <= is_open.sum() <= (posed.most or posed.sites)
        if asked.get("single_source") or not asked["capacitated"]:
            paid = posed.costs.of(served_by)
            paid = paid if posed.unserved is None else np.where(served_by < 0, posed.unserved, paid)
            assert posed.total(is_open, paid) == pytest.approx(best.cost, rel=1e-6)
        compared += 1
    assert compared >= 3


def test_too_few_sites_for_all_components_have_no_plan():
    bound, plan, _ = solved_apart(rings(4), {"max_distance": 2, "max_open": 11})
    assert plan is None and bound > 1e9


def test_an_instance_that_hangs_together_is_not_split():
    assert not bundles_of(definition_of(rings(1)))
    assert len(bundles_of(definition_of(rings(3)))) == 3


def most_covered(instance, count):
    """Of `rings`, by trying each ring's sites and then taking the greatest gains."""
    covered = []
    for demand in instance.places.demand.reshape(-1, 5):
        reached = [
            max(
                demand[list({*sites, *((k - 1) % 5 for k in sites)})].sum()
                for sites in itertools.combinations(range(5), size)
            )
            for size in range(4)
        ]
        covered += np.diff(reached).tolist()
    return sum(sorted(covered)[-count:])


@pytest.fixture
def without_highs(at_once, monkeypatch):
    monkeypatch.setattr(turns, "is_small", lambda posed: False)


def test_gaps_that_would_multiply_are_closed_by_our_own_tree(without_highs):
    instance = rings(24)
    result = solve(
        instance, seed=1, objective="coverage", max_distance=2, open_count=60, prove=True
    )
    assert (result.status, result.covered_demand) == ("optimal", most_covered(instance, 60))
    fewest = solve(instance, seed=1, objective="fewest-sites", max_distance=2, prove=True)
    assert (fewest.status, fewest.cost) == ("optimal", 72)
    assert "HiGHS" not in result.strategy + fewest.strategy


def test_the_bound_rests_on_highs_if_that_of_a_bundle_does(at_once, monkeypatch):
    reach = np.isfinite(rings(8)._costs.values)
    tied = np.vstack([reach, np.ones(40)])
    costs = np.where(block_diag(tied, tied), 1.0, np.inf)
    monkeypatch.setattr(turns, "LEAST_COMPONENT", 0)
    result = solve(Instance(np.full(80, 10), costs), seed=1, max_distance=2, prove=True)
    assert (result.status, result.cost) == ("optimal", 2 * (240 + 41))
    assert "bound by HiGHS" in result.strategy


def test_a_resumed_run_takes_the_same_course(without_highs, monkeypatch):
    monkeypatch.setattr(turns, "TURN_WORK", 1e7)
    monkeypatch.setattr(apart, "FIRST_WORK", 1e6)
    asked = {"objective": "fewest-sites", "max_distance": 2, "prove": True}
    whole = solve_with(rings(24), **asked)
    begun = solve_with(rings(24), output="run.h5", generations=whole.generations // 2, **asked)
    assert (begun.status, whole.status) == ("feasible", "optimal")
    assert_same_run(whole, solve_with(rings(24), output="run.h5", **asked))


@pytest.mark.slow
def test_it_helps_on_two_ranks():
    """Without a distance limit, HiGHS is not asked."""
    save_instance("rings.h5", rings(24))
    done = cli("rings.h5", "--prove", "--json", ranks=2)
    result = load(answer(done)["output"])
    assert (result.status, result.cost) == ("optimal", 24 * (3 + 5))
