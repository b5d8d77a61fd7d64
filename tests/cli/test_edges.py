"""The first run, the kernel cache, and odd surroundings."""

import fcntl
import os
import pty
import re
import resource
import shutil
import subprocess
import sys
import termios
import time
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np
import psutil
import pyarrow
import pytest
from pyarrow import parquet
from support import ROOT, cli, command, execute, in_process, script, started, wait_for

from parallel_splp import Instance, load, solve
from parallel_splp.support import memory
from parallel_splp.support.kernel_cache import FOLDER, MARK, source_key

IN_A_STEP = os.environ | {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0"}


@pytest.mark.slow
def test_after_compile_no_kind_of_run_compiles():
    assert cli("compile").stdout == f"{FOLDER}\n"
    assert "Compiling" not in script("every_kind_of_run.py", ranks=1).stderr


@pytest.mark.slow
def test_a_damaged_or_full_cache_costs_only_time_and_old_ones_go(hard, tmp_path):
    own = shutil.copytree(FOLDER, tmp_path / "cache" / FOLDER.name)
    for path in own.glob("*.survey_rows-*"):
        whole = path.read_bytes()
        path.write_bytes(whole[:-999] + bytes([whole[-999] ^ 1]) + whole[-998:])
    for name, age, mark in (("0" * 16, 40, MARK), ("1" * 16, 2, MARK), ("2" * 16, 40, "theirs")):
        (own.parent / name).mkdir()
        (own.parent / name / mark).touch()
        for path in (own.parent / name / mark, own.parent / name):
            os.utime(path, (time.time() - 86400 * age,) * 2)
    options, env = (hard, "--generations", 2), os.environ | {"NUMBA_CACHE_DIR": str(own.parent)}
    assert "was damaged" in cli(*options, env=env).stderr
    assert "Compiling" not in cli(*options, env=env).stderr
    assert {k.name for k in own.parent.iterdir()} == {own.name, "1" * 16, "2" * 16}
    for path in list(own.glob("*.emigrate-*")):
        path.unlink()
        path.mkdir()  # Writing it fails, as on a full disk.
    assert "cannot keep" in cli(*options, env=env, ranks=2).stderr


def test_in_a_steps_shell_only_a_solve_minds_the_launcher(hard):
    assert "parallel_splp" in cli("--version", env=IN_A_STEP).stdout
    cli("generate", "MO", "--output", "mo.txt", env=IN_A_STEP)
    assert "env -u SLURM_STEP_NUM_TASKS" in cli(hard, env=IN_A_STEP, status=2).stderr


def test_a_reader_that_leaves_early_is_no_error(hard):
    reading, writing = os.pipe()
    os.close(reading)
    words = command(hard, "--generations", 2, "--quiet", "--solution", "plan.opt")
    done = subprocess.run(words, stdout=writing, stderr=subprocess.PIPE, timeout=200)
    os.close(writing)
    assert (done.returncode, done.stderr) == (0, b"") and Path("plan.opt").exists()


def test_a_terminal_gets_a_live_bar(hard):
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 100))
    subprocess.run(
        command(hard, "--time-limit", 2), stdout=subprocess.DEVNULL, stderr=theirs, timeout=200
    )
    shown = os.read(ours, 2**16).decode()
    os.close(ours), os.close(theirs)
    assert re.search(r"\r.* best \d+, gap ", shown) and "lower bound" not in shown


def test_a_file_that_a_live_job_writes_is_not_resumed(hard):
    options = hard, "--output", "run.h5", "--resume", "--checkpoint-every", 0.1
    with started(command(*options, "--time-limit", 200)) as process:
        wait_for(Path("run.h5").exists)
        assert "still running" in in_process(*options, "--time-limit", 1, status=2).stderr
        process.kill()
        process.wait()
    in_process(*options, "--time-limit", 0)
    assert os.listdir() == ["run.h5"]


def test_h5py_reads_ids_as_text_beside_load():
    solve(Instance([1], [[1]], site_ids=["Zürich"]), output="run.h5")
    with h5py.File("run.h5") as file:
        assert file["instance/site_ids"].asstr()[0] == load("run.h5").open_site_ids[0] == "Zürich"


@pytest.mark.parametrize(
    "groups, file",
    [
        ("0::/job/step\n", "job/memory.max"),
        ("9:cpu:/\n4:memory:/job/step\n0::/\n", "memory/job/memory.limit_in_bytes"),
    ],
)
def test_a_jobs_memory_limit_is_seen(monkeypatch, groups, file):
    Path("own").write_text(groups)
    Path(file).parent.mkdir(parents=True)
    Path(file).write_text("123456\n")
    monkeypatch.setattr(memory, "OWN_GROUPS", Path("own"))
    monkeypatch.setattr(memory, "GROUPS", Path())
    assert memory.machine_memory() == 123456


def test_lists_beyond_shared_memory_are_copied():
    assert (
        script("lists_beyond_shared_memory.py", ranks=2).stderr.count("each rank has a copy") == 1
    )


def test_a_warm_start_waits_for_no_lock_and_others_can_read_the_cache(hard, tmp_path):
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "site" / "cache")}
    execute([sys.executable, "-c", "import parallel_splp.support.jit"], env=env, umask=0o022)
    own = tmp_path / "site" / "cache" / FOLDER.name
    assert all(k.stat().st_mode & 0o055 == 0o055 for k in (own, *own.parents[:2]))
    shutil.copytree(FOLDER, own, dirs_exist_ok=True)
    with open(own / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        assert "Cost" in cli(hard, "--generations", 2, env=env).stdout


@pytest.mark.parametrize("use", ["options", "helpers", "cache"])
@pytest.mark.slow
def test_without_a_private_part_of_numba_kernels_still_run(use, tmp_path):
    said = script(
        "without_a_part_of_numba.py",
        use,
        ranks=1,
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
    ).stdout
    assert said.count("lacks a private part") == 1 and said.endswith("(7, 7)\n")


def test_an_edit_to_any_source_file_changes_the_key_of_the_kernel_cache():
    package = shutil.copytree(ROOT / "parallel_splp", "copy", ignore=lambda *_: ["__pycache__"])
    keys = {source_key(Path(package))}
    assert keys == {FOLDER.name}
    folders = list(Path(package).rglob("__init__.py"))
    for path in folders:
        path.write_text(path.read_text() + "\n")
        keys.add(source_key(Path(package)))
    assert len(keys) == len(folders) + 1


def test_a_limit_on_addresses_counts_as_the_memory():
    Path("pmed.txt").write_text("30000 3 5\n1 2 3\n2 3 4\n4 5 6\n")

    def four_gigabytes():
        resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9, 4 * 10**9))

    said = cli("inspect", "pmed.txt", status=2, preexec_fn=four_gigabytes).stderr
    assert "needs about 14.4 GB of memory, but this machine allows" in said


def test_the_memory_is_known_without_the_calls_of_posix(monkeypatch):
    monkeypatch.setattr(memory, "OWN_GROUPS", Path("missing"))
    monkeypatch.setattr(memory, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setitem(sys.modules, "resource", None)
    assert memory.machine_memory() == psutil.virtual_memory().total


def test_a_table_that_is_too_large_is_refused_before_it_is_read(monkeypatch):
    Path("c.csv").write_text("customer,x,y\nC,1,1\n")
    Path("wide.csv").write_text("site,x,y" + "," * 2_000_000 + "\nA,1,1\n")
    column = np.zeros(1_000_001, np.int8)
    parquet.write_table(pyarrow.table({"x": column, "y": column}), "long.parquet")
    monkeypatch.delattr(parquet.ParquetFile, "read")
    for name, cause in (
        ("wide.csv", "wide.csv, row 1: has over 1,000,000 empty cells"),
        ("long.parquet", "long.parquet: has 1,000,001 rows; the limit for this list is 1,000,000"),
    ):
        said = in_process("inspect", "--sites", name, "--customers", "c.csv", status=2).stderr
        assert cause in said
