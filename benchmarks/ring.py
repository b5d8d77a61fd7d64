"""What the ring is worth on large maps. Run with 8 ranks, and then with 2 on two free cores.

    mpirun -n 8 python benchmarks/ring.py FOLDER SEEDS GENERATIONS [MAP ...] > ring.json
    mpirun -n 2 python benchmarks/ring.py FOLDER SEEDS ring.json [MAP ...]

A map's best known plan is the published optimum, or else that of a long run on all ranks. The
hard target is one part in a million above it.
"""

import json
import sys
from pathlib import Path

import numpy as np
from mpi4py import MPI
from scipy.stats import bootstrap

from parallel_splp import read, solve
from parallel_splp.runs.benchmark.generators import generate
from parallel_splp.runs.benchmark.statistics import mean_and_margin

WORLD, FOLDER, SEEDS = MPI.COMM_WORLD, Path(sys.argv[1], "tsplib"), range(1, int(sys.argv[2]) + 1)
LONG_RUN, GIVE_UP = 256, 1000  # Generations.


def all_maps():
    """With the published optimum, where there is one."""
    for name, fixed, count, optimum in (
        ("usa13509", 15_000, 1000, 29268216),
        ("rl5934", 1500, 500, 972799),
    ):
        path = FOLDER / f"{name}.tsp.gz"
        yield f"{name}, fixed cost", read(path, fixed_cost=fixed, rounding="down"), {}, None
        yield f"{name}, {count} open", read(path, rounding="down"), {"open_count": count}, optimum
    for sites, customers in ((10_000, 20_000), (2000, 20_000)):
        yield f"clustered {sites}", generate("clustered", 1, sites, customers), {}, None


def maps():
    return [case for case in all_maps() if case[0].startswith(tuple(sys.argv[4:]) or "")]


def alone(instance, seeds, **options):
    """Each seed on one island; the ranks share the seeds."""
    mine = {k: solve(instance, seed=k, **options) for k in seeds[WORLD.rank :: WORLD.size]}
    results = {seed: result for part in WORLD.allgather(mine) for seed, result in part.items()}
    return [results[seed] for seed in seeds]


def together(instance, seeds, **options):
    return [solve(instance, seed=k, comm=WORLD, **options) for k in seeds]


def compare(title, **sides):
    """Both means with their 95% margins, and the first over the second with its 95% interval."""
    first, second = (np.array(values, float) for values in sides.values())
    shown = ["{} {:.4g} ± {:.2g}".format(k, *mean_and_margin(list(v))) for k, v in sides.items()]
    if second.any():
        sample = bootstrap(
            (first, second), lambda a, b: a.mean() / (b.mean() or 1), method="percentile", rng=0
        )
        low, high = sample.confidence_interval
        shown.append(f"ratio {first.mean() / second.mean():.2f} ({low:.2f}-{high:.2f})")
    if WORLD.rank == 0:
        print(f"{title}: {', '.join(shown)}", file=sys.stderr, flush=True)


def misses(target, *sides):
    counts = (sum(run.cost > target for run in runs) for runs in sides)
    return "with {} and {} misses".format(*counts)


def by_generations(generations):
    targets = {}
    for name, instance, asked, optimum in maps():
        best = optimum or together(instance, [0], generations=LONG_RUN, **asked)[0].cost
        ring, apart = (
            together(instance, SEEDS, generations=generations, topology=topology, **asked)
            for topology in ("ring", "none")
        )
        best = min(best, *(k.cost for k in ring + apart))
        excess = [[1e6 * (k.cost / best - 1) for k in runs] for runs in (ring, apart)]
        compare(f"{name}, millionths above {best:.12g}", ring=excess[0], none=excess[1])
        target = targets[name] = best * (1 + 1e-6)
        limits = {"target": target, "generations": GIVE_UP, **asked}
        ring, one = (run(instance, SEEDS, **limits) for run in (together, alone))
        compare(
            f"  generations, {misses(target, ring, one)}",
            ring=[k.generations for k in ring],
            one=[k.generations for k in one],
        )
    if WORLD.rank == 0:
        print(json.dumps(targets))


def by_seconds(targets):
    for name, instance, asked, _ in maps():
        limits, one, both = {"target": targets[name], "generations": GIVE_UP, **asked}, [], []
        for first in range(0, len(SEEDS), WORLD.size):  # In turns, since machines vary in speed.
            one += alone(instance, SEEDS[first : first + WORLD.size], **limits)
            both += together(instance, SEEDS[first : first + WORLD.size], **limits)
        compare(
            f"{name}, seconds, {misses(targets[name], one, both)}",
            one=[k.search_seconds for k in one],
            all=[k.search_seconds for k in both],
        )


last = sys.argv[3]
by_generations(int(last)) if last.isdigit() else by_seconds(json.loads(Path(last).read_text()))
