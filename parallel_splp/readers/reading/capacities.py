"""The sites' capacities in a table. A fault in them stops only a run that uses them."""

from collections.abc import Callable, Collection

import numpy as np

from parallel_splp.model.definition import Capacities
from parallel_splp.readers.numbers import parse_number
from parallel_splp.readers.reading.table import Table
from parallel_splp.readers.reading.vocabulary import NO_LIMIT
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError


def capacity_column(
    table: Table, used: Collection[int | None], role: str = "capacity"
) -> tuple[int, Capacities] | None:
    """The column that is not `used` otherwise and has this role, and its value in each row."""
    spare = [k for k in table.all if k not in used]
    found = table.roles.likeliest(role, table.header, table.name, spare)
    if not found:
        return None
    try:
        table.roles.only(found, role, table.header, table.name)
        values, fault = table.numbers(found, NO_LIMIT)[0], ""
    except InputError as error:  # The cells that can be read still show an overload.
        codes, texts = table.columns[found[0]].coded
        numbers = np.array([parse_number(text, ".") for text in texts], float)
        values, fault = numbers[codes], str(error)
    return found[0], checked_capacities(
        values, lambda row: table.where(row, found[0]), fault, role.replace("min_", "minimum ")
    )


def checked_capacities(
    values: Array, where: Callable[[int], str], fault: str = "", what: str = "capacity"
) -> Capacities:
    """NaN stands for an empty cell, which means no limit."""
    if len(negative := np.flatnonzero(values < 0)) and not fault:
        fault = f"{where(int(negative[0]))}: the {what} {values[negative[0]]:g} is negative"
    return Capacities(np.where(values >= 0, values, np.inf), fault)
