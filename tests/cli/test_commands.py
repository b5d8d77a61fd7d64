"""The commands, their outputs and their exit statuses."""

import os
import shutil
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import ROOT, answer, cli, execute, in_process

import parallel_splp
from parallel_splp import load, read
from parallel_splp.support.kernel_cache import FOLDER

KEYS = (
    "cost open_sites lower_bound gap status stop_reason generations generation_of_best "
    "seconds_to_best search_seconds islands seed output"
)


def test_a_bare_run_solves_the_example_and_says_so():
    done = cli()
    assert "bundled example" in done.stderr
    assert "950.017 (fixed 253.964 + service 696.053)" in done.stdout
    assert "Status       optimal" in done.stdout
    (path,) = Path("results").iterdir()
    assert f"seed {load(path).seed}" in done.stderr


def test_json_is_one_object_and_names_never_collide(hard):
    runs = [in_process(hard, "--generations", 5, "--seed", 1, "--json", "--quiet") for _ in "ab"]
    first, second = map(answer, runs)
    assert set(KEYS.split()) <= set(first)
    assert runs[0].stderr == ""
    assert first["output"] != second["output"]
    assert first["open_sites"] == [str(site + 1) for site in load(first["output"]).open_sites]


def test_flags_win_over_a_config_in_any_encoding(hard):
    config = "seed = 9\r\nPopulation = 12\r\ntabu-patience = 7\r\ngenerations = 3\r\n"
    Path("my.toml").write_text(config, encoding="utf-16", newline="")
    in_process(hard, "--config", "my.toml", "--population", 8, "--output", "run.h5")
    result = load("run.h5")
    assert (result.seed, result.generations) == (9, 3)
    assert (result.parameters["population"], result.parameters["tabu_patience"]) == (8, 7)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.txt"], "missing.txt: cannot be read"),
        (["."], "cannot be read"),
        (["--bogus"], "unrecognized arguments"),
        (["--gap", "2"], "gap must be"),
        (["--resume"], "--resume needs --output"),
        (["--config", "bad.toml"], "bad.toml: unknown key 'populaton'; did you mean 'population'"),
        (["--output", "bad.toml/run.h5"], "cannot be written"),
        (["--solution", "bad.toml"], "exists already"),
        (["--solution", "a", "--output", "a"], "named twice"),
        (["--assignments", "plan.doc"], ".csv, .tsv, .xlsx"),
        (["--unit-cost", "1"], "goes with --costs"),
        (["generate", "MX"], "the kinds are"),
        (["generate", "MO", "--sites", "0"], "0 sites"),
        (["report", "bad.toml"], "not HDF5"),
        (["benchmark"], "no instances"),
    ],
)
def test_bad_usage_is_one_message_and_status_2(arguments, message):
    Path("bad.toml").write_text("populaton = 3")
    done = in_process(*arguments, "--quiet", status=2)
    assert message in done.stderr
    assert (done.stderr.count("\n"), done.stdout) == (1, "")


def test_check_accepts_true_claims_and_names_false_ones(hard):
    in_process(hard, "--generations", 40, "--output", "run.h5", "--solution", "run.opt")
    for name in ("run.h5", "run.opt"):
        assert answer(in_process("check", hard, name, "--json"))["cost"] == load("run.h5").cost
    sites = Path("run.opt").read_text().split()[:-1]
    Path("run.opt").write_text(" ".join([*sites, "1"]))
    assert "states a cost of 1" in in_process("check", hard, "run.opt", status=1).stderr
    Path("run.opt").write_text(" ".join([*sites[1:], "\n999 1"]))
    assert "line 2: 999 is not a site" in in_process("check", hard, "run.opt", status=2).stderr
    with h5py.File("run.h5", "r+") as file:
        file.attrs["status"] = "optimal"
    assert "says optimal" in in_process("check", hard, "run.h5", status=1).stderr
    with h5py.File("run.h5", "r+") as file:
        file["bound"].attrs["lower_bound"] += 5
    assert "multipliers prove" in in_process("check", hard, "run.h5", status=1).stderr


def test_generated_instances_follow_their_recipes_and_seeds():
    def made(*arguments):
        return read(in_process("generate", *arguments, "--overwrite").stdout.strip())

    mo = made("MO", "--seed", 1)
    assert (mo.sites, mo.fixed_costs.min(), mo.fixed_costs.max()) == (100, 50, 300)
    assert np.corrcoef(mo.fixed_costs, mo._costs.values.sum(axis=0))[0, 1] == pytest.approx(-1)
    assert mo.checksum == made("MO", "--seed", 1).checksum != made("MO", "--seed", 2).checksum
    kg = made("kg-c", "--symmetric", "--seed", 1)
    costs = kg._costs.values
    assert (costs.min(), costs.max(), (costs == costs.T).all()) == (1000, 2000, True)
    assert 10_000 <= kg.fixed_costs.min() < kg.fixed_costs.max() <= 20_000
    in_process("generate", "euclidean", "--sites", 5, "--customers", 8, "--output", "e.csv")
    assert (
        parallel_splp.read_tables(sites="e-sites.csv", customers="e-customers.csv").customers == 8
    )


def test_the_library_starts_no_mpi_and_installs_no_handlers(hard):
    code = (
        "import signal, sys, parallel_splp as p; p.solve(p.read(sys.argv[1]), generations=2);"
        "print('mpi4py.MPI' in sys.modules, signal.getsignal(signal.SIGTERM) == signal.SIG_DFL)"
    )
    assert execute([sys.executable, "-c", code, hard]).stdout == "False True\n"


def test_the_public_names_are_deliberate():
    names = ["InputError", "Instance", "Result", "load", "read", "read_tables", "solve", "what_if"]
    assert [getattr(parallel_splp, name).__name__ for name in parallel_splp.__all__] == names


def test_it_runs_with_no_mpi_library_and_no_writable_home(hard, tmp_path):
    shutil.copytree(FOLDER, tmp_path / f"parallel_splp-{os.getuid()}" / FOLDER.name)
    env = {k: v for k, v in os.environ.items() if k not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")}
    env |= {"HOME": os.devnull, "TMPDIR": str(tmp_path), "MPI4PY_LIBMPI": "missing.so"}
    done = cli(hard, "--generations", 3, "--json", env=env)
    assert answer(done)["islands"] == 1
    assert "Compiling" not in done.stderr
    assert not list((ROOT / "parallel_splp").rglob("*.nb[ci]"))
