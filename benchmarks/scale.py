"""Time and peak memory of large instances on 2 ranks. Needs about 1 GB of temporary files."""

import os
import tempfile
import time

import numpy as np
from measure import Measured, measure, splp
from scipy.spatial import KDTree

from parallel_splp import read, read_tables


def show(name: str, run: Measured) -> None:
    result = run.result
    print(
        f"{name}: {len(result.open_sites)} open, cost {result.cost:.3f}, gap {result.gap:.3%}, "
        f"search {result.search_seconds:.1f} s, whole run {run.wall_seconds:.1f} s, "
        f"{run.seconds_a_generation:.3f} s a generation, peak {run.peak_mb:.0f} MB",
        flush=True,
    )


def lists(customers: int) -> list[str]:
    size = "--sites", 10_000, "--customers", customers
    splp("generate", "euclidean", *size, "--seed", 1, "--output", f"{customers}.csv")
    return ["--sites", f"{customers}-sites.csv", "--customers", f"{customers}-customers.csv"]


def write_long_table(sites: str, customers: str) -> None:
    places = read_tables(sites=sites, customers=customers).places
    distances, nearest = KDTree(places.site_points).query(places.customer_points, 50)
    customer = np.repeat(np.arange(len(nearest)), 50)
    rows = np.column_stack([nearest.ravel() + 1, customer + 1, distances.ravel()])
    np.savetxt("long.csv", rows, "%d,%d,%.3f", header="site,customer,distance", comments="")


with tempfile.TemporaryDirectory() as folder:
    os.chdir(folder)
    for kind in ("MS", "MT"):
        splp("generate", kind, "--seed", 1, "--output", f"{kind}.h5")
        show(kind, measure(2, f"{kind}.h5", "--seed", 0, "--time-limit", 2))
        runs = [
            measure(2, f"{kind}.h5", "--seed", seed, "--time-limit", 2, watch=False).result
            for seed in range(1, 11)
        ]
        slowest = max(run.seconds_to_best for run in runs)
        print(f"  10 seeds: costs { {run.cost for run in runs} }, the slowest in {slowest:.2f} s")

    splp("generate", "kg-b", "--sites", 10_000, "--seed", 1, "--output", "full.txt")
    for _ in range(3):
        began = time.perf_counter()
        read("full.txt")
        print(
            f"read at {os.path.getsize('full.txt') / 1e6 / (time.perf_counter() - began):.0f} MB/s"
        )
    splp("convert", "full.txt", "--output", "full.h5")
    for name in ("full.txt", "full.h5"):
        show(name, measure(2, name, "--seed", 1, "--time-limit", 10))

    small, large = lists(10_000), lists(100_000)
    write_long_table(large[1], large[3])
    show("10,000 customers", measure(2, *small, "--seed", 1, "--gap", 0.005))
    show("100,000 customers", measure(2, *large, "--seed", 1, "--gap", 0.005))
    show("long table", measure(2, *large, "--costs", "long.csv", "--seed", 1, "--gap", 0.005))
