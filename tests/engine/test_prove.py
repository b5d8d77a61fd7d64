"""`prove` from end to end: claims, limits, ranks, kills."""

from pathlib import Path

import h5py
import numpy as np
import psutil
import pytest
from support import (
    CASES,
    HARD,
    answer,
    assert_same_run,
    cli,
    command,
    degenerate_case,
    in_process,
    save_instance,
    solve_with,
    started,
    wait_for,
)

from parallel_splp import InputError, Instance, load, solve
from parallel_splp.geometry.costs import Pairs
from parallel_splp.problems.simple.presolve import list_lengths
from parallel_splp.problems.simple.strategies import Scope
from parallel_splp.readers.instance import definition_of
from parallel_splp.runs.benchmark.generators import generate
from parallel_splp.runs.benchmark.highs import solve_exactly

MEDIUM = generate("kg-b", 2, 190)


@pytest.fixture
def medium():
    save_instance("medium.h5", MEDIUM)
    return "medium.h5", "--prove", "--seed", 1


@pytest.mark.parametrize("preset", ["memetic", "paper"])
def test_degenerate_instances_are_proved_and_rightly(preset):
    proved = 0
    for seed in range(CASES // 2):
        instance, _, optimum = degenerate_case(seed)
        result = solve(
            instance, preset=preset, seed=seed, prove=True, population=2, tabu_patience=1
        )
        assert result.root_bound <= result.lower_bound <= optimum + 1e-15 * abs(optimum), seed
        assert result.stop_reason == ("optimal" if result.status == "optimal" else "precision")
        proved += result.status == "optimal"
        assert result.status != "optimal" or result.cost <= optimum + 1e-6 * abs(optimum), seed
    assert proved > 0.97 * (CASES // 2)


@pytest.mark.parametrize("form", ["pairs", "points", "grown lists"])
def test_every_form_of_costs_with_forced_sites(form, monkeypatch):
    given = definition_of(generate("MO" if form == "pairs" else "euclidean", 3, 40, 70))
    costs = given.costs
    if form == "pairs":
        values = np.where(np.random.default_rng(1).random((70, 40)) < 0.6, np.inf, costs.values)
        costs = Pairs.collect(*np.indices((70, 40)).reshape(2, -1), values.ravel(), (70, 40))
    monkeypatch.setattr(list_lengths, "FIRST_LENGTH", 2)
    instance = Instance(given.fixed_costs, costs, open_sites=[3], closed_sites=[4, 5])
    result = solve_with(instance, Scope.NEAREST if form == "grown lists" else None, prove=True)
    assert result.status == "optimal"
    assert result.cost == pytest.approx(solve_exactly(instance, 100).cost, rel=1e-6)
    assert instance.lower_bound(result.multipliers) == pytest.approx(result.root_bound, rel=1e-9)


def test_a_limit_leaves_the_least_open_bound_and_a_wider_gap_is_not_trusted_later():
    whole = solve(MEDIUM, seed=1, prove=True)
    assert (whole.lower_bound, whole.history["share_done"][-1]) == (whole.cost, 1)
    assert whole.root_bound < 0.995 * whole.cost
    options = {"seed": 1, "prove": True, "output": "run.h5", "resume": True}
    wide = solve(MEDIUM, gap=0.004, **options)
    assert (wide.stop_reason, wide.status, wide.gap <= 0.004) == ("gap", "feasible", True)
    assert 1 < wide.nodes < whole.nodes / 2
    closed = solve(MEDIUM, **options)
    assert (closed.status, closed.cost) == ("optimal", whole.cost)
    assert closed.nodes > wide.nodes + whole.nodes / 2
    cut = solve(HARD, seed=1, prove=True, generations=64)
    assert (cut.stop_reason, cut.status) == ("generations", "feasible")
    assert cut.root_bound <= cut.lower_bound < cut.cost and 0 < cut.history["share_done"][-1] < 1
    with pytest.raises(InputError, match="--gap off"):
        solve(HARD, prove=True, gap="off")


def test_check_says_what_it_cannot_verify(medium):
    found = answer(in_process(*medium, "--output", "run.h5", "--json"))
    assert found["nodes"] > 100 and found["root_bound"] < found["lower_bound"] == found["cost"]
    checked = answer(in_process("check", medium[0], "run.h5", "--json"))
    assert (checked["valid"], checked["not_checked"]) == (True, ["tree's bound"])
    assert checked["lower_bound"] == pytest.approx(found["root_bound"])
    with h5py.File("run.h5", "r+") as file:
        file["bound"].attrs["root_bound"] += 5
    assert "multipliers prove" in in_process("check", medium[0], "run.h5", status=1).stderr
    assert "--prove" in in_process(medium[0], "--generations", 5).stdout


@pytest.mark.parametrize("ranks", [2, 3])
@pytest.mark.slow
def test_ranks_share_the_tree_and_repeat_the_run(medium, ranks):
    alone = solve(MEDIUM, seed=1, prove=True, output="alone.h5")
    for name in ("a.h5", "b.h5"):
        cli(*medium, "--output", name, ranks=ranks)
    assert_same_run(load("a.h5"), load("b.h5"))
    assert (load("a.h5").status, load("a.h5").cost) == ("optimal", alone.cost)
    with h5py.File("alone.h5") as one, h5py.File("a.h5") as many:
        assert many["state/proof/work"][()] < 1.5 / ranks * one["state/proof/work"][()]


@pytest.mark.slow
def test_a_killed_proof_resumes_exactly_and_on_any_number_of_ranks(medium):
    options = *medium, "--output", "run.h5", "--resume"
    with started(command(*options, "--checkpoint-every", 0, ranks=2)) as process:
        wait_for(lambda: Path("run.h5").exists() and load("run.h5").nodes > 300)
        children = psutil.Process(process.pid).children(recursive=True)
        next(k for k in children if k.environ().get("PMI_RANK") == "1").kill()
        process.communicate(timeout=60)
    killed = Path("run.h5").read_bytes()
    assert load("run.h5").stop_reason == "running"
    cli(*medium, "--output", "unbroken.h5", ranks=2)
    unbroken = load("unbroken.h5")
    for ranks in (1, 3, 2):
        Path("run.h5").write_bytes(killed)
        if ranks == 1:  # A part without --prove keeps the open nodes.
            in_process(medium[0], "--output", "run.h5", "--resume", "--stall", 50)
        cli(*options, ranks=ranks)
        assert (load("run.h5").status, load("run.h5").cost) == ("optimal", unbroken.cost)
        assert load("run.h5").nodes == pytest.approx(unbroken.nodes, rel=0.2)
    assert_same_run(load("run.h5"), unbroken)
