"""Files written by released versions open and resume. Never regenerate them."""

import shutil

import pytest
from support import ROOT, assert_same_run, cli, in_process

from parallel_splp import load, read, solve
from parallel_splp.engine import preparation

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


def test_a_run_in_windows_keeps_its_plan_and_bound(monkeypatch):
    monkeypatch.setattr(preparation, "TABLE_CELLS", 0)  # As it was for the file.
    old, instance = (
        load(shutil.copy(RELEASED / "windows.h5", "run.h5")),
        read(RELEASED / "matrix.h5"),
    )
    for more in (1, 40):
        new = solve(instance, generations=old.generations + more, output="run.h5", resume=True)
        assert old.lower_bound - 1e-6 <= new.lower_bound <= new.cost <= old.cost
    assert new.cost == 43535 and new.lower_bound > old.lower_bound
