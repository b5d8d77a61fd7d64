"""`read`: an instance from one file, whatever its format."""

import os
from pathlib import Path

from parallel_splp.model.instance import Instance
from parallel_splp.readers.numbers import decimal_mark
from parallel_splp.readers.orlib import read_benchmark
from parallel_splp.readers.text import open_bytes
from parallel_splp.support.notify import Notify, silent


def is_hdf5(path: Path) -> bool:
    if path.is_fifo():  # A look would use up what a pipe holds.
        return False
    with open_bytes(path) as stream:
        return stream.read(4) == b"\x89HDF"


def read(
    path: str | os.PathLike[str], *, decimal: str | None = None, notify: Notify = silent
) -> Instance:
    """Read an OR-Library or UflLib simple file, plain or gzipped, or a binary instance.

    `decimal`, "point" or "comma", is needed only if the file leaves the mark in doubt.
    """
    if is_hdf5(Path(path)):
        from parallel_splp.storage.instance_file import load_instance

        return load_instance(Path(path))
    return read_benchmark(Path(path), decimal_mark(decimal), notify)
