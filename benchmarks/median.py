"""Counts and distances on one rank, beside kmedoids' FasterPAM and spopt with HiGHS.

    python benchmarks/median.py FOLDER search | prove | spopt

`search` needs the package kmedoids, and `spopt` needs spopt.
"""

import csv
import sys
import time
from pathlib import Path

import numpy as np

from parallel_splp import read_tables, solve
from parallel_splp.readers.instance import definition_of
from parallel_splp.runs.benchmark.cases import read_known

FOLDER, LONGEST_PROOF = Path(sys.argv[1]), 20


def cases(*names):
    known = read_known(FOLDER / "p-median.csv", None)
    return [case for case in known if case.name.startswith(names)]


def search():
    import kmedoids

    found = []
    for case in cases("rl1304", "fl1400", "pcb3038", "rl5934"):
        instance = case.instance()
        ours = solve(instance, seed=1, time_limit=5, **case.options)
        matrix = definition_of(instance).costs.rows().cost.reshape(instance.sites, -1)
        began = time.perf_counter()
        theirs = kmedoids.fasterpam(matrix, case.open_count, random_state=1, n_cpu=1).loss
        seconds = time.perf_counter() - began
        above = 100 * (np.array([ours.cost, theirs]) / case.value - 1)
        found.append([above[0], ours.search_seconds, above[1], seconds])
        print(case.name, ours.status, np.round(found[-1], 4), flush=True)
    print("% above and seconds, ours then FasterPAM's:", np.mean(found, 0), np.max(found, 0))


def prove():
    runs = [solve(case.instance(), seed=1, prove=True) for case in cases("pmed")]
    proved = sum(run.status == "optimal" for run in runs)
    print(f"pmed: {proved} of {len(runs)} in {sum(run.search_seconds for run in runs):.2f} s")
    with open(FOLDER / "p-median.csv") as stream:
        rows = {(k["file"], k["open_count"]): k["record_seconds"] for k in csv.DictReader(stream)}
    for case in cases("rl1304", "fl1400", "pcb3038"):
        record = float(rows[f"tsplib/{case.source.name}", str(case.open_count)] or "inf")
        limit = min(record, LONGEST_PROOF)
        run = solve(case.instance(), seed=1, prove=True, time_limit=limit, **case.options)
        print(
            case.name,
            run.status,
            run.cost - case.value,
            f"{run.search_seconds:.2f} s of {record}",
            flush=True,
        )


def spopt():
    import pulp
    from spopt import locate

    tables = FOLDER / "tables"
    columns = {"site": "name", "customer": "DestinationName"}
    city = read_tables(costs=tables / "sf_distances.csv", columns=columns, fixed_cost=0)
    files = {"costs": tables / "brighton_seconds.csv", "customers": tables / "brighton_demand.csv"}
    for instance, count, far in ((city, 4, 5000), (read_tables(**files, fixed_cost=0), 3, 1100)):
        matrix = definition_of(instance).measured.rows().cost.reshape(instance.customers, -1)
        demand, within = instance.places.demand, {"max_distance": far}
        for model, arguments, asked in (
            (locate.PMedian, (demand, count), {"open_count": count}),
            (
                locate.MCLP,
                (demand, far, count),
                {"open_count": count, "objective": "coverage", **within},
            ),
            (locate.LSCP, (far,), {"objective": "fewest-sites", **within}),
        ):
            solve(instance, seed=1, **asked)
            began = time.perf_counter()
            ours = solve(instance, seed=1, **asked)
            middle = time.perf_counter()
            theirs = model.from_cost_matrix(matrix, *arguments).solve(pulp.HiGHS(msg=False))
            seconds = f"{middle - began:.4f} s against {time.perf_counter() - middle:.3f} s"
            value = ours.covered_demand if model is locate.MCLP else ours.cost
            print(model.__name__, ours.status, value, theirs.problem.objective.value(), seconds)


{"search": search, "prove": prove, "spopt": spopt}[sys.argv[2]]()
