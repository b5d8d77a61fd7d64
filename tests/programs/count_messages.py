"""The ranks of a test in `parallel/test_mpi.py`."""

import collections
import sys

from parallel_splp.__main__ import main
from parallel_splp.parallel.mpi import MpiWorld

calls = collections.Counter()


def counted(name, original):
    return lambda world, values: calls.update([(name, values.size)]) or original(world, values)


for name in ("gather", "maximum"):
    setattr(MpiWorld, name, counted(name, getattr(MpiWorld, name)))
main()
print([key for key, count in calls.items() if count > 200], file=sys.stderr)
