"""The declared columns of sites in a table. A fault in one stops only a run that uses it."""

from collections.abc import Callable, Collection

import numpy as np

from parallel_splp.model.site_columns import CAPACITY, SiteColumn, SiteValues
from parallel_splp.readers.numbers import parse_number
from parallel_splp.readers.reading.table import Table
from parallel_splp.readers.reading.vocabulary import NO_LIMIT
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError


def read_site_column(
    table: Table, used: Collection[int | None], column: SiteColumn
) -> tuple[int, SiteValues] | None:
    """Where the `column` stands, among those that are not `used`, and its value in each row."""
    role = column.role
    spare = [k for k in table.all if k not in used]
    found = table.roles.likeliest(role, table.header, table.name, spare)
    if not found:
        return None
    try:
        table.roles.only(found, role, table.header, table.name)
        values = table.numbers(found, NO_LIMIT)[0]
        fault = ""
    except InputError as error:  # The cells that can be read still show an overload.
        codes, texts = table.columns[found[0]].coded
        numbers = np.array([parse_number(text, ".") for text in texts], float)
        values = numbers[codes]
        fault = str(error)
    return found[0], checked_values(values, lambda row: table.where(row, found[0]), fault, column)


def checked_values(
    values: Array, where: Callable[[int], str], fault: str = "", column: SiteColumn = CAPACITY
) -> SiteValues:
    """NaN stands for an empty cell, and becomes infinity."""
    if len(negative := np.flatnonzero(values < 0)) and not fault:
        fault = f"{where(int(negative[0]))}: the {column.noun} {values[negative[0]]:g} is negative"
    return SiteValues(np.where(values >= 0, values, np.inf), fault)
