"""The network simplex method, for flows that shortest paths would take long to find.

Paths are quick from nearly right prices. Where many full sites must raise their prices together,
each path scans most arcs to move one customer. A pivot only walks along one cycle.

The nodes are the sites, then the outside, then the customers. The outside is the root of the tree.
It takes what goes unserved, and fills each site's spare capacity at no cost. So a customer always
sends flow to its parent, and a site always gets flow from its parent. Most customers are leaves,
and only the potentials of the other nodes are kept.

Each site counts as larger by an infinitely small amount. Then no pivot is degenerate, and the
method cannot cycle. Minimum loads are not covered.
"""

from typing import NamedTuple

import numpy as np

from parallel_splp.problems.capacitated.network import Network
from parallel_splp.support.arrays import Array, signed
from parallel_splp.support.jit import helper, inline
from parallel_splp.support.records import new_record

SPARE = -1  # In place of an arc, for the edge from the outside to a site.
LEAST_GAIN = 1e-12  # Of the potentials at the ends of an arc. What is less counts as rounding.
MOST_PIVOTS = 1000  # For each node, in case rounding never lets it settle. It mostly takes ten.
# Arcs that are listed at a time, and compared for one pivot. Set on `benchmarks/limits.py`.
CANDIDATES, COMPARED = 128, 32
STEP_WORK = 3  # Counted work for a step along the tree, beside 1 for each arc that is priced.


class Counters:
    revision: int  # Of the tree's inner nodes. Potentials from an earlier one are stale.
    pivots: int
    priced: int  # Customers, who take turns.
    work: int


class Basis(NamedTuple):
    """All arrays but the last have a place for each node."""

    parent: Array
    arc: Array  # These three describe the edge to the parent.
    amount: Array
    tiny: Array  # How many infinitely small amounts it carries beyond that.
    potential: Array  # A site's price, or what a customer pays for a unit with the price.
    known_at: Array  # The revision of the potential.
    seen_at: Array  # The latest pivot whose cycle was looked for here.
    path: Array  # Workspace, like the next.
    candidates: Array
    counters: Counters


def new_basis(network: Network) -> Basis:
    nodes = len(network.fixed) + len(network.demand)
    return Basis(
        parent=np.empty(nodes, np.int64),
        arc=np.empty(nodes, np.int64),
        amount=np.empty(nodes),
        tiny=np.empty(nodes, np.int64),
        potential=np.empty(nodes),
        known_at=np.empty(nodes, np.int64),
        seen_at=np.empty(nodes, np.int64),
        path=np.empty(nodes, np.int64),
        candidates=np.empty(CANDIDATES, np.int64),
        counters=new_record(Counters),
    )


@inline
def _start(network: Network, basis: Basis, is_open: Array, prices: Array) -> None:
    """Each customer goes wholly to the site with room that is cheapest at these prices."""
    root = len(network.fixed) - 1
    basis.known_at[:] = basis.seen_at[:] = 0
    basis.counters.revision = 1
    basis.counters.pivots = basis.counters.priced = basis.counters.work = 0
    for site in range(root + 1):
        basis.parent[site] = root
        basis.arc[site] = SPARE
        basis.amount[site] = network.capacity[site]
        basis.tiny[site] = 1
    for customer in range(len(network.demand)):
        size = np.floor(network.demand[customer])
        node = root + 1 + customer
        best = last = network.start[customer + 1] - 1
        lowest = network.unit[last]
        arc = network.start[customer]
        while arc < last and network.unit[arc] < lowest:
            site = network.site[arc]
            offer = network.unit[arc] + max(prices[site], 0.0)
            if is_open[site] and basis.amount[site] >= size and offer < lowest:
                best = arc
                lowest = offer
            arc += 1
        basis.counters.work += arc - network.start[customer]
        basis.parent[node] = network.site[best]
        basis.arc[node] = best
        basis.amount[node] = size
        basis.tiny[node] = 0
        basis.amount[network.site[best]] -= size


@helper
def potential_of(network: Network, basis: Basis, node: int) -> float:
    """Bring it up to date, and that of every stale node above it."""
    root = len(network.fixed) - 1
    revision = basis.counters.revision
    stale = 0
    while node != root and basis.known_at[node] != revision:
        basis.path[stale] = node
        stale += 1
        node = basis.parent[node]
    potential = 0.0 if node == root else basis.potential[node]
    for step in range(stale - 1, -1, -1):
        node = basis.path[step]
        cost = 0.0 if basis.arc[node] == SPARE else network.unit[basis.arc[node]]
        potential += cost if node > root else -cost
        basis.potential[node] = potential
        basis.known_at[node] = revision
    basis.counters.work += STEP_WORK * stale
    return potential


@inline
def _apex(basis: Basis, root: int, tail: int, head: int) -> int:
    """The lowest node above both."""
    basis.counters.pivots += 1
    pivot = basis.seen_at[root] = basis.counters.pivots
    while tail != root:
        basis.seen_at[tail] = pivot
        tail = basis.parent[tail]
        basis.counters.work += STEP_WORK
    while basis.seen_at[head] != pivot:
        head = basis.parent[head]
        basis.counters.work += STEP_WORK
    return head


@helper
def _pivot(basis: Basis, root: int, tail: int, head: int, arc: int) -> None:
    """Send as much as possible over the edge from `tail` to `head`, and take that into the tree.

    The flow comes back up from the head and down to the tail. So it falls on the edges of the sites
    above the head, and on those of the customers above the tail.
    """
    apex = _apex(basis, root, tail, head)
    leaving, end, other_end = root, tail, head  # `end` lies below the edge that leaves.
    amount = np.inf
    tiny = 0
    for first in (tail, head):
        node = first
        while node != apex:
            falls = (node > root) == (first == tail)
            least = basis.amount[node] < amount
            if falls and (least or (basis.amount[node] == amount and basis.tiny[node] < tiny)):
                leaving = node
                end = first
                other_end = tail + head - first
                amount, tiny = basis.amount[node], basis.tiny[node]
            node = basis.parent[node]
    for first in (tail, head):
        node = first
        while node != apex:
            sign = -1 if (node > root) == (first == tail) else 1
            basis.amount[node] += sign * amount
            basis.tiny[node] += sign * tiny
            node = basis.parent[node]
    # Only a leaf carries no infinitely small amount, and moving one changes no other potential.
    basis.counters.revision += tiny != 0
    basis.known_at[end] = 0
    node = end
    parent = other_end
    while parent != leaving:  # Turn the path from `end` to the leaving edge upside down.
        above = basis.parent[node]
        basis.parent[node] = parent
        basis.arc[node], arc = arc, basis.arc[node]
        basis.amount[node], amount = amount, basis.amount[node]
        basis.tiny[node], tiny = tiny, basis.tiny[node]
        node, parent = above, node


@inline
def _pays(paid: float, unit: float, price: float) -> bool:
    """Whether an arc's `unit` cost and `price` come to less than its customer has `paid`."""
    return unit + price < paid - LEAST_GAIN * (abs(paid) + unit)


@inline
def _release_sites(network: Network, basis: Basis, is_open: Array) -> None:
    """A site with a negative price should not be full. Leaves every open site's price known."""
    root = len(network.fixed) - 1
    for site in range(root):
        if is_open[site] and basis.arc[site] != SPARE:
            rounding = LEAST_GAIN * network.unit[basis.arc[site]]
            if potential_of(network, basis, site) < -rounding:
                _pivot(basis, root, root, site, SPARE)
    for site in range(root):
        if is_open[site]:
            potential_of(network, basis, site)
    basis.counters.work += root


@inline
def _list_candidates(network: Network, basis: Basis, is_open: Array) -> int:
    """The cheapest arcs of the next few customers who could pay less. Returns their number."""
    root = len(network.fixed) - 1
    counters = basis.counters
    count = 0
    for _ in range(len(network.demand)):
        customer = counters.priced % len(network.demand)
        counters.priced += 1
        paid = potential_of(network, basis, root + 1 + customer)
        best = last = network.start[customer + 1] - 1
        price = 0.0
        arc = network.start[customer]
        lowest = network.unit[last]
        while arc < last and network.unit[arc] < paid:
            site = network.site[arc]
            if is_open[site] and network.unit[arc] + basis.potential[site] < lowest:
                best = arc
                price = basis.potential[site]
                lowest = network.unit[arc] + price
            arc += 1
        counters.work += STEP_WORK + arc - network.start[customer]
        if network.demand[customer] >= 1 and _pays(paid, network.unit[best], price):
            basis.candidates[count] = best
            count += 1
            if count == CANDIDATES:
                break
    return count


@inline
def _pivot_on_candidates(network: Network, basis: Basis, count: int) -> None:
    """Each time on the best of the next few, until none of them pays any more."""
    root = len(network.fixed) - 1
    place = 0
    while count:
        best = SPARE
        greatest = 0.0
        for _ in range(min(COMPARED, count)):
            place = (place + 1) % count
            arc = basis.candidates[place]
            paid = potential_of(network, basis, root + 1 + network.customer[arc])
            price = potential_of(network, basis, signed(network.site[arc]))
            if not _pays(paid, network.unit[arc], price):
                count -= 1
                basis.candidates[place] = basis.candidates[count]
            elif paid - network.unit[arc] - price > greatest:
                best = arc
                greatest = paid - network.unit[arc] - price
            basis.counters.work += 2 * STEP_WORK
        if best != SPARE:
            _pivot(basis, root, root + 1 + network.customer[best], signed(network.site[best]), best)
        if _must_end(network, basis):
            return


@inline
def _must_end(network: Network, basis: Basis) -> bool:
    return bool(network.alarm[0] or basis.counters.pivots > MOST_PIVOTS * len(basis.parent))


@helper
def optimise(network: Network, basis: Basis, is_open: Array, prices: Array) -> bool:
    """Returns whether the basis is optimal. Its flows keep the capacities in any case."""
    _start(network, basis, is_open, prices)
    while not _must_end(network, basis):
        pivots = basis.counters.pivots
        _release_sites(network, basis, is_open)
        _pivot_on_candidates(network, basis, _list_candidates(network, basis, is_open))
        if basis.counters.pivots == pivots:
            return not network.alarm[0]
    return False
