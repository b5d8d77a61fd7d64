"""The ranks of a test in `parallel/test_mpi.py`."""

import sys

from mpi4py import MPI

import parallel_splp as splp
from parallel_splp.genetic.island import Island

receive = Island.receive


def watched(island, packet):
    if len(packet):
        population = island.population
        sent = MPI.COMM_WORLD.allgather(population.genomes[population.costs.argmin()].tolist())
        receive(island, packet)
        held = [k for k, genome in enumerate(sent) if genome in population.genomes.tolist()]
        seen.append(held)


seen, Island.receive = [], watched
instance = splp.read(sys.argv[1]) if MPI.COMM_WORLD.rank == 0 else None
options = {"preset": "paper", "generations": 2, "migration_interval": 2, "comm": MPI.COMM_WORLD}
result = splp.solve(instance, seed=1, **options)
alone = splp.solve(instance, seed=1, topology="none", **options)
assert result.islands == 4 and not alone.history["migrants_sent"].any()
if everything := MPI.COMM_WORLD.gather(seen):
    print(everything)
