"""Where compiled kernels are kept. A cache that is damaged or full only costs time."""

import contextlib
import glob
import hashlib
import itertools
import os
import pickle
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

import numba
import numpy as np

from parallel_splp.support.files import atomic_write, cache_roots
from parallel_splp.support.numba_hooks import find, give_up, has

if sys.platform != "win32":
    import fcntl

T = TypeVar("T")
MARK = "made-by-parallel_splp"  # Only a folder with this file is ever removed.
UNUSED_DAYS = 30  # After which the folder of another version is removed.


def source_key(package: Path) -> str:
    """Changes with any source file, since a kernel may take a helper or a number from any."""
    digest = hashlib.sha256()
    for name in sorted(glob.glob("**/*.py", root_dir=package, recursive=True)):
        with open(os.path.join(package, name), "rb") as source:
            digest.update(os.fsencode(name) + source.read())
    return digest.hexdigest()[:16]


def _folders() -> list[Path]:
    """The places to look in, each named after the source."""
    name = source_key(Path(__file__).parents[1])
    roots = cache_roots()
    if own := os.environ.get("NUMBA_CACHE_DIR"):
        with contextlib.suppress(OSError):
            Path(own).mkdir(parents=True, exist_ok=True)
            roots = itertools.chain([Path(own)], roots)
    folders: list[Path] = []
    for root in roots:
        folders.append(root / name)
        if _is_writable(folders[-1]):
            break
    return folders


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _remove_unused(current: Path) -> None:
    (current / MARK).touch()
    for other in current.parent.iterdir():
        ours = re.fullmatch("[0-9a-f]{16}", other.name) and (other / MARK).is_file()
        if ours and time.time() - (other / MARK).stat().st_mtime > UNUSED_DAYS * 86400:
            shutil.rmtree(other, ignore_errors=True)


FOLDERS = _folders()  # All but the last are read-only, as in an image.
FOLDER = FOLDERS[-1] if FOLDERS and _is_writable(FOLDERS[-1]) else None
if FOLDER:
    with contextlib.suppress(OSError):
        _remove_unused(FOLDER)
troubles: list[str] = []  # For the user, from whoever is loading kernels.


def _name(function: Any) -> str:
    return f"{function.__module__.partition('.')[2]}.{function.__name__}"


def may_hold(function: Any) -> bool:
    """Whether some variant of a kernel is there, or none could be put there."""
    return not FOLDER or any(any(folder.glob(f"{_name(function)}-*")) for folder in FOLDERS)


def with_numbas_own(make_kernel: Callable[[], T]) -> T:
    """Numba's cache sees only a kernel's own file change, so it goes into this version's folder."""
    usual = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(FOLDER)
    try:
        return make_kernel()
    finally:
        numba.config.CACHE_DIR = usual


class CompileLock:
    """Lets one process at a time compile. Loading a kernel that is there takes no lock."""

    def __init__(self) -> None:
        self._allowed = False
        self._stream: BinaryIO | None = None

    @contextlib.contextmanager
    def if_needed(self) -> Iterator[None]:
        """Inside, the first kernel that is missing takes the lock."""
        self._allowed = True
        try:
            yield
        finally:
            if self._stream:
                self._stream.close()
            self._allowed = False
            self._stream = None

    def take(self) -> None:
        if self._allowed and not self._stream and FOLDER and sys.platform != "win32":
            with contextlib.suppress(OSError):  # Some network file systems have no locks.
                self._stream = (FOLDER / "lock").open("wb")
                fcntl.flock(self._stream, fcntl.LOCK_EX)


LOCK = CompileLock()


class KernelCache(find("caching:NullCache") or object):  # type: ignore[misc]
    """One file a variant, with a checksum and no index, so that any number may write at once."""

    def __init__(self, function: Any) -> None:
        self._name = _name(function)

    def _file(self, signature: Any, context: Any) -> str:
        versions = numba.__version__, np.__version__, sys.version
        key = repr(([str(k) for k in signature], context.codegen().magic_tuple(), versions))
        return f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:20]}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            if has("cache") and (found := self._load(signature, context)):
                return found
            LOCK.take()  # Whoever held it may have compiled this very kernel.
            return has("cache") and self._load(signature, context) or None
        except (AttributeError, TypeError):  # A private part works in another way now.
            give_up("cache")
            return None

    def _load(self, signature: Any, context: Any) -> Any:
        for path in (folder / self._file(signature, context) for folder in FOLDERS):
            with contextlib.suppress(OSError):
                content = path.read_bytes()
                if hashlib.sha256(content[32:]).digest() == content[:32]:
                    context.refresh()
                    return find("compiler:CompileResult._rebuild")(
                        context, *pickle.loads(content[32:])
                    )
                troubles.append(f"The kernel cache in {path.parent} was damaged, and is rebuilt")
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            content = find("serialize:dumps")(compiled._reduce())  # noqa: SLF001
            if not FOLDER:
                raise OSError(0, "no folder can be written")
            with atomic_write(FOLDER / self._file(signature, compiled.target_context)) as stream:
                stream.write(hashlib.sha256(content).digest() + content)
        except (AttributeError, TypeError):
            give_up("cache")
        except OSError as error:
            cause = error.strerror or str(error).rpartition(": ")[2]
            troubles.append(
                f"The kernel cache {FOLDER or ''} cannot keep what is compiled ({cause}); "
                "NUMBA_CACHE_DIR names another"
            )
