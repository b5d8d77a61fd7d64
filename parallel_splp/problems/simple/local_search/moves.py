"""Tables that price every open, close and swap, and their upkeep from move to move.

With d1 and d2 a customer's costs at its nearest and second-nearest open site, and
band(c, lo, hi) = hi - clamp(c, lo, hi):

    gain[i]     = sum over all customers of band(c[i], 0, d1)
    extra[r, i] = sum over r's customers of band(c[i], d1, d2)

Opening i saves gain[i] in service, closing r loses extra[r, r], and doing both saves
gain[i] - extra[r, r] + extra[r, i]. The idea is Resende and Werneck's. Row r is also just
what closing r adds to `gain`, so a move updates `gain` with one vector operation.
"""

from typing import NamedTuple

import numpy as np

from parallel_splp.problems.simple.presolve.lists import Lists
from parallel_splp.support.arrays import Array
from parallel_splp.support.bits import copy
from parallel_splp.support.jit import helper, inline

TABLE_CELLS = 2**22  # The most that `extra` may hold: 32 MB, beyond which no cache helps.


def tabu_slots(sites: int) -> int:
    """The most sites that the tables can hold open."""
    return min(sites, TABLE_CELLS // sites)


class MoveTables(NamedTuple):
    gain: Array
    extra: Array  # One row for each slot.
    slot: Array  # Of each site; -1 when closed.
    opened: Array  # The site in each slot.
    used: Array  # One number: the slots in use.
    nearest: Array  # -1, like `second`, stands for the customer's fallback.
    second: Array
    nearest_cost: Array
    second_cost: Array
    touched: Array
    touched_cost: Array
    score: Array
    tabu_until: Array


def new_tables(sites: int, customers: int, slots: int, narrow: bool) -> MoveTables:
    sums = np.int32 if narrow else np.int64
    return MoveTables(
        gain=np.empty(sites, sums),
        extra=np.empty((slots, sites), sums),
        slot=np.empty(sites, np.int32),
        opened=np.empty(slots, np.uint32),
        used=np.zeros(1, np.int64),
        nearest=np.empty(customers, np.int32),
        second=np.empty(customers, np.int32),
        nearest_cost=np.empty(customers, sums),
        second_cost=np.empty(customers, sums),
        touched=np.empty(customers + 1, np.uint32),
        touched_cost=np.empty(customers + 1, sums),
        score=np.empty(sites, sums),
        tabu_until=np.empty(sites, np.int32),
    )


@inline
def _add_band(lists: Lists, customer: int, row: Array, low: int, high: int, sign: int) -> None:
    if low >= high:
        return
    if high > lists.dense_from[customer]:
        costs = lists.by_customer[customer]
        narrow = costs.dtype.type  # Numba would widen to 64 bits, and vectors would shrink.
        bottom, top = narrow(low), narrow(high)
        if sign > 0:
            for site in range(len(row)):
                row[site] += narrow(top - min(max(costs[site], bottom), top))
        else:
            for site in range(len(row)):
                row[site] -= narrow(top - min(max(costs[site], bottom), top))
        return
    for k in range(lists.start[customer], lists.start[customer + 1]):
        cost = lists.cost[k]
        if cost >= high:
            break
        row[lists.site[k]] += sign * (high - max(cost, low))


@inline
def _cheapest_open(lists: Lists, tables: MoveTables, customer: int, skip: int) -> tuple[int, int]:
    """The customer's cheapest open site other than `skip`, and its cost."""
    found = -1
    lowest = lists.fallback[customer]
    count = tables.used[0]
    # A walk along the list would pass about 2 * sites / count entries to find two open sites.
    if len(lists.by_customer) and count * count < 2 * len(lists.fixed):
        costs = lists.by_customer[customer]
        for k in range(count):
            site = tables.opened[k]
            cost = costs[site] if site != skip else lowest
            found = site if cost < lowest else found
            lowest = min(lowest, cost)
        return found, lowest
    for k in range(lists.start[customer], lists.start[customer + 1]):
        site = lists.site[k]
        if tables.slot[site] >= 0 and site != skip:
            return np.int64(site), np.int64(lists.cost[k])  # type: ignore[return-value]
    return found, lowest


@helper
def _find_touched(lists: Lists, tables: MoveTables, site: int) -> int:
    """List the customers for whom `site` is no dearer than their second-nearest."""
    count = np.uint64(0)
    if len(lists.by_site):
        costs = lists.by_site[site]
        for customer in range(len(costs)):
            tables.touched[count], tables.touched_cost[count] = customer, costs[customer]
            count += np.uint64(costs[customer] <= tables.second_cost[customer])
    else:
        for k in range(lists.column_start[site], lists.column_start[site + 1]):
            listed, cost = lists.column_customer[k], lists.column_cost[k]
            tables.touched[count] = listed
            tables.touched_cost[count] = cost
            count += np.uint64(cost <= tables.second_cost[listed])
    return int(np.int64(count))


@inline
def _take_slot(tables: MoveTables, site: int) -> None:
    slot = tables.used[0]
    tables.used[0] += 1
    tables.slot[site], tables.opened[slot] = slot, site
    tables.extra[slot][:] = 0


@helper
def build(lists: Lists, tables: MoveTables, sites: Array) -> int:
    """Set the tables up for the open `sites` and return their cost."""
    tables.gain[:] = 0
    tables.slot[:] = -1
    tables.used[0] = total = 0
    nobody = int(np.int64(-1))  # A literal would get its own compiled copy of the callee.
    for k in range(len(sites)):
        _take_slot(tables, sites[k])
        total += lists.fixed[sites[k]]
    for customer in range(len(lists.fallback)):
        nearest, low = _cheapest_open(lists, tables, customer, nobody)
        second, high = _cheapest_open(lists, tables, customer, nearest)
        tables.nearest[customer] = nearest
        tables.nearest_cost[customer] = low
        tables.second[customer] = second
        tables.second_cost[customer] = high
        total += low
        _add_band(lists, customer, tables.gain, 0, low, 1)
        if nearest >= 0:
            _add_band(lists, customer, tables.extra[tables.slot[nearest]], low, high, 1)
    return total


@helper
def open_site(lists: Lists, tables: MoveTables, site: int) -> None:
    _take_slot(tables, site)
    row = tables.extra[tables.slot[site]]
    for k in range(_find_touched(lists, tables, site)):
        customer, cost = tables.touched[k], tables.touched_cost[k]
        nearest = tables.nearest[customer]
        low, high = tables.nearest_cost[customer], tables.second_cost[customer]
        if cost == high:
            continue
        if nearest >= 0:
            served = tables.extra[tables.slot[nearest]]
            _add_band(lists, customer, served, max(cost, low), high, -1)
        if cost < low:
            _add_band(lists, customer, row, cost, low, 1)
            tables.nearest[customer] = site
            tables.nearest_cost[customer] = cost
            tables.second[customer] = nearest
            tables.second_cost[customer] = low
        else:
            tables.second[customer] = site
            tables.second_cost[customer] = cost
    for other in range(len(row)):
        tables.gain[other] -= row[other]


@helper
def close_site(lists: Lists, tables: MoveTables, site: int) -> None:
    slot = tables.slot[site]
    last = tables.used[0] - 1
    row = tables.extra[slot]
    for other in range(len(row)):
        tables.gain[other] += row[other]
    copy(tables.extra[last], row)
    tables.opened[slot] = tables.opened[last]
    tables.slot[tables.opened[slot]] = slot
    tables.slot[site] = -1
    tables.used[0] = last
    for k in range(_find_touched(lists, tables, site)):
        customer = tables.touched[k]
        low = tables.second_cost[customer]
        if tables.nearest[customer] == site:
            tables.nearest[customer] = tables.second[customer]
            tables.nearest_cost[customer] = low
        elif tables.second[customer] != site:
            continue
        nearest = tables.nearest[customer]
        second, high = _cheapest_open(lists, tables, customer, nearest)
        tables.second[customer] = second
        tables.second_cost[customer] = high
        if nearest >= 0:
            _add_band(lists, customer, tables.extra[tables.slot[nearest]], low, high, 1)
