"""What a workbook says of a sheet beside its values, in the same terms for every format."""

import re
from dataclasses import dataclass, field

from parallel_splp.readers.numbers import Typed
from parallel_splp.support.errors import InputError

MOST_ROWS, MOST_COLUMNS = 2**20, 2**14
MOST_CELLS = 50_000_000
MOST_EMPTY_CELLS = 5_000_000  # Around the filled ones, unless a twentieth is filled.
Place = tuple[int, int]  # The row and the column, from 0.


@dataclass
class Details:
    cells: dict[Place, str] = field(default_factory=dict)  # Errors, and numbers as they are shown.
    merged: list[tuple[Place, Place]] = field(default_factory=list)
    hidden_rows: list[range] = field(default_factory=list)
    hidden_columns: list[range] = field(default_factory=list)


def padded(value: str, number_format: str) -> Typed | None:
    """A whole number as a format such as 00000 or 00000-0000 shows it, with its leading zeros."""
    pattern = re.sub(
        r'\[\$-\w+\]|[\\"]', "", number_format.partition(";")[0]
    )  # No locale or quotes.
    if not (value.isdigit() and re.fullmatch(r"0+(?:[- ]0+)*", pattern)):
        return None
    digits = list(value.zfill(pattern.count("0")))
    shown = [digits.pop() if mark == "0" else mark for mark in reversed(pattern)]
    return Typed("".join([*digits, *reversed(shown)]))


def require_sheet_size(where: str, rows: int, columns: int, filled: int) -> None:
    """Calamine makes room for the whole rectangle, however little of it is filled."""
    most = min(max(MOST_EMPTY_CELLS, 20 * filled), MOST_CELLS)
    if rows > MOST_ROWS or columns > MOST_COLUMNS or rows * columns > most:
        raise InputError(
            f"{where}: its cells reach to row {rows:,} and column {columns:,}, beyond the limit on "
            "a sheet's size; delete any stray cell far from the table, or save it as CSV"
        )
