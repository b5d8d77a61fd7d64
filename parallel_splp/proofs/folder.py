"""Writing a certificate: a file of blocks from each rank, and an index of the bytes that count."""

import contextlib
import json
import os
import re
import zlib
from pathlib import Path
from typing import BinaryIO

import numpy as np

from parallel_splp.proofs.checker import HEADER, VERSION, Block
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError
from parallel_splp.support.files import atomic_write, check_writable

INDEX = "certificate.json"
PARTS, RUN_MARK = "witness/parts", "witness/run"  # In a checkpoint.
_PART = re.compile(r"part-\d+-\d+\.bin")


def encoded(block: Block, shift: int = 0) -> bytes:
    """The multipliers count as shifted left by `shift` bits."""
    width = block.multipliers.itemsize
    rows = np.hstack(
        [
            block.multipliers.astype(f"<i{width}").view(np.uint8),
            block.prices.astype("<f8").view(np.uint8),
        ]
    )
    data = zlib.compress(block.sites.tobytes(), 1) + rows.tobytes()
    fields = len(data), len(block.sites), width, shift, block.per_cost, block.up
    crc = zlib.crc32(data, zlib.crc32(HEADER.pack(0, *fields)[4:]))  # Of all that follows it.
    return HEADER.pack(crc, *fields) + data


def check_folder(folder: Path, overwrite: bool, state: dict[str, Array]) -> None:
    """A certificate that is there must be that of the resumed run, which has this `state`."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file, but --certificate names a folder")
    if (folder / INDEX).exists() and not (overwrite or _is_of_run(folder, state)):
        raise InputError(
            f"{folder}: holds a certificate already, of another run; give another name, or "
            "--overwrite"
        )
    check_writable(folder / INDEX, True)


def _is_of_run(folder: Path, state: dict[str, Array]) -> bool:
    try:
        index = json.loads((folder / INDEX).read_bytes())
        if "run" in index:
            return RUN_MARK in state and index["run"] == bytes(state[RUN_MARK]).hex()
        # Release 182c519 left no mark. Its run file names the same parts as its index.
        return PARTS in state and index["parts"] == json.loads(state[PARTS].tobytes())[1]
    except (OSError, ValueError, LookupError, TypeError):
        return False


def write_index(folder: Path, about: dict[str, str], parts: dict[str, int]) -> None:
    index = {"format": "parallel_splp certificate", "format_version": VERSION}
    with atomic_write(folder / INDEX) as stream:
        stream.write(json.dumps(index | about | {"parts": parts}, indent=1).encode())


def shortfall(parts: dict[Path, int]) -> str:
    """Names a part that has less than its length, if there is one."""
    for path, length in parts.items():
        if (size := path.stat().st_size if path.is_file() else 0) < length:
            return f"{path} has {size:,} of its {length:,} bytes"
    return ""


def clear(folder: Path) -> None:
    """Remove the index and the parts, and leave whatever else is there."""
    with contextlib.suppress(OSError):
        for path in folder.iterdir():
            if path.name == INDEX or _PART.fullmatch(path.name):
                path.unlink()


class Part:
    """One rank's file. Each start or resume of a tree has new ones, with a higher `serial`."""

    def __init__(self, folder: Path, serial: int, rank: int) -> None:
        self._path = folder / f"part-{serial}-{rank}.bin"
        self.length = 0

    @property
    def name(self) -> str:
        return self._path.name

    def _opened(self) -> BinaryIO:
        self._path.parent.mkdir(parents=True, exist_ok=True)  # A node may have its own disk.
        return open(self._path, "r+b" if self.length else "wb")

    def append(self, data: bytes) -> None:
        with self._opened() as stream:
            stream.seek(self.length)
            stream.write(data)
        self.length += len(data)

    def make_durable(self) -> None:
        if self.length:
            with self._opened() as stream:
                os.fsync(stream.fileno())
