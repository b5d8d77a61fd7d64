"""Real ranks: the ring, shared memory, launchers and failures."""

import os
import shutil
import sys
from pathlib import Path

import pytest
from support import PROGRAMS, ROOT, answer, assert_same_run, cli, execute, script

from parallel_splp import load

TWO_NODES = os.environ | {"MPIR_CVAR_NUM_CLIQUES": "2"}
OPEN_MPI = [
    *("mpirun.openmpi", "--allow-run-as-root", "--oversubscribe", "--bind-to", "none", "-n", 3),
    *("--mca", "btl", "self,vader", "--mca", "oob_tcp_if_include", "lo"),
    *(sys.executable, "-m", "parallel_splp"),
]
needs_open_mpi = pytest.mark.skipif(
    not shutil.which(OPEN_MPI[0]), reason="Open MPI is not installed"
)


def test_a_migrant_reaches_the_next_rank_and_only_that_one(hard):
    assert (
        script("follow_migrants.py", hard, ranks=4).stdout
        == "[[[0, 3]], [[0, 1]], [[1, 2]], [[2, 3]]]\n"
    )


def test_a_seed_and_a_rank_count_fix_the_run(hard):
    options = hard, "--seed", 7, "--generations", 200, "--output"
    done = cli(*options, "a.h5", ranks=3)
    cli(*options, "b.h5", "--cache-size", 0, ranks=3, env=TWO_NODES)
    first = load("a.h5")
    assert_same_run(first, load("b.h5"))
    assert len(set(first.history["mean_cost"][0])) == 3
    # An island that has just restarted has nobody to send.
    cli(*options, "c.h5", "--restart-after", 1000, ranks=3)
    assert load("c.h5").history["migrants_sent"][-1].tolist() == [36, 36, 36]
    assert done.stdout.count("Cost") == done.stderr.count("seed 7") == 1


@pytest.mark.slow
def test_eight_ranks_solve_the_example():
    found = answer(cli("--json", "--generations", 64, ranks=8))
    assert (found["islands"], found["cost"]) == (8, pytest.approx(950.017))


@pytest.mark.slow
def test_another_rank_count_keeps_the_best_individuals(hard):
    options = hard, "--preset", "paper", "--topology", "none", "--output", "run.h5", "--resume"
    cli(*options, "--seed", 1, "--generations", 30, ranks=3)
    three = load("run.h5")
    cli(*options, "--generations", 30, "--time-limit", 1000)  # A new limit reopens the run.
    one = load("run.h5")
    assert (one.islands, one.cost) == (1, three.cost)
    assert one.history["mean_cost"][-1, 0] <= three.history["mean_cost"][-1].min()
    cli(*options, "--generations", 120, ranks=2)
    two = load("run.h5")
    assert (two.islands, two.generations, two.cost <= one.cost) == (2, 120, True)


def test_bad_input_is_one_message_for_all_ranks():
    Path("bad.txt").write_text("2 2\n1 2\n3 oops\n")
    done = cli("bad.txt", ranks=3, status=2)
    assert done.stderr == "error: bad.txt, line 3: 'oops' is not a number\n"
    assert cli("--bogus", ranks=2, status=2).stderr.count("error") == 1


@pytest.mark.parametrize("failing", ["0", "2", "012"])
@pytest.mark.slow
def test_an_exception_on_any_rank_ends_the_job_with_one_message(hard, failing):
    done = script(
        "failing_island.py",
        hard,
        "--time-limit",
        1000,
        "--quiet",
        ranks=3,
        status=1,
        env=os.environ | {"FAILING_RANKS": failing},
    )
    assert done.stderr == f"error: rank {failing[0]}: RuntimeError: broken on purpose\n"


@pytest.mark.slow
def test_only_rank_0_reads_and_a_node_holds_one_copy(hard):
    done = script(
        "one_copy_for_a_node.py", hard, "--generations", 2, "--quiet", ranks=4, env=TWO_NODES
    )
    assert done.stderr == "[(False, False), (False, False), (False, True), (True, True)]\n"


@pytest.mark.slow
def test_rank_0_gathers_rarely_and_an_epoch_moves_a_fixed_few_numbers(hard):
    options = "--preset", "paper", "--generations", 3000, "--migration-interval", 1, "--quiet"
    assert (
        script("count_messages.py", hard, *options, ranks=2).stderr.count("[('maximum', 15)]") == 2
    )


@pytest.mark.slow
def test_an_array_above_2_gb_reaches_another_node():
    assert script("array_above_2_gb.py", ranks=2, env=TWO_NODES).stdout == "[ True  True]\n"


def test_ranks_compile_once_for_the_machine_and_say_so(hard, tmp_path):
    from parallel_splp.support.kernel_cache import FOLDER

    missing = shutil.ignore_patterns("*.emigrate-*")
    shutil.copytree(FOLDER, tmp_path / FOLDER.name, ignore=missing)
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = cli(hard, "--generations", 2, ranks=3, env=env)
    assert (
        done.stderr.count("Compiling kernels for")
        == len(list(tmp_path.glob("*/*.emigrate-*")))
        == 1
    )


def test_a_launcher_without_an_mpi_library_is_explained(hard):
    done = cli(hard, ranks=2, status=2, env=os.environ | {"MPI4PY_LIBMPI": "missing.so"})
    assert done.stderr.count("finds no MPI library") == 1


@needs_open_mpi
@pytest.mark.slow
def test_open_mpi_gives_the_same_run_as_mpich(hard):
    options = hard, "--seed", 7, "--generations", 100, "--output"
    execute([*OPEN_MPI, *options, "open.h5"], env=os.environ | {"MPI4PY_LIBMPI": "libmpi.so.40"})
    cli(*options, "mpich.h5", ranks=3)
    assert_same_run(load("open.h5"), load("mpich.h5"))


@needs_open_mpi
@pytest.mark.slow
def test_a_message_above_2_gib_arrives():
    """Open MPI 4 counts in 32 bits, where MPICH would hide the fault."""
    execute(
        [*OPEN_MPI[:-2], PROGRAMS / "message_above_2_gib.py"],
        env=os.environ | {"MPI4PY_LIBMPI": "libmpi.so.40"},
    )


@needs_open_mpi
@pytest.mark.slow
def test_a_launcher_of_the_other_mpi_is_explained_once(hard):
    open_library = os.environ | {"MPI4PY_LIBMPI": "libmpi.so.40"}
    for done in (execute([*OPEN_MPI, hard], 2), cli(hard, ranks=2, status=2, env=open_library)):
        assert done.stderr.count("does not match the MPI library") == 1
    assert not Path("results").exists()


@pytest.mark.slow
def test_the_launch_scripts(hard):
    Path("hosts").write_text("# one machine\nlocalhost:3\n")
    for name, first, islands in (("local.sh", 2, 2), ("hosts.sh", "hosts", 3)):
        done = execute([ROOT / "launch" / name, first, hard, "--generations", 5, "--json"])
        assert answer(done)["islands"] == islands


def test_ranks_find_the_same_nearest_sites_as_one_alone():
    script("nearest_sites_together.py", ranks=3)
