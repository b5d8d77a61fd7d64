"""The batch scripts, on the real SLURM that .ci/with-slurm starts."""

import contextlib
import json
import os
import pty
import re
import subprocess
import sys
from pathlib import Path

import pytest
from support import (
    ROOT,
    assert_same_run,
    cli,
    command,
    execute,
    in_process,
    save_instance,
    wait_for,
)

from parallel_splp import load, solve
from parallel_splp.runs.benchmark.generators import generate

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(
        not os.environ.get("SPLP_TEST_SLURM"), reason="needs the SLURM of .ci/with-slurm"
    ),
]


def submit(script, *arguments, sbatch=(), **settings):
    Path("slurm").symlink_to(ROOT / "slurm")
    words = ["sbatch", "--parsable", *sbatch, f"slurm/{script}.sbatch", *arguments]
    return execute(
        words, env=os.environ | {"SPLP_PYTHON": sys.executable} | settings
    ).stdout.strip()


def shown(job):
    return execute(["scontrol", "show", "job", job]).stdout


def finish(job):
    wait_for(lambda: not execute(["squeue", "--noheader", "--jobs", job]).stdout)
    return "".join(path.read_text() for path in Path().glob("slurm-*.out"))


def test_one_run_over_two_nodes(hard):
    job = submit("run", hard, "--seed", 1, "--generations", 32)
    log = finish(job)
    assert "NodeList=n[1-2]" in shown(job) and "JobState=COMPLETED" in shown(job), log
    result = load(f"results/job-{job}.h5")
    assert (result.islands, result.history["migrants_sent"][-1].min()) == (8, 2 * 3)


def test_an_array_over_instances_and_seeds(hard):
    Path("other").mkdir()
    in_process("generate", "kg-a", "--sites", 30, "--output", f"other/{hard.name}")
    Path("list").write_text(f"{hard}\r\n\r\nother/{hard.name}\r\n")
    log = finish(submit("array", "list", "--generations", 5, sbatch=["--array=0-3"]))
    runs = [load(path) for path in Path("results").glob("*/*.h5")]
    found = sorted((len(run.assignment), run.seed) for run in runs)
    assert found == [(30, 1), (30, 2), (200, 1), (200, 2)], log


def test_a_long_run_requeues_itself_and_ends_as_an_unbroken_one(hard):
    options = hard, "--seed", 2, "--generations", 6000
    job = submit("long", *options, "--checkpoint-every", 0.2, sbatch=["--ntasks-per-node=1"])
    path = Path(f"results/job-{job}.h5")
    wait_for(path.exists)
    execute(["scancel", "--signal=USR1", job])
    cli(*options, "--output", "unbroken.h5", ranks=2)
    wait_for(lambda: load(path).stop_reason == "generations")
    log = finish(job)
    assert "Restarts=1" in shown(job) and "Resuming" in log, log
    assert_same_run(load(path), load("unbroken.h5"))


def test_a_killed_job_is_requeued_and_resumes_on_more_ranks(hard):
    """The second step has the first one's id, which MPICH names its shared memory after."""
    Path("job.sh").write_text("""#!/bin/bash
if [ -z "$SLURM_RESTART_COUNT" ]; then
    srun --mpi=pmi2 --ntasks=2 --ntasks-per-node=1 "$@" --time-limit 999
    exec scontrol requeue "$SLURM_JOB_ID"
fi
srun --mpi=pmi2 "$@" --generations 1
""")
    solver = command(hard, "--output", "run.h5", "--resume", "--checkpoint-every", 0.2)
    words = ["sbatch", "--parsable", "--nodes=2", "--ntasks-per-node=2", "--requeue", "job.sh"]
    job = execute([*words, *solver]).stdout.strip()
    wait_for(Path("run.h5").exists)
    execute(["scancel", "--signal=KILL", f"{job}.0"])
    log = finish(job)
    assert "JobState=COMPLETED" in shown(job) and "Resuming" in log, log
    assert load("run.h5").islands == 4


def test_a_signal_before_the_search_also_requeues():
    os.mkfifo("slow.txt")
    job = submit("long", "slow.txt", sbatch=["--ntasks-per-node=1"])
    writers = []

    def being_read():
        with contextlib.suppress(OSError):
            writers.append(os.open("slow.txt", os.O_WRONLY | os.O_NONBLOCK))
        return writers

    wait_for(being_read)
    execute(["scancel", "--signal=USR1", job])
    wait_for(lambda: re.search("Restarts=1|JobState=FAILED", shown(job)))
    requeued = "Restarts=1" in shown(job)
    os.close(writers[0])
    execute(["scancel", job])
    assert requeued, finish(job)


def test_a_cancelled_long_run_saves_and_stays_cancelled(hard):
    job = submit(
        "long", hard, "--time-limit", 999, "--checkpoint-every", 0.2, sbatch=["--ntasks-per-node=1"]
    )
    path = Path(f"results/job-{job}.h5")
    wait_for(path.exists)
    execute(["scancel", job])
    log = finish(job)
    assert "JobState=CANCELLED" in shown(job), log
    assert load(path).stop_reason == "signal"


def test_the_wrong_mpi_type_never_runs_as_silent_copies(hard):
    job = submit("run", hard, sbatch=["--ntasks-per-node=1"], SPLP_MPI="none")
    assert finish(job).count("does not match the MPI library") == 1
    assert "ExitCode=2:0" in shown(job)
    assert not Path("results").exists()


def test_the_parts_of_a_benchmark_array_merge(hard):
    Path("known.csv").write_text("instance,value\nhard,1e9\n")
    options = hard, "--known", "known.csv", "--seeds", 5, "--output", "bench"
    words = [ROOT / "slurm/submit.sh", "--parsable", "--array=1-2", ROOT / "slurm/benchmark.sbatch"]
    job = execute([*words, *options], env=os.environ | {"SPLP_PYTHON": sys.executable})
    log = finish(job.stdout.strip())
    assert len(list(Path("bench").glob("runs-*"))) == 2, log
    assert "5/5" in in_process("benchmark", "--merge", "--output", "bench").stdout


def test_a_proof_is_carried_across_a_requeue():
    instance = generate("kg-b", 1, 250)
    save_instance("kg.txt", instance)
    job = submit(
        "long", "kg.txt", "--prove", "--checkpoint-every", 0.1, sbatch=["--ntasks-per-node=1"]
    )
    path = Path(f"results/job-{job}.h5")
    wait_for(lambda: path.exists() and load(path).nodes > 0)
    execute(["scancel", "--signal=USR1", job])
    wait_for(lambda: load(path).status == "optimal")
    log = finish(job)
    assert "Restarts=1" in shown(job) and "Resuming" in log, log
    assert load(path).cost == solve(instance, seed=1, prove=True).cost


def in_a_shell(tasks, line):
    """What is printed when `line` runs in the shell of an interactive step."""
    ours, theirs = pty.openpty()
    words = ["srun", "--mpi=pmi2", "--nodes=1", "-n", str(tasks), "--pty", "bash", "-c"]
    script = f'[ "$SLURM_PROCID" != 0 ] || {line} >out 2>err; true'
    subprocess.run([*words, script], stdin=theirs, stdout=theirs, timeout=90, check=True)
    os.close(ours), os.close(theirs)
    assert Path("out").read_text(), Path("err").read_text()
    return json.loads(Path("out").read_text()), Path("err").read_text()


def test_a_plain_solve_runs_in_the_shell_of_a_step(hard):
    found, said = in_a_shell(4, " ".join(command(hard, "--generations", 2, "--json")))
    assert found["islands"] == 1 and "for more, type `srun" in said
    nested = "srun --overlap --mpi=pmi2 -n 4 " + " ".join(
        command(hard, "--generations", 2, "--json")
    )
    assert in_a_shell(4, nested)[0]["islands"] == 4


def test_open_mpi_outranks_the_step_around_it(hard):
    mpirun = "mpirun.openmpi --allow-run-as-root --oversubscribe --bind-to none -n 3"
    mpirun += " --mca btl self,vader --mca oob_tcp_if_include lo --mca ras ^slurm"
    solver = " ".join(command(hard, "--generations", 2, "--json"))
    assert in_a_shell(1, f"MPI4PY_LIBMPI=libmpi.so.40 {mpirun} {solver}")[0]["islands"] == 3
