"""How kernels are compiled, where they are cached, and how long that took."""

import contextlib
import hashlib
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any, TypeVar, cast

import numba
import numpy.ma  # noqa: F401  Numba would import it at the first call, on the search's clock.
from numba.core import event

from parallel_splp.support.notify import Notify

if sys.platform != "win32":
    import fcntl

Function = TypeVar("Function", bound=Callable[..., Any])


def _cache_folder() -> Path | None:
    """The first writable place, in a folder named after the kernels' source.

    Numba notices an edit to a kernel's own file but not to a file that it calls into,
    so any edit must lead to a fresh folder.
    """
    texts = (path.read_bytes() for path in sorted(Path(__file__).parents[1].glob("*/*.py")))
    sources = b"".join(text for text in texts if b"support.jit import" in text and b"\n@" in text)
    name = hashlib.sha256(sources).hexdigest()[:16]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    user = os.getuid() if hasattr(os, "getuid") else 0
    scratch = Path(os.environ.get("TMPDIR") or "/tmp", f"parallel_splp-{user}")
    for root in (os.environ.get("NUMBA_CACHE_DIR"), Path(home, "parallel_splp"), scratch):
        if not root:
            continue
        with contextlib.suppress(OSError):
            Path(root).mkdir(mode=0o700, parents=True, exist_ok=True)
            if root is scratch and scratch.lstat().st_uid != user:
                continue  # Cached code is executed: never take it from another user.
            folder = Path(root, name)
            folder.mkdir(exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


CACHE_FOLDER = _cache_folder()
# Kernels never allocate, so they run without reference counts, which would cost two
# atomic operations for every array of every call.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile `function`, which Python calls, on first use and keep the machine code on disk."""
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(CACHE_FOLDER or "")
    try:
        return cast(Function, numba.njit(cache=CACHE_FOLDER is not None, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = previous


def helper(function: Function) -> Function:
    """Compile `function` for other kernels only: an entry from Python takes long to compile."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inline(function: Function) -> Function:
    """A small `helper` that is merged into its callers."""
    options = _OPTIONS | {"no_cpython_wrapper": True, "forceinline": True}
    return cast(Function, numba.njit(**options)(function))


class Loader(event.Listener):  # type: ignore[misc]
    """Times the loading and compiling of kernels, and lets one process do it at a time."""

    def __init__(self, exclusive: bool) -> None:
        self.seconds = 0.0
        self._exclusive = exclusive
        self._depth = 0
        self._began = 0.0
        self._lock: IO[bytes] | None = None

    def on_start(self, event: event.Event) -> None:
        self._depth += 1
        if self._depth > 1:
            return
        self._began = time.perf_counter()
        if self._exclusive and CACHE_FOLDER and sys.platform != "win32":
            with contextlib.suppress(OSError):  # Some network file systems have no locks.
                self._lock = open(CACHE_FOLDER / "lock", "wb")  # noqa: SIM115
                fcntl.flock(self._lock, fcntl.LOCK_EX)

    def on_end(self, event: event.Event) -> None:
        self._depth -= 1
        if self._depth == 0:
            self.seconds += time.perf_counter() - self._began
            if self._lock:
                self._lock.close()


class _Announcer(event.Listener):  # type: ignore[misc]
    said = False

    def __init__(self, notify: Notify) -> None:
        self._notify = notify

    def on_start(self, event: event.Event) -> None:
        if not _Announcer.said:
            _Announcer.said = True
            self._notify("Compiling kernels for this kind of instance; later runs reuse them ...")

    def on_end(self, event: event.Event) -> None:
        pass


@contextlib.contextmanager
def loading(notify: Notify, exclusive: bool = True) -> Iterator[Loader]:
    """Announce any compilation inside the block and account for the time it takes."""
    loader = Loader(exclusive)
    with (
        event.install_listener("numba:compiler_lock", loader),
        event.install_listener("numba:compile", _Announcer(notify)),
    ):
        yield loader
