"""The ranks of a test in `parallel/test_mpi.py`."""

import numpy as np
from mpi4py import MPI

from parallel_splp.parallel.mpi import MpiWorld

world = MpiWorld(MPI.COMM_WORLD)
arrived = world.broadcast(None if world.rank else np.zeros(2**31 + 8, np.uint8))
assert len(arrived) == 2**31 + 8
