"""Giving each customer one of the open sites, by local search under a penalty for overload.

A move shifts a customer, and may eject another from its new site. Each site's penalty rises while
its load is out of bounds, and all fall once the plan is feasible, as in the search of Yagiura,
Ibaraki and Glover for the generalised assignment problem.
"""

from typing import NamedTuple

import numpy as np

from parallel_splp.problems.capacitated.flows.flow_state import NO_ARC, FlowState
from parallel_splp.problems.capacitated.network import Network
from parallel_splp.support.arrays import Array
from parallel_splp.support.jit import helper, inline, kernel
from parallel_splp.support.random import reseed, uniform
from parallel_splp.support.records import new_record

# All of these were set on the files of Delmaire and of Yang.
OPTIONS = 8  # The most sites that a customer may choose from: the cheapest, with their prices.
FEWEST_OPTIONS = 2
REGRET = 4.0  # A further option may cost this many times more than the mean second best does.
RISE, FALL = 0.4, 0.3  # The most by which a penalty changes at a time.
LEAST_GAIN = 1e-9  # Of a typical move. What is less counts as rounding.
NOBODY = -1


class PackingTally:
    work: int
    waiting: int  # Sites to be examined.


class Packing(NamedTuple):
    best: Array  # Each customer's arc: where the search starts, and what it ends with.
    options: Array  # How many each customer has.
    option_arc: Array  # These three have a row for each customer.
    option_site: Array
    option_cost: Array
    chosen: Array  # A column of those.
    size: Array
    following: Array  # The next customer with a choice at the same site.
    head: Array  # These have a place for each site, and one for the outside.
    load: Array
    least: Array
    most: Array
    fixed: Array
    penalty: Array
    waits: Array
    queue: Array
    opened: Array
    rng: Array
    tally: PackingTally


class Move(NamedTuple):
    change: float
    customer: int
    option: int
    ejected: int
    ejected_option: int


def new_packing(network: Network) -> Packing:
    sites = len(network.fixed)
    customers = len(network.demand) * network.single_source
    return Packing(  # type: ignore[call-arg]
        *np.zeros((2, customers), np.int64),
        *np.empty((2, customers, OPTIONS + 1), np.int32),
        np.empty((customers, OPTIONS + 1)),
        np.empty(customers, np.int64),
        np.floor(network.demand[:customers]),
        np.empty(customers, np.int64),
        np.empty(sites, np.int64),
        np.empty(sites),
        np.empty(sites),
        network.capacity.copy(),
        network.fixed.copy(),
        np.empty(sites),
        np.zeros(sites, bool),
        np.empty(sites, np.int64),
        np.empty(sites, np.int64),
        np.empty(4, np.uint64),
        new_record(PackingTally),
    )


@helper
def round_flows(network: Network, flows: FlowState, packing: Packing) -> None:
    """Start each customer at the site that delivers most to it."""
    for customer in range(len(packing.best)):
        packing.best[customer] = flows.main[customer]
    for site in range(len(network.fixed)):
        arc = flows.head[site]
        while arc != NO_ARC:
            if flows.amount[arc] > flows.amount[packing.best[network.customer[arc]]]:
                packing.best[network.customer[arc]] = arc
            arc = flows.following[arc]


@kernel
def start_from_flows(network: Network, flows: FlowState, packing: Packing) -> None:
    """`round_flows` for a caller in Python."""
    round_flows(network, flows, packing)


@inline
def _list_options(
    network: Network, packing: Packing, is_open: Array, prices: Array, customer: int
) -> int:
    """By their cost with the prices, which is left in `option_cost`."""
    arcs = packing.option_arc[customer]
    costs = packing.option_cost[customer]
    count = 0
    last = network.start[customer + 1] - 1
    for arc in range(network.start[customer], last + 1 - network.must_serve[customer]):
        site = network.site[arc]
        if count == OPTIONS and network.unit[arc] >= costs[count - 1]:
            break
        packing.tally.work += 1
        if arc == last or is_open[site]:
            cost = network.unit[arc] + (prices[site] if arc < last else 0.0)
            place = count
            while place and costs[place - 1] > cost:
                arcs[place], costs[place] = arcs[place - 1], costs[place - 1]
                place -= 1
            arcs[place] = arc
            costs[place] = cost
            count = min(count + 1, OPTIONS)
    return count


@helper
def _start(network: Network, packing: Packing, is_open: Array, prices: Array) -> float:
    """Returns what a customer's second best typically costs more; NaN if one has no option."""
    customers = len(packing.best)
    regret = 0.0
    demand = 1.0
    for customer in range(customers):
        count = packing.options[customer] = _list_options(
            network, packing, is_open, prices, customer
        )
        if not count:
            return np.nan
        costs = packing.option_cost[customer]
        regret += network.demand[customer] * (costs[min(1, count - 1)] - costs[0])
        demand += packing.size[customer]
    for site in range(len(network.fixed)):
        is_real = site < len(is_open) and is_open[site]
        packing.head[site] = NOBODY
        packing.load[site] = 0.0
        packing.least[site] = network.min_load[site] if is_real else 0.0
        packing.penalty[site] = (regret or 1.0) / demand + (abs(prices[site]) if is_real else 0.0)
    regret /= customers
    for customer in range(customers):
        arcs, costs = packing.option_arc[customer], packing.option_cost[customer]
        count = packing.options[customer]
        chosen = 0
        for k in range(count):
            if arcs[k] == packing.best[customer]:
                chosen = k
        while count > max(chosen + 1, FEWEST_OPTIONS) and (
            network.demand[customer] * (costs[count - 1] - costs[0]) > REGRET * regret > 0
        ):
            count -= 1
        for k in range(count):
            packing.option_site[customer, k] = network.site[arcs[k]]
            costs[k] = network.demand[customer] * network.unit[arcs[k]]
        packing.options[customer] = count
        _enter(packing, customer, chosen)
    packing.tally.work += 8 * customers + len(is_open)
    return regret


@inline
def _wake(packing: Packing, site: int) -> None:
    if not packing.waits[site]:
        packing.waits[site], packing.queue[packing.tally.waiting] = True, site
        packing.tally.waiting += 1


@inline
def _enter(packing: Packing, customer: int, option: int) -> None:
    site = packing.option_site[customer, option]
    packing.chosen[customer] = option
    packing.load[site] += packing.size[customer]
    packing.following[customer], packing.head[site] = packing.head[site], customer
    _wake(packing, site)


@inline
def _shift(packing: Packing, customer: int, option: int) -> float:
    """Returns the change in cost."""
    before = packing.chosen[customer]
    site = packing.option_site[customer, before]
    packing.load[site] -= packing.size[customer]
    other = packing.head[site]
    if other == customer:
        packing.head[site] = packing.following[customer]
    else:
        while packing.following[other] != customer:
            other = packing.following[other]
        packing.following[other] = packing.following[customer]
    _wake(packing, site)
    _enter(packing, customer, option)
    return packing.option_cost[customer, option] - packing.option_cost[customer, before]  # type: ignore[no-any-return]


@inline
def _violation(packing: Packing, site: int, load: float) -> float:
    return max(load - packing.most[site], packing.least[site] - load, 0.0)


@inline
def _fine(packing: Packing, site: int, added: float) -> float:
    """How the site's penalty changes with this much more load."""
    load = packing.load[site]
    change = _violation(packing, site, load + added) - _violation(packing, site, load)
    return packing.penalty[site] * change  # type: ignore[no-any-return]


@inline
def _best_move(packing: Packing, site: int, least_gain: float) -> Move:
    """Of those that begin with a customer of this site."""
    best = Move(-least_gain, NOBODY, 0, NOBODY, 0)
    customer = packing.head[site]
    work = 4
    sites, costs = packing.option_site, packing.option_cost
    while customer != NOBODY:
        size = packing.size[customer]
        paid = costs[customer, packing.chosen[customer]]
        relief = _fine(packing, site, -size)
        for option in range(packing.options[customer]):
            target = sites[customer, option]
            dearer = costs[customer, option] - paid
            work += 2
            if target == site or dearer + relief >= 0 and not packing.least[target]:
                continue
            change = dearer + relief + _fine(packing, target, size)
            if change < best.change:
                best = Move(change, customer, option, NOBODY, 0)
            other = (
                packing.head[target]
                if packing.load[target] + size > packing.most[target]
                else NOBODY
            )
            while other != NOBODY:
                out = packing.size[other]
                so_far = dearer + _fine(packing, target, size - out)
                so_far -= costs[other, packing.chosen[other]]
                for onward in range(packing.options[other]):
                    third = sites[other, onward]
                    change = so_far + costs[other, onward]
                    if third != target and change + relief < best.change:
                        if third == site:
                            change += _fine(packing, site, out - size)
                        else:
                            change += relief + _fine(packing, third, out)
                        if change < best.change:
                            best = Move(change, customer, option, other, onward)
                work += 3 + 2 * packing.options[other]
                other = packing.following[other]
        customer = packing.following[customer]
    packing.tally.work += work
    return best


@helper
def pack(
    network: Network, packing: Packing, is_open: Array, prices: Array, most_work: int
) -> float:
    """Improve `packing.best`. Returns its cost with the fixed costs, infinite if none is feasible.

    The outcome depends on the arguments and on `packing.best` alone.
    """
    tally = packing.tally
    rng = packing.rng
    sites = len(is_open)
    while tally.waiting:
        tally.waiting -= 1
        packing.waits[packing.queue[tally.waiting]] = False
    regret = _start(network, packing, is_open, prices)
    if np.isnan(regret):
        return np.inf
    until = tally.work + most_work
    cost = 0.0
    lowest = np.inf
    seed = 0
    for customer in range(len(packing.best)):
        cost += packing.option_cost[customer, packing.chosen[customer]]
        seed += (customer + 1) * packing.best[customer]
    count = 0
    for site in range(sites):
        packing.opened[count] = site
        count += is_open[site]
    opened = packing.opened[:count]
    reseed(rng, np.uint64(seed), np.uint64(most_work))
    while True:
        while tally.waiting and tally.work < until:
            tally.waiting -= 1
            site = packing.queue[tally.waiting]
            packing.waits[site] = False
            move = _best_move(packing, site, LEAST_GAIN * (regret + abs(cost) / len(packing.best)))
            if move.customer != NOBODY:
                cost += _shift(packing, move.customer, move.option)
            if move.ejected != NOBODY:
                cost += _shift(packing, move.ejected, move.ejected_option)
        feasible = True
        short = False
        for site in opened:
            if _violation(packing, site, packing.load[site]) > 0:
                feasible = False
                short = short or packing.load[site] < packing.least[site]
                packing.penalty[site] = min(
                    packing.penalty[site] * (1 + RISE * uniform(rng)), 1e200
                )
                _wake(packing, site)
        if feasible and cost < lowest:
            lowest = cost
            for customer in range(len(packing.best)):
                packing.best[customer] = packing.option_arc[customer, packing.chosen[customer]]
        tally.work += 20 + len(opened)
        if tally.work >= until or network.alarm[0]:
            break
        for site in range(sites + 1 if feasible or short else 0):
            if packing.head[site] != NOBODY:
                packing.penalty[site] *= 1 - FALL * uniform(rng) * feasible
                _wake(packing, site)
    if lowest == np.inf:
        return lowest
    cost = 0.0
    for site in range(sites):
        cost += packing.fixed[site] if is_open[site] else 0.0
    for customer in range(len(packing.best)):
        cost += network.demand[customer] * network.unit[packing.best[customer]]
    return cost


@kernel
def repack(
    network: Network, packing: Packing, is_open: Array, prices: Array, most_work: int
) -> float:
    """`pack`, for Python."""
    return pack(network, packing, is_open, prices, most_work)
