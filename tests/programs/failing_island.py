"""The ranks of a test in `parallel/test_mpi.py`."""

import os
import sys

from parallel_splp.__main__ import main
from parallel_splp.problems.simple.islands import TabuIsland as Island

evolve = Island.evolve


def faulty(island, until, target):
    if until > 20 and os.environ["PMI_RANK"] in os.environ["FAILING_RANKS"]:
        raise RuntimeError("broken on purpose")
    evolve(island, until, target)


Island.evolve = faulty
sys.exit(main())
