"""The table of `--lanes`: from, to and cost, and perhaps capacity, fixed_cost and product."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from parallel_splp.model.place_columns import CAPACITY, FIXED_COST, Names, PlaceColumn, simplify
from parallel_splp.model.supply import Lanes
from parallel_splp.readers.ids import Ids
from parallel_splp.readers.merging import end_to_end
from parallel_splp.readers.network.products import (
    FOR_ALL,
    ByProduct,
    by_product,
    no_limit_if_blank,
    numbers_in,
)
from parallel_splp.readers.reading.roles import flag
from parallel_splp.readers.reading.stated import Stated, candidates, read_column
from parallel_splp.readers.reading.table import Table
from parallel_splp.readers.reading.vocabulary import PRODUCT, words
from parallel_splp.readers.remarks import Remarks
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError
from parallel_splp.support.notify import some

COST = PlaceColumn("cost", "cost", "costs", Names(""))
DISTANCE = PlaceColumn("distance", "distance", "distances", Names(""))
CHARGE = replace(FIXED_COST, may_be_negative=False)
# For each end, headers that say which it is, and then those that say it only beside each other.
END_HEADERS = {
    "from": ("from|origin|orig|source|src|start", "plant|factory|supplier"),
    "to": ("to|destination|dest|dst|target|end", "site|depot|warehouse|dc|facility|hub"),
}


class Levels(NamedTuple):
    plants: Ids
    sites: Ids
    customers: Ids


class LaneRows(NamedTuple):
    """What one table says, with a value for each of its rows."""

    table: Table
    ends: Array  # Rows of the origin among the sources, and the target among sites and customers.
    columns: dict[PlaceColumn, Stated]


def read_lane_rows(table: Table, levels: Levels, remarks: Remarks) -> LaneRows:
    roles = {end: _end_column(table, end) for end in END_HEADERS}
    roles |= {role: k for role in (PRODUCT, DISTANCE.role) if (k := table.named(role)) is not None}
    free = [k for k in table.all if k not in roles.values()]
    found = _amount_columns(table, free)
    if None in roles.values() or COST.role not in found:
        raise InputError(
            f"{table.top}: a table of lanes needs the columns from, to and cost, but has "
            f"{some(table.header, 15)}; --column from=HEADER and the like name others"
        )
    at = {role: k for role, k in roles.items() if k is not None}
    found |= {DISTANCE.role: [at[DISTANCE.role]]} if DISTANCE.role in at else {}
    at |= {role: columns[0] for role, columns in found.items()}
    table.used.update(at.values())
    table.describe(f"{len(table):,} lanes", at, remarks)
    for k in (k for k in free if k not in table.used and table.sample(k) and not table.is_text(k)):
        if not table.roles.is_taken(header := table.header[k]):
            remarks.warn(
                f"{table.name}: {header!r} is not read; {flag('unused', header)} ends this warning"
            )
    columns = {
        column: read_column(table, column, found[column.role], remarks)
        for column in (COST, CAPACITY, CHARGE, DISTANCE)
        if column.role in found
    }
    return LaneRows(table, _ends(table, at["from"], at["to"], levels), columns)


def _end_column(table: Table, end: str) -> int | None:
    if (named := table.named(end)) is not None:
        return named
    for pattern in END_HEADERS[end]:
        whole = re.compile(f"({pattern})(id|name|code|node|site|plant|location)?")
        if found := [k for k in table.all if whole.fullmatch(simplify(table.header[k]))]:
            return table.roles.only(found, end, table.header, table.name)
    return None


def _amount_columns(table: Table, free: list[int]) -> dict[str, list[int]]:
    """A distance is no cost, and a header that is just 'cost' wins over any that is named."""
    among = dict(candidates(table, (CAPACITY, CHARGE), free))
    among[COST.role] = [k for k in free if "cost" in words(table.header[k])]
    found = table.roles.together(among, table.header, table.name)
    own = [k for k in free if simplify(table.header[k]) == COST.role]
    return found | ({COST.role: own} if own else {})


def _ends(table: Table, start: int, end: int, levels: Levels) -> Array:
    plants, sites, customers = (k.names for k in levels)
    sources = {name: k for k, name in enumerate([*sites, *plants])}
    of_customers = {name: k for k, name in enumerate(customers, len(sites))}
    are_the_same = sites == customers and levels.sites.source == levels.customers.source
    ends = np.empty((len(table), 2), np.int64)
    for row, (first, second) in enumerate(zip(table.texts(start), table.texts(end), strict=True)):
        origin = sources.get(first)
        if origin is None:
            cause = _unknown(first, "plant or site", levels[:2])
            raise InputError(f"{table.where(row, start)}: {cause}")
        is_site = sources.get(second, len(sites)) < len(sites)
        is_customer = second in of_customers
        from_plant = origin >= len(sites)
        if is_site and is_customer and from_plant and not are_the_same:
            cause = f"{second!r} is both a site and a customer; give them different ids"
        elif not (is_site or is_customer):
            cause = _unknown(second, "site or customer", levels[1:])
        elif not (is_site or from_plant):
            cause = f"{second!r} is a customer; what a site delivers belongs in --costs"
        elif is_site and first == second:
            cause = f"the lane leads from {first!r} to itself"
        else:
            ends[row] = origin, sources[second] if is_site else of_customers[second]
            continue
        raise InputError(f"{table.where(row, end)}: {cause}")
    return ends


def _unknown(name: str, kinds: str, lists: Sequence[Ids]) -> str:
    if not name:
        return "the id is missing"
    near = [k for ids in lists for k in ids.names if k.casefold() == name.casefold()]
    hint = f"; there is {near[0]!r}" if near else ""
    return f"{name!r} is no {kinds} of {' or '.join(ids.source for ids in lists)}{hint}"


def merged_lanes(read: Sequence[LaneRows], levels: Levels, products: Sequence[str]) -> Lanes:
    """The rows with the same ends are one lane. A distance that is not given is NaN."""
    sites = len(levels.sites.names)
    ends, first, lane = np.unique(np.concatenate([k.ends for k in read]), True, True, axis=0)
    sources = [*levels.sites.names, *levels.plants.names]
    targets = [*levels.sites.names, *levels.customers.names]
    costs = end_to_end([k.columns[COST] for k in read])
    names = [f"{sources[origin]} to {targets[target]}" for origin, target in ends.tolist()]
    ids = Ids(names, lambda k: costs.where(int(first[k])), read[0].table.name)
    product = np.concatenate([numbers_in(k.table, PRODUCT, products) for k in read])

    def merged(column: PlaceColumn, of_rows: Array = product) -> ByProduct:
        blank = (Stated(np.full(len(k.table), np.nan), k.table.where) for k in read)
        rows = end_to_end(
            [k.columns.get(column, none) for k, none in zip(read, blank, strict=True)]
        )
        return by_product(rows, lane.ravel(), of_rows, ids, column, len(products) or 1)

    has_cost = np.bincount(lane.ravel(), ~np.isnan(costs.values)) > 0
    for k in np.flatnonzero(~has_cost)[:1].tolist():
        raise InputError(f"{ids.where(k)}: the cost is missing; leave out a lane that is closed")
    capacities = merged(CAPACITY)
    for_all = np.full(len(product), FOR_ALL)
    is_direct = ends[:, 1] >= sites
    return Lanes(
        origin=ends[:, 0],
        target=ends[:, 1] - sites * is_direct,
        is_direct=is_direct,
        fixed_costs=np.nan_to_num(merged(CHARGE, for_all).for_all),
        capacities=no_limit_if_blank(capacities.for_all),
        product_capacities=no_limit_if_blank(capacities.own),
        costs=no_limit_if_blank(merged(COST).each),
        distances=merged(DISTANCE, for_all).for_all,
    )
