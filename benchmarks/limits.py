"""How long after its time limit or a signal a run ends, and what plan it has by then.

    python benchmarks/limits.py limits    capacities of 1.01 times the demand, and other questions
    python benchmarks/limits.py signals
    python benchmarks/limits.py towns     2,000 x 2,000 with a count, and small sites in the towns

Times are those of the whole call of `solve`, with its recheck, once the kernels are loaded.
"""

import signal
import sys
import tempfile
import time
from pathlib import Path
from subprocess import DEVNULL, PIPE, Popen

import maps

from parallel_splp import solve
from parallel_splp.readers.instance import definition_of
from parallel_splp.storage.instance_file import save_instance

LIMITS = 1, 3, 10  # Seconds.
SIZES = (100, 2000), (100, 5000), (200, 20_000), (100, 100_000), (2000, 100_000)
DELIVERIES = {"split": {"capacitated": True}, "single": {"single_source": True}}
WITHOUT_CAPACITIES = {
    "200 sites": {"open_count": 200, "prove": True},
    "within 80": {"max_distance": 80, "max_open": 200},
    "coverage": {"objective": "coverage", "max_distance": 20, "open_count": 50},
    "fewest sites": {"objective": "fewest-sites", "max_distance": 80},
    "least radius": {"objective": "longest-distance", "open_count": 40},
}


def timed(instance, **options):
    began = time.perf_counter()
    result = solve(instance, seed=1, **options)
    return result, time.perf_counter() - began


def overruns(name, instance, options):
    solve(instance, seed=1, time_limit=0.5, **options)  # Loads the kernels.
    cells = []
    for limit in LIMITS:
        result, seconds = timed(instance, time_limit=limit, **options)
        cells.append(f"{limit:2} s: {seconds - limit:+.2f} s, gap {result.gap:6.1%}")
    print(f"{instance.sites:5,} x {instance.customers:7,} {name:12}", *cells, sep="   ", flush=True)


def limits():
    for options in DELIVERIES.values():
        solve(maps.tight(20, 5000), seed=1, generations=2, **options)
    for sites, customers in SIZES:
        for name, options in DELIVERIES.items():
            overruns(name, maps.tight(sites, customers), options)
    for name, options in WITHOUT_CAPACITIES.items():
        overruns(name, maps.towns(2000, 100_000), options)


def signals():
    """Each run gets its signal five seconds after it has said which strategy it takes."""
    with tempfile.TemporaryDirectory() as folder:
        for sites, customers in SIZES:
            path = Path(folder, "instance.h5")
            save_instance(path, definition_of(maps.tight(sites, customers)))
            command = [sys.executable, "-m", "parallel_splp", path, "--capacitated", "--prove"]
            command += ["--output", Path(folder, "run.h5"), "--overwrite"]
            with Popen(command, stdout=DEVNULL, stderr=PIPE, text=True) as run:
                next(line for line in run.stderr if line.startswith("Strategy"))
                time.sleep(5)
                began = time.perf_counter()
                run.send_signal(signal.SIGTERM)
                status = run.wait()
            seconds = time.perf_counter() - began
            print(f"{sites:5,} x {customers:7,}: status {status} after {seconds:.2f} s", flush=True)


def towns():
    solve(maps.small_sites_in_towns(300), capacitated=True, generations=2)
    for seed in (1, 2, 3):
        instance = maps.small_sites_in_towns(2000, seed)
        asked = {"capacitated": True, "open_count": 190}
        first, to_a_plan = timed(instance, time_limit=0, **asked)
        last, seconds = timed(instance, gap=0.01, time_limit=60, **asked)
        print(
            f"map {seed}: a plan after {to_a_plan:.2f} s, at {first.cost / last.cost:.2f} times "
            f"the last; a proven gap of {last.gap:.2%} after {seconds:.1f} s",
            flush=True,
        )


if __name__ == "__main__":
    {k.__name__: k for k in (limits, signals, towns)}[sys.argv[1]]()
