"""The ranks of a test in `parallel/test_mpi.py`."""

import sys

from mpi4py import MPI

from parallel_splp.__main__ import main
from parallel_splp.problems.simple.islands import TabuIsland as Island

opened = []
sys.addaudithook(lambda event, args: event == "open" and opened.append(str(args[0])))


def watched(island, migrating):
    comm, fixed = MPI.COMM_WORLD, island._lists.fixed
    comm.Barrier()
    if comm.rank == 0:
        original, fixed[0] = fixed[0], 4242
    comm.Barrier()
    seen = comm.gather((sys.argv[1] in opened, bool(fixed[0] == 4242)))
    if seen:
        fixed[0] = original
        print(sorted(seen), file=sys.stderr)


init = Island.__init__
Island.__init__ = lambda island, *rest: init(island, *rest) or watched(island, True)
sys.exit(main())
