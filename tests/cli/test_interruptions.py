"""Signals, kills and full disks, on real processes."""

import os
import resource
import signal
from pathlib import Path

import psutil
import pytest
from support import HARD, answer, assert_same_run, cli, command, script, started, wait_for

from parallel_splp import load, solve

ENDLESS = "--seed", 3, "--generations", 10**9, "--output", "run.h5", "--checkpoint-every", 0


def under_way():
    wait_for(lambda: Path("run.h5").exists() and load("run.h5").generations > 40)


def assert_resumes_exactly(hard, ranks):
    options = hard, "--seed", 3, "--generations", load("run.h5").generations + 100
    cli(*options, "--output", "run.h5", "--resume", ranks=ranks)
    cli(*options, "--output", "unbroken.h5", ranks=ranks)
    assert_same_run(load("run.h5"), load("unbroken.h5"))
    assert not list(Path().glob(".*partial"))


@pytest.mark.parametrize(("name", "ranks"), [("SIGINT", 1), ("SIGTERM", 2), ("SIGUSR1", 3)])
@pytest.mark.slow
def test_a_signal_saves_prints_the_answer_and_resumes_exactly(hard, name, ranks):
    with started(command(hard, *ENDLESS, ranks=ranks)) as process:
        under_way()
        process.send_signal(getattr(signal, name))
        out, _ = process.communicate(timeout=60)
    assert process.returncode == 75
    assert f"{load('run.h5').cost:.0f} (fixed" in out
    assert load("run.h5").stop_reason == "signal"
    assert_resumes_exactly(hard, ranks)


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.slow
def test_a_signal_while_reading_ends_the_process(ranks):
    os.mkfifo("slow.txt")
    with started(command("slow.txt", ranks=ranks)) as process, open("slow.txt", "w"):
        process.send_signal(signal.SIGTERM)
        _, err = process.communicate(timeout=60)
    assert (process.returncode, err.startswith("Stopped by a signal")) == (75, True)


@pytest.mark.parametrize("victim", ["0", "1"])
@pytest.mark.slow
def test_after_kill_9_of_any_rank_the_checkpoint_resumes(hard, victim):
    with started(command(hard, *ENDLESS, ranks=2)) as process:
        under_way()
        children = psutil.Process(process.pid).children(recursive=True)
        rank = next(child for child in children if child.environ().get("PMI_RANK") == victim)
        segments = [part.path for part in rank.memory_maps() if part.path.startswith("/dev/shm/")]
        rank.kill()
        process.communicate(timeout=60)
    assert process.returncode != 0
    assert segments and not any(map(os.path.exists, segments))
    assert load("run.h5").stop_reason == "running"
    assert_resumes_exactly(hard, 2)


@pytest.mark.slow
def test_kill_9_in_the_middle_of_a_write_leaves_the_checkpoint_before(hard):
    script("killed_while_writing.py", hard, *ENDLESS, ranks=1, status=-9)
    assert len(list(Path().glob(".*partial"))) == 1
    assert_resumes_exactly(hard, 1)


def test_a_full_disk_leaves_the_answer_and_the_previous_checkpoint(hard, monkeypatch):
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")  # Python may leave that half-written.
    solve(HARD, seed=3, generations=20, output="run.h5")
    before = Path("run.h5").read_bytes()

    def little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, 10_000))

    options = *ENDLESS, "--resume", "--generations", 50, "--json", "--solution", "run.opt"
    done = cli(hard, *options, status=1, preexec_fn=little_room)
    assert (answer(done)["generations"], answer(done)["output"]) == (50, None)
    assert done.stderr.count("error: run.h5: could not be written") == 1
    assert Path("run.h5").read_bytes() == before
    assert sorted(path.name for path in Path().iterdir()) == ["run.h5", "run.opt"]
