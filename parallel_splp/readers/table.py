"""A header and the rows below it, read once, a batch at a time."""

import itertools
from array import array
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from parallel_splp.model.definition import LARGEST_COST
from parallel_splp.readers.grids import Grid, Row
from parallel_splp.readers.numbers import NumberColumn, is_number
from parallel_splp.readers.roles import Roles
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError
from parallel_splp.support.memory import require_memory

BATCH_CELLS = 20_000
SAMPLE_ROWS = 40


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
    return plausible[0] if plausible else 0


class Table:
    def __init__(self, grid: Grid, roles: Roles, decimal: str | None) -> None:
        self.name, self._grid, self._roles, self._decimal = grid.name, grid, roles, decimal
        rows = (row for row in grid.rows if any(row[1]))
        sample = list(itertools.islice(rows, SAMPLE_ROWS))
        at = 0 if grid.header_first or not sample else _header_position(sample, roles)
        if len(sample) <= at + 1:
            raise InputError(f"{self.name}: the table needs a header and at least one row")
        self.header_row, header = sample[at]
        self._sample = [cells for _, cells in sample[at + 1 :]]
        if not grid.delimiter:  # A sheet leaves out the empty cells at the end of a row.
            header += [""] * (max(map(len, self._sample)) - len(header))
        self._width = len(header)
        self._columns = list(range(self._width))
        self.header = header
        empty = [k for k, name in enumerate(header) if not (name or any(self.sample(k)))]
        self._must_stay_empty = empty
        self.rearrange([k for k in self._columns if k not in empty])
        self._rows = itertools.chain(sample[at + 1 :], rows)
        self._row_numbers = array("I")
        self.titled = at > 0

    def sample(self, column: int) -> list[str]:
        """The first few cells of a column."""
        at = self._columns[column]
        return [cells[at] for cells in self._sample if at < len(cells)]

    def rearrange(self, columns: list[int]) -> None:
        """From now on, have only these columns, in this order."""
        self._columns = [self._columns[k] for k in columns]
        self.header = [self.header[k] for k in columns]

    def find(self, role: str, also: Sequence[str] = ()) -> int | None:
        return self._roles.find(role, self.header, self.name, also)

    def where(self, index: int, column: int | None = None) -> str:
        """The place of the data row numbered `index`, from 0, or of one of its cells."""
        cell = "" if column is None else f", column {self.header[column]!r}"
        return f"{self.name}, {self._grid.unit} {self._row_numbers[index]}{cell}"

    def batches(self, needed: int) -> Iterator[list[list[str]]]:
        """Rows as wide as the header. A text file must spell out its first `needed` cells."""
        width, columns = self._width, self._columns
        as_given = columns == list(range(width))
        needed = 1 + max(columns[:needed]) if self._grid.delimiter else 0
        while rows := list(itertools.islice(self._rows, max(1, BATCH_CELLS // width))):
            batch = []
            for number, cells in rows:
                self._row_numbers.append(number)
                if not as_given or len(cells) != width:
                    if len(cells) < needed or any(cells[width:]):
                        raise InputError(
                            f"{self.where(-1)}: has {len(cells)} cells, but the header "
                            f"({self._grid.unit} {self.header_row}) has {width}"
                        )
                    cells += [""] * (width - len(cells))
                    if any(cells[k] for k in self._must_stay_empty):
                        raise InputError(f"{self.where(-1)}: has a value under an empty header")
                    cells = [cells[k] for k in columns]
                batch.append(cells)
            require_memory(len(self._row_numbers) * width * 24, f"{self.where(-1)}: the table")
            yield batch

    def column(self, column: int, blank: str = "") -> NumberColumn:
        return NumberColumn(self._decimal, lambda index: self.where(index, column), blank)

    def block(self, blank: str) -> NumberColumn:
        """For all cells right of the first column, row by row."""
        width = len(self.header) - 1
        return NumberColumn(self._decimal, lambda k: self.where(k // width, 1 + k % width), blank)

    def finish(self, columns: Iterable[NumberColumn]) -> list[Array]:
        """The columns' values. One whose own cells leave the mark open follows the others."""
        columns = list(columns)
        marks = {column.decimal for column in columns} - {None}
        shared = marks.pop() if len(marks) == 1 else None
        return [column.finish(shared, self._grid.delimiter != ";") for column in columns]

    def check_range(self, values: Array, column: int, what: str, low: float, high: float) -> None:
        if len(bad := np.flatnonzero(~((values >= low) & (values <= high)))):
            value = values[bad[0]]
            cause = f"{value:g} is outside {low:g} to {high:g}"
            if np.isnan(value):
                cause = "is missing"
            elif high == LARGEST_COST:
                cause = f"{value:g} is {'negative' if value < low == 0 else 'too large'}"
            raise InputError(f"{self.where(int(bad[0]), column)}: the {what} {cause}")
