"""The Lagrangian bound that prices demand.

With u the multipliers for a unit and d the demands, each site solves a knapsack over the customers
for whom u is above the cost p of their arc. Its reduced cost r is its fixed cost less what it earns
there. No plan costs less than

    sum of d * u  +  r of the open sites  +  the cheapest allowed choice of free sites

With one site a customer the knapsacks are 0-1. All is in floats, so each value comes with a bound
on its rounding error, which is taken off before anything is pruned or fixed.
"""

from typing import NamedTuple

import numpy as np

from parallel_splp.problems.capacitated.bounds.choice import (
    Candidates,
    Needs,
    choose_sites,
    common_step,
    new_candidates,
)
from parallel_splp.problems.capacitated.knapsack import NOTHING, Fill, fill, padded_length, share_of
from parallel_splp.problems.capacitated.network import LARGE_FROM, Network
from parallel_splp.problems.capacitated.whole_knapsack import Packer, new_packer, pack_whole
from parallel_splp.support.arrays import Array, signed, unsigned
from parallel_splp.support.bits import ONE
from parallel_splp.support.jit import helper, inline
from parallel_splp.support.records import new_record
from parallel_splp.support.simd import LANES
from parallel_splp.tree.stack import CLOSED, FREE, OPEN

UNASSIGNED = -1
# A sum of k floats is off by at most k * 2**-53 of the sum of their sizes. Twice that for the
# customers and the sites, and a few operations more, covers every term on its way into the bound.
EPSILON, OTHER_OPERATIONS = 2.0**-52, 16
# Counted work, in the tree's units, fitted to measured times: for each arc in listing and in
# pricing, for each site and each customer in a step, and for a step of a 0-1 knapsack.
LISTING_WORK, ARC_WORK, SITE_WORK, CUSTOMER_WORK, PACKING_WORK = 8, 4, 100, 4, 15
# A free site's 0-1 knapsack is solved if the site is this near to being chosen, as a share of
# what it earns. For the others the continuous one is as good a bound, and quicker.
NEARLY_CHOSEN = 0.03
THOROUGH_STEPS = 100_000  # With this many steps for a knapsack, or more, every site's is solved.
RECHECK_STEPS = 20 * THOROUGH_STEPS  # So that the recheck proves no less than any search has.


class NodeSummary:
    """What a node's decisions come to."""

    sites: float  # That are not closed.
    assigned_cost: float
    needed: float  # The capacity that the free sites must add.
    step: float  # The greatest common divisor of the free sites' capacities; 0 until it is known.


class NetworkRelaxation(NamedTuple):
    """The arcs in play by site, in whole vectors, and the solution at the latest multipliers."""

    summary: NodeSummary
    sites: Array  # Those that are not closed, the first `summary.sites` of them.
    begin: Array  # These have a place for each site.
    end: Array
    room: Array  # The capacity that assigned customers leave.
    reduced: Array
    slack: Array  # By how much the continuous knapsack earns more than the one that was solved.
    tied_share: Array  # Negative where `taken` holds a 0-1 solution.
    opened: Array
    # These have a place for each arc in play: this one by customer, the rest by site.
    listed: Array
    arc: Array
    customer: Array
    unit: Array
    amount: Array
    gain: Array
    taken: Array
    share: Array  # The mean of what was taken lately, for one site a customer.
    trial: Array  # These have a place for each customer, in whole vectors.
    cap: Array  # No multiplier may pass it, and all arcs below it are in play.
    served: Array
    free: Candidates
    packer: Packer


class Value(NamedTuple):
    bound: float  # Less its error; infinite if the node has no plan.
    relaxed: float  # The same without the 0-1 choice of sites; reduced costs add to this one.
    capacity_price: float
    count_price: float
    work: int


def new_relaxation(network: Network) -> NetworkRelaxation:
    sites = len(network.fixed) - 1
    customers = len(network.demand)
    entries = len(network.site) + LANES * sites
    lanes = padded_length(customers + 1)
    return NetworkRelaxation(  # type: ignore[call-arg]
        new_record(NodeSummary),
        *np.empty((3, sites), np.int64),
        *np.zeros((5, sites)),
        *np.empty((3, entries), np.uint32),
        *np.empty((5, entries)),
        *np.zeros((3, lanes)),
        new_candidates(sites),
        new_packer(customers),
    )


@inline
def is_forbidden(forbidden: Array, arc: int) -> bool:
    return len(forbidden) > 0 and (forbidden[arc >> 6] >> unsigned(arc & 63)) & unsigned(1) > 0


@helper
def bring_into_play(
    network: Network,
    relaxation: NetworkRelaxation,
    status: Array,
    assigned: Array,
    forbidden: Array,
) -> int:
    """List the allowed arcs below `relaxation.cap`, and raise each cap to the next one.

    Returns the work. `assigned` and `forbidden` are empty for split deliveries.
    """
    begin = relaxation.begin
    end = relaxation.end
    cap = relaxation.cap
    summary = relaxation.summary
    end[:] = 0
    for site in range(len(end)):
        relaxation.room[site] = network.capacity[site]
        relaxation.opened[site] = 0.0
    summary.assigned_cost = summary.needed = 0.0
    for customer in range(len(assigned)):
        if assigned[customer] != UNASSIGNED:
            arc = assigned[customer]
            demand = network.demand[customer]
            summary.assigned_cost += demand * network.unit[arc]
            relaxation.room[network.site[arc]] -= np.floor(demand)

    listed = work = unsigned(0)
    for customer in range(len(network.demand)):
        size = np.floor(network.demand[customer])
        summary.needed += size * network.must_serve[customer]
        if len(assigned) and assigned[customer] != UNASSIGNED:
            cap[customer] = 0.0
            continue
        arc = unsigned(network.start[customer])
        last = unsigned(network.start[customer + 1] - 1)
        below = np.inf if network.has_min_loads else cap[customer]
        while arc < last:
            site = unsigned(network.site[arc])
            allowed = status[site] != CLOSED
            if network.single_source and allowed:
                allowed = size <= relaxation.room[site] and not is_forbidden(forbidden, signed(arc))
            if (network.unit[arc] >= below) & allowed:
                break
            relaxation.listed[listed] = arc
            listed += unsigned(allowed)
            arc += ONE
        cap[customer] = min(network.unit[arc] if arc < last else np.inf, network.horizon[customer])
        work += arc - unsigned(network.start[customer])

    for arc in relaxation.listed[:listed]:
        end[unsigned(network.site[arc])] += 1
    count = entries = 0
    for site in range(len(end)):
        length = end[site]
        begin[site] = end[site] = entries
        if status[site] != CLOSED:
            relaxation.sites[count] = site
            count += 1
            entries += -(-length // LANES) * LANES
    summary.sites = count
    for arc in relaxation.listed[:listed]:
        site, customer = unsigned(network.site[arc]), unsigned(network.customer[arc])
        k = unsigned(end[site])
        end[site] += 1
        relaxation.arc[k] = arc
        relaxation.customer[k] = customer
        relaxation.share[k] = 0.0
        relaxation.unit[k], relaxation.amount[k] = network.unit[arc], network.demand[customer]
    for site in relaxation.sites[:count]:
        for k in range(end[site], -(-end[site] // LANES) * LANES):
            relaxation.gain[k] = NOTHING
            relaxation.amount[k] = 0.0
    summary.step = 0.0
    return ARC_WORK * int(work) + LISTING_WORK * (int(listed) + len(network.demand) + len(end))


@inline
def _price_site(
    network: Network,
    relaxation: NetworkRelaxation,
    site: int,
    prices: Array,
    exact_below: float,
    most_steps: int,
) -> tuple[float, int]:
    """Note the site's reduced cost. Returns the size of its terms, and the work."""
    begin = relaxation.begin[site]
    end = relaxation.end[site]
    room = relaxation.room[site]
    least = network.min_load[site] - (network.capacity[site] - room)
    gain = relaxation.gain
    amount = relaxation.amount
    padded = -(-end // LANES) * LANES
    solution = fill(gain, amount, begin, padded, least, room, prices[site], -network.penalty)
    earned = solution.earned
    work = SITE_WORK + ARC_WORK * (end - begin)
    prices[site], relaxation.tied_share[site] = solution.price, solution.tied_share
    nearly_chosen = network.fixed[site] - earned - NEARLY_CHOSEN * abs(earned) < exact_below
    if network.single_source and solution.price > 0 and nearly_chosen:
        taken, packer = relaxation.taken, relaxation.packer
        earned, steps = pack_whole(
            gain, amount, taken, begin, end, room, solution, packer, most_steps
        )
        relaxation.tied_share[site] = -1.0
        work += PACKING_WORK * steps + ARC_WORK * (end - begin)
    relaxation.reduced[site] = network.fixed[site] - earned
    relaxation.slack[site] = solution.earned - earned
    return abs(solution.earned) + 2 * abs(solution.price) * room * (solution.price < 0), work


@helper
def evaluate(
    network: Network, relaxation: NetworkRelaxation, status: Array, prices: Array, most_steps: int
) -> Value:
    """The bound at `relaxation.trial`.

    `prices` has one for each site, and two more: on capacity and on a place in the count. They are
    where the searches start, and are brought up to date.
    """
    summary = relaxation.summary
    free = relaxation.free
    trial = relaxation.trial
    sites = relaxation.sites[: int(summary.sites)]
    value = size = summary.assigned_cost
    for customer in range(len(network.demand)):
        value += network.demand[customer] * trial[customer]
        size += network.demand[customer] * abs(trial[customer])
    for site in sites:
        if status[site] != CLOSED:
            for k in range(unsigned(relaxation.begin[site]), unsigned(relaxation.end[site])):
                relaxation.gain[k] = trial[relaxation.customer[k]] - relaxation.unit[k]

    need = summary.needed
    fewest = network.limits[0]
    most = network.limits[1]
    count = 0
    work = CUSTOMER_WORK * len(network.demand)
    for site in sites:
        if status[site] == CLOSED:
            continue
        if relaxation.room[site] < 0:
            return Value(np.inf, np.inf, 0.0, 0.0, work)
        worth = prices[-2] * network.capacity[site] + prices[-1]
        if status[site] == OPEN or most_steps >= THOROUGH_STEPS:
            worth = np.inf
        if len(network.demand) >= LARGE_FROM and most_steps < RECHECK_STEPS:
            worth = -np.inf  # Among so many customers, a 0-1 knapsack takes long and adds little.
        terms, spent = _price_site(network, relaxation, site, prices, worth, most_steps)
        size += terms
        work += spent
        if status[site] == OPEN:
            value += relaxation.reduced[site]
            size += abs(network.fixed[site])
            need = need - network.capacity[site]
            fewest = fewest - 1
            most = most - 1
        else:
            free.reduced[count] = relaxation.reduced[site]
            free.capacity[count] = network.capacity[site]
            count += 1

    summary.step = summary.step or common_step(free, count)
    choice = choose_sites(
        free, count, Needs(need, summary.step, fewest, most), prices[-2], most_steps
    )
    if choice.value == np.inf:
        return Value(np.inf, np.inf, 0.0, 0.0, work)
    prices[-2], prices[-1], count = choice.capacity_price, choice.count_price, 0
    for site in sites:
        relaxation.opened[site] = status[site] == OPEN
        if status[site] == FREE:
            relaxation.opened[site] = free.opened[count]
            size += free.opened[count] * abs(network.fixed[site])
            size += choice.capacity_price * network.capacity[site] + abs(choice.count_price)
            count += 1
    value -= EPSILON * (len(network.demand) + len(status) + OTHER_OPERATIONS) * size
    work += PACKING_WORK * (choice.steps + count)
    return Value(value + choice.value, value + choice.relaxed, prices[-2], prices[-1], work)


@helper
def count_served(relaxation: NetworkRelaxation, prices: Array, weight: float) -> int:
    """How often the chosen sites serve each customer. Returns the work.

    Unless `weight` is 0, this solution enters the mean share of each arc with that weight.
    """
    served = relaxation.served
    taken = relaxation.taken
    work = 0
    served[:] = 0.0
    for site in relaxation.sites[: int(relaxation.summary.sites)]:
        opened = relaxation.opened[site]
        if opened > 0:
            begin, end = unsigned(relaxation.begin[site]), unsigned(relaxation.end[site])
            solution = Fill(prices[site], 0.0, 0.0, relaxation.tied_share[site])
            if solution.tied_share >= 0:
                for k in range(begin, end):
                    taken[k] = share_of(solution, relaxation.gain[k])
            for k in range(begin, end):
                served[relaxation.customer[k]] += opened * taken[k]
            if weight:
                for k in range(begin, end):
                    relaxation.share[k] += weight * (taken[k] - relaxation.share[k])
            work += ARC_WORK * (relaxation.end[site] - relaxation.begin[site])
    return work


@inline
def excess_cost(network: Network, relaxation: NetworkRelaxation, value: Value, site: int) -> float:
    """What opening a free site adds to the relaxed bound; if negative, what closing it takes."""
    worth = value.capacity_price * network.capacity[site] + value.count_price
    return relaxation.reduced[site] - worth  # type: ignore[no-any-return]
