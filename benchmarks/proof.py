"""Seconds to a proof on one rank, beside a baseline, or the use that a proof makes of more ranks.

    python benchmarks/proof.py FOLDER [BASELINE.py]     the public instances with a proved value
    python benchmarks/proof.py --ranks INSTANCE

A baseline has prove(fixed, costs, optimum, most_nodes=N) -> seconds, nodes, steps, share done.
"""

import collections
import csv
import statistics
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import h5py
from baselines import load_baseline
from charts import bars
from measure import measure

from parallel_splp import read, solve
from parallel_splp.readers.instance import definition_of
from parallel_splp.runs.benchmark.generators import generate

BASELINE_NODES = 1_000_000


def families(folder, baseline=None):
    with open(Path(folder, "optima.csv")) as stream:
        rows = [
            k
            for k in csv.DictReader(stream)
            if k["status"] == "optimal" or k["family"] != "koerkel-ghosh"
        ]
    cases = [(k["family"], k["instance"], Path(folder, k["file"])) for k in rows]
    cases = [case for case in cases if case[0] != "gap-c"] + [(k, k, None) for k in ("MS", "MT")]
    rival = load_baseline(baseline).prove if baseline else None
    if rival:
        warm = definition_of(generate("MO", 1))
        rival(warm.fixed_costs, warm.costs.values, 1e9, most_nodes=1)
    ours, both = collections.defaultdict(list), collections.defaultdict(list)
    for family, name, path in cases:
        instance = read(path) if path else generate(name, 1)
        result = solve(instance, seed=1, prove=True, time_limit=30)
        line = (
            f"{name}: {result.status} {result.cost} in {result.search_seconds:.3f} s, "
            f"{result.nodes} nodes"
        )
        ours[family].append(result.search_seconds)
        if rival:
            costs = definition_of(instance).costs.values
            seconds, _, _, done, *_ = rival(
                instance.fixed_costs,
                costs,
                result.cost,
                most_nodes=BASELINE_NODES if instance.sites < 300 else 200_000,
            )
            line += f"; baseline {seconds:.3f} s, {done:.0%} done"
            both[family] += [(result.search_seconds, seconds)] * (done > 1 - 1e-9)
        print(line, flush=True)
    for family, times in ours.items():
        mine, theirs = (sum(pair[k] for pair in both[family]) for k in (0, 1))
        print(
            f"{family}: {len(times)} files, {sum(times):.2f} s, slowest {max(times):.2f} s; "
            f"on {len(both[family])} that the baseline ends, {mine:.2f} s against {theirs:.2f} s"
        )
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
