"""A header and the columns below it."""

from collections.abc import Collection, Iterable, Sequence
from functools import partial

import numpy as np

from parallel_splp.readers.cells.columns import NumberCells
from parallel_splp.readers.cells.grid import HEAD_ROWS, Grid, Row
from parallel_splp.readers.ids import Ids
from parallel_splp.readers.numbers import is_number
from parallel_splp.readers.reading.roles import Roles
from parallel_splp.readers.reading.vocabulary import LIST_IDS, NO, NO_ROUTE, YES, end_of, fit, words
from parallel_splp.readers.remarks import Remarks
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError
from parallel_splp.support.notify import some

RANGES = {
    "lat": ("latitude", -90, 90),
    "lon": ("longitude", -180, 360),
    "x": ("x", -1e50, 1e50),
    "y": ("y", -1e50, 1e50),
}


def _extent(cells: list[str]) -> int:
    """The number of cells up to the last one that is filled."""
    return next((len(cells) - k for k, cell in enumerate(reversed(cells)) if cell), 0)


def _header_position(sample: list[Row], roles: Roles) -> int:
    """Titles are narrower than the table. The header comes before any row of data."""
    extents = [_extent(cells) for _, cells in sample]
    filled = [sum(map(bool, cells)) for _, cells in sample]
    wide = sorted(extent for extent, count in zip(extents, filled, strict=True) if count > 1)
    width = wide[len(wide) // 2] if wide else 1
    plausible: list[int] = []
    for k, (_, cells) in enumerate(sample):
        is_data = any(map(is_number, cells)) and any(extents[j] >= width for j in plausible)
        full = extents[k] >= width and filled[k] >= min(2, width)
        if full and not is_data and any(map(roles.knows, cells)):
            return k
        if 2 * extents[k] > width and (width <= 2 <= extents[k] or filled[k] > 1):
            plausible.append(k)
            if any(map(is_number, cells)):
                break
    # A row of group titles, above the header, has gaps and ends early.
    solid = [k for k in plausible if extents[k] >= width or 2 * filled[k] > width]
    return (solid or plausible or [0])[0]


class Table:
    def __init__(self, grid: Grid, roles: Roles, decimal: str | None, headed: bool = True) -> None:
        """Without `headed`, the first row is data and the columns are numbered from 1."""
        self.name = grid.name
        self.grid = grid
        self.roles = roles
        self._decimal = decimal
        self._evidence_of: dict[int, tuple[str | None, str | None]] = {}
        at = 0 if grid.header_first or not grid.head else _header_position(grid.head, roles)
        self.header_row, header = grid.head[at] if grid.head else (1, [])
        self.titles = [cells for _, cells in grid.head[:at]]
        below = [cells for _, cells in grid.head[at + 1 :]]
        if grid.delimiter and len(below) > 1 and all(_extent(k) == len(header) + 1 for k in below):
            if not any(is_number(cells[0]) for cells in below):
                header = ["", *header]  # As R writes row names.
        elif not grid.delimiter:  # A sheet leaves out the empty cells at the end of a row.
            header = header + [""] * (max(map(len, below), default=0) - len(header))
        columns, self._row_numbers, self._shortest = grid.body(at + headed, len(header))
        if not len(self._row_numbers):
            raise InputError(f"{self.name}: the table needs a header and at least one row")
        self._places = [
            k
            for k, name in enumerate(header)
            if name or any(columns[k].head(HEAD_ROWS)) or any(columns[k].coded[1])
        ]
        self.header = [header[k] if headed else str(n) for n, k in enumerate(self._places, 1)]
        self.columns = [columns[k] for k in self._places]
        self.all = range(len(self.header))
        self.used: set[int] = set()  # The columns that have been given a role.
        # Of a long table: those that have one value for each site, and for each customer.
        self.of_each: tuple[list[int], list[int]] = [], []

    def __len__(self) -> int:
        return len(self._row_numbers)

    def headless(self) -> "Table":
        return Table(self.grid, self.roles, self._decimal, headed=False)

    @property
    def top(self) -> str:
        return self.name if self.grid.header_first else f"{self.name}, row {self.header_row}"

    def where(self, index: int, column: int | None = None) -> str:
        """The place of the data row numbered `index`, from 0, or of one of its cells."""
        cell = "" if column is None else f", column {self.header[column]!r}"
        return f"{self.name}, {self.grid.unit} {self._row_numbers[index]}{cell}"

    def sample(self, column: int) -> list[str]:
        """The first few cells that say something."""
        return [
            k for k in self.columns[column].head(HEAD_ROWS) if k and k.casefold() not in NO_ROUTE
        ]

    def is_text(self, column: int) -> bool:
        return bool(sample := self.sample(column)) and not any(map(is_number, sample))

    def _is_yes_or_no(self, column: int) -> bool:
        return all(k.casefold() in (*YES, *NO) for k in self.sample(column)) and all(
            k.casefold() in (*YES, *NO) for k in self.columns[column].coded[1]
        )

    def is_flag(self, column: int) -> bool:
        """Whether it says yes in some rows, and no or nothing in the others."""
        return self._is_yes_or_no(column) and {
            k.casefold() in YES for k in self.columns[column].coded[1]
        } == {True, False}

    def ends_in_words_for_yes(self) -> bool:
        """Whether its last column says yes or no in words, and no column could hold costs."""
        last = self.all[-1]
        if not (self.is_text(last) and self._is_yes_or_no(last)):
            return False
        return all(
            self.is_text(k)
            or not self.sample(k)
            or self.roles.knows(self.header[k])
            and not fit(self.header[k], "cost")
            for k in self.all[1:]
        )

    def count_yes_as_one(self) -> None:
        """In the columns that say nothing but yes and no, apart from those of ids."""
        for k in (
            k for k in self.all[1:] if end_of(self.header[k]) is None and self._is_yes_or_no(k)
        ):
            codes, texts = self.columns[k].coded
            self.columns[k] = NumberCells(
                np.array([int(k.casefold() in YES) for k in texts])[codes]
            )

    def find(self, role: str, among: Iterable[int] | None = None) -> int | None:
        found = self.roles.likeliest(
            role, self.header, self.name, self.all if among is None else among
        )
        return self.roles.only(found, role, self.header, self.name)

    def named(self, role: str) -> int | None:
        """The column that the user has given this role, if the table has it."""
        return self.roles.named(role, self.header, self.name)

    def labels(self, role: str) -> Array:
        """The cells of the column that is `named`. They are all empty if there is none."""
        if (column := self.named(role)) is None:
            return np.broadcast_to(np.array("", object), len(self))
        self._require_intact(column)
        codes, texts = self.columns[column].coded
        cells: Array = np.array(texts, object)[codes]
        return cells

    def _require_intact(self, column: int) -> None:
        if self._shortest and self._shortest[1] <= self._places[column]:
            raise InputError(
                f"{self.name}, row {self._shortest[0]}: has {self._shortest[1]} cells, but the "
                f"header (row {self.header_row}) has {self._places[-1] + 1}"
            )
        if (cell := self.columns[column].unsaved()) is not None:
            raise InputError(
                f"{self.name}, cell {cell.reference}: the formula has no saved value; "
                "open the workbook in a spreadsheet program and save it"
            )

    def texts(self, column: int) -> list[str]:
        self._require_intact(column)
        codes, texts = self.columns[column].coded
        return texts if len(texts) == len(codes) else [texts[code] for code in codes.tolist()]

    def distinct_ids(self, column: int) -> tuple[Array, Ids]:
        """Each row's number among the column's ids, and those."""
        self._require_intact(column)
        codes, texts = self.columns[column].coded
        return codes, Ids.checked(
            texts, lambda k: self.where(self.columns[column].first_row(k)), self.name
        )

    def numbers(
        self, columns: Sequence[int], missing: Collection[str] = (), alike: bool = False
    ) -> list[Array]:
        """A column that leaves the decimal mark open follows the table; all do if `alike`."""
        common = next(iter(self._marks_in(columns)), None) if alike else None
        values = []
        for k in columns:
            self._require_intact(k)
            mark = common or self.decimal_mark_of(k)
            values.append(self.columns[k].numbers(mark, missing, partial(self.where, column=k)))
        return values

    def _evidence(self, column: int) -> tuple[str | None, str | None]:
        if column not in self._evidence_of:
            self._evidence_of[column] = self.columns[column].decimal_mark()
        return self._evidence_of[column]

    def _marks_in(self, columns: Iterable[int]) -> list[str]:
        if self._decimal:
            return [self._decimal]
        return list(dict.fromkeys(mark for k in columns if (mark := self._evidence(k)[0])))

    def decimal_mark_of(self, column: int) -> str:
        """The one that its own cells prove. Else that of the amounts that are read, or of all."""
        if own := self._marks_in([column]):
            return own[0]
        doubtful = self._evidence(column)[1]
        if doubtful is None:
            return "."
        amounts = [k for k in self.all if self._may_hold_amounts(k)]
        marks = self._marks_in(k for k in amounts if k in self.used) or self._marks_in(amounts)
        if len(marks) == 1:
            return marks[0]
        cells = self.columns[column]
        if marks or self.grid.delimiter == ";" or any("," in cell for cell in cells.coded[1]):
            place = self.where(cells.first_row(cells.coded[1].index(doubtful)), column)
            raise InputError(
                f"{place}: {doubtful!r} is ambiguous: the mark may set off decimals or "
                "thousands. Give --decimal point or --decimal comma"
            )
        return "."

    def _may_hold_amounts(self, column: int) -> bool:
        """An id such as 1.2 says nothing about the decimal mark."""
        header = self.header[column]
        is_id = end_of(header) is not None or not {*LIST_IDS, "no"}.isdisjoint(words(header))
        return not is_id and not self.is_text(column)

    def check_range(self, values: Array, column: int | None, role: str) -> None:
        """Of a coordinate."""
        what, low, high = RANGES[role]
        if len(bad := np.flatnonzero(~((values >= low) & (values <= high)))):
            value = values[bad[0]]
            cause = f"{value:g} is outside {low:g} to {high:g}"
            if np.isnan(value):
                cause = "is missing"
            elif role == "lat" and abs(value) <= 180:
                cause += "; are latitude and longitude swapped?"
            elif role in ("lat", "lon"):
                cause += (
                    "; if the coordinates are projected, name their system, as in --crs EPSG:25830"
                )
            raise InputError(f"{self.where(int(bad[0]), column)}: the {what} {cause}")

    def describe(self, what: str, columns: dict[str, int], remarks: Remarks) -> None:
        """Say how the table was read, and what was left unread."""
        used = "".join(
            f"{', ' if n else '; '}{role} = {self.header[k]!r}"
            for n, (role, k) in enumerate(columns.items())
        )
        rest = [name for k, name in enumerate(self.header) if name and k not in columns.values()]
        title = f"; header in row {self.header_row}" if self.titles else ""
        remarks.notice(
            f"{self.name}: {what}{used}{title}" + (f"; not used: {some(rest)}" if rest else "")
        )
