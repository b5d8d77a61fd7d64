"""A quick plan, made straight from the input. It may use any allowed pair, however far apart.

With split deliveries, no forbidden pair and no minimum load, a plan exists just if the largest
sites that may open hold the demand. The construction tries those sites too, so it always finds one.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from parallel_splp.geometry.costs import Points, forbids_pairs
from parallel_splp.problems.capacitated.amounts import Amounts
from parallel_splp.problems.capacitated.delivery import CapacitatedDefinition
from parallel_splp.problems.shared.quick_plans import quick_plan
from parallel_splp.support.arrays import Array

SPARE_CAPACITY = 1.1  # Of the demand. With less, the last customers would have to go far.
BATCH = 2048  # Customers whose sites are looked up together; few sites fill up meanwhile.
FIRST_CHOICES = 4  # Sites looked up for each. Whoever finds them all full gets twice as many.


class Shipments(NamedTuple):
    """Flows in whole amounts, without their costs. What goes unserved has the site -1."""

    customer: Array
    site: Array
    amount: Array


NO_SHIPMENTS = Shipments(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))


class Attempt(NamedTuple):
    is_open: Array
    shipments: Shipments


def attempts(posed: CapacitatedDefinition, amounts: Amounts) -> Iterator[Attempt]:
    """Plans that may be feasible: the cheap ones first, and then the sure ones."""
    posed = replace(posed, closed=posed.closed | (amounts.min_load > amounts.capacity))
    if posed.closed.all():
        yield Attempt(posed.forced, completed(posed, amounts, posed.forced))
        return
    likely, largest = _likely_sites(posed, amounts), _largest_sites(posed, amounts)
    yield Attempt(likely, completed(posed, amounts, likely))
    if not np.array_equal(likely, largest):
        yield Attempt(largest, completed(posed, amounts, largest))
    if posed.delivery.single_source:
        in_order = np.flatnonzero(largest)
        by_size = in_order[np.argsort(-amounts.capacity[in_order], kind="stable")]
        for sites in (by_size,) if np.array_equal(in_order, by_size) else (by_size, in_order):
            yield Attempt(largest, _first_fit_decreasing(posed, amounts, sites))
    if posed.unserved is not None:  # No further site has a minimum load to keep.
        yield Attempt(posed.forced, completed(posed, amounts, posed.forced))


def _by_falling_capacity(amounts: Amounts, marked: Array) -> Array:
    sites = np.flatnonzero(marked)
    return np.take(sites, np.argsort(-amounts.capacity[sites], kind="stable"))


def _largest_sites(posed: CapacitatedDefinition, amounts: Amounts) -> Array:
    """As many as the count allows."""
    is_open = posed.forced.copy()
    places = (posed.most or posed.sites) - np.count_nonzero(is_open)
    is_open[_by_falling_capacity(amounts, ~(is_open | posed.closed))[:places]] = True
    return is_open


def _likely_sites(posed: CapacitatedDefinition, amounts: Amounts) -> Array:
    """Sites that lie where the demand is. The largest others join or replace them, if need be."""
    capacity = amounts.capacity
    most = posed.most or posed.sites
    needed = float(np.floor(amounts.demand).sum())
    enough = math.ceil(SPARE_CAPACITY * needed / max(capacity[~posed.closed].mean(), 1))
    count = min(max(enough, posed.fewest), most, int(np.count_nonzero(~posed.closed)))
    is_open = np.isin(np.arange(posed.sites), quick_plan(replace(posed, fewest=count)).open_sites)
    smallest_last = _by_falling_capacity(amounts, is_open & ~posed.forced).tolist()
    held = float(capacity[is_open].sum())
    places = most - np.count_nonzero(is_open)
    for site in _by_falling_capacity(amounts, ~(is_open | posed.closed)).tolist():
        if held >= needed:
            break
        if places <= 0:
            if not smallest_last or capacity[smallest_last[-1]] >= capacity[site]:
                break
            held -= capacity[smallest_last[-1]]
            is_open[smallest_last.pop()] = False
        is_open[site] = True
        held += capacity[site]
        places -= 1
    return is_open


def completed(
    posed: CapacitatedDefinition, amounts: Amounts, is_open: Array, begun: Shipments = NO_SHIPMENTS
) -> Shipments:
    """Keep what fits of the `begun` shipments, and send the rest to the cheapest sites with room.

    The largest customers choose first.
    """
    if posed.delivery.single_source:
        begun = _among(begun, begun.amount == amounts.demand[begun.customer])
    kept = _within_capacity(_among(begun, (begun.site >= 0) & (begun.amount >= 1)), amounts)
    room = amounts.capacity - np.bincount(kept.site, kept.amount, posed.sites)
    left = amounts.demand - np.bincount(kept.customer, kept.amount, posed.customers)
    filler = _Filler(posed, np.where(is_open, room, -1), left)
    waiting = np.argsort(-left, kind="stable")[: np.count_nonzero(left)]
    without_demand = left[waiting] < 1  # They may go to a full site too.
    for group in (waiting[~without_demand], waiting[without_demand]):
        size = max(BATCH, int(is_open.sum()))  # Each batch indexes the sites afresh.
        for begin in range(0, len(group), size):
            filler.serve(group[begin : begin + size])
    return _joined([kept, filler.shipments()], posed.sites)


def _among(shipments: Shipments, chosen: Array) -> Shipments:
    return Shipments._make(column[chosen] for column in shipments)


def _within_capacity(shipments: Shipments, amounts: Amounts) -> Shipments:
    """Each site keeps its first shipments, for as long as they fit."""
    by_site = _among(shipments, np.argsort(shipments.site, kind="stable"))
    so_far = np.cumsum(by_site.amount)
    of_earlier_sites = np.append(0, so_far)[np.searchsorted(by_site.site, by_site.site)]
    return _among(by_site, so_far - of_earlier_sites <= amounts.capacity[by_site.site])


def _joined(parts: list[Shipments], sites: int) -> Shipments:
    """In the order of the customers, with one shipment for each pair."""
    customer, site, amount = (np.concatenate(columns) for columns in zip(*parts, strict=True))
    pairs, places = np.unique(customer * (sites + 1) + site % (sites + 1), return_inverse=True)
    customer, site = np.divmod(pairs, sites + 1)
    return Shipments(customer, np.where(site < sites, site, -1), np.bincount(places, amount))


class _Filler:
    """Sends one customer after another to the cheapest sites that still have `room`."""

    def __init__(self, posed: CapacitatedDefinition, room: Array, left: Array) -> None:
        """A closed site has a room of -1. `left` is what each customer still needs."""
        self._posed = posed
        self._room = room
        self._left = left
        self._single_source = posed.delivery.single_source
        self._sent: list[tuple[int, int, float]] = []

    def serve(self, customers: Array) -> None:
        choices = FIRST_CHOICES
        while len(customers):
            smallest = math.floor(self._left[customers].min())
            among = np.flatnonzero(
                self._room >= min(smallest, np.inf if self._single_source else 1)
            )
            if not len(among):
                return
            blocks = self._posed.costs.nearest(customers, among, min(choices, len(among)))
            unfinished = [customer for block in blocks for customer in self._fill(*block)]
            customers = np.array(unfinished if choices < len(among) else [], np.int64)
            choices *= 2

    def _fill(self, customers: Array, sites: Array, costs: Array) -> list[int]:
        """Each has a row of sites and costs. Returns those whom a longer row may serve further."""
        order = np.argsort(costs, axis=1, kind="stable")
        sites = np.take_along_axis(sites, order, axis=1)
        unserved = self._posed.unserved
        pays = costs < np.inf if unserved is None else costs <= unserved[customers, None]
        room = self._room.tolist()
        lefts = self._left[customers].tolist()
        unfinished = []
        rows = zip(customers.tolist(), sites.tolist(), pays.sum(axis=1).tolist(), strict=True)
        for place, (customer, row, usable) in enumerate(rows):
            left = lefts[place]
            for site in row[:usable]:
                fits = room[site] >= left // 1
                if fits or (room[site] and not self._single_source):
                    amount = left if fits else room[site]
                    self._sent.append((customer, site, amount))
                    room[site] -= amount // 1
                    left -= amount
                if not left:
                    break
            lefts[place] = left
            if left and usable == len(row):
                unfinished.append(customer)
        self._room[:] = room
        self._left[customers] = lefts
        return unfinished

    def shipments(self) -> Shipments:
        """With what could not be served."""
        unserved = np.flatnonzero(self._left)
        customer, site, amount = np.array(self._sent).reshape(-1, 3).T
        return Shipments(
            np.append(customer.astype(np.int64), unserved),
            np.append(site.astype(np.int64), np.full(len(unserved), -1)),
            np.append(amount, self._left[unserved]),
        )


def _first_fit_decreasing(
    posed: CapacitatedDefinition, amounts: Amounts, sites: Array
) -> Shipments:
    """Each customer, largest first, goes wholly to the first of the `sites` that can take it.

    This ignores distance, and so packs more tightly. It ends at the first who fits nowhere.
    """
    room = amounts.capacity[sites]
    sizes = np.floor(amounts.demand)
    assignment = np.full(posed.customers, -1)
    some_are_forbidden = forbids_pairs(posed.costs)
    for customer in np.argsort(-sizes, kind="stable").tolist():
        can_take = room >= sizes[customer]
        if some_are_forbidden:
            can_take &= np.isin(sites, _allowed_sites(posed, customer))
        if not can_take[first := can_take.argmax()]:
            break
        assignment[customer] = sites[first]
        room[first] -= sizes[customer]
    return Shipments(np.arange(posed.customers), assignment, amounts.demand)


def _allowed_sites(posed: CapacitatedDefinition, customer: int) -> Array:
    row = posed.costs.of_customers(np.array([customer]))
    _, sites, costs = row.as_matrix().rows() if isinstance(row, Points) else row.rows()
    return np.asarray(sites[costs < np.inf])
