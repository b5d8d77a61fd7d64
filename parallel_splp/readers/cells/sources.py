"""Choosing the reader for a table by what it holds, not by its name."""

import math
import os
import re
from pathlib import Path
from typing import Any

from parallel_splp.readers.cells import archives, frames
from parallel_splp.readers.cells.delimited import read_delimited
from parallel_splp.readers.cells.geometry import read_geojson, read_layer
from parallel_splp.readers.cells.grid import Grid
from parallel_splp.readers.cells.splitting import Share, Splitter
from parallel_splp.readers.cells.workbooks import read_workbook
from parallel_splp.readers.remarks import Remarks
from parallel_splp.readers.text import open_bytes, read_bytes, to_utf8
from parallel_splp.support.errors import InputError
from parallel_splp.support.files import file_and_part

_PARQUET, _ZIP, _OLD_WORKBOOK = b"PAR1", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_LAYERS = (b"SQLite format 3\0", b"\0\0\x27\x0a")  # GeoPackage, shapefile.
KML_WITHIN = 300  # Bytes, in which its first tag follows the XML declaration.


def open_grid(
    source: Any, label: str, encoding: str | None, remarks: Remarks, most_rows: float = math.inf
) -> Grid:
    """A file that states its number of rows is refused at once if that is above `most_rows`."""
    if isinstance(source, Share):
        return source.renumbered(_open_share(source, encoding, remarks))
    if hasattr(source, "itertuples"):
        return frames.from_pandas(source, f"the {label} frame", remarks)
    if hasattr(source, "to_arrow") or hasattr(source, "column_names"):
        table = source.to_arrow() if hasattr(source, "to_arrow") else source
        return frames.from_arrow(table, f"the {label} frame", remarks)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"{label} must be a file name or a data frame, not {type(source).__name__}"
        )
    path, part = file_and_part(source)
    if path.is_dir() and frames.holds_parquet(path):
        return frames.read_parquet(path, most_rows, remarks)
    start = b""
    if not path.is_fifo():
        with open_bytes(path) as stream:
            start = stream.read(KML_WITHIN)
    if start.startswith(_PARQUET):
        return frames.read_parquet(path, most_rows, remarks)
    if start.startswith(_LAYERS) or re.match(rb"(?s)\W{0,8}<.*?\bkml[ >]", start):
        return read_layer(path, str(path.resolve()), str(source), part, remarks)
    if start.startswith(_ZIP) and (member := archives.member_of(path, part)):
        if member.lower().endswith(archives.LAYERS):
            inside = f"/vsizip/{{{path.resolve()}}}/{member}"
            return read_layer(path, inside, str(source), None, remarks)
        return _read_text(path / member, archives.member_bytes(path, member), encoding, remarks)
    if start.startswith((_ZIP, _OLD_WORKBOOK)):
        return read_workbook(path, str(source), read_bytes(path), part, remarks)
    return _read_text(path, read_bytes(path, lines=True), encoding, remarks)


def splitter_of(path: Path, decimal_is_named: bool) -> Splitter:
    with open(path, "rb") as stream:
        is_parquet = stream.read(len(_PARQUET)) == _PARQUET
    return Splitter.of_parquet(path) if is_parquet else Splitter.of_text(path, decimal_is_named)


def _open_share(share: Share, encoding: str | None, remarks: Remarks) -> Grid:
    if share.text is not None:
        return _read_text(share.path, share.read_text(), encoding, remarks)
    with frames.damage_named(share.path):
        return frames.from_arrow(share.read_parquet(), str(share.path), remarks)


def _read_text(path: Path, raw: bytes, encoding: str | None, remarks: Remarks) -> Grid:
    data = to_utf8(path, raw, encoding, remarks.notice)
    if re.match(rb'\s*\{\s*"', data):
        return read_geojson(path, data, remarks)
    if re.search(rb"(?m)^\s*NODE_COORD_SECTION", data[:2000]):
        raise InputError(f"{path}: is a TSPLIB file; give it as the INSTANCE, not as a table")
    return read_delimited(path, data)
