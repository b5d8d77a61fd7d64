"""Numbers as people write them: decimal points or commas, thousands separators, currency."""

import math
import re
from collections.abc import Callable, Sequence

import numpy as np

from parallel_splp.geometry.costs import LARGEST_COST
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError

_GAPS = " '\u2019\u00a0\u202f\u2009"
_CURRENCY = "$€£¥₹ \u00a0\u202f"
_INFINITE = ("inf", "+inf", "infinity", "+infinity", "∞")
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
DURATION = re.compile(r"(?:(\d{1,6}) days?,? )?(\d{1,9}):([0-5]\d):([0-5]\d(?:[.,]\d+)?)", re.ASCII)
_NOT_PLAIN = re.compile(r"[^0-9.eE+\-\n]")


def _form(decimal: str, thousands: str) -> re.Pattern[str]:
    mark = re.escape(decimal)
    grouped = rf"[1-9]\d{{0,2}}([{thousands}{_GAPS}])\d{{3}}(?:\1\d{{3}})*"  # One separator.
    if decimal == ".":
        grouped += r"|[1-9]\d?(?:,\d\d)+,\d{3}"  # Indian grouping.
    body = rf"(?:{grouped}|\d+)(?:{mark}\d*)?|{mark}\d+"
    return re.compile(rf"[+-]?(?:{body})(?:[eE][+-]?\d+)?", re.ASCII)


_FORMS = {".": _form(".", ","), ",": _form(",", ".")}
_CLEAN = {
    ".": str.maketrans("", "", "," + _GAPS),
    ",": str.maketrans(",", ".", "." + _GAPS),
}


class Typed(str):
    """A cell that its source holds as a number, so that its point needs no guessing."""


def _bare(cell: str) -> str:
    cell = cell.replace("\u2212", "-").strip(_CURRENCY)
    return "-" + cell[1:].lstrip(_CURRENCY) if cell.startswith("-") else cell


def parse_number(cell: str, decimal: str) -> float | None:
    """A duration such as 1:30:00 gives its minutes."""
    if cell.lower() in _INFINITE:
        return math.inf
    if duration := ":" in cell and DURATION.fullmatch(cell):
        days, hours, minutes, seconds = (
            float((k or "0").replace(",", ".")) for k in duration.groups()
        )
        return (24 * days + hours) * 60 + minutes + seconds / 60
    decimal = "." if isinstance(cell, Typed) else decimal
    bare = _bare(cell)
    return float(bare.translate(_CLEAN[decimal])) if _FORMS[decimal].fullmatch(bare) else None


def is_number(cell: str) -> bool:
    return any(parse_number(cell, decimal) is not None for decimal in ".,")


def decimal_evidence(cells: Sequence[str]) -> tuple[str | None, int | None]:
    """The decimal mark that some cell proves, or else the first cell that could go both ways."""
    doubtful = None
    joined = "".join(cells)
    if "." not in joined and "," not in joined:
        return None, None
    for k, cell in enumerate(cells):
        if ("." in cell or "," in cell) and not isinstance(cell, Typed) and ":" not in cell:
            if _AMBIGUOUS.fullmatch(_bare(cell)):
                doubtful = k if doubtful is None else doubtful
            elif fitting := [mark for mark in ".," if parse_number(cell, mark) is not None]:
                return fitting[0], None
    return None, doubtful


def parse_cells(
    cells: Sequence[str], decimal: str, where: Callable[[int], str], blank: str = ""
) -> Array:
    """The cells' values: NaN for an empty or `blank` one, an error for any other text."""
    values = None
    if decimal == "." and not _NOT_PLAIN.search("\n".join(cells)):
        try:
            values = np.array([cell or "nan" for cell in cells] if "" in cells else cells, float)
        except ValueError:
            values = None
    if values is None:
        values = np.full(len(cells), np.nan)
        for k, cell in enumerate(cells):
            if (value := parse_number(cell, decimal)) is not None:
                values[k] = value
            elif cell and cell.casefold() != blank.casefold():
                hint = f" with {decimal!r} as the decimal mark" if is_number(cell) else ""
                raise InputError(f"{where(k)}: {cell[:40]!r} is not a number{hint}")
    if len(low := np.flatnonzero(values < -LARGEST_COST)):
        raise InputError(f"{where(int(low[0]))}: {cells[low[0]][:40]!r} is out of range")
    return values


class NumberColumn:
    """Cells that share one way of writing numbers, parsed as they come.

    Cells such as 1,234 wait until another cell shows what the comma means.
    """

    def __init__(self, decimal: str | None, where: Callable[[int], str], blank: str = "") -> None:
        self.decimal = decimal
        self._where = where
        self._blank = blank
        self._parts: list[Array] = []
        self._waiting: list[str] = []
        self._doubtful = self._done = 0

    def add(self, cells: Sequence[str]) -> None:
        if self.decimal is None:
            self.decimal, doubtful = decimal_evidence(cells)
            if self.decimal is None and (self._waiting or doubtful is not None):
                if not self._waiting:
                    self._doubtful = doubtful or 0
                self._waiting.extend(cells)
                return
        cells = [*self._waiting, *cells]
        self._waiting = []
        done = self._done
        decimal = self.decimal or "."
        self._parts.append(
            parse_cells(cells, decimal, lambda k: self._where(done + k), self._blank)
        )
        self._done += len(cells)

    @property
    def takes_points(self) -> bool:
        return self.decimal != "," and not self._waiting

    def skip(self, count: int, with_points: bool) -> None:
        """Account for cells that were read elsewhere, while `takes_points` held."""
        self.decimal = "." if with_points else self.decimal
        self._done += count

    def take(self) -> Array:
        """The values parsed since the last call."""
        parts = self._parts
        self._parts = []
        return np.concatenate([np.empty(0), *parts])

    def finish(self, elsewhere: str | None, point_is_usual: bool) -> Array:
        """All values not yet taken. `elsewhere` is the mark that other columns prove."""
        if self._waiting:
            cell = self._waiting[self._doubtful]
            commas = any("," in waiting for waiting in self._waiting)
            self.decimal = elsewhere or ("." if point_is_usual and not commas else None)
            if self.decimal is None:
                raise InputError(
                    f"{self._where(self._done + self._doubtful)}: {cell!r} is ambiguous: the mark "
                    "may set off decimals or thousands. Give --decimal point or --decimal comma"
                )
            self.add([])
        return self.take()


def decimal_mark(name: str | None) -> str | None:
    """The mark that the user's --decimal names."""
    marks = {None: None, "point": ".", "comma": ","}
    if name not in marks:
        raise InputError(f"decimal must be 'point' or 'comma', not {name!r}")
    return marks[name]
