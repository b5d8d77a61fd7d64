"""The ranks of a test in `cli/test_edges.py`."""

from mpi4py import MPI

from parallel_splp import solve
from parallel_splp.parallel import mpi
from parallel_splp.runs.benchmark.generators import generate

results = []
for fits in (True, False):
    mpi._fits_in_shared_memory = lambda size, fits=fits: fits
    results.append(solve(generate("kg-a", 1, 100), seed=1, generations=40, comm=MPI.COMM_WORLD))
assert (results[0].history["best_cost"] == results[1].history["best_cost"]).all()
