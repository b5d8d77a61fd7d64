"""Start the solver on real ranks and watch its memory."""

import contextlib
import json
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


def splp(*arguments: object) -> None:
    command = [sys.executable, "-m", "parallel_splp", *map(str, arguments), "--quiet"]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)


def measure(ranks: int, *arguments: object, watch: bool = True, output: str = "") -> Measured:
    """Watching memory costs time, so leave it off when rates are compared."""
    with tempfile.TemporaryDirectory() as folder, open(f"{folder}/out", "w+") as out:
        command = [BIN / "mpirun", "-n", ranks, sys.executable, "-m", "parallel_splp", *arguments]
        command += ["--json", "--quiet", "--output", output or f"{folder}/run.h5"]
        began, peak, private = time.perf_counter(), 0, 0
        process = psutil.Popen(list(map(str, command)), stdout=out)
        while watch and process.poll() is None:
            with contextlib.suppress(psutil.Error):
                total = 0
                for child in process.children(recursive=True):
                    memory = child.memory_full_info()
                    total += memory.pss
                    if child.environ().get("PMI_RANK") == str(ranks - 1):
                        private = max(private, memory.uss)
                peak = max(peak, total)
            time.sleep(0.2)
        if process.wait():
            sys.exit("the run failed")
        seconds = time.perf_counter() - began
        out.seek(0)
        return Measured(load(json.load(out)["output"]), seconds, peak / 1e6, private / 1e6)
