"""Seconds to a proof on one rank, or the use that a proof makes of more ranks.

python benchmarks/proof.py FOLDER   the public instances with a proved value
python benchmarks/proof.py --ranks INSTANCE
"""

import collections
import csv
import statistics
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import h5py
from charts import bars
from measure import measure

from parallel_splp import read, solve
from parallel_splp.runs.benchmark.generators import generate


def families(folder):
    with open(Path(folder, "optima.csv")) as stream:
        rows = [
            k
            for k in csv.DictReader(stream)
            if k["status"] == "optimal" or k["family"] != "koerkel-ghosh"
        ]
    cases = [(k["family"], k["instance"], Path(folder, k["file"])) for k in rows]
    cases = [case for case in cases if case[0] != "gap-c"] + [(k, k, None) for k in ("MS", "MT")]
    ours = collections.defaultdict(list)
    for family, name, path in cases:
        instance = read(path) if path else generate(name, 1)
        result = solve(instance, seed=1, prove=True, time_limit=30)
        print(
            f"{name}: {result.status} {result.cost} in {result.search_seconds:.3f} s, "
            f"{result.nodes} nodes",
            flush=True,
        )
        ours[family].append(result.search_seconds)
    for family, times in ours.items():
        print(f"{family}: {len(times)} files, {sum(times):.2f} s, slowest {max(times):.2f} s")
    order = sorted(ours, key=lambda family: -sum(ours[family]))
    labels, seconds = [f"{k} ({len(ours[k])})" for k in order], [sum(ours[k]) for k in order]
    bars("proofs", labels, {"seconds to prove all files of a family": {"": seconds}}, log=True)


def ranks(path):
    options, ratios = (path, "--prove", "--seed", 1), []
    for _ in range(5):
        with ThreadPoolExecutor() as pool:
            pair = [pool.submit(measure, 1, *options, watch=False) for _ in range(2)]
        apart = sum(k.result().result.nodes / k.result().result.search_seconds for k in pair)
        together = measure(2, *options, watch=False).result
        ratios.append(together.nodes / together.search_seconds / apart)
    print(
        f"2 ranks over 2 processes: {statistics.median(ratios):.2f}, "
        f"{min(ratios):.2f}-{max(ratios):.2f}"
    )
    work = {}
    for count in (1, 2, 8, 16):
        with tempfile.TemporaryDirectory() as folder:
            result = measure(count, *options, watch=False, output=f"{folder}/run.h5").result
            with h5py.File(result.output) as file:
                work[count] = file["state/proof/work"][()]
        print(
            f"{count} ranks: {result.nodes} nodes; the busiest rank's work, turn by turn, "
            f"is {work[count] / work[1]:.4f} of one rank's ({work[count]:.3g})"
        )


ranks(sys.argv[2]) if sys.argv[1] == "--ranks" else families(*sys.argv[1:])
