"""What the ring is worth on large maps. Run with 8 ranks, and then with 2 on two free cores.

    mpirun -n 8 python benchmarks/ring.py FOLDER SEEDS GENERATIONS [MAP ...] > ring.json
    mpirun -n 2 python benchmarks/ring.py FOLDER SEEDS ring.json [MAP ...]

The hard target of a map is the median cost that a ring of 8 has after those generations.
"""

import json
import sys
from pathlib import Path

import numpy as np
from mpi4py import MPI

from parallel_splp import read, solve
from parallel_splp.benchmark.statistics import mean_and_margin
from parallel_splp.model.generators import generate

WORLD, FOLDER, SEEDS = MPI.COMM_WORLD, Path(sys.argv[1], "tsplib"), range(1, int(sys.argv[2]) + 1)
PATIENCE = 10  # One island gives up after this many times the generations.


def all_maps():
    """With the published optimum, where there is one."""
    for name, fixed, count, optimum in (
        ("usa13509", 15_000, 1000, 29268216),
        ("rl5934", 1500, 500, 972799),
    ):
        path = FOLDER / f"{name}.tsp.gz"
        yield f"{name}, fixed cost", read(path, fixed_cost=fixed, rounding="down"), {}, np.inf
        yield f"{name}, {count} open", read(path, rounding="down"), {"open_count": count}, optimum
    yield "clustered", generate("clustered", 1, 10_000, 20_000), {}, np.inf


def maps():
    return [case for case in all_maps() if case[0].startswith(tuple(sys.argv[4:]) or "")]


def alone(instance, **options):
    """Each seed on one island; the ranks share the seeds."""
    mine = [solve(instance, seed=k, **options) for k in SEEDS[WORLD.rank :: WORLD.size]]
    return sum(WORLD.allgather(mine), [])


def together(instance, **options):
    return [solve(instance, seed=k, comm=WORLD, **options) for k in SEEDS]


def say(name, **figures):
    shown = ("{} {:.4g} ± {:.2g}".format(k, *mean_and_margin(list(v))) for k, v in figures.items())
    if WORLD.rank == 0:
        print(f"{name}: {', '.join(shown)}", file=sys.stderr, flush=True)


def by_generations(generations):
    targets = {}
    for name, instance, asked, optimum in maps():
        ring = together(instance, generations=generations, **asked)
        apart = together(instance, generations=generations, topology="none", **asked)
        target = float(np.median([k.cost for k in ring]))
        targets[name] = {"target": target, "generations": PATIENCE * generations}
        one = alone(instance, **targets[name], **asked)
        best = min(optimum, *(k.cost for k in ring + apart + one))
        say(
            f"{name}, % above {best:.12g}",
            ring=(100 * (k.cost / best - 1) for k in ring),
            none=(100 * (k.cost / best - 1) for k in apart),
            one_island_generations=(k.generations for k in one),
            one_island_hits=(k.cost <= target for k in one),
        )
    if WORLD.rank == 0:
        print(json.dumps(targets))


def by_seconds(targets):
    for name, instance, asked, _ in maps():
        one, two = (run(instance, **targets[name], **asked) for run in (alone, together))
        say(name, one=(k.search_seconds for k in one), two=(k.search_seconds for k in two))


last = sys.argv[3]
by_generations(int(last)) if last.isdigit() else by_seconds(json.loads(Path(last).read_text()))
