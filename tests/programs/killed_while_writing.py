"""The ranks of a test in `cli/test_interruptions.py`."""

import itertools
import os

from parallel_splp.__main__ import main

writes = itertools.count()


def die(descriptor):
    if next(writes) == 6:
        os.ftruncate(descriptor, 5000)
        os.kill(os.getpid(), 9)


os.fsync = die
main()
