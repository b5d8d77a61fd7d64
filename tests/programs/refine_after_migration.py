"""The ranks of a test in `large_map/test_maps.py`."""

from mpi4py import MPI
from support import solve_with

from parallel_splp.parallel.mpi import MpiWorld
from parallel_splp.problems.large_map import coarsening
from parallel_splp.problems.simple.strategies import Scope
from parallel_splp.runs.benchmark.generators import generate

coarsening.AMPLE_PAIRS = 0
coarsening.POOLS_A_SITE = 20
instance, world = generate("clustered", 1, 4000, 30000), MpiWorld(MPI.COMM_WORLD)
if result := solve_with(instance, Scope.COARSE, generations=16, world=world):
    assert result.history["migrants_accepted"][-1].all() and result.generation_of_best == 16
