"""The ranks of a test in `parallel/test_regions.py`."""

from mpi4py import MPI
from small_sizes import SMALL

from parallel_splp import solve
from parallel_splp.runs.benchmark.generators import generate

for change in SMALL:
    setattr(*change)
instance, comm = generate("clustered", 1, 2500, 9000), MPI.COMM_WORLD
result = solve(None if comm.rank else instance, comm=comm, generations=8, seed=1)
assert "tile" in result.strategy and result.places.customer_ids == instance.places.customer_ids
assert abs(result.cost / instance.cost(result.open_sites) - 1) < 1e-12
assert abs(result.root_bound / instance.lower_bound(result.multipliers) - 1) < 1e-9
assert abs(result.fixed_cost + result.service_cost - result.cost) < 1e-6
