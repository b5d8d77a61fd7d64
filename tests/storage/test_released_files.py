"""Files written by released versions open and resume. Never regenerate them."""

import shutil

import numpy as np
import pytest
from support import ROOT, answer, assert_same_run, cli, in_process, solve_with

from parallel_splp import load, read, solve
from parallel_splp.problems.simple.strategies import Heuristic

RELEASED = ROOT / "tests" / "data" / "release-1"


@pytest.mark.parametrize(
    ("form", "checksum", "cost"),
    [
        ("matrix", "8a8fbc4439c9b699", 43535),
        ("pairs", "00aa372e0c369dad", 16),
        ("points", "7157110ecab9ab5d", 93483.80947211153),
    ],
)
def test_a_binary_instance_of_each_form(form, checksum, cost):
    instance = read(RELEASED / f"{form}.h5")
    assert instance.checksum.startswith(checksum)
    assert solve(instance, seed=1, generations=100).cost == pytest.approx(cost, rel=1e-12)
    assert form != "pairs" or instance.places.site_ids == ("Zürich", "Bern", "Chur")


@pytest.mark.parametrize("preset", ["memetic", "paper"])
@pytest.mark.slow
def test_an_interrupted_run_on_two_ranks_resumes(preset):
    old = load(shutil.copy(RELEASED / f"{preset}.h5", "run.h5"))
    assert (old.stop_reason, old.islands) == ("signal", 2)
    options = "--preset", preset, "--gap", "off", "--generations", old.generations + 100
    cli(RELEASED / "matrix.h5", *options, "--output", "run.h5", "--resume", ranks=2)
    new = load("run.h5")
    assert (new.generations, new.cost) == (old.generations + 100, 43535)
    if preset == "paper":
        assert_same_run(new, load(RELEASED / "paper-on.h5"))


def test_a_benchmark_folder_takes_further_seeds():
    shutil.copytree(RELEASED / "benchmark", "folder")
    done = in_process("benchmark", RELEASED / "matrix.h5", "--seeds", 3, "--output", "folder")
    assert "1 runs to do, 2 done before" in done.stderr
    assert "2/2" in done.stdout and "1/1" in done.stdout  # A family is named after its folder.


def test_a_false_claim_in_an_old_run_file_is_not_repeated():
    result = load(RELEASED / "false-optimal.h5")
    assert (result.cost, result.lower_bound, result.status) == (105, 5, "feasible")


def test_a_run_in_windows_keeps_its_plan_and_bound():
    old, instance = (
        load(shutil.copy(RELEASED / "windows.h5", "run.h5")),
        read(RELEASED / "matrix.h5"),
    )
    for more in (1, 40):
        new = solve_with(
            instance, None, Heuristic.WINDOWS, None, "run.h5", generations=old.generations + more
        )
        assert old.lower_bound - 1e-6 <= new.lower_bound <= 43535 <= new.cost <= old.cost
        assert new.stop_reason != "disagreement"
    assert new.cost == 43535 and new.lower_bound > old.lower_bound


@pytest.fixture
def second():
    shutil.copytree(RELEASED.with_name("release-2"), ".", dirs_exist_ok=True)


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.slow
def test_an_interrupted_proof_goes_on_from_its_open_nodes(second, ranks):
    old = load("proof.h5")
    assert (old.stop_reason, old.islands, old.nodes) == ("signal", 2, 1047)
    cli("proof-instance.txt.gz", "--prove", "--output", "proof.h5", "--resume", ranks=ranks)
    new = load("proof.h5")
    assert (new.status, new.cost) == ("optimal", 212832)
    assert (np.diff(new.history["share_done"]) >= 0).all()  # The tree never began again.


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize(("name", "count"), [("large", 200), ("coarse", 7)])
@pytest.mark.slow
def test_a_map_keeps_its_islands_plan_and_bound(second, name, count, ranks):
    old, instance = load(f"{name}.h5"), f"{name}-instance.h5"
    options = "--open-count", count, "--generations", 20, "--gap", "off", "--resume"
    cli(instance, *options, "--output", f"{name}.h5", ranks=ranks)
    new = load(f"{name}.h5")
    assert new.lower_bound >= old.lower_bound - 1e-6 and new.cost <= old.cost + 1e-6
    assert new.stop_reason == "generations" and not new.warnings
    assert (np.diff(new.history["evaluations"][:, 0]) >= 0).all()
    in_process("check", instance, f"{name}.h5")


def test_alternatives_are_read_and_then_proved(second):
    old = load("alternatives.h5")
    assert [plan.cost - old.cost for plan in old.alternatives] == [83, 258, 279]
    instance = read("proof-instance.txt.gz")
    new = solve(instance, alternatives=3, prove=True, output="alternatives.h5", resume=True)
    found = [(plan.cost - new.cost, plan.proved) for plan in new.alternatives]
    assert found == [(83, True), (115, True), (139, True)]


def test_a_sweep_of_a_binary_instance_of_version_2_goes_on(second):
    options = "--open-count", "1..3", "--max-distance", 7.5, "--output", "sweep", "--json"
    cases = answer(in_process("sweep", "table.h5", *options))["cases"]
    found = [(case["status"], case["cost"], case["longest_distance"]) for case in cases]
    assert found == [("impossible", None, None), ("optimal", 57, 3), ("optimal", 58, 3)]


@pytest.fixture
def third():
    shutil.copytree(RELEASED.with_name("release-3"), ".", dirs_exist_ok=True)


@pytest.mark.parametrize(
    ("instance", "run", "folder"),
    [
        ("certificate-instance.txt.gz", "certificate.h5", "certificate"),
        ("flows-instance.txt.gz", "flows.h5", "flows-certificate"),
    ],
)
def test_a_certificate_of_version_1_is_accepted(third, instance, run, folder):
    found = answer(in_process("check", instance, run, "--certificate", folder, "--json"))
    assert found["valid"] and not found["not_checked"]
    assert found["certified_bound"] == pytest.approx(load(run).cost, rel=1e-6)


def test_an_unfinished_certificate_is_carried_on(third):
    instance = RELEASED.with_name("release-2") / "proof-instance.txt.gz"
    files = "--certificate", "unfinished-certificate"
    done = in_process(
        instance, "--prove", "--verify", *files, "--output", "unfinished.h5", "--resume", "--json"
    )
    assert (answer(done)["cost"], answer(done)["verified"]) == (212832, True)
    assert "starts again" not in done.stderr
    in_process("check", instance, "unfinished.h5", *files)


@pytest.mark.parametrize(
    ("name", "option", "cost"),
    [
        ("split", "--capacitated", 19271.0),
        pytest.param("single", "--single-source", 19348.5, marks=pytest.mark.slow),
    ],
)
def test_a_checkpoint_with_capacities_goes_on_from_its_open_nodes(third, name, option, cost):
    old = load(f"{name}.h5")
    assert (old.status, old.islands) == ("feasible", 2) and 0 < old.history["share_done"][-1] < 1
    in_process("capacitated-instance.h5", option, "--prove", "--output", f"{name}.h5", "--resume")
    new = load(f"{name}.h5")
    assert new.status == "optimal" and new.cost == pytest.approx(cost, abs=0.05)
    assert (np.diff(new.history["share_done"]) >= 0).all()  # The tree never began again.
    assert new.nodes > old.nodes


def test_a_search_for_the_least_radius_goes_on(third):
    instance, old = (
        read(RELEASED.with_name("release-2") / "proof-instance.txt.gz"),
        load("radius.h5"),
    )
    asked = {"objective": "longest-distance", "open_count": 7, "generations": 3}
    new = solve(instance, output="radius.h5", resume=True, **asked)
    assert old.cost == 1323 >= new.cost and new.generations == 3
    assert (np.diff(new.history["evaluations"][:, 0]) >= 0).all()
