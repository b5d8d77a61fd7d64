"""The figures for capacities.

python benchmarks/capacities.py proofs FOLDER               the split rows of capacitated.csv
python benchmarks/capacities.py flows FOLDER                our transportation solver and POT's
python benchmarks/capacities.py cache FOLDER
python benchmarks/capacities.py ring FOLDER split|single GENERATIONS
python benchmarks/capacities.py hard FOLDER SECONDS PATTERN [--to-the-end]   Görtz and Klose
python benchmarks/capacities.py map
"""

import csv
import sys
import tempfile
import time
from fnmatch import fnmatch
from pathlib import Path

import numpy as np
from measure import measure, splp

from parallel_splp import read, solve
from parallel_splp.engine.formulation import WorkerPool
from parallel_splp.model.question import question_in
from parallel_splp.problems.capacitated.flows.transport import Transport
from parallel_splp.problems.capacitated.growing_lists import GrowingLists
from parallel_splp.problems.capacitated.local_search.improve import FlowProblem, improve_further
from parallel_splp.problems.capacitated.local_search.packing import new_packing
from parallel_splp.problems.capacitated.local_search.sites import new_site_search
from parallel_splp.problems.capacitated.presolve import prepare
from parallel_splp.problems.chooser import posed_for
from parallel_splp.problems.simple.strategies import Scope
from parallel_splp.readers.instance import definition_of
from parallel_splp.runs.benchmark.cases import read_known
from parallel_splp.support.bits import pack

PUBLISHED_ERROR = 0.05  # The published values are of costs with four decimals.
RING_SINGLE = "i300_1", "i300_3"  # These and the next have many open sites.
RING_SPLIT = "T700x700_5_1", "T1000x1000_10_1", "T1500x600_10_1"


def known(folder, deliveries, *names):
    cases = read_known(Path(folder, "capacitated.csv"), None)
    return [k for k in cases if k.deliveries == deliveries and k.name.endswith(names or "")]


def posed_of(case, instance):
    return posed_for(definition_of(instance), question_in(case.options))


def proofs(folder):
    totals = {}
    for number, case in enumerate(known(folder, "split")):
        instance = case.instance()
        for _ in range(1 if number else 2):  # The first loads the kernels.
            result = solve(instance, seed=1, prove=True, **case.options)
        assert result.status == "optimal" and result.cost <= case.value + 1.001 * case.last_digit
        stem = case.name.split("-split-")[1]
        family = stem[:4] if stem[0] == "i" else "capa-capc" if case.capacity else "cap41-cap134"
        totals.setdefault(family, []).append(result.search_seconds)
    for family, times in totals.items():
        print(f"{family}: {len(times)} cases, {sum(times):.2f} s")


def flows(folder):
    """The flows of the best sites, and the moves of one open site from there: closing it, and up to
    three swaps. A library would solve each of those moves anew."""
    import ot

    for case in known(folder, "split", "capa-8000", "i300_1", "i500_6"):
        posed = posed_of(case, instance := case.instance())
        opened = solve(instance, seed=1, **case.options).open_sites
        is_open = np.isin(np.arange(posed.sites), opened)
        prepared = prepare(posed, GrowingLists(posed, Scope.ALL, WorkerPool()), WorkerPool())[0]
        transport, demand = Transport(prepared.network), posed.places.demand
        capacity = posed.delivery.capacities[opened]
        unit = np.vstack([posed.costs.values[:, opened] / demand[:, None], 0 * capacity])
        wanted = np.append(demand, capacity.sum() - demand.sum())
        network = prepared.network
        problem = FlowProblem(
            new_site_search(network, prepared.advice), new_packing(network), prepared.units
        )
        ways = {
            "ours from prices": (transport.solve, is_open, prepared.advice.prices),
            "ours from nothing": (transport.solve, is_open),
            "ours with all moves": (descend_from, problem, is_open),
            "POT": (ot.emd, wanted, capacity, np.ascontiguousarray(unit)),
        }
        print(
            case.name,
            len(opened),
            "open:",
            *(f"{name} {1e3 * least_time(*k):.2f} ms;" for name, k in ways.items()),
        )


def descend_from(problem, is_open):
    problem.search.unexamined[:] = is_open
    improve_further(problem, pack(is_open))


def least_time(function, *arguments):
    times = []
    for _ in range(20):
        began = time.perf_counter()
        function(*arguments)
        times.append(time.perf_counter() - began)
    return min(times)


def cache(folder):
    for case in known(folder, "single", "i300_6", "60-200-5", "delmaire-single-p55") + known(
        folder, "split", "i500_9"
    ):
        options = {"seed": 1, "generations": 128, "gap": "off"} | case.options
        on, off = (solve(case.instance(), cache_size=k, **options) for k in (5000, 0))
        hits, children = (on.history[k][-1].sum() for k in ("cache_hits", "evaluations"))
        times = f"{on.search_seconds:.3f} s, and {off.search_seconds:.3f} s without"
        print(f"{case.name}: {hits:.0f} hits in {children:.0f} children; {times}")


def hard_values(folder):
    return list(csv.DictReader(Path(folder, "goertz-klose.csv").read_text().splitlines()))


def hard_arguments(folder, name):
    lists = [f"--{k}={folder}/goertz-klose/{name}-{k}.csv.gz" for k in ("sites", "customers")]
    return *lists, "--capacitated", "--unit-cost=0.01"


def ring(folder, deliveries, generations):
    if deliveries == "single":
        files = known(folder, deliveries, *RING_SINGLE)
        cases = [
            (k.name, k.value, (k.source, "--format", k.layout, "--single-source")) for k in files
        ]
    else:
        rows = (k for k in hard_values(folder) if k["name"] in RING_SPLIT)
        cases = [(k["name"], float(k["value"]), hard_arguments(folder, k["name"])) for k in rows]
    for name, value, arguments in cases:
        for topology in ("ring", "none"):
            options = "--seed", 1, "--generations", generations, "--topology", topology
            result = measure(8, *arguments, *options, watch=False).result
            print(f"{name}, {topology}: {result.cost / value - 1:.4%}", flush=True)


def hard(folder, seconds, pattern, *options):
    """A plan that beats the published value is written to the current folder."""
    excesses = []
    for row in hard_values(folder):
        name, value = row["name"], float(row["value"])
        if not fnmatch(name, pattern):
            continue
        asked = *hard_arguments(folder, name), "--prove", "--seed=1", "--time-limit", seconds
        if row["status"] == "optimal" and "--to-the-end" not in options:
            asked += "--target", value + PUBLISHED_ERROR
        result = measure(2, *asked, watch=False).result
        excesses.append(result.cost / value - 1)
        print(
            f"{name}: {excesses[-1]:.4%} above, {result.status} with a gap of {result.gap:.2%} "
            f"after {result.search_seconds:.1f} s and {result.generations} generations",
            flush=True,
        )
        if result.cost < value - PUBLISHED_ERROR:
            flows = result.plan_frame()[["site", "customer", "demand"]].astype(int)
            flows.to_csv(f"{name}.csv", index=False)
    print(f"{np.mean(excesses):.4%} on average, and {max(excesses):.4%} at most")


def clustered_map():
    """Every site's capacity is the median load of the plan without capacities."""
    with tempfile.TemporaryDirectory() as folder:
        for sites in (200, 2000):
            path, size = Path(folder, f"{sites}.h5"), ("--sites", sites, "--customers", 50 * sites)
            splp("generate", "clustered", *size, "--seed=1", "--output", path)
            free = solve(read(path), seed=1, gap=0.005)
            loads = np.bincount(free.assignment, free.places.demand)[free.open_sites]
            options = "--capacity", int(np.median(loads)), "--gap=0.005", "--time-limit=60"
            result, wall, peak, _ = measure(2, path, "--seed=1", *options)
            print(
                f"{sites:,} sites: a gap of {result.gap:.3%} after {result.search_seconds:.1f} s, "
                f"{wall:.1f} s in all, {peak:,.0f} MB",
                flush=True,
            )


if __name__ == "__main__":
    parts = {k.__name__: k for k in (proofs, flows, cache, ring, hard)} | {"map": clustered_map}
    parts[sys.argv[1]](*sys.argv[2:])
