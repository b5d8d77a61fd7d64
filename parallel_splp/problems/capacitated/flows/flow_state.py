"""Flows from customers to open sites, with a price on each site, and a journal to undo changes.

Every change keeps one rule: a customer has flow only where its cost plus the price is least. The
flows are optimal once every site is in balance: a site with a positive price is full, one with a
negative price is at its minimum load, and the others lie in between. Until then, `dual_value` is a
lower bound on the optimum, and it only rises. So a poor move can be given up early.
"""

from typing import NamedTuple

import numpy as np

from parallel_splp.problems.capacitated.flows.simplex import Basis, new_basis
from parallel_splp.problems.capacitated.knapsack import padded_length
from parallel_splp.problems.capacitated.network import Network
from parallel_splp.support.arrays import Array
from parallel_splp.support.jit import helper, inline
from parallel_splp.support.records import new_record

NO_ARC = -1
JOURNAL_MOVES = 8  # The journal holds this many changes of every customer and every site.


class FlowTotals:
    cost: float  # Of the open sites and the flows.
    slackness: float  # The sum over the sites of price * (load - what that price asks for).
    capacity: float  # Of the open sites.
    count: float  # Of the open sites.


class Cursors:
    logged: int  # Entries in the journal, or -1 while none is kept.
    first: int  # Of the sites that wait to be balanced, like the next.
    waiting: int
    until: int  # The work at which `balance` gives up; 0 for never.
    stranded: int  # Arcs with flow that cost the penalty.
    work: int


class FlowState(NamedTuple):
    is_open: Array  # These have a place for each site, and one for the outside.
    price: Array
    load: Array
    head: Array  # The first of a site's arcs with flow.
    amount: Array  # These have a place for each arc.
    following: Array
    preceding: Array
    main: Array  # Of each customer: an arc with flow.
    totals: FlowTotals
    cursors: Cursors
    journal_place: Array  # An arc; or -1 - site for a price; or below those, for a site's opening.
    journal_value: Array
    queue: Array  # A ring of the sites that may be out of balance.
    queued: Array
    distance: Array  # The rest is workspace: for a shortest path,
    arc_out: Array
    arc_in: Array
    reached: Array
    gain: Array  # and for one site's knapsack.
    size: Array
    arcs: Array
    basis: Basis


def new_flows(network: Network) -> FlowState:
    sites = len(network.fixed)
    customers = len(network.demand)
    arcs = len(network.site)
    entries = (JOURNAL_MOVES + 4) * (sites + customers)
    items = padded_length(2 * customers + sites)
    flows = FlowState(
        is_open=np.zeros(sites, bool),
        price=np.zeros(sites),
        load=np.zeros(sites),
        head=np.full(sites, NO_ARC, np.int32),
        amount=np.zeros(arcs),
        following=np.empty(arcs, np.int32),
        preceding=np.empty(arcs, np.int32),
        main=np.empty(customers, np.int32),
        totals=new_record(FlowTotals),
        cursors=new_record(Cursors),
        journal_place=np.empty(entries, np.int64),
        journal_value=np.empty(entries),
        queue=np.empty(sites, np.int32),
        queued=np.zeros(sites, bool),
        distance=np.full(sites, np.inf),
        arc_out=np.empty(sites, np.int32),
        arc_in=np.empty(sites, np.int32),
        reached=np.empty(sites, np.int32),
        gain=np.empty(items),
        size=np.empty(items),
        arcs=np.empty(items, np.int32),
        basis=new_basis(network),
    )
    flows.cursors.logged = -1
    return flows


@inline
def dual_value(flows: FlowState) -> float:
    return flows.totals.cost + flows.totals.slackness


@inline
def allowed_loads(network: Network, flows: FlowState, site: int) -> tuple[float, float]:
    """Those at which the site is in balance. At the lowest price it may be short."""
    price = flows.price[site]
    least = network.min_load[site]
    most = network.capacity[site]
    if price > 0:
        return most, most
    return 0.0 if price <= -network.penalty else least, least if price < 0 else most


@inline
def _slackness(network: Network, flows: FlowState, site: int) -> float:
    price: float = flows.price[site]
    asked_for: float = network.capacity[site] if price > 0 else network.min_load[site]
    return price * float(flows.load[site] - asked_for)


@inline
def enqueue(flows: FlowState, site: int) -> None:
    if not flows.queued[site]:
        flows.queued[site] = True
        flows.queue[(flows.cursors.first + flows.cursors.waiting) % len(flows.queue)] = site
        flows.cursors.waiting += 1


@inline
def dequeue(flows: FlowState) -> int:
    site = flows.queue[flows.cursors.first]
    flows.queued[site] = False
    flows.cursors.first = (flows.cursors.first + 1) % len(flows.queue)
    flows.cursors.waiting -= 1
    return int(np.int64(site))


@inline
def _log(flows: FlowState, place: int, value: float) -> None:
    entry = flows.cursors.logged
    if entry >= 0:
        flows.journal_place[entry] = place
        flows.journal_value[entry] = value
        flows.cursors.logged = entry + 1


@inline
def journal_is_full(network: Network, flows: FlowState) -> bool:
    return flows.cursors.logged > JOURNAL_MOVES * (len(network.fixed) + len(network.demand))


@helper
def set_amount(network: Network, flows: FlowState, arc: int, amount: float) -> None:
    """A customer's new arc must get its flow before the old one loses it."""
    site = network.site[arc]
    customer = network.customer[arc]
    before = flows.amount[arc]
    _log(flows, arc, before)
    change = np.floor(amount) - np.floor(before)  # A customer without demand adds no load.
    flows.amount[arc] = amount
    flows.load[site] += change
    flows.totals.cost += (amount - before) * network.unit[arc]
    flows.totals.slackness += change * flows.price[site]
    if site == len(network.fixed) - 1 and network.must_serve[customer]:
        flows.cursors.stranded += (amount > 0) - (before > 0)
    if amount > 0 and before == 0:
        head = flows.following[arc] = flows.head[site]
        flows.preceding[arc], flows.head[site] = NO_ARC, arc
        if head != NO_ARC:
            flows.preceding[head] = arc
        flows.main[customer] = arc
    elif amount == 0 and before > 0:
        earlier, later = flows.preceding[arc], flows.following[arc]
        if earlier == NO_ARC:
            flows.head[site] = later
        else:
            flows.following[earlier] = later
        if later != NO_ARC:
            flows.preceding[later] = earlier
        if flows.main[customer] == arc:
            other = network.start[customer]
            while flows.amount[other] == 0:
                other += 1
            flows.main[customer] = other


@inline
def shift(network: Network, flows: FlowState, source: int, target: int, amount: float) -> None:
    """Move an `amount` between two arcs of one customer."""
    set_amount(network, flows, target, flows.amount[target] + amount)
    set_amount(network, flows, source, flows.amount[source] - amount)


@helper
def set_price(network: Network, flows: FlowState, site: int, price: float) -> None:
    _log(flows, -1 - site, flows.price[site])
    before = _slackness(network, flows, site)
    flows.price[site] = price
    flows.totals.slackness += _slackness(network, flows, site) - before


@helper
def set_open(network: Network, flows: FlowState, site: int, is_open: bool) -> None:
    """The site must be in the other state, with no flow and a price of 0."""
    _log(flows, -1 - site - len(network.fixed), flows.is_open[site])
    sign = 1.0 if is_open else -1.0
    flows.is_open[site] = is_open
    flows.totals.cost += sign * network.fixed[site]
    flows.totals.capacity += sign * network.capacity[site]
    flows.totals.count += sign


class Mark(NamedTuple):
    """A state to go back to."""

    logged: int
    cost: float
    slackness: float


@inline
def mark(flows: FlowState) -> Mark:
    return Mark(flows.cursors.logged, flows.totals.cost, flows.totals.slackness)


@inline
def site_of_entry(network: Network, flows: FlowState, entry: int) -> int:
    place = flows.journal_place[entry]
    return int(np.int64(network.site[place]) if place >= 0 else (-1 - place) % len(network.fixed))


@helper
def undo(network: Network, flows: FlowState, to: Mark) -> None:
    """Go back exactly, so that a move that is given up leaves no rounding behind."""
    entries = flows.cursors.logged
    flows.cursors.logged = -1
    for entry in range(entries - 1, to.logged - 1, -1):
        place, value = flows.journal_place[entry], flows.journal_value[entry]
        if place >= 0:
            set_amount(network, flows, place, value)
        elif place >= -len(network.fixed):
            flows.price[-1 - place] = value
        else:
            set_open(network, flows, site_of_entry(network, flows, entry), value > 0)
    flows.cursors.work += 4 * (entries - to.logged)
    flows.cursors.logged = to.logged
    flows.totals.cost, flows.totals.slackness = to.cost, to.slackness
    while flows.cursors.waiting:
        dequeue(flows)


@inline
def marginal_cost(network: Network, flows: FlowState, customer: int) -> float:
    """The customer's least cost plus price, for a unit."""
    arc = flows.main[customer]
    return network.unit[arc] + flows.price[network.site[arc]]  # type: ignore[no-any-return]


@inline
def cheapest_arc(
    network: Network, flows: FlowState, customer: int, skipped: int
) -> tuple[int, float]:
    """At an open site other than `skipped`, and its cost plus price."""
    best = last = network.start[customer + 1] - 1
    lowest = network.unit[last]
    arc = network.start[customer]
    # Without minimum loads no price is negative, so the walk can end early.
    while arc < last and (network.unit[arc] < lowest or network.has_min_loads):
        site = network.site[arc]
        if (
            flows.is_open[site]
            and site != skipped
            and network.unit[arc] + flows.price[site] < lowest
        ):
            best = arc
            lowest = network.unit[arc] + flows.price[site]
        arc += 1
    flows.cursors.work += 4 + arc - network.start[customer]
    return best, lowest


@helper
def is_feasible(network: Network, flows: FlowState) -> bool:
    """Of flows that `balance` has finished, or has left because the alarm rang."""
    if network.has_min_loads:
        for site in range(len(network.fixed)):
            if flows.is_open[site] and flows.load[site] < network.min_load[site]:
                return False
    return not (flows.cursors.stranded or flows.cursors.waiting)
