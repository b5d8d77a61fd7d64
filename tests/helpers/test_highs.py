"""HiGHS as a helper to our own searches."""

from pathlib import Path

import numpy as np
import pytest
from support import answer, assert_same_run, cli, solve_with

from parallel_splp import InputError, Instance, load, solve
from parallel_splp.model.question import Question
from parallel_splp.problems.helpers import turns
from parallel_splp.readers.instance import definition_of
from parallel_splp.runs.verify import verify
from parallel_splp.storage.instance_file import save_instance

QUESTIONS = [
    {"capacitated": True},
    {"single_source": True},
    {"single_source": True, "unserved_cost": 40, "max_open": 3},
    {"capacitated": True, "min_load": 25, "open_count": 4},
    {"capacitated": True, "objective": "fewest-sites", "max_distance": 60},
    {"capacitated": False, "objective": "fewest-sites", "max_distance": 30},
    {"capacitated": False, "objective": "coverage", "max_distance": 15, "open_count": 3},
    {"capacitated": False, "max_distance": 35, "max_open": 6},
]


def scattered(seed, sites=14, customers=22):
    rng = np.random.default_rng(seed)
    demand = rng.integers(1, 15, customers)
    far = rng.uniform(0, 100, (customers, sites)).round(seed % 2 * 5)
    far[np.arange(customers), np.arange(customers) % sites] //= 4
    capacities = rng.integers(demand.sum() // 5, demand.sum() // 3, sites)
    fixed = rng.integers(200, 600, sites)
    return Instance(fixed, far * demand[:, None], demand=demand, capacities=capacities)


def parts_of_a_cover(parts=40):
    """Each part has a gap of its own, so a tree multiplies them. Cuts close them one by one.

    One more customer, whom every site reaches, keeps them from being solved apart.
    """
    ring = np.where(np.eye(5) + np.roll(np.eye(5), 1, axis=1), 1.0, 0)
    reach = np.vstack([np.kron(np.eye(parts), ring), np.ones(5 * parts)])
    return Instance(np.full(5 * parts, 10), np.where(reach, 1.0, np.inf))


def outcome(instance, **asked):
    try:
        return solve(instance, seed=1, prove=True, **asked)
    except InputError:
        return None


@pytest.mark.parametrize("asked", QUESTIONS)
def test_it_proves_what_our_own_tree_does(asked, at_once, monkeypatch):
    for seed in range(4):
        instance = scattered(seed)
        helped = outcome(instance, **asked)
        with monkeypatch.context() as patch:
            patch.setattr(turns, "HEAD_START", np.inf)
            alone = outcome(instance, **asked)
        assert bool(helped) == bool(alone)
        if helped:
            assert (helped.status, helped.cost) == ("optimal", pytest.approx(alone.cost, rel=1e-6))
            assert not verify(instance, helped, Question(**asked)).faults


def test_the_result_says_whose_bound_it_is_and_a_recorded_proof_is_our_own(at_once):
    helped = solve(parts_of_a_cover(), seed=1, prove=True, max_distance=2)
    assert (helped.status, helped.cost) == ("optimal", 40 * 35 + 1)
    assert "bound by HiGHS" in helped.strategy
    recorded = solve(parts_of_a_cover(3), seed=1, prove=True, verify=True, max_distance=2)
    assert recorded.verified and "HiGHS" not in recorded.strategy


def test_a_resumed_run_takes_the_same_course(at_once, monkeypatch):
    monkeypatch.setattr(turns, "TURN_WORK", 3e7)
    instance, asked = scattered(0, 30, 60), {"single_source": True, "prove": True}
    whole = solve_with(instance, generations=48, **asked)
    solve_with(instance, output="run.h5", generations=16, **asked)
    assert_same_run(whole, solve_with(instance, output="run.h5", generations=48, **asked))


@pytest.mark.slow
def test_it_helps_on_two_ranks():
    save_instance(Path("parts.h5"), definition_of(parts_of_a_cover()))
    done = cli("parts.h5", "--max-distance", 2, "--prove", "--json", ranks=2)
    result = load(answer(done)["output"])
    assert (result.status, result.cost) == ("optimal", 1401) and "HiGHS" in result.strategy
