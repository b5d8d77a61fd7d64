"""Solving a few neighbouring sites and their customers exactly, with one site a customer."""

import numpy as np

from parallel_splp.problems.capacitated.network import Network, part_of
from parallel_splp.problems.capacitated.nodes.explorer import FlowExplorer, metric_of
from parallel_splp.problems.capacitated.plans import Assigned
from parallel_splp.support.arrays import Array
from parallel_splp.support.jit import kernel
from parallel_splp.support.random import below, uniform
from parallel_splp.tree.stack import OPEN

GOING_ON = 0.6  # The chance that a window grows past the nearest site to a farther one.
ATTEMPTS = 20  # To grow, for each customer that the window should have.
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


def improve_window(
    network: Network,
    plan: Assigned,
    multipliers: Array,
    size: int,
    step: float,
    most_work: int,
    rng: Array,
) -> tuple[Assigned | None, int, bool]:
    """Free about `size` customers. Returns a plan that is at least `step` better, if one is found,
    the work in the tree's units, and whether the window was solved to the end."""
    sites = len(plan.is_open)
    demand = np.floor(network.demand)
    inside = np.zeros(sites, bool)
    members = np.empty(size, np.int64)
    count = _grow(network, plan.arcs, plan.is_open, inside, members, rng)
    at = network.site[plan.arcs]
    freed = np.append(inside, False)[at]
    freed[members[:count]] = True
    customers = np.flatnonzero(freed)

    # The other open sites offer the room that they have left, and cost nothing more.
    stays = np.append(plan.is_open & ~inside, True)
    loads = np.bincount(at, demand * ~freed, sites + 1)
    entire = network._replace(
        fixed=np.where(stays, 0.0, network.fixed),
        capacity=network.capacity - loads,
        min_load=np.maximum(network.min_load - loads, 0),
        status=np.where(stays, OPEN, network.status).astype(np.int8),
    )
    window, its_sites, its_arcs = part_of(entire, customers)
    elsewhere = np.count_nonzero(plan.is_open) - np.count_nonzero(plan.is_open[its_sites])
    window.limits[:] = network.limits - elsewhere
    cost = window.fixed[:-1][plan.is_open[its_sites]].sum()
    cost += (window.demand * network.unit[plan.arcs[customers]]).sum()

    explorer = FlowExplorer(window, metric_of(window, multipliers[customers]))
    found = explorer.solve(multipliers[customers], cost - step, step, most_work)
    tally = explorer.stack.tally
    if found:
        is_open, arcs = plan.is_open.copy(), plan.arcs.copy()
        is_open[its_sites], arcs[customers] = found.is_open, its_arcs[found.arcs]
        found = Assigned(plan.cost + found.cost - cost, is_open, arcs)
    return found, BUILDING_WORK + tally.work, not tally.depth
