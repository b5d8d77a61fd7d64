"""The entry point. Signals are caught before anything heavy is imported."""

import contextlib
import gc
import io
import os
import sys
import threading
from typing import Any

from parallel_splp.cli.signals import Interrupt


class _Output(io.FileIO):
    """A reader that has had enough, such as `head`, is no error."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except BrokenPipeError:
            return len(data)


def _leave_at_once(status: int) -> None:
    """Python would wait for a run of HiGHS that was left behind. All is saved and said by now."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        with contextlib.suppress(OSError):
            stream.flush()
    if (mpi := sys.modules.get("mpi4py.MPI")) and mpi.Is_initialized() and not mpi.Is_finalized():
        mpi.Finalize()
    os._exit(status)


def main() -> int:
    interrupt = Interrupt()
    interrupt.install()
    if sys.stdout and not sys.stdout.isatty():
        stream = io.BufferedWriter(_Output(sys.stdout.fileno(), "w", closefd=False))
        sys.stdout = io.TextIOWrapper(stream, sys.stdout.encoding, line_buffering=True)
    # A rank has one core. Idle BLAS threads would only add start-up time and memory.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(200_000)  # Numba's imports make a million objects and no garbage.

    from parallel_splp.cli.main import run

    status = run(sys.argv[1:], interrupt)
    if any(not k.daemon for k in threading.enumerate() if k is not threading.main_thread()):
        _leave_at_once(status)
    gc.freeze()  # Spares the collection at exit.
    return status


if __name__ == "__main__":
    sys.exit(main())
