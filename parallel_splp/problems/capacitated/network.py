"""The problem as the kernels see it: arcs from customers to sites, with costs for a unit.

Each customer's costs are shifted to start at 0. After the real sites comes one more, the outside,
which is always open and has no limit. Its arc ends each row, and costs what going unserved does, or
a penalty that is only paid if no way exists to serve the customer.
"""

from typing import Any, NamedTuple

import numpy as np

from parallel_splp.engine.alarm import NEVER
from parallel_splp.geometry.costs import Rows, only
from parallel_splp.problems.capacitated.amounts import Amounts
from parallel_splp.problems.capacitated.delivery import CapacitatedDefinition
from parallel_splp.support.arrays import Array
from parallel_splp.support.jit import kernel
from parallel_splp.tree.stack import CLOSED, FREE, OPEN

LARGE_FROM = 5000  # Customers, from which one descent takes longer than a generation may.
LIKELY_SITES = 3  # That a customer should reach, so that one is open in almost every good plan.


class Network(NamedTuple):
    fixed: Array  # These four have a place for each site, and one for the outside.
    capacity: Array
    min_load: Array
    status: Array  # What holds for every plan.
    limits: Array  # The fewest and the most open sites.
    demand: Array
    horizon: Array  # Each row is complete below this cost for a unit; at most that of the outside.
    start: Array
    customer: Array  # These three have a place for each arc, row by row and cheapest first.
    site: Array
    unit: Array
    column_start: Array  # The same arcs by site, without those of the outside.
    column_arc: Array
    column_customer: Array
    column_unit: Array
    penalty: float  # For a unit that is stranded, or missing from a minimum load.
    must_serve: Array  # Marks the customers whose arc to the outside costs the penalty.
    has_min_loads: bool
    single_source: bool
    is_cut: bool  # Some rows lack arcs.
    alarm: Array = NEVER.flag  # One boolean. Once it is set, long kernels give up.


class Shift(NamedTuple):
    """The way from the network's costs back to the user's."""

    lowest: Array  # Of each customer.
    dearest_plan: float  # No feasible plan costs more above those.
    greatest_reward: float  # Nor less than minus this.


def build_network(
    posed: CapacitatedDefinition, amounts: Amounts, rows: Rows, complete_below: Array | float
) -> tuple[Network, Shift]:
    """`rows` hold all pairs that cost less than `complete_below`."""
    sites = posed.sites
    customers = posed.customers
    demand = amounts.demand
    closed = posed.closed | (amounts.min_load > amounts.capacity)
    has_min_loads = bool(amounts.min_load.any())
    outside = np.full(customers, np.inf) if posed.unserved is None else posed.unserved

    customer = np.repeat(np.arange(customers, dtype=np.int32), np.diff(rows.start))
    usable = (rows.cost < np.inf) & ~closed[rows.site]
    if not has_min_loads:  # Which could make an arc of use that is dearer than the outside.
        usable &= rows.cost <= outside[customer]
    if posed.delivery.single_source:
        usable &= np.floor(demand)[customer] <= amounts.capacity[rows.site]
    kept = rows if usable.all() else only(rows, usable)
    del customer, usable

    cheapest_first = _nearly_sorted(kept)
    start = (kept.start + np.arange(customers + 1)).astype(np.int64)
    customers_of, sites_of = np.empty((2, start[-1]), np.int32)
    arcs = Arcs(start, customers_of, sites_of, np.empty(start[-1]))
    lowest = np.minimum(outside, complete_below)
    highest = np.zeros(customers)
    _fill_rows(kept, cheapest_first, demand, lowest, highest, arcs, sites)
    lowest[np.isinf(lowest)] = 0

    must_serve = posed.must_serve
    highest = np.where(must_serve, highest, np.maximum(highest, outside - lowest))
    fixed = np.where(closed, 0, posed.fixed_costs)
    dearest_plan = float(highest.sum() + np.maximum(fixed, 0).sum())
    reward = -float(np.minimum(fixed, 0).sum())
    real = demand >= 1
    # A penalty must exceed what any chain of moves costs, and make any stranded customer tell.
    chain = min(sites + 1, customers) * float((highest / demand)[real].max(initial=0))
    spread = dearest_plan + reward or 1.0
    penalty = 2 * (chain + spread / float(demand[real].min(initial=np.inf)) or 1.0)
    way_out = (outside - lowest) / demand
    horizon = np.minimum(way_out, (complete_below - lowest) / demand)
    stranded = np.where(real, penalty, 2 * spread / demand)
    arcs.unit[start[1:] - 1] = np.where(must_serve, stranded, way_out)

    status = np.select([closed, posed.always_open], [CLOSED, OPEN], FREE)
    network = Network(
        np.append(fixed, 0),
        np.append(amounts.capacity, 2 * demand.sum() + 1),
        np.append(amounts.min_load, 0),
        np.append(status, OPEN).astype(np.int8),
        np.array([posed.fewest, posed.most or sites]),
        demand,
        horizon,
        *arcs,
        *_columns(arcs, sites),
        penalty,
        must_serve,
        has_min_loads,
        posed.delivery.single_source,
        bool(np.any(complete_below < outside)),
    )
    return network, Shift(lowest, dearest_plan, reward)


class Arcs(NamedTuple):
    start: Array
    customer: Array
    site: Array
    unit: Array


def _nearly_sorted(rows: Rows) -> Array:
    """For each row, its places by cost. Only costs that agree in ten digits may be out of order."""
    lengths = np.diff(rows.start)
    order = np.empty(len(rows.site), np.uint32)
    by_length = np.argsort(lengths, kind="stable")
    for alike in np.split(by_length, np.flatnonzero(np.diff(lengths[by_length])) + 1):
        length = int(lengths[alike[0]])
        bits = length.bit_length()
        within = np.arange(length)
        for block in np.array_split(alike, len(alike) * length // 2**18 + 1):
            places = rows.start[block, None] + within
            costs = rows.cost[places]
            costs -= costs.min(axis=1, keepdims=True, initial=np.inf)
            # With the place in its last bits no key repeats, so the quickest sort will do.
            keys = costs.view(np.int64) >> bits << bits | within
            order[places] = np.sort(keys, axis=1) % 2**bits
    return order


@kernel
def _fill_rows(
    rows: Rows, order: Array, demand: Array, lowest: Array, highest: Array, to: Arcs, outside: int
) -> None:
    """Write the sorted arcs, lower `lowest` to each row's least cost, and note the range above."""
    for customer in range(len(demand)):
        source = np.int64(rows.start[customer])
        begin = to.start[customer]
        end = to.start[customer + 1] - 1
        for arc in range(begin, end):
            pair = source + order[source + arc - begin]
            cost = rows.cost[pair]
            place = arc
            while place > begin and to.unit[place - 1] > cost:
                to.site[place], to.unit[place] = to.site[place - 1], to.unit[place - 1]
                place -= 1
            to.site[place] = rows.site[pair]
            to.unit[place] = cost
        if begin < end:
            lowest[customer] = min(lowest[customer], to.unit[begin])
            highest[customer] = to.unit[end - 1] - lowest[customer]
        for arc in range(begin, end):
            to.unit[arc] = (to.unit[arc] - lowest[customer]) / demand[customer]
        to.customer[begin : end + 1] = customer
        to.site[end] = outside


def _columns(arcs: Arcs, sites: int) -> tuple[Array, Array, Array, Array]:
    pairs = len(arcs.site) - (len(arcs.start) - 1)
    start = np.append(0, np.bincount(arcs.site, minlength=sites + 1)[:sites].cumsum())
    columns = start, *np.empty((2, pairs), np.int32), np.empty(pairs)
    _transpose(arcs, start[:-1].copy(), *columns[1:])
    return columns  # type: ignore[return-value]


@kernel
def _transpose(
    arcs: Arcs, cursor: Array, arc_of: Array, customer_of: Array, unit_of: Array
) -> None:
    for arc in range(len(arcs.site)):
        site = arcs.site[arc]
        if site < len(cursor):
            place = cursor[site]
            cursor[site] += 1
            arc_of[place] = arc
            customer_of[place] = arcs.customer[arc]
            unit_of[place] = arcs.unit[arc]


def restricted(network: Network, sites: Array, below: Array) -> Network:
    """With only the marked `sites`, and of those only the arcs that cost less than `below` a unit.

    Its plans are plans of the whole network, at the same cost or above.
    """
    start = np.empty_like(network.start)
    arcs = Arcs(start, *(np.empty_like(k) for k in (network.customer, network.site, network.unit)))
    _keep_arcs(network, sites, below, arcs)
    arcs = Arcs(start, *(k[: start[-1]] for k in arcs[1:]))
    status = np.where(np.append(sites, True), network.status, CLOSED).astype(np.int8)
    return with_arcs(
        network._replace(status=status, horizon=np.minimum(network.horizon, below)), arcs
    )


def at_prices(network: Network, prices: Array, below: Array, is_likely: Array) -> Network:
    """With only the arcs whose cost and site's price are `below` their customer's limit.

    Each customer also keeps its nearest few of the likely sites, so that it is not stranded.
    """
    to_likely = np.append(is_likely, False)[network.site]
    so_far = np.append(0, to_likely.cumsum())
    place = so_far[1:] - so_far[network.start[:-1]][network.customer]
    kept = network.unit + np.append(prices, -np.inf)[network.site] < below[network.customer]
    arcs = np.flatnonzero(kept | (to_likely & (place <= LIKELY_SITES)))
    start = np.searchsorted(arcs, network.start)
    return with_arcs(
        network, Arcs(start, network.customer[arcs], network.site[arcs], network.unit[arcs])
    )


def with_arcs(network: Network, arcs: Arcs) -> Network:
    start, arc, customer, unit = _columns(arcs, len(network.fixed) - 1)
    rows: dict[str, Any] = arcs._asdict()
    return network._replace(
        **rows, column_start=start, column_arc=arc, column_customer=customer, column_unit=unit
    )


def part_of(network: Network, customers: Array) -> tuple[Network, Array, Array]:
    """The network of some `customers` alone, as if it lacked no arcs. With its sites and arcs."""
    lengths = network.start[customers + 1] - network.start[customers]
    start = np.append(0, lengths.cumsum())
    arcs = np.repeat(network.start[customers] - start[:-1], lengths) + np.arange(start[-1])
    reached = np.bincount(network.site[arcs], minlength=len(network.fixed)) > 0
    sites = np.flatnonzero(reached)
    place = (reached.cumsum() - 1).astype(np.int32)
    customer = np.repeat(np.arange(len(customers), dtype=np.int32), lengths)
    own = Arcs(start, customer, place[network.site[arcs]], network.unit[arcs])
    must_serve = network.must_serve[customers]
    horizon = np.where(must_serve, np.inf, own.unit[start[1:] - 1])
    part = network._replace(
        fixed=network.fixed[sites],
        capacity=network.capacity[sites],
        min_load=network.min_load[sites],
        status=network.status[sites],
        limits=network.limits.copy(),
        demand=network.demand[customers],
        must_serve=must_serve,
        horizon=horizon,
        is_cut=False,
    )
    return with_arcs(part, own), sites[:-1], arcs


FEWEST_ARCS = 6  # That a row keeps in any case, so that closing a site or two strands nobody.


@kernel
def _keep_arcs(network: Network, sites: Array, below: Array, to: Arcs) -> None:
    count = to.start[0] = 0
    for customer in range(len(network.demand)):
        last = network.start[customer + 1] - 1
        for arc in range(network.start[customer], last):
            if network.unit[arc] >= below[customer] and count - to.start[customer] >= FEWEST_ARCS:
                break
            to.customer[count], to.site[count] = customer, network.site[arc]
            to.unit[count] = network.unit[arc]
            count += sites[network.site[arc]]
        to.customer[count] = customer
        to.site[count] = len(sites)
        to.unit[count] = network.unit[last]
        count += 1
        to.start[customer + 1] = count
