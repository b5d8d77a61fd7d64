"""Build every variant of every kernel now, on all cores, so that no later run has to wait."""

import argparse
import multiprocessing
import os
import signal
import threading
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from parallel_splp.cli.invocation import Invocation
from parallel_splp.genetic import dear
from parallel_splp.parallel.world import usable_cores
from parallel_splp.problems.capacitated.variants import load_all
from parallel_splp.problems.covering import variants as covering_variants
from parallel_splp.problems.large_map import variants as map_variants
from parallel_splp.problems.simple import variants
from parallel_splp.readers.scan import scan_numbers
from parallel_splp.support import kernel_cache
from parallel_splp.support.errors import InputError, OutputError
from parallel_splp.support.notify import Activity

# The longest first.
JOBS = {
    "capacities": load_all,
    **variants.ALL,
    "maps": map_variants.load_all,
    "covering": covering_variants.load_all,
    "dear": dear.load_all,
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--jobs", type=int, metavar="N", help="processes (one a core)")


def _build(name: str) -> list[str]:
    scan_numbers(np.frombuffer(b" ", np.uint8), np.empty(1))
    JOBS[name]()
    return kernel_cache.troubles


def run(options: argparse.Namespace, invocation: Invocation) -> int:
    if options.jobs is not None and options.jobs < 1:
        raise InputError(f"--jobs must be at least 1, not {options.jobs}")
    jobs = min(options.jobs or len(usable_cores()), len(JOBS))
    invocation.notify(f"Compiling kernels in {jobs} process{'es' * (jobs > 1)} ...")
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _end_with_parent)
    with Activity(invocation.notify, "Compiling kernels") as activity, pool:
        troubles = set()
        for done, found in enumerate(pool.map(_build, JOBS), 1):
            activity.share = done / len(JOBS)
            troubles |= set(found)
    if unsaved := [k for k in troubles if "cannot keep" in k]:
        raise OutputError(unsaved[0])
    for trouble in troubles:
        invocation.notify(trouble)
    print(kernel_cache.FOLDER)
    return 0


def _end_with_parent() -> None:
    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
