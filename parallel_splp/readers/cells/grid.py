"""The cells of one source, before anyone has said which row is the header."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from parallel_splp.readers.cells.columns import Column
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError
from parallel_splp.support.memory import require_memory

HEAD_ROWS = 40
DEGREES = "OGC:CRS84"  # Longitude and latitude, where a format says no more.
Row = tuple[int, list[str]]  # Its number in the source, and its cells, stripped.


class Body(NamedTuple):
    columns: list[Column]
    row_numbers: Sequence[int] | Array
    shortest: tuple[int, int] | None = None  # A text row that ends early: its number and length.


class Geometry(NamedTuple):
    points: Array
    system: Any  # Whatever names the coordinate system to pyproj; None if unknown.


@dataclass(frozen=True)
class Grid:
    name: str
    head: list[Row]  # The first rows that are not empty.
    body: Callable[[int, int], Body]  # All rows after so many of `head`, in so many columns.
    unit: str = "row"
    delimiter: str | None = None
    header_first: bool = False
    geometry: Geometry | None = None
    rows_before: int = 0  # If it is a share of a longer table.


def from_columns(
    name: str,
    header: list[str],
    columns: list[Column],
    unit: str = "row",
    geometry: Geometry | None = None,
) -> Grid:
    count = len(geometry.points) if geometry else len(columns[0]) if columns else 0
    body = Body(columns, range(1, count + 1))
    return Grid(name, [(0, header)], lambda *_: body, unit, None, True, geometry)


def from_rows(name: str, rows: Callable[[], Iterable[Row]], delimiter: str | None = None) -> Grid:
    """`rows` starts afresh each time that it is called."""

    def filled() -> Iterable[Row]:
        return (row for row in rows() if any(row[1]))

    def body(skip: int, width: int) -> Body:
        numbers = []
        kept = []
        shortest = None
        for number, cells in itertools.islice(filled(), skip, None):
            if any(cells[width:]):
                raise InputError(
                    f"{name}, row {number}: has {len(cells)} cells, but the header has {width}"
                )
            if delimiter and len(cells) < (shortest[1] if shortest else width):
                shortest = number, len(cells)
            numbers.append(number)
            kept.append(cells if len(cells) == width else (cells + [""] * width)[:width])
            if len(numbers) % 65536 == 0:
                require_memory(len(numbers) * (width + 2) * 80, f"{name}, row {number}: the table")
        return Body([Column(cells) for cells in zip(*kept, strict=True)], numbers, shortest)

    return Grid(name, list(itertools.islice(filled(), HEAD_ROWS)), body, "row", delimiter)
