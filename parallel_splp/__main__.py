"""The entry point. Signals are caught before anything heavy is imported."""

import gc
import os
import sys

from parallel_splp.cli.signals import Interrupt


def main() -> int:
    interrupt = Interrupt()
    interrupt.install()
    # A rank has one core. Idle BLAS threads would only add start-up time and memory.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(200_000)  # Numba's imports make a million objects and no garbage.

    from parallel_splp.cli.main import run

    status = run(sys.argv[1:], interrupt)
    gc.freeze()  # Spares the collection at exit.
    return status


if __name__ == "__main__":
    sys.exit(main())
