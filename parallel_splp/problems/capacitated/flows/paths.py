"""Successive shortest paths over the sites, which bring the flows into balance.

One step from a site to another moves a customer between them. Its length is how much more the
customer would pay there with the prices, which is never negative.
"""

import numpy as np

from parallel_splp.problems.capacitated.flows.batches import COLUMN_WORK, lower_price, raise_price
from parallel_splp.problems.capacitated.flows.flow_state import (
    NO_ARC,
    FlowState,
    allowed_loads,
    cheapest_arc,
    dequeue,
    dual_value,
    enqueue,
    journal_is_full,
    marginal_cost,
    set_amount,
    set_open,
    set_price,
    shift,
    site_of_entry,
)
from parallel_splp.problems.capacitated.flows.simplex import SPARE, optimise, potential_of
from parallel_splp.problems.capacitated.network import Network
from parallel_splp.support.arrays import Array, signed
from parallel_splp.support.jit import helper, inline

# A path moves about one customer. Where a site is this many times a customer's amount out of
# balance, one change of its price does more. Set on the clustered maps.
BATCH_FROM = 2.0
BATCHES_A_SITE = 30  # At most, since full sites can pass their excess round for ever.
# Paths may take this many times the work of one pass over the customers, and this much in any case
# (about 2 ms), before the simplex method takes over. Set on `benchmarks/limits.py` and i300.
PATHS_FIRST, PATHS_AT_LEAST = 30, 1_000_000
PATH_WORK = 40  # Counted work for a path, beside one for each arc that it looks at.


@inline
def _reach(
    flows: FlowState, site: int, distance: float, arc_out: int, arc_in: int, count: int
) -> int:
    """Note a shorter way to the site. Returns the number of sites reached."""
    if flows.distance[site] == np.inf:
        flows.reached[count] = site
        count += 1
    flows.distance[site] = distance
    flows.arc_out[site] = arc_out
    flows.arc_in[site] = arc_in
    return count


@inline
def _way_out(network: Network, flows: FlowState, site: int, pushing: bool) -> float:
    """By how much the site's price must change before it can end a path."""
    least, most = allowed_loads(network, flows, site)
    load, price = flows.load[site], flows.price[site]
    if load < most if pushing else load > least:
        return 0.0
    if pushing:
        return -price if price < 0 and load < network.capacity[site] else np.inf
    if price > 0 and load > network.min_load[site]:
        return price  # type: ignore[no-any-return]
    return price + network.penalty if load > 0 else np.inf


@inline
def _push_from(
    network: Network, flows: FlowState, site: int, count: int, limit: float
) -> tuple[int, float]:
    """Reach the sites to which this one's customers could go. Returns the count and a new limit."""
    arc = flows.head[site]
    here = flows.distance[site]
    work = 0
    while arc != NO_ARC:
        if flows.amount[arc] >= 1:
            customer = network.customer[arc]
            base = here - network.unit[arc] - flows.price[site]
            other = network.start[customer]
            last = network.start[customer + 1] - 1
            while other <= last:
                if base + network.unit[other] > limit and not network.has_min_loads:
                    break
                target = network.site[other]
                if flows.is_open[target]:
                    distance = max(base + network.unit[other] + flows.price[target], here)
                    if distance < flows.distance[target] and distance <= limit:
                        count = _reach(flows, target, distance, arc, other, count)
                        limit = min(limit, distance + _way_out(network, flows, target, True))
                other += 1
            work += 4 + other - network.start[customer]
        arc = flows.following[arc]
    flows.cursors.work += work
    return count, limit


@inline
def _pull_to(
    network: Network, flows: FlowState, site: int, count: int, limit: float
) -> tuple[int, float]:
    """Reach the sites whose customers could come to this one."""
    here = flows.distance[site]
    begin = network.column_start[site]
    end = network.column_start[site + 1]
    base = here + flows.price[site]
    for k in range(begin, end):
        customer = network.column_customer[k]
        distance = max(
            base + network.column_unit[k] - marginal_cost(network, flows, customer), here
        )
        if distance > limit or network.demand[customer] < 1:
            continue
        arc = signed(flows.main[customer])
        left = network.demand[customer]
        if flows.amount[arc] < left:  # It is split.
            arc = network.start[customer]
        while left > 0:
            source = network.site[arc]
            if flows.amount[arc] > 0 and distance < flows.distance[source]:
                count = _reach(flows, source, distance, arc, network.column_arc[k], count)
                limit = min(limit, distance + _way_out(network, flows, source, False))
            left -= flows.amount[arc]
            arc += 1
    flows.cursors.work += COLUMN_WORK * (end - begin)
    return count, limit


@helper
def _augment(
    network: Network, flows: FlowState, source: int, imbalance: float, allowance: float
) -> bool:
    """Move flow along one shortest path from a site with too much, or to one with too little.

    Gives up and returns False if that would raise the dual value by more than the `allowance`.
    """
    pushing = imbalance > 0
    price = flows.price[source]
    reached = flows.reached
    # The source's own limits on its load change where its price passes 0, or the lowest price.
    turning = price * (-1.0 if pushing else 1.0)
    if turning <= 0:
        turning = np.inf if pushing else price + network.penalty
    limit = min(turning, allowance / abs(imbalance))
    count = _reach(flows, source, 0.0, NO_ARC, NO_ARC, 0)
    settled = 0
    end = -1
    length = np.inf
    while settled < count:
        nearest = settled
        for k in range(settled + 1, count):
            if flows.distance[reached[k]] < flows.distance[reached[nearest]]:
                nearest = k
        site = reached[nearest]
        if flows.distance[site] > limit or flows.distance[site] >= length:
            break
        reached[nearest] = reached[settled]
        reached[settled] = site
        settled += 1
        flows.cursors.work += count - settled
        ending = flows.distance[site] + _way_out(network, flows, site, pushing)
        if site != source and ending < length:
            end = site
            length = ending
        if flows.distance[site] < length and site < len(network.fixed) - 1:
            if pushing:
                count, limit = _push_from(network, flows, site, count, limit)
            else:
                count, limit = _pull_to(network, flows, site, count, limit)
    flows.cursors.work += PATH_WORK

    if turning < length:
        end = source
        length = turning
    affordable = length * abs(imbalance) <= allowance
    if affordable:
        for k in range(settled):
            site = reached[k]
            _reprice(network, flows, site, length - flows.distance[site], pushing, site == end)
        if end != source:
            _move_along(network, flows, source, end, imbalance)
    for k in range(count):
        flows.distance[reached[k]] = np.inf
    return bool(affordable)


@inline
def _reprice(
    network: Network, flows: FlowState, site: int, change: float, up: bool, ends: bool
) -> None:
    """A site that `ends` the path gets exactly the price at which its limits change."""
    before = flows.price[site]
    price = before + change if up else before - change
    if ends and change > 0:
        at_zero = up or (before > 0 and price > -network.penalty / 2)
        price = 0.0 if at_zero else -network.penalty
    elif not up:  # Rounding must not take a price past either of those.
        price = max(price, -network.penalty if network.min_load[site] > 0 else 0.0)
    if price != before and site < len(network.fixed) - 1:
        set_price(network, flows, site, price)
        if (price > 0) != (before > 0) or (price < 0) != (before < 0) or before <= -network.penalty:
            enqueue(flows, site)


@inline
def _move_along(
    network: Network, flows: FlowState, source: int, end: int, imbalance: float
) -> None:
    pushing = imbalance > 0
    least, most = allowed_loads(network, flows, end)
    amount = min(abs(imbalance), most - flows.load[end] if pushing else flows.load[end] - least)
    for moving in range(2):  # First find how much fits, and then move it.
        site = end
        while site != source and amount > 0:
            arc_out, arc_in = flows.arc_out[site], flows.arc_in[site]
            if moving:
                shift(network, flows, arc_out, arc_in, amount)
            else:
                amount = min(amount, flows.amount[arc_out])
            site = network.site[arc_out if pushing else arc_in]


@helper
def balance(network: Network, flows: FlowState, limit: float) -> bool:
    """The sites that wait. Gives up and returns False once the cost must pass the `limit`.

    It also gives up when the alarm rings, or at `cursors.until`. Some site is then still waiting.
    """
    batches = BATCHES_A_SITE * int(flows.totals.count)
    while flows.cursors.waiting:
        site = dequeue(flows)
        may_batch = batches > 0
        while flows.is_open[site]:
            least, most = allowed_loads(network, flows, site)
            load = flows.load[site]
            imbalance = load - min(max(load, least), most)
            if network.alarm[0] or 0 < flows.cursors.until < flows.cursors.work:
                enqueue(flows, site)
                return False
            if imbalance == 0:
                break
            allowance = limit - dual_value(flows)
            if allowance < 0 or journal_is_full(network, flows):
                return False
            head = flows.head[site]
            usual = network.demand[network.customer[head]] if head != NO_ARC else 0.0
            if may_batch and abs(imbalance) > BATCH_FROM * usual:
                may_batch = False
                batches -= 1
                if imbalance > 0:
                    raise_price(network, flows, site)
                else:
                    lower_price(network, flows, site)
            elif not _augment(network, flows, site, imbalance, allowance):
                return False
    return dual_value(flows) <= limit


@helper
def balance_since(network: Network, flows: FlowState, entry: int, limit: float) -> bool:
    """Balance the sites that the journal names from this `entry` on."""
    for k in range(entry, flows.cursors.logged):
        enqueue(flows, site_of_entry(network, flows, k))
    return balance(network, flows, limit)


@helper
def _reset(network: Network, flows: FlowState, is_open: Array, prices: Array) -> None:
    """Open these sites at these prices, with no flows yet. All of them wait to be balanced."""
    totals = flows.totals
    cursors = flows.cursors
    outside = len(network.fixed) - 1
    totals.cost = totals.slackness = totals.capacity = totals.count = 0.0
    cursors.logged = -1
    cursors.first = cursors.waiting = cursors.stranded = 0
    for site in range(outside + 1):
        while flows.head[site] != NO_ARC:
            arc = flows.head[site]
            flows.amount[arc], flows.head[site] = 0.0, flows.following[arc]
        flows.load[site] = flows.price[site] = 0.0
        flows.queued[site] = False
        flows.is_open[site] = site == outside
        if site < outside and is_open[site]:
            set_open(network, flows, site, True)
            lowest = -network.penalty if network.min_load[site] > 0 else 0.0
            set_price(network, flows, site, max(prices[site], lowest))
            enqueue(flows, site)


@helper
def _serve_the_rest(network: Network, flows: FlowState, below: float) -> None:
    """Send each customer whose demand is `below` this to its cheapest site at the prices."""
    for customer in range(len(network.demand)):
        if network.demand[customer] < below:
            arc = cheapest_arc(network, flows, customer, len(network.fixed) - 1)[0]
            set_amount(network, flows, arc, network.demand[customer])


@helper
def _by_simplex(network: Network, flows: FlowState, is_open: Array, prices: Array) -> None:
    """Take over its prices, and its flows unless they are not optimal and there is time left."""
    basis = flows.basis
    is_optimal = optimise(network, basis, is_open, prices)
    for site in range(len(is_open)):
        potential_of(network, basis, site)
    flows.cursors.work += basis.counters.work
    _reset(network, flows, is_open, basis.potential)
    if not (is_optimal or network.alarm[0]):
        _serve_the_rest(network, flows, np.inf)
        return
    for node in range(len(basis.arc)):
        if basis.arc[node] != SPARE and basis.amount[node] > 0:
            set_amount(network, flows, basis.arc[node], basis.amount[node])
    _serve_the_rest(network, flows, 1.0)


@helper
def solve_afresh(
    network: Network, flows: FlowState, is_open: Array, prices: Array, limit: float
) -> bool:
    """Balance the flows of these sites from these `prices`; the outcome is that of `balance`.

    Nothing of the earlier state is left, so the outcome depends on the arguments alone.
    """
    cursors = flows.cursors
    began = flows.cursors.work
    _reset(network, flows, is_open, prices)
    _serve_the_rest(network, flows, np.inf)
    if not network.has_min_loads:
        cursors.until = cursors.work + PATHS_FIRST * (cursors.work - began) + PATHS_AT_LEAST
    balanced = balance(network, flows, limit)
    takes_long = 0 < cursors.until < cursors.work
    cursors.until = 0
    if balanced or not takes_long:
        return balanced
    _by_simplex(network, flows, is_open, prices)
    return balance(network, flows, limit)


@helper
def settled_cost(network: Network, flows: FlowState) -> float:
    """Of balanced flows, summed afresh, with the penalties. It becomes the running total."""
    cost = short = 0.0
    for site in range(len(network.fixed)):
        if flows.is_open[site]:
            cost += network.fixed[site]
            short += max(network.min_load[site] - flows.load[site], 0.0)
        arc = flows.head[site]
        while arc != NO_ARC:
            cost += flows.amount[arc] * network.unit[arc]
            arc = flows.following[arc]
    flows.totals.cost, flows.totals.slackness = cost, short * network.penalty
    flows.cursors.work += len(network.demand) + len(network.fixed)
    return dual_value(flows)
