"""What a problem adds to the tables of a plan. Writers render it, and the run file keeps it."""

from collections.abc import Iterable
from enum import StrEnum
from typing import NamedTuple

from parallel_splp.support.arrays import Array

# The tables that every plan has: a row for each open site, a row for each flow, and a single row.
SITES, FLOWS, FACTS = "sites", "flows", "facts"
PLANTS, LANES, LEVELS = "plants", "lanes", "costs"  # The tables that a network adds.


WEIGHT = "scenario_weight"  # A column of flows and lanes, by which each counts in every total.
HIDDEN = "_hidden"  # A table for what only the problem itself reads again.

# The layers under a map, most telling first. Each is a hidden column "backdrop_NAME" of points.
BACKDROP = "water", "rivers", "main", "secondary", "minor"


class Quantity(StrEnum):
    """What a column holds, from which follows how it is shown."""

    TEXT = "text"
    FLAG = "flag"
    AMOUNT = "amount"
    COST = "cost"  # People are not shown it if costs play no part in the objective.
    DISTANCE = "distance"  # In the result's unit.


class Output(NamedTuple):
    """One column. Any other `table` than the three above is a new one."""

    table: str
    name: str
    quantity: Quantity
    values: Array  # NaN stands for an empty cell.


def values_in(outputs: Iterable[Output], table: str, name: str) -> Array | None:
    return next((k.values for k in outputs if (k.table, k.name) == (table, name)), None)
