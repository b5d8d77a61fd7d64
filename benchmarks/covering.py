"""The least longest distance, the fewest sites and coverage, on one rank.

    python benchmarks/covering.py radius FOLDER NAME SECONDS [EVERY]   to the best known radius
    python benchmarks/covering.py prove FOLDER NAME SECONDS [EVERY]
    python benchmarks/covering.py fewest FOLDER
    python benchmarks/covering.py spopt FOLDER
    python benchmarks/covering.py large FOLDER
    python benchmarks/covering.py coverage

NAME is part of a file's name in p-center.csv, and EVERY takes only every so many of its cases.
"""

import csv
import statistics
import sys
import tempfile
import time
from pathlib import Path

from measure import measure

from parallel_splp import read, solve
from parallel_splp.readers.instance import definition_of
from parallel_splp.runs.benchmark.generators import generate
from parallel_splp.writers.instances import write_instance

ROUNDING = 0.01  # Of the published radii.
FEWEST_SECONDS = 2
RADIUS = {"objective": "longest-distance", "seed": 1}


def cases(folder, name, every=1):
    with open(Path(folder, "p-center.csv")) as stream:
        rows = [row for row in csv.DictReader(stream) if name in row["file"]][:: int(every)]
    for row in rows:
        yield read(Path(folder, row["file"])), int(row["open_count"]), float(row["value"])


def timed(instance, **options):
    began = time.perf_counter()
    return solve(instance, **options), time.perf_counter() - began


def radius(folder, name, seconds, every=1, prove=False):
    excess, proved = [], 0
    for instance, count, known in cases(folder, name, every):
        limits = {"prove": True} if prove else {"target": known + ROUNDING}
        result, wall = timed(
            instance, open_count=count, time_limit=float(seconds), **limits, **RADIUS
        )
        excess.append(max(result.cost - (known + ROUNDING), 0) / known)
        proved += result.status == "optimal"
        print(
            f"{Path(instance.name).name}, {count} sites: {result.cost:.2f} against {known} after "
            f"{result.seconds_to_best:.2f} s, {result.status}, gap {result.gap:.2%}, "
            f"{result.nodes} nodes, search {result.search_seconds:.2f} s, in all {wall:.2f} s",
            flush=True,
        )
    mean = statistics.mean(excess)
    print(f"{excess.count(0)} of {len(excess)} reached, {proved} proved, mean excess {mean:.3%}")


def fewest(folder):
    runs = []
    for instance, count, known in [*cases(folder, "pmed2."), *cases(folder, "tsplib")]:
        asked = {"objective": "fewest-sites", "max_distance": known + ROUNDING, "target": count}
        result, wall = timed(instance, seed=1, time_limit=FEWEST_SECONDS, **asked)
        runs.append((result.cost <= count, wall))
        print(Path(instance.name).name, count, runs[-1], flush=True)
    found = [seconds for reached, seconds in runs[1:] if reached]  # The first loads the kernels.
    print(f"{len(found)} of {len(runs) - 1} found, in {sum(found):.1f} s")


def spopt(folder):
    import pulp
    from spopt.locate import PCenter

    for instance, count, known in list(cases(folder, "pmed"))[:3]:
        matrix = definition_of(instance).measured.rows().cost.reshape(instance.customers, -1)
        ours, wall = timed(instance, open_count=count, prove=True, **RADIUS)
        began = time.perf_counter()
        theirs = PCenter.from_cost_matrix(matrix, count).solve(pulp.HiGHS(msg=False, timeLimit=30))
        value, seconds = theirs.problem.objective.value(), time.perf_counter() - began
        print(
            f"{known}: ours {ours.cost} in {wall:.2f} s, spopt {value:.6g} in {seconds:.1f} s",
            flush=True,
        )


def show(name, run):
    result = run.result
    print(
        f"{name}: {result.cost:.8g}, {result.status}, gap {result.gap:.3%}, search "
        f"{result.search_seconds:.1f} s, whole run {run.wall_seconds:.1f} s, {run.rank_mb:.0f} MB",
        flush=True,
    )


def large(folder):
    with tempfile.TemporaryDirectory() as scratch:
        write_instance(
            Path(scratch, "million.h5"),
            definition_of(generate("clustered", 1, 10**6, 10**6)),
            False,
        )
        for path in (Path(folder, "tsplib/usa13509.tsp.gz"), Path(scratch, "million.h5")):
            for count in (5, 10, 25):
                asked = "--objective", "longest-distance", "--open-count", count, "--prove"
                show(
                    f"{path.name}, {count}",
                    measure(1, path, *asked, "--seed", 1, "--time-limit", 55),
                )


def coverage():
    with tempfile.TemporaryDirectory() as scratch:
        write_instance(
            path := Path(scratch, "map.h5"),
            definition_of(generate("clustered", 1, 5000, 100_000)),
            False,
        )
        for reach, count in ((5, 500), (20, 100), (50, 30), (150, 8), (400, 2)):
            asked = "--objective", "coverage", "--max-distance", reach, "--open-count", count
            run = measure(1, path, *asked, "--seed", 1, "--gap", 0.01, "--time-limit", 15)
            covered, most = run.result.covered_demand, run.result.cost - run.result.lower_bound
            show(f"{count} sites within {reach}, {most / covered:.3%} of the covered in doubt", run)


COMMANDS = {"radius": radius, "prove": lambda *k: radius(*k, prove=True), "fewest": fewest}
(COMMANDS | {"spopt": spopt, "large": large, "coverage": coverage})[sys.argv[1]](*sys.argv[2:])
