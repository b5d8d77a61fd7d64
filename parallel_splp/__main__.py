"""The entry point. Signals are caught before anything heavy is imported."""

import os
import sys

from parallel_splp.cli.signals import Interrupt


def main() -> int:
    interrupt = Interrupt()
    interrupt.install()
    # A rank has one core. Idle BLAS threads would only add start-up time and memory.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

    from parallel_splp.cli.main import run

    return run(sys.argv[1:], interrupt)


if __name__ == "__main__":
    sys.exit(main())
