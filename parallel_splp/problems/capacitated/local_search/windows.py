"""Windows of a plan with one site a customer: some of its customers, for the tree to solve."""

from typing import NamedTuple

import numpy as np

from parallel_splp.problems.capacitated.network import Network, part_of
from parallel_splp.problems.capacitated.nodes.explorer import FlowExplorer, metric_of
from parallel_splp.problems.capacitated.plans import Assigned
from parallel_splp.support.arrays import Array
from parallel_splp.support.jit import kernel
from parallel_splp.support.random import below, uniform
from parallel_splp.tree.stack import CLOSED, OPEN

GOING_ON = 0.6  # The chance that a window grows past the nearest site to a farther one.
ATTEMPTS = 20  # To grow, for each customer that the window should have.
REGRET_NOISE = 0.7  # Its logarithm's deviation, so that windows differ. Set on Yang's files.
BUILDING_WORK = 1_000_000  # What the Python around a window takes, in the tree's units.


@kernel
def _grow(
    network: Network, arcs: Array, is_open: Array, inside: Array, members: Array, rng: Array
) -> int:
    """Mark open sites `inside`, each near a customer of another, until `members` is nearly full."""
    count = 0
    wanted = len(members)
    customer = below(rng, len(arcs))
    for _ in range(ATTEMPTS * wanted):
        arc = network.start[customer]
        last = network.start[customer + 1] - 1
        if not count:
            arc = arcs[customer]
        while count and arc < last:
            site = network.site[arc]
            if is_open[site] and arc != arcs[customer] and uniform(rng) > GOING_ON * inside[site]:
                break
            arc += 1
        site = network.site[arc]
        if arc < last and not inside[site]:
            inside[site] = True
            for k in range(network.column_start[site], network.column_start[site + 1]):
                if arcs[network.column_customer[k]] == network.column_arc[k] and count < wanted:
                    members[count] = network.column_customer[k]
                    count += 1
        elif arc == last and not count:
            members[0] = customer
            count = 1
        if count == wanted:
            break
        customer = members[below(rng, count)] if count else below(rng, len(arcs))
    return count


class Window(NamedTuple):
    """What may change in a plan."""

    network: Network
    customers: Array  # Marks those who may move,
    sites: Array  # and the open sites that may close.
    multipliers: Array  # Of all customers, to start its bound from.


def neighbourhood(
    network: Network, plan: Assigned, multipliers: Array, rng: Array, size: int
) -> Window:
    """A few neighbouring sites, with about `size` customers."""
    inside = np.zeros(len(plan.is_open), bool)
    members = np.empty(size, np.int64)
    count = _grow(network, plan.arcs, plan.is_open, inside, members, rng)
    freed = np.append(inside, False)[network.site[plan.arcs]]
    freed[members[:count]] = True
    return Window(network, freed, inside, multipliers)


def least_regret(
    network: Network, plan: Assigned, prices: Array, rng: np.random.Generator, size: int
) -> Window:
    """The customers all over the map who lose least at another open site, at these `prices`."""
    is_open = np.append(plan.is_open, True)
    priced = np.where(is_open[network.site], network.unit + prices[network.site], np.inf)
    own = priced[plan.arcs]
    priced[plan.arcs] = np.inf
    elsewhere = np.minimum.reduceat(priced, network.start[:-1])
    regret = network.demand * (elsewhere - own) * rng.lognormal(0, REGRET_NOISE, len(own))
    freed = np.zeros(len(own), bool)
    freed[np.argsort(regret, kind="stable")[:size]] = True
    same_sites = network._replace(status=np.where(is_open, network.status, CLOSED))
    return Window(same_sites, freed, np.zeros_like(plan.is_open), np.minimum(own, elsewhere))


def improve_window(
    window: Window, plan: Assigned, step: float, most_work: int
) -> tuple[Assigned | None, int, bool]:
    """Returns a plan that is at least `step` better, if one is found, the work in the tree's units,
    and whether the window was solved to the end."""
    network = window.network
    customers = np.flatnonzero(window.customers)
    multipliers = window.multipliers[customers]

    # The other open sites offer the room that they have left, and cost nothing more.
    stays = np.append(plan.is_open & ~window.sites, True)
    staying = np.floor(network.demand) * ~window.customers
    loads = np.bincount(network.site[plan.arcs], staying, len(stays))
    entire = network._replace(
        fixed=np.where(stays, 0.0, network.fixed),
        capacity=network.capacity - loads,
        min_load=np.maximum(network.min_load - loads, 0),
        status=np.where(stays, OPEN, network.status).astype(np.int8),
    )
    part, its_sites, its_arcs = part_of(entire, customers)
    elsewhere = np.count_nonzero(plan.is_open) - np.count_nonzero(plan.is_open[its_sites])
    part.limits[:] = network.limits - elsewhere
    cost = part.fixed[:-1][plan.is_open[its_sites]].sum()
    cost += (part.demand * network.unit[plan.arcs[customers]]).sum()

    explorer = FlowExplorer(part, metric_of(part, multipliers))
    found = explorer.solve(multipliers, cost - step, step, most_work)
    tally = explorer.stack.tally
    if found:
        is_open, arcs = plan.is_open.copy(), plan.arcs.copy()
        is_open[its_sites], arcs[customers] = found.is_open, its_arcs[found.arcs]
        found = Assigned(plan.cost + found.cost - cost, is_open, arcs)
    return found, BUILDING_WORK + tally.work, not tally.depth
