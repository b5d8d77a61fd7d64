"""Real ranks: the ring, shared memory, launchers and failures."""

import os
import shutil
import sys
from pathlib import Path

import pytest
from support import ROOT, answer, assert_same_run, cli, execute, script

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
    code = """
import sys
from mpi4py import MPI
import parallel_splp as splp
from parallel_splp.genetic.island import Island

receive = Island.receive
def watched(island, packet):
    if len(packet):
        population = island.population
        sent = MPI.COMM_WORLD.allgather(population.genomes[population.costs.argmin()].tolist())
        receive(island, packet)
        held = [k for k, genome in enumerate(sent) if genome in population.genomes.tolist()]
        seen.append(held)
seen, Island.receive = [], watched
instance = splp.read(sys.argv[1]) if MPI.COMM_WORLD.rank == 0 else None
options = dict(preset="paper", generations=2, migration_interval=2, comm=MPI.COMM_WORLD)
result = splp.solve(instance, seed=1, **options)
alone = splp.solve(instance, seed=1, topology="none", **options)
assert result.islands == 4 and not alone.history["migrants_sent"].any()
if everything := MPI.COMM_WORLD.gather(seen):
    print(everything)
"""
    assert script(code, hard, ranks=4).stdout == "[[[0, 3]], [[0, 1]], [[1, 2]], [[2, 3]]]\n"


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


def test_eight_ranks_solve_the_example():
    found = answer(cli("--json", "--generations", 64, ranks=8))
    assert (found["islands"], found["cost"]) == (8, pytest.approx(950.017))


@pytest.mark.slow
def test_another_rank_count_keeps_the_best_individuals(hard):
    options = hard, "--preset", "paper", "--topology", "none", "--output", "run.h5", "--resume"
    cli(*options, "--seed", 1, "--generations", 30, ranks=3)
    three = load("run.h5")
    cli(*options, "--generations", 30)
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
    code = f"""
import os, sys
from parallel_splp.__main__ import main
from parallel_splp.uncapacitated.islands import TabuIsland as Island

evolve = Island.evolve
def faulty(island, until, target):
    if until > 20 and os.environ["PMI_RANK"] in "{failing}":
        raise RuntimeError("broken on purpose")
    evolve(island, until, target)
Island.evolve = faulty
sys.exit(main())
"""
    done = script(code, hard, "--time-limit", 1000, "--quiet", ranks=3, status=1)
    assert done.stderr == f"error: rank {failing[0]}: RuntimeError: broken on purpose\n"


def test_only_rank_0_reads_and_a_node_holds_one_copy(hard):
    code = """
import os, sys
from mpi4py import MPI
from parallel_splp.__main__ import main
from parallel_splp.uncapacitated.islands import TabuIsland as Island

opened = []
sys.addaudithook(lambda event, args: event == "open" and opened.append(str(args[0])))
def watched(island, migrating):
    comm, fixed = MPI.COMM_WORLD, island._lists.fixed
    comm.Barrier()
    if comm.rank == 0:
        original, fixed[0] = fixed[0], 4242
    comm.Barrier()
    seen = comm.gather((sys.argv[1] in opened, bool(fixed[0] == 4242)))
    if seen:
        fixed[0] = original
        print(sorted(seen), file=sys.stderr)
init = Island.__init__
Island.__init__ = lambda island, *rest: init(island, *rest) or watched(island, True)
sys.exit(main())
"""
    done = script(code, hard, "--generations", 2, "--quiet", ranks=4, env=TWO_NODES)
    assert done.stderr == "[(False, False), (False, False), (False, True), (True, True)]\n"


def test_rank_0_gathers_rarely_and_an_epoch_moves_a_fixed_few_numbers(hard):
    code = """
import collections, sys
from parallel_splp.__main__ import main
from parallel_splp.parallel.mpi import MpiWorld

calls = collections.Counter()
def counted(name, original):
    return lambda world, values: calls.update([(name, values.size)]) or original(world, values)
for name in ("gather", "maximum"):
    setattr(MpiWorld, name, counted(name, getattr(MpiWorld, name)))
main()
print([key for key, count in calls.items() if count > 200], file=sys.stderr)
"""
    options = "--preset", "paper", "--generations", 3000, "--migration-interval", 1, "--quiet"
    assert script(code, hard, *options, ranks=2).stderr.count("[('maximum', 15)]") == 2


@pytest.mark.slow
def test_an_array_above_2_gb_reaches_another_node():
    code = """
import numpy as np
from parallel_splp.parallel.launcher import join

world, size = join(), 2**31 + 2**20 + 3
marks = np.append(np.arange(0, size, 2**20 + 1), size - 1)
arrays = [np.zeros(size, np.uint8), np.arange(3.0)] if world.rank == 0 else []
if arrays:
    arrays[0][marks] = marks % 250 + 1
with world.shared(arrays) as (large, small):
    right = (large[marks] == marks % 250 + 1).all() and small.tolist() == [0, 1, 2]
    found = world.gather(np.array([world.leads_node, right, np.count_nonzero(large) == len(marks)]))
if world.rank == 0:
    print(found.all(axis=1))
"""
    assert script(code, ranks=2, env=TWO_NODES).stdout == "[ True  True]\n"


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
    code = """
import numpy as np
from mpi4py import MPI
from parallel_splp.parallel.mpi import MpiWorld
world = MpiWorld(MPI.COMM_WORLD)
arrived = world.broadcast(None if world.rank else np.zeros(2**31 + 8, np.uint8))
assert len(arrived) == 2**31 + 8
"""
    execute([*OPEN_MPI[:-2], "-c", code], env=os.environ | {"MPI4PY_LIBMPI": "libmpi.so.40"})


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
    code = """
import numpy as np
from mpi4py import MPI
from parallel_splp.uncapacitated.presolve import nearest
from parallel_splp.engine.formulation import WorkerPool
from parallel_splp.generators import generate
from parallel_splp.parallel.mpi import MpiWorld
nearest.PART, nearest.WORTH_SHARING, world = 200, 0, MpiWorld(MPI.COMM_WORLD)
def compare():
    helped, rng = nearest.NearestSites(WorkerPool(world)), np.random.default_rng(1)
    for customers in (2, 90):
        costs, usable = generate("euclidean", 1, 40, customers)._costs, np.arange(5, 40)
        counts = helped.count_nearer(costs, usable, usable[::4], 2)
        assert np.array_equal(counts, costs.count_nearer(usable, usable[::4], 2))
        lengths = np.minimum(counts * rng.integers(1, 4, customers), 35)
        lengths[0] = 35
        earlier = helped.nearest_rows(costs, usable, counts)[0]
        rows, below = helped.nearest_rows(costs, usable, lengths, earlier)
        for k, full in enumerate(costs.rows().cost.reshape(-1, 40)):
            row = slice(*rows.start[k : k + 2])
            assert np.array_equal(rows.site[row], usable[np.argsort(full[usable])[: lengths[k]]])
            assert np.allclose(rows.cost[row], full[rows.site[row]])
            assert below[k] == (rows.cost[row][-1] if lengths[k] < 35 else np.inf)
world.on_root(compare)
"""
    script(code, ranks=3)
