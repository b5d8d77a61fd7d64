"""The columns that say something of each site or each customer. Each is declared once.

Reading, `--column`, `--default`, merging several files, `inspect`, the digest and the binary
instance all follow from the declaration, which stands here or is made by `declare`.
"""

import math
import re
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from parallel_splp.support.arrays import Array

SITE, CUSTOMER = "site", "customer"  # The kinds of place.


def simplify(header: str) -> str:
    """'Fixed cost (EUR)' and 'fixed_cost' are the same header."""
    return re.sub(r"\(.*?\)|\[.*?\]|[\W_]", "", header.casefold())


class Names(NamedTuple):
    """Simplified headers, with a space between one and the next.

    A sure name wins over one that `contains` a telling word, and that over a `likely` one. A
    telling word tells nothing beside one of `never`.
    """

    sure: str
    likely: str = ""
    contains: str = ""
    never: str = ""


@dataclass(frozen=True)
class PlaceColumn:
    """A number for each place of one kind."""

    role: str  # As in `--column ROLE=HEADER`.
    noun: str  # For one value, in messages.
    plural: str  # For all values, in `inspect`.
    headers: Names
    blank: float = math.nan  # What an empty cell stands for. With NaN, it is an error.
    stored_as: str = ""  # Of an optional column: its name in a binary instance, for ever.
    unit: str = ""
    switch: str = ""  # The option without which it is ignored. Naming the column turns that on.
    brings: "PlaceColumn | None" = None  # It is there whenever this one is, if only with blanks.
    kind: str = SITE
    may_be_negative: bool = False
    only_when_named: bool = False  # Its `headers` then only serve to suggest it.
    is_distance: bool = False  # So a unit in its header is converted.

    @property
    def is_optional(self) -> bool:
        """A fault in such a column stops only a run that uses it."""
        return bool(self.stored_as)


@dataclass(frozen=True, eq=False)
class ColumnValues:
    """An optional column as the input gives it, whether or not a question uses it."""

    values: Array
    fault: str = ""  # Why some cannot be read. That is an error only if they are used.
    named: bool = False  # By the user, and not only by its header.
    warns: bool = True  # If a plan ignores them. Benchmark files are routinely solved that way.
    doubt: str = ""  # About the file's layout, which must be settled before they are used.


class Groups(NamedTuple):
    """A column without a role, by which a question can group the places, such as their district."""

    header: str
    codes: Array  # Each place's number among the `names`, or -1 for an empty cell.
    names: tuple[str, ...]
    fault: str = ""


# Beside a telling word, these make the column a price, a ratio or a part of the thing.
_ABOUT_IT = (
    "cost costs price fee rate ratio share pct percent growth change factor used unused free "
    "remaining utilization utilisation lat latitude lon lng longitude x y"
)

DEMAND = PlaceColumn(
    role="demand",
    noun="demand",
    plural="demands",
    headers=Names("demand", "quantity qty volume weight population pop", "demand", _ABOUT_IT),
    kind=CUSTOMER,
)
FIXED_COST = PlaceColumn(
    role="fixed_cost",
    noun="fixed cost",
    plural="fixed costs",
    headers=Names(
        "fixedcost fixedcosts openingcost setupcost buildcost",
        "fixed",
        "fixedcost fixedcosts openingcost setupcost buildcost",
        "ratio share pct percent growth change factor",
    ),
    may_be_negative=True,
)
HANDLING_COST = PlaceColumn(
    role="handling_cost",
    noun="handling cost",
    plural="handling costs",
    headers=Names(""),
    may_be_negative=True,
    only_when_named=True,
)
BASIC_COLUMNS = DEMAND, FIXED_COST, HANDLING_COST  # From which the costs are made.

CAPACITY = PlaceColumn(
    role="capacity",
    noun="capacity",
    plural="capacities",
    headers=Names(
        "capacity capacities maxcapacity maximumcapacity kapazität kapazitaet capacité capacidad",
        "cap supply maxsupply maxload maxthroughput throughput maxvolume maxweight maxunits "
        "maxoutput limit",
        "capacity capacities",
        f"{_ABOUT_IT} min minimum",
    ),
    blank=math.inf,
    stored_as="capacities",
    switch="capacitated",
)
_MIN_LOADS = (
    "minload minimumload mincapacity minimumcapacity capacitymin capacityminimum minthroughput "
    "minimumthroughput"
)
MIN_LOAD = PlaceColumn(
    role="min_load",
    noun="minimum load",
    plural="minimum loads",
    headers=Names(
        _MIN_LOADS, "minvolume minimumvolume minunits minoutput minsupply", _MIN_LOADS, _ABOUT_IT
    ),
    blank=0.0,
    stored_as="min_loads",
    switch="capacitated",
    brings=CAPACITY,
)
CUSTOMER_LIMIT = PlaceColumn(
    role="max_distance",
    noun="distance limit",
    plural="customers' distance limits",
    headers=Names("", contains="maxdistance maxdist maximumdistance maxtime radius maxkm"),
    blank=math.inf,
    stored_as="customer_limits",
    switch="own_limits",
    kind=CUSTOMER,
    only_when_named=True,
    is_distance=True,
)
SITE_LIMIT = replace(
    CUSTOMER_LIMIT, plural="sites' distance limits", stored_as="site_limits", kind=SITE
)
UNSERVED_COST = PlaceColumn(
    role="unserved_cost",
    noun="unserved cost",
    plural="unserved costs",
    headers=Names("", contains="unservedcost shortagecost penalty"),
    blank=math.inf,
    stored_as="unserved_costs",
    switch="own_penalties",
    kind=CUSTOMER,
    only_when_named=True,
)
# The digest takes them in this order.
OPTIONAL_COLUMNS = [CAPACITY, MIN_LOAD, CUSTOMER_LIMIT, SITE_LIMIT, UNSERVED_COST]


def declare(column: PlaceColumn) -> PlaceColumn:
    """Add an optional column from outside this file, before any input is read."""
    if any(column.role == k.role or column.stored_as == k.stored_as for k in all_columns()):
        raise ValueError(f"a column like {column.role!r} is declared already")
    OPTIONAL_COLUMNS.append(column)
    return column


def all_columns(kind: str | None = None) -> list[PlaceColumn]:
    return [k for k in (*BASIC_COLUMNS, *OPTIONAL_COLUMNS) if kind in (None, k.kind)]


def with_those_brought(columns: dict[PlaceColumn, ColumnValues]) -> dict[PlaceColumn, ColumnValues]:
    """The `columns` in the order of their declaration, and blank ones for those that they bring."""
    brought = {
        column.brings: ColumnValues(np.full(len(own.values), column.brings.blank))
        for column, own in columns.items()
        if column.brings
    }
    present = brought | columns
    return {column: present[column] for column in OPTIONAL_COLUMNS if column in present}
