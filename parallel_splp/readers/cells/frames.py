"""Sources that come in typed columns: Parquet, and pandas, polars and Arrow frames."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from parallel_splp.readers.cells.columns import ArrowText, Column, NumberCells, as_cell
from parallel_splp.readers.cells.geometry import inner_points, require_geo
from parallel_splp.readers.cells.grid import Grid, from_columns
from parallel_splp.readers.remarks import Remarks
from parallel_splp.support.errors import InputError
from parallel_splp.support.memory import require_memory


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
    geometry, metadata = None, table.schema.metadata or {}
    if b"geo" in metadata:
        geo = json.loads(metadata[b"geo"])
        column = geo["primary_column"]
        shapes = require_geo("shapely", name).from_wkb(table[column].to_numpy())
        geometry = inner_points(
            shapes, geo["columns"][column].get("crs", "OGC:CRS84"), name, remarks
        )
        table = table.drop_columns(column)
    index = [
        k
        for k in json.loads(metadata.get(b"pandas", "{}")).get("index_columns", [])
        if isinstance(k, str)
    ]
    order = sorted(range(table.num_columns), key=lambda k: table.column_names[k] not in index)
    header = ["" if k.startswith("__index_level") else as_cell(k) for k in table.column_names]
    columns = [_arrow_column(table.column(k)) for k in order]
    return from_columns(name, [header[k] for k in order], columns, geometry=geometry)


def _arrow_column(values: Any) -> Column:
    import pyarrow as pa

    if pa.types.is_decimal(values.type):
        values = values.cast(pa.float64())
    if pa.types.is_integer(values.type) or pa.types.is_floating(values.type):
        return NumberCells(values.to_numpy())
    try:
        return ArrowText(values.cast(pa.large_string()).fill_null(""))
    except pa.ArrowException:
        return Column(map(as_cell, values.to_pylist()))


def read_parquet(path: Path, remarks: Remarks) -> Grid:
    import pyarrow as pa
    from pyarrow import parquet

    try:
        with open(path, "rb") as stream:
            file = parquet.ParquetFile(stream)
            require_memory(
                file.metadata.num_rows * file.metadata.num_columns * 24, f"{path}: the table"
            )
            return from_arrow(file.read(), str(path), remarks)
    except InputError:
        raise
    except (pa.ArrowException, OSError, KeyError, ValueError) as error:
        raise InputError(f"{path}: is not a readable Parquet file ({error})") from None
