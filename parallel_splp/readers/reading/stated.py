"""A declared column as a table states it. Lists, long tables and matrices all go through here."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from parallel_splp.geometry.costs import LARGEST_COST
from parallel_splp.geometry.units import MINUTE, Unit
from parallel_splp.model.place_columns import ColumnValues, PlaceColumn
from parallel_splp.readers.ids import Ids
from parallel_splp.readers.numbers import parse_number
from parallel_splp.readers.reading.roles import flag
from parallel_splp.readers.reading.table import Table
from parallel_splp.readers.reading.vocabulary import (
    NO_LIMIT,
    NOT_STATED,
    Fit,
    fit,
    is_guess,
    unit_in,
)
from parallel_splp.readers.remarks import Remarks
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError

SAME_VALUE = 1e-9  # The share by which two files may round one value differently.


@dataclass(frozen=True)
class Stated:
    values: Array  # One for each row or place, with NaN for an empty cell.
    where: Callable[[int], str]
    header: str = ""
    unit: Unit | None = None
    fault: str = ""  # Why some of an optional column cannot be read.
    is_conflict: bool = False  # The fault is that two places disagree.
    absent: Array | None = None  # Marks the places that no file with this column lists.

    def at(self, rows: Array) -> "Stated":
        absent = None if self.absent is None else self.absent[rows]
        return replace(
            self, values=self.values[rows], where=lambda k: self.where(rows[k]), absent=absent
        )

    def with_fault(self, column: PlaceColumn, fault: str, is_conflict: bool = False) -> "Stated":
        """That is an error at once, unless the column is optional."""
        if not column.is_optional:
            raise InputError(fault)
        return self if self.fault else replace(self, fault=fault, is_conflict=is_conflict)


def candidates(
    table: Table, columns: Iterable[PlaceColumn], among: Collection[int]
) -> Mapping[str, list[int]]:
    """For each role, the columns that may hold it: those of numbers, and those with a sure name."""

    def holds_numbers(k: int) -> bool:
        return not table.is_text(k) or any(cell.casefold() in NO_LIMIT for cell in table.sample(k))

    numeric = [k for k in among if holds_numbers(k)]
    return {
        column.role: [
            k for k in among if k in numeric or fit(table.header[k], column.role) >= Fit.SURE
        ]
        for column in columns
    }


def read_column(table: Table, column: PlaceColumn, found: list[int], remarks: Remarks) -> Stated:
    """`found` has its place in the table, or those that fit equally well."""
    at = found[0]
    header = table.header[at]
    cells = table.columns[at]
    unit = MINUTE if cells.holds_durations() else unit_in(header)
    stated = Stated(np.empty(0), lambda row: table.where(row, at), header, unit)
    try:
        table.roles.only(found, column.role, table.header, table.name)
        values = table.numbers([at], (*NO_LIMIT, *NOT_STATED) if column.is_optional else ())[0]
    except InputError as error:  # The cells that can be read still show an overload.
        stated = stated.with_fault(column, str(error))
        codes, texts = cells.coded
        values = np.array([parse_number(text, ".") for text in texts], float)[codes]
    if column.is_optional and np.isnan(values).any():
        codes, texts = cells.coded
        values[np.array([text.casefold() in NO_LIMIT for text in texts])[codes]] = np.inf
    if not table.roles.is_taken(header):
        warn_of_guess(table.name, header, column, remarks)
    return in_range(replace(stated, values=values), column)


def warn_of_guess(source: str, header: str, column: PlaceColumn, remarks: Remarks) -> None:
    if not is_guess(header, column.role):
        return
    text = (
        f"{source}: {header!r} is read as the {column.noun}, going by one word. "
        f"{flag(column.role, header)} confirms that, and {flag('unused', header)} leaves it out"
    )
    remarks.caution(text, when=column.switch, unless=column.role if column.switch else "")


def in_range(stated: Stated, column: PlaceColumn) -> Stated:
    """A value that is out of range counts as not stated."""
    values = stated.values
    negative = values < (-LARGEST_COST if column.may_be_negative else 0)
    wrong = negative if column.is_optional else negative | (values > LARGEST_COST)
    for k in np.flatnonzero(wrong)[:1].tolist():
        cause = "negative" if negative[k] else "too large"
        fault = f"{stated.where(k)}: the {column.noun} {values[k]:g} is {cause}"
        return replace(stated.with_fault(column, fault), values=np.where(wrong, np.nan, values))
    return stated


def of_a_benchmark(
    values: Array, where: Callable[[int], str], column: PlaceColumn, fault: str = ""
) -> ColumnValues:
    stated = in_range(Stated(values, where, fault=fault), column)
    return ColumnValues(
        np.where(np.isnan(stated.values), column.blank, stated.values), stated.fault
    )


def one_for_each(rows: Stated, place: Array, ids: Ids, column: PlaceColumn) -> Stated:
    """The one rule for merging: a blank never replaces a value, and two values must agree.

    Each of the `rows` is about one `place` among the `ids`.
    """
    values = rows.values
    is_blank = np.isnan(values)
    # Of several writes to one place the last counts, so that is the first row with a value.
    first = np.full(len(ids.names), -1)
    for written in (np.flatnonzero(is_blank)[::-1], np.flatnonzero(~is_blank)[::-1]):
        first[place[written]] = written

    def where(k: int) -> str:
        return rows.where(int(first[k])) if first[k] >= 0 else ids.where(k)

    merged = replace(rows, values=np.append(values, np.nan)[first], where=where, absent=first < 0)
    differs = ~is_blank & ~np.isclose(values, merged.values[place], SAME_VALUE, 0)
    for row in np.flatnonzero(differs)[:1].tolist():
        k = int(place[row])
        fault = (
            f"{rows.where(row)}: the {column.noun} of {ids.names[k]!r} differs from that in "
            f"{where(k)}"
        )
        merged.values[place[differs]] = np.nan
        return merged.with_fault(column, fault, is_conflict=True)
    return merged


def added_up(rows: Stated, place: Array, ids: Ids, column: PlaceColumn) -> Stated:
    """As `one_for_each`, but with the sum of a place's rows, which is blank only if all are."""
    count = len(ids.names)
    is_blank = np.isnan(rows.values)
    sums = np.bincount(place, np.where(is_blank, 0, rows.values), count)
    firsts = one_for_each(replace(rows, values=np.where(is_blank, np.nan, 0)), place, ids, column)
    return replace(firsts, values=firsts.values + sums)
