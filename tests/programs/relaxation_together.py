"""The ranks of a test in `simple/test_relaxation.py`."""

from mpi4py import MPI

from parallel_splp import solve
from parallel_splp.model.question import Question
from parallel_splp.runs.benchmark.generators import generate
from parallel_splp.runs.verify import verify

for size, asked in (((2000, 2500), {}), ((3000, 5000), {"open_count": 5})):
    instance = generate("clustered", 1, *size)
    shared = solve(instance, seed=1, generations=160, bound_share=50, comm=MPI.COMM_WORLD, **asked)
    if MPI.COMM_WORLD.rank == 0:
        alone = solve(instance, seed=1, generations=160, bound_share=50, **asked)
        assert abs(shared.lower_bound / alone.lower_bound - 1) < 2e-4 and shared.gap < 2e-3
        assert verify(instance, shared, Question(**asked))[1] == []
