"""The coordinates of a list: in two columns, in one, or in the source's own geometry."""

import re
from typing import Any, NamedTuple

import numpy as np

from parallel_splp.geometry.units import Unit
from parallel_splp.readers.cells.geometry import inner_points, require_geo
from parallel_splp.readers.numbers import is_number
from parallel_splp.readers.reading.roles import flag, question
from parallel_splp.readers.reading.table import Table
from parallel_splp.readers.reading.vocabulary import unit_in, words
from parallel_splp.readers.remarks import Remarks
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError

AXES = ("lon", "lat", "x", "y")
IN_ONE_COLUMN = ("lat_lon", "lon_lat", "x_y")
_NUMBER = r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)"
# Two whole numbers with a bare comma between them would be one number with a decimal comma.
_PAIR = re.compile(rf"(?!-?\d+[, ]\d+\Z)[(\[]?\s*{_NUMBER}(?:\s*[,;]\s*|\s+){_NUMBER}\s*[)\]]?")
_WKT_POINT = re.compile(rf"(?:SRID=(\d+);)?POINT\s*Z?M?\s*\(\s*{_NUMBER}\s+{_NUMBER}[^()]*\)", re.I)
_WKT = re.compile(r"(?:SRID=\d+;)?(?:MULTI)?(?:POINT|POLYGON|LINESTRING)\s*Z?M?\s*\(", re.I)


class Position(NamedTuple):
    points: dict[bool, Array]  # (lon, lat) under True, else (x, y).
    system: Any  # Of (x, y), if it is known.
    unit: Unit | None  # Of (x, y), if a header names it.
    columns: dict[str, int]


def fit_degrees(points: Array) -> Array:
    fits: Array = (np.abs(points[:, 1]) <= 90) & (points[:, 0] >= -180) & (points[:, 0] <= 360)
    return fits


def look_like_degrees(points: Array) -> bool:
    """Flat coordinates of that size are mostly whole, or lie around the origin."""
    low, high = points.min(axis=0), points.max(axis=0)
    off_origin = np.linalg.norm(np.clip(0, low, high)) > max(0.5 * (high - low).max(), 5)
    return bool(off_origin and (points % 1).any() and (np.abs(points) <= (180, 90)).all())


def read_position(
    table: Table, values: dict[str, Array], columns: dict[str, int], named: tuple[Any, bool]
) -> Position:
    """From its geometry or its axes' `columns`. `named` is what `Tables.system_of` gives."""
    system, is_its_own = named
    if geometry := table.grid.geometry:
        table.check_range(np.abs(geometry.points).max(axis=1), None, "x")
        system = system if is_its_own else geometry.system or system
        return Position({False: geometry.points}, system, None, {})
    points = {
        geographic: np.column_stack([values[first], values[second]])
        for geographic, first, second in ((True, "lon", "lat"), (False, "x", "y"))
        if first in values and second in values
    }
    if system and [*points] == [True] and (is_its_own or not fit_degrees(points[True]).all()):
        points = {False: points[True]}
        values = {"x": values["lon"], "y": values["lat"]}
    for role in (k for k in AXES if k in values):
        table.check_range(values[role], columns.get(role), role)
    unit, of_y = (unit_in(table.header[columns[k]]) if k in columns else None for k in "xy")
    if False in points and unit and of_y:
        points[False] = points[False] * (1, unit.per(of_y) or 1)
    return Position(points, system, unit, columns)


def position_in_one_column(
    table: Table, system: Any, needed: bool, remarks: Remarks
) -> Position | None:
    """As well-known text or as a pair. Unless it is `needed`, only in a column that is named."""
    named = {k: table.named(k) for k in IN_ONE_COLUMN}
    order = next((role for role, k in named.items() if k is not None), "")
    likely = [k for k in table.all if needed and _holds_points(table.sample(k))]
    column = named[order] if order else table.roles.only(likely, "x_y", table.header, table.name)
    if column is None:
        return None
    texts = table.texts(column)
    is_wkt = bool(_WKT.match(texts[0]))
    points, own_system = (
        _from_wkt(table, column, remarks) if is_wkt else (_pairs(table, column), None)
    )
    system = system or own_system
    order = order or ("x_y" if is_wkt and system else _order(table, column, points, is_wkt))
    points = points[:, ::-1] if order == "lat_lon" else points
    for role, axis in zip(AXES[2:] if order == "x_y" else AXES[:2], points.T, strict=True):
        table.check_range(axis, column, role)
    return Position({order != "x_y": points}, system, None, {order: column})


def _holds_points(sample: list[str]) -> bool:
    return (
        bool(sample)
        and all(_WKT.match(k) or _PAIR.fullmatch(k) for k in sample)
        and not any(map(is_number, sample))
    )


def _pairs(table: Table, column: int) -> Array:
    found = [_PAIR.fullmatch(text) for text in table.texts(column)]
    if None in found:
        raise InputError(f"{table.where(found.index(None), column)}: is not a pair of coordinates")
    return np.array([k.groups() for k in found if k], float)


def _from_wkt(table: Table, column: int, remarks: Remarks) -> tuple[Array, str | None]:
    texts = table.texts(column)
    stated = re.match(r"SRID=(\d+);", texts[0], re.I)
    system = f"EPSG:{stated[1]}" if stated else None
    if all(found := [_WKT_POINT.fullmatch(text) for text in texts]):
        return np.array([k.groups()[1:] for k in found if k], float), system
    if len(bad := [k for k, text in enumerate(texts) if not _WKT.match(text)]):
        raise InputError(f"{table.where(bad[0], column)}: is not a point or a polygon")
    shapely = require_geo("shapely", table.name)
    shapes = shapely.from_wkt([text.rpartition(";")[2] for text in texts], on_invalid="ignore")
    return inner_points(shapes, system, table.name, remarks).points, system


def _order(table: Table, column: int, points: Array, is_wkt: bool) -> str:
    """By the header or the values, or else by asking. Well-known text has x first."""
    header = table.header[column]
    axes = [
        k[:3].replace("lng", "lon") for k in words(header) if k.startswith(("lat", "lon", "lng"))
    ]
    possible = ["lon_lat"] if fit_degrees(points).all() else []
    possible += ["lat_lon"] if not is_wkt and fit_degrees(points[:, ::-1]).all() else []
    if not possible or "xy" in words(header):
        return "x_y"
    if axes and not is_wkt:
        return "lat_lon" if axes[0] == "lat" else "lon_lat"
    if is_wkt and (axes or look_like_degrees(points)):
        return "lon_lat"
    answers = (flag(role, header) for role in (*possible, "x_y"))
    raise question(f"{table.name}: cannot tell which coordinates {header!r} holds", answers)
