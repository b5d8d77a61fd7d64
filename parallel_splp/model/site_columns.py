"""The optional columns of a list of sites. Each is declared once, here or by `declare`.

Reading, `--column`, merging several files, `inspect`, the digest and the binary instance all follow
from the declaration. A column holds a number that is not negative for each site.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from parallel_splp.support.arrays import Array


class Names(NamedTuple):
    """Headers in small letters and without spaces, with a space between one and the next.

    A sure name wins over one that `contains` a telling word, and that over a `likely` one.
    """

    sure: str
    likely: str = ""
    contains: str = ""


@dataclass(frozen=True)
class SiteColumn:
    role: str  # As in `--column ROLE=HEADER`.
    noun: str  # For one value, in messages.
    plural: str  # For all values, in `inspect`.
    headers: Names
    blank: float  # What an empty cell stands for. Infinity reads "no limit".
    stored_as: str  # The dataset in a binary instance, which must never change.
    unit: str = ""
    switch: str = ""  # The option without which it is ignored. Naming the column turns that on.
    brings: "SiteColumn | None" = None  # It is there whenever this one is, if only with blanks.


@dataclass(frozen=True, eq=False)
class SiteValues:
    """One column as the input gives it, whether or not a question uses it."""

    values: Array  # While it is read, infinite where a cell is empty or cannot be read.
    fault: str = ""  # Why some cannot be read. That is an error only if they are used.
    named: bool = False  # By the user, and not only by its header.
    warns: bool = True  # If a plan ignores them. Benchmark files are routinely solved that way.
    doubt: str = ""  # About the file's layout, which must be settled before they are used.


CAPACITY = SiteColumn(
    role="capacity",
    noun="capacity",
    plural="capacities",
    headers=Names(
        "capacity capacities maxcapacity maximumcapacity kapazität kapazitaet capacité capacidad",
        "cap supply maxsupply maxload maxthroughput throughput maxvolume maxunits maxoutput limit",
        "capacity capacities",
    ),
    blank=math.inf,
    stored_as="capacities",
    switch="capacitated",
)
MIN_LOAD = SiteColumn(
    role="min_load",
    noun="minimum load",
    plural="minimum loads",
    headers=Names(
        "minload minimumload mincapacity minimumcapacity minthroughput minimumthroughput",
        "minvolume minimumvolume minunits minoutput minsupply",
    ),
    blank=0.0,
    stored_as="min_loads",
    switch="capacitated",
    brings=CAPACITY,
)
# The digest takes them in this order. Headers are matched from the last to the first, so that
# "min capacity" is taken for what it is before it can pass for a capacity.
SITE_COLUMNS = [CAPACITY, MIN_LOAD]


def declare(column: SiteColumn) -> SiteColumn:
    """Add a column from outside this file, before any input is read."""
    if any(column.role == k.role or column.stored_as == k.stored_as for k in SITE_COLUMNS):
        raise ValueError(f"a column like {column.role!r} is declared already")
    SITE_COLUMNS.append(column)
    return column


def with_those_brought(columns: dict[SiteColumn, SiteValues]) -> dict[SiteColumn, SiteValues]:
    """The `columns` in the order of their declaration, and blank ones for those that they bring."""
    brought = {
        column.brings: SiteValues(np.full(len(own.values), column.brings.blank))
        for column, own in columns.items()
        if column.brings
    }
    present = brought | columns
    return {column: present[column] for column in SITE_COLUMNS if column in present}
