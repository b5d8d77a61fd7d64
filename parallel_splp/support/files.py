"""Writing files so that a crash or a full disk never leaves half of one."""

import contextlib
import glob
import os
import secrets
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from parallel_splp.support.errors import InputError, OutputError


def _partial(path: Path) -> Path:
    return path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.partial")


def check_writable(path: Path, overwrite: bool) -> None:
    """Find out now, not after the work, that `path` is taken or cannot be written."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is a folder or a device, not a file")
        if path.exists() and not overwrite:
            raise InputError(f"{path}: exists already; give another name, or --overwrite")
        path.parent.mkdir(parents=True, exist_ok=True)
        probe = _partial(path.resolve())
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def file_and_part(source: str | os.PathLike[str]) -> tuple[Path, str | None]:
    """`book.xlsx#Sheet` names a part of a file, unless a file has that very name."""
    path = Path(source)
    if "#" not in path.name or os.path.exists(path):
        return path, None
    name, _, part = path.name.rpartition("#")
    return path.with_name(name or path.name), part


def check_distinct(outputs: Iterable[Path], sources: Iterable[str | os.PathLike[str]]) -> None:
    """Refuse an output that is an input, or another output, under whatever name."""
    inputs = [file_and_part(source)[0] for source in sources]
    for layer in [path for path in inputs if path.suffix.lower() == ".shp"]:
        inputs += layer.parent.glob(f"{glob.escape(layer.stem)}.[dspcDSPC][bhrpBHRP][fxjgFXJG]")
    earlier: list[Path] = []
    for path in outputs:
        for source in (k for k in inputs if os.path.exists(k) and _is_same(path, k)):
            raise InputError(
                f"{path}: is named twice: it is the input {source}; give the output another name"
            )
        if any(_is_same(path, other) for other in earlier):
            raise InputError(f"{path}: is named twice; each output needs a file of its own")
        earlier.append(path)


def _is_same(first: Path, second: Path) -> bool:
    try:
        return first.samefile(second)  # Sees through links, and a file system that ignores case.
    except OSError:
        return os.path.realpath(first) == os.path.realpath(second)


def remove_partials(path: Path) -> None:
    """Clear away what a killed writer of `path` left behind."""
    path = path.resolve()
    for stale in path.parent.glob(f".{glob.escape(path.name[:100])}.{'?' * 8}.partial"):
        stale.unlink(missing_ok=True)


@contextlib.contextmanager
def atomic_write(path: Path, overwrite: bool = True) -> Iterator[BinaryIO]:
    """A stream whose content appears under `path` whole, or not at all."""
    real = path.resolve()
    partial = _partial(real)
    try:
        with open(partial, "w+b") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if not overwrite:
            _claim(partial, real)
        os.replace(partial, real)
    except OSError as error:
        raise OutputError(f"{path}: could not be written: {error.strerror or error}") from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


@contextlib.contextmanager
def reserved(path: Path, waits: bool = False) -> Iterator[bool]:
    """Keep other jobs off `path`, and say whether that is possible here.

    The lock dies with its process, so a kill leaves none behind.
    """
    is_locked = False
    if sys.platform == "win32":
        yield is_locked
        return
    import fcntl

    real = path.resolve()
    lock = real.with_name(f".{real.name[:200]}.lock")
    with contextlib.ExitStack() as stack:
        try:
            while True:  # Its last holder may have removed the file that was opened.
                stream = stack.enter_context(open(lock, "a+"))
                fcntl.flock(stream, fcntl.LOCK_EX | (0 if waits else fcntl.LOCK_NB))
                if lock.exists() and os.path.samestat(lock.stat(), os.fstat(stream.fileno())):
                    break
            stack.callback(lock.unlink, missing_ok=True)
            is_locked = True
        except BlockingIOError:
            raise InputError(
                f"{path}: a job that is still running writes this file; stop it first, or give "
                "another --output"
            ) from None
        except OSError:  # Some network file systems have no locks.
            pass
        yield is_locked


def cache_roots() -> Iterator[Path]:
    """The user's cache and then a scratch folder, as far as they can be made."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    user = os.getuid() if hasattr(os, "getuid") else 0
    scratch = Path(os.environ.get("TMPDIR") or "/tmp", f"parallel_splp-{user}")
    for root in (Path(home, "parallel_splp"), scratch):
        try:
            root.mkdir(mode=0o700 if root is scratch else 0o777, parents=True, exist_ok=True)
            # What is cached is trusted, so never take it from another user's scratch folder.
            is_own = root is not scratch or scratch.lstat().st_uid == user
        except OSError:
            continue
        if is_own:
            yield root


def _claim(partial: Path, path: Path) -> None:
    """Fail if another process has taken the name since it was checked."""
    try:
        os.link(partial, path)
    except OSError:  # Also where the file system has no hard links.
        if path.exists():
            raise FileExistsError("another run has taken this name") from None
