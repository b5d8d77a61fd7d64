"""The ranks of a test in `parallel/test_mpi.py`."""

import numpy as np

from parallel_splp.parallel.launcher import join

world, size = join(), 2**31 + 2**20 + 3
marks = np.append(np.arange(0, size, 2**20 + 1), size - 1)
arrays = [np.zeros(size, np.uint8), np.arange(3.0)] if world.rank == 0 else []
if arrays:
    arrays[0][marks] = marks % 250 + 1
with world.shared(arrays) as (large, small):
    right = (large[marks] == marks % 250 + 1).all() and small.tolist() == [0, 1, 2]
    found = world.gather(np.array([world.leads_node, right, np.count_nonzero(large) == len(marks)]))
if world.rank == 0:
    print(found.all(axis=1))
