"""The ranks of a test in `parallel/test_mpi.py`."""

import numpy as np
from mpi4py import MPI

from parallel_splp.engine.formulation import WorkerPool
from parallel_splp.parallel.mpi import MpiWorld
from parallel_splp.problems.shared import nearest
from parallel_splp.runs.benchmark.generators import generate

nearest.PART, nearest.WORTH_SHARING, world = 200, 0, MpiWorld(MPI.COMM_WORLD)


def compare():
    helped, rng = nearest.NearestSites(WorkerPool(world)), np.random.default_rng(1)
    for customers in (2, 90):
        costs, usable = generate("euclidean", 1, 40, customers)._costs, np.arange(5, 40)
        counts = helped.count_nearer(costs, usable, usable[::4], 2)
        assert np.array_equal(counts, costs.count_nearer(usable, usable[::4], 2))
        lengths = np.minimum(counts * rng.integers(1, 4, customers), 35)
        lengths[0] = 35
        earlier = helped.nearest_rows(costs, usable, counts)[0]
        rows, below = helped.nearest_rows(costs, usable, lengths, earlier)
        for k, full in enumerate(costs.rows().cost.reshape(-1, 40)):
            row = slice(*rows.start[k : k + 2])
            assert np.array_equal(rows.site[row], usable[np.argsort(full[usable])[: lengths[k]]])
            assert np.allclose(rows.cost[row], full[rows.site[row]])
            assert below[k] == (rows.cost[row][-1] if lengths[k] < 35 else np.inf)


world.on_root(compare)
