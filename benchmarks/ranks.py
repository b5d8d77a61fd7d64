"""Work a second on 1, 2 and 8 ranks, side by side, and the memory that a further rank adds."""

import statistics
import tempfile
from concurrent.futures import ThreadPoolExecutor

from measure import measure, splp

ROUNDS, SECONDS = 7, 3

with tempfile.TemporaryDirectory() as folder:
    path = f"{folder}/kg.h5"
    splp("generate", "kg-a", "--sites", 750, "--seed", 1, "--output", path)
    ratios = {"2 ranks over 1": [], "8 ranks over 2": [], "2 separate runs over 1": []}
    for seed in range(ROUNDS):
        rate = {}
        for ranks in (1, 2, 8):
            result = measure(
                ranks, path, "--seed", seed, "--time-limit", SECONDS, watch=False
            ).result
            work, compute, wait = (
                result.history[name][-1].sum()
                for name in ("evaluations", "compute_seconds", "wait_seconds")
            )
            rate[ranks] = work / result.search_seconds
            print(
                f"{ranks} ranks: {rate[ranks]:.0f} children a second; an epoch computes for "
                f"{16e3 * compute / work:.1f} ms and waits for {16e3 * wait / work:.2f} ms"
            )
        with ThreadPoolExecutor() as pool:  # What the machine gives with no messages at all.
            options = path, "--seed", seed, "--time-limit", SECONDS
            pair = [pool.submit(measure, 1, *options, watch=False) for _ in range(2)]
        apart = sum(k.result().result.generations / k.result().result.search_seconds for k in pair)
        ratios["2 separate runs over 1"].append(apart / rate[1])
        ratios["2 ranks over 1"].append(rate[2] / rate[1])
        ratios["8 ranks over 2"].append(rate[8] / rate[2])
    for name, values in ratios.items():
        print(
            f"{name}: median {statistics.median(values):.2f}, {min(values):.2f}-{max(values):.2f}"
        )

    for sites in (100, 2000):
        path = f"{folder}/{sites}.h5"
        splp("generate", "MT", "--sites", sites, "--seed", 1, "--output", path)
        for ranks in (2, 4):
            run = measure(ranks, path, "--seed", 1, "--time-limit", 3)
            print(
                f"{sites} x {sites}, {ranks} ranks: {run.peak_mb:.0f} MB in all, "
                f"{run.private_mb:.0f} MB private to the last rank"
            )
