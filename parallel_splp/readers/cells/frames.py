"""Sources that come in typed columns: Parquet, and pandas, polars and Arrow frames."""

import contextlib
import json
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from parallel_splp.model.place_columns import simplify
from parallel_splp.readers.cells.columns import ArrowText, Column, NumberCells, as_cell
from parallel_splp.readers.cells.geometry import inner_points, require_geo
from parallel_splp.readers.cells.grid import DEGREES, Geometry, Grid, from_columns
from parallel_splp.readers.remarks import Remarks
from parallel_splp.support.errors import InputError
from parallel_splp.support.memory import require_memory
from parallel_splp.support.notify import some

CELL_BYTES = 24  # While a table is read, as measured.


def from_pandas(frame: Any, name: str, remarks: Remarks) -> Grid:
    """The index comes first, unless it only counts the rows from 0."""
    geometry = None
    if getattr(frame, "active_geometry_name", None):
        geometry = inner_points(np.asarray(frame.geometry), frame.crs, name, remarks)
        frame = frame.drop(columns=frame.active_geometry_name)
    index = frame.index
    counting = (
        index.name is None and index.dtype.kind in "iu" and (index == np.arange(len(index))).all()
    )
    levels = [] if counting else [index.get_level_values(k) for k in range(index.nlevels)]
    parts = [*levels, *(frame.iloc[:, k] for k in range(frame.shape[1]))]
    header = [as_cell(k[-1] if isinstance(k, tuple) else k) for k in (part.name for part in parts)]
    return from_columns(name, header, list(map(_pandas_column, parts)), geometry=geometry)


def _pandas_column(series: Any) -> Column:
    if series.dtype.kind == "m":
        return NumberCells(series.to_numpy("timedelta64[ns]"))
    if series.dtype.kind in "iuf":
        return NumberCells(
            series.to_numpy(float, na_value=np.nan) if series.hasnans else series.to_numpy()
        )
    try:
        codes, distinct = series.factorize()
    except TypeError:  # Lists and the like.
        return Column(map(as_cell, series))
    return Column(np.array([*map(as_cell, distinct), ""], object)[codes].tolist())


def from_arrow(table: Any, name: str, remarks: Remarks) -> Grid:
    geometry = None
    metadata = table.schema.metadata or {}
    if b"geo" in metadata:
        geo = json.loads(metadata[b"geo"])
        column = geo["primary_column"]
        geometry = _geometry(table[column], geo["columns"][column], name, remarks)
        table = table.drop_columns(column)
    index = json.loads(metadata.get(b"pandas", "{}")).get("index_columns", [])
    for counted in (k for k in index if isinstance(k, dict)):  # A range is kept without a column.
        ids = range(counted["start"], counted["stop"], counted["step"])
        if len(ids) == table.num_rows and (counted["name"] or ids != range(len(ids))):
            import pyarrow as pa

            table = table.add_column(0, str(counted["name"] or ""), pa.array(ids))
    order = sorted(range(table.num_columns), key=lambda k: table.column_names[k] not in index)
    header = ["" if k.startswith("__index_level") else as_cell(k) for k in table.column_names]
    columns = [_arrow_column(table.column(k)) for k in order]
    return from_columns(name, [header[k] for k in order], columns, geometry=geometry)


def _geometry(values: Any, about: dict[str, Any], name: str, remarks: Remarks) -> Geometry:
    system = about.get("crs", DEGREES)
    encoding = str(about.get("encoding", "WKB"))
    if encoding.upper() == "WKB":
        shapes = require_geo("shapely", name).from_wkb(values.to_numpy())
        return inner_points(shapes, system, name, remarks)
    if encoding != "point":
        raise InputError(f"{name}: holds native {encoding}s; save it with the encoding WKB")
    points = values.combine_chunks()
    points = getattr(points, "storage", points)
    return Geometry(np.column_stack([k.to_numpy(False) for k in points.flatten()[:2]]), system)


def _arrow_column(values: Any) -> Column:
    import pyarrow as pa

    if pa.types.is_decimal(values.type) and values.type.scale > 0:  # Else they may be long ids.
        values = values.cast(pa.string()).cast(pa.float64())
    if pa.types.is_integer(values.type) and values.null_count:  # Which floats could round.
        values = values.cast(pa.string())
    if any(
        test(values.type)
        for test in (pa.types.is_integer, pa.types.is_floating, pa.types.is_duration)
    ):
        return NumberCells(values.to_numpy())
    try:
        return ArrowText(values.cast(pa.large_string()).fill_null(""))
    except pa.ArrowException:
        return Column(map(as_cell, values.to_pylist()))


def holds_parquet(folder: Path) -> bool:
    return any(folder.rglob("*.parquet"))


def _read_partitioned(folder: Path, most_rows: float, remarks: Remarks) -> Any:
    """Every file's columns count, under the spelling of the first file that has each."""
    import pyarrow as pa
    from pyarrow import parquet

    paths = [
        path
        for path in sorted(folder.rglob("*"))
        if path.is_file() and not any(k[0] in "._" for k in path.relative_to(folder).parts)
    ]
    footers = [parquet.read_metadata(path) for path in paths]
    _check_size(
        folder, sum(k.num_rows for k in footers), max(k.num_columns for k in footers), most_rows
    )
    spelling: dict[str, str] = {}
    parts = []
    for path in paths:
        table = _with_folder_keys(parquet.ParquetFile(path).read(), path.relative_to(folder))
        names = table.column_names
        alike = Counter(map(simplify, names))
        names = [
            spelling.setdefault(simplify(k), k) if alike[simplify(k)] == 1 else k for k in names
        ]
        parts.append(table.rename_columns(names))
    for path, table in zip(paths, parts, strict=True):
        if lacking := [k for k in spelling.values() if k not in table.column_names]:
            remarks.warn(f"{path}: has no column {some(lacking)}, which other files have")
            break
    kinds: dict[str, set[Any]] = {}
    for field in (field for table in parts for field in table.schema if field.type != pa.null()):
        kinds.setdefault(field.name, set()).add(field.type)
    entire = pa.concat_tables(
        [_as_text_where_mixed(k, kinds) for k in parts], promote_options="permissive"
    )
    metadata = footers[0].metadata or {}
    return entire.replace_schema_metadata({k: v for k, v in metadata.items() if k == b"geo"})


def _with_folder_keys(table: Any, path: Path) -> Any:
    """The values in the names of its folders stay text, so that ids keep their zeros."""
    import pyarrow as pa

    for key, is_key, value in (part.partition("=") for part in path.parts[:-1]):
        if is_key and key not in table.column_names:
            text = None if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value)
            table = table.append_column(key, pa.repeat(pa.scalar(text, pa.string()), len(table)))
    return table


def _as_text_where_mixed(table: Any, kinds: dict[str, set[Any]]) -> Any:
    """`kinds` are the types that each column has in any file. Only numbers can be widened."""
    import pyarrow as pa

    for k, name in enumerate(table.column_names):
        own = kinds.get(name, set())
        are_numbers = all(pa.types.is_integer(kind) or pa.types.is_floating(kind) for kind in own)
        if len(own) > 1 and not are_numbers:
            table = table.set_column(k, name, table.column(k).cast(pa.large_string()))
    return table


def _check_size(path: Path, rows: int, columns: int, most_rows: float) -> None:
    """From the footer, before anything is unpacked."""
    if rows > most_rows:
        raise InputError(f"{path}: has {rows:,} rows; the limit for this list is {most_rows:,}")
    require_memory(rows * columns * CELL_BYTES, f"{path}: the table")


def read_parquet(path: Path, most_rows: float, remarks: Remarks) -> Grid:
    from pyarrow import parquet

    with damage_named(path):
        if path.is_dir():
            return from_arrow(_read_partitioned(path, most_rows, remarks), str(path), remarks)
        with open(path, "rb") as stream:
            file = parquet.ParquetFile(stream)
            _check_size(path, file.metadata.num_rows, file.metadata.num_columns, most_rows)
            return from_arrow(file.read(), str(path), remarks)


@contextlib.contextmanager
def damage_named(path: Path) -> Iterator[None]:
    import pyarrow as pa

    try:
        yield
    except InputError:
        raise
    except (pa.ArrowException, OSError, KeyError, ValueError, TypeError) as error:
        raise InputError(f"{path}: is not a readable Parquet file ({error})") from None
