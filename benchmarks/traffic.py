"""The bytes that the first and the last rank hand to MPI in one run, by kind of operation.

mpirun -n 8 python benchmarks/traffic.py ARGUMENTS OF THE SOLVER
"""

import atexit
import collections
import pickle
import runpy

from mpi4py import MPI

from parallel_splp.parallel.mpi import MpiWorld

KINDS = {
    "all-reduce": ("maximum", "_reduce"),
    "all to all": ("all_to_all", "exchange_all"),
    "to or from rank 0": ("gather", "collect", "broadcast", "scatter"),
    "to one rank": ("send", "pass_on"),
}
RANK, LAST = MPI.COMM_WORLD.rank, MPI.COMM_WORLD.size - 1
sizes = collections.defaultdict(list)


def counting(kind, operation):
    def counted(world, value, *more):
        sizes[kind].append(len(pickle.dumps(value)))
        return operation(world, value, *more)

    return counted


@atexit.register
def show():
    for kind, sent in sizes.items() if RANK in (0, LAST) else ():
        print(
            f"rank {RANK}, {kind}: {sum(sent) / 1e6:.1f} MB in {len(sent)} calls, "
            f"at most {max(sent) / 1e6:.2f} MB in one"
        )


for kind, names in KINDS.items():
    for name in names:
        setattr(MpiWorld, name, counting(kind, getattr(MpiWorld, name)))
runpy.run_module("parallel_splp", run_name="__main__")
