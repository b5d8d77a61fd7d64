"""Start the solver on real ranks and watch its memory."""

import contextlib
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import psutil

from parallel_splp import Result, load

BIN = Path(sys.executable).parent


class Measured(NamedTuple):
    result: Result
    wall_seconds: float
    peak_mb: float  # Of all processes together; shared pages count once.
    private_mb: float  # The peak that the last rank holds alone.
    rank_mb: float  # The highest peak of any one rank, with what it shares.
    rank_seconds: float  # The most processor time of any one rank.


def splp(*arguments: object) -> None:
    command = [sys.executable, "-m", "parallel_splp", *map(str, arguments), "--quiet"]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)


def high_water_mark(process: psutil.Process) -> int:
    with contextlib.suppress(OSError, TypeError):
        return 1024 * int(
            re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1]
        )
    return 0


def measure(
    ranks: int, *arguments: object, watch: bool = True, output: str = "", checkout: str = ""
) -> Measured:
    """Watching memory costs time, so leave it off when rates are compared. `checkout` is the folder
    of another version of the solver."""
    with tempfile.TemporaryDirectory() as folder, open(f"{folder}/out", "w+") as out:
        command = [BIN / "mpirun", "-n", ranks, sys.executable, "-m", "parallel_splp", *arguments]
        command += ["--json", "--quiet", "--output", output or f"{folder}/run.h5"]
        began, peak, private = time.perf_counter(), 0, 0
        rank_peak = rank_seconds = 0
        environment = os.environ | ({"PYTHONPATH": checkout} if checkout else {})
        process = psutil.Popen(list(map(str, command)), stdout=out, env=environment)
        while watch and process.poll() is None:
            with contextlib.suppress(psutil.Error):
                total = 0
                for child in process.children(recursive=True):
                    memory = child.memory_full_info()
                    total += memory.pss
                    rank_peak = max(rank_peak, high_water_mark(child))
                    rank_seconds = max(rank_seconds, sum(child.cpu_times()[:2]))
                    if child.environ().get("PMI_RANK") == str(ranks - 1):
                        private = max(private, memory.uss)
                peak = max(peak, total)
            time.sleep(0.2)
        if process.wait():
            sys.exit("the run failed")
        seconds = time.perf_counter() - began
        out.seek(0)
        megabytes = (k / 1e6 for k in (peak, private, rank_peak))
        return Measured(load(json.load(out)["output"]), seconds, *megabytes, rank_seconds)
