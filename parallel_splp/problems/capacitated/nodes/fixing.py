"""Deciding sites and assignments whose other choice would take the bound past the limit."""

import numpy as np

from parallel_splp.problems.capacitated.bounds.lagrangian import (
    UNASSIGNED,
    NetworkRelaxation,
    Value,
    excess_cost,
)
from parallel_splp.problems.capacitated.network import Network
from parallel_splp.problems.capacitated.nodes.node_rows import FlowNodes
from parallel_splp.support.arrays import Array, signed
from parallel_splp.support.jit import helper, inline
from parallel_splp.tree.stack import CLOSED, FREE, OPEN


@inline
def forbid(forbidden: Array, arc: int) -> None:
    forbidden[arc >> 6] |= np.uint64(1) << np.uint64(arc & 63)


@helper
def fix_sites(
    network: Network, relaxation: NetworkRelaxation, status: Array, value: Value, limit: float
) -> int:
    """Returns how many sites are still free."""
    free = 0
    for site in relaxation.sites[: int(relaxation.summary.sites)]:
        if status[site] == FREE:
            excess = excess_cost(network, relaxation, value, site)
            if value.relaxed + abs(excess) > limit:
                status[site] = CLOSED if excess > 0 else OPEN
                # The capacities of the sites that stay free may have a greater common divisor, so
                # it is marked as unknown.
                relaxation.summary.step = 0.0
            else:
                free += 1
    return free


@helper
def fix_arcs(
    network: Network,
    relaxation: NetworkRelaxation,
    nodes: FlowNodes,
    node: int,
    value: Value,
    limit: float,
) -> int:
    """With one site a customer, by the duals of the continuous knapsacks. Returns how many."""
    status = nodes.status[node]
    assigned = nodes.assigned[node]
    fixed = 0
    for site in relaxation.sites[: int(relaxation.summary.sites)]:
        if status[site] == CLOSED:
            continue
        with_site = value.bound
        if status[site] == FREE:
            with_site = value.relaxed + max(excess_cost(network, relaxation, value, site), 0.0)
        room = limit - with_site + relaxation.slack[site]
        for k in range(relaxation.begin[site], relaxation.end[site]):
            surplus = relaxation.amount[k] * (relaxation.gain[k] - nodes.prices[node, site])
            customer = relaxation.customer[k]
            if -surplus > room:
                forbid(nodes.forbidden[node], signed(relaxation.arc[k]))
                fixed += 1
            elif surplus > room and status[site] == OPEN and assigned[customer] == UNASSIGNED:
                assigned[customer] = relaxation.arc[k]
                fixed += 1
    return fixed
