"""Networks on a map, and what the cache and the ring are worth where a plan is dear to cost.

    python benchmarks/networks.py map [SECONDS]
    mpirun -n 2 python benchmarks/networks.py islands TWO_STAGE_FOLDER
    mpirun -n 2 python benchmarks/networks.py function

`parallel-splp benchmark --known two-stage.csv` runs the published files.
"""

import itertools
import resource
import sys
import time
from pathlib import Path

import maps
import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

import parallel_splp as splp

PLANTS, PRODUCTS = 10, 5
CALL_SECONDS = 0.01  # Of the slow cost function.
APART = {"topology": "none"}
SEEDS = 1, 2, 3


def on_a_map(sites, customers, chooses_plants=True):
    """About an eighth of the sites open. Each plant makes three products, and half are needed."""
    rng = np.random.default_rng(1)
    points = pd.DataFrame(maps.in_towns(rng, PLANTS + sites + customers, 60), columns=["x", "y"])
    points["id"] = points.index
    products = pd.DataFrame({"product": range(PRODUCTS)})
    orders = points[PLANTS + sites :].merge(products, "cross")
    orders["demand"] = rng.integers(1, 10, len(orders))
    total, typical = orders.demand.sum(), sites / 8
    depots = points[PLANTS : PLANTS + sites].assign(
        fixed_cost=(rng.uniform(0.7, 1.3, sites) * 110 * total / typical**1.5).round(),
        capacity=(rng.uniform(1.0, 2.5, sites) * total / typical).round(),
    )
    charged = {"fixed_cost": 2 * total} if chooses_plants else {}
    plants = points[:PLANTS].assign(**charged).merge(products, "cross")
    plants = plants[(plants["product"] - plants.id) % PRODUCTS < 3]
    plants["capacity"] = (rng.uniform(0.25, 0.45, len(plants)) * total / PRODUCTS).round()
    return splp.read_tables(
        plants=plants,
        sites=depots,
        customers=orders,
        columns={"product": "product"},
        inbound_cost=0.3,
    )


def time_and_memory(seconds=60):
    splp.solve(splp.Instance([1, 2], [[1, 2]]), budget=9)  # Loads the kernels.
    for customers, chooses_plants in itertools.product((200, 2000), (False, True)):
        instance = on_a_map(100, customers, chooses_plants)
        found = splp.solve(instance, seed=1, gap=0.01, prove=True, time_limit=float(seconds))
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        print(
            f"{customers} customers, plants {'chosen' if chooses_plants else 'there'}: gap "
            f"{found.gap:.2%} after {found.search_seconds:.1f} s, in {peak:.1f} GB",
            flush=True,
        )


def recalled(result):
    return result.history["cache_hits"][-1].sum() / result.history["evaluations"][-1].sum()


def compare(comm, name, instance, **options):
    """The same islands and generations, with the ring and without."""
    for label, how in ("ring", {}), ("apart", APART):
        runs = [splp.solve(instance, seed=k, comm=comm, **options, **how) for k in SEEDS]
        if comm.rank == 0:
            cost, hits = np.mean([(k.cost, recalled(k)) for k in runs], axis=0)
            print(
                f"{name} {label}: mean cost {cost:.1f}, {hits:.1%} of children cached", flush=True
            )


def islands(comm, folder):
    """Few generations, since after 32 every island has the best known plan of a smaller file."""
    instance = splp.read(Path(folder, "PSC1-C4-100.txt.gz"), format="two-stage")
    compare(comm, "PSC1-C4-100", instance, generations=20, migration_interval=4)


def function(comm):
    """Huff's model with 200 sites, of which 20 open."""
    rng = np.random.default_rng(1)
    points = maps.in_towns(rng, 1210, 60)
    pull = 1 / (100 + cdist(points[210:], points[:210]) ** 2)
    instance = maps.from_points(points[:200], points[210:], 1)
    calls = 0

    def lost(is_open):
        theirs = pull[:, 200:].sum(axis=1)
        return (theirs / (theirs + pull[:, :200] @ is_open)).sum()

    def slowly(is_open):
        nonlocal calls
        calls += 1
        until = time.perf_counter() + CALL_SECONDS
        cost = lost(is_open)
        while time.perf_counter() < until:
            pass
        return cost

    compare(comm, "Huff", instance, cost_function=lost, open_count=20, generations=1000)
    for ranks in 1, comm.size:
        calls = 0
        if ranks > 1 or comm.rank == 0:
            own = comm if ranks > 1 else None
            splp.solve(instance, cost_function=slowly, open_count=20, time_limit=10, comm=own)
        in_all = comm.allreduce(calls)
        if comm.rank == 0:
            print(f"{ranks} ranks: {in_all} plans costed in 10 s")


if __name__ == "__main__":
    if sys.argv[1] == "map":
        time_and_memory(*sys.argv[2:])
    else:
        from mpi4py import MPI

        {"islands": islands, "function": function}[sys.argv[1]](MPI.COMM_WORLD, *sys.argv[2:])
