"""Splitting a node: on a site while any is free, and then on a customer's assignment."""

import numpy as np

from parallel_splp.problems.capacitated.bounds.lagrangian import (
    UNASSIGNED,
    NetworkRelaxation,
    is_forbidden,
)
from parallel_splp.problems.capacitated.flows.flow_state import NO_ARC
from parallel_splp.problems.capacitated.network import Network
from parallel_splp.problems.capacitated.nodes.fixing import forbid
from parallel_splp.problems.capacitated.nodes.node_rows import FlowNodes, duplicate
from parallel_splp.proofs.journal import Journal, note_branch
from parallel_splp.support.arrays import Array, signed
from parallel_splp.support.jit import helper
from parallel_splp.tree.stack import CLOSED, FREE, OPEN

# The estimate at which a site is best to branch on. It and the square in the score were set on the
# i300 and i500 files, where learning pseudocosts gained nothing more.
MOST_IN_DOUBT = 0.4
LEAST_DOUBT = 1e-3  # So that of sites or customers that look decided, the weightiest is taken.


@helper
def _can_replace(network: Network, site: int, other: int) -> bool:
    """Whether the `site` can do all that the `other` does, at no higher cost."""
    if (
        network.fixed[site] > network.fixed[other]
        or network.min_load[site] > network.min_load[other]
    ):
        return False
    if network.capacity[site] < network.capacity[other]:
        return False
    own = network.column_start[site]
    end = network.column_start[site + 1]
    for k in range(network.column_start[other], network.column_start[other + 1]):
        while own < end and network.column_customer[own] < network.column_customer[k]:
            own += 1
        if own == end or network.column_customer[own] != network.column_customer[k]:
            return False
        if network.column_unit[own] > network.column_unit[k]:
            return False
    return True


@helper
def _dominates(network: Network, site: int, other: int) -> bool:
    """Of equal sites, the first does. Some best plan opens all that dominate an open site."""
    return _can_replace(network, site, other) and (
        site < other or not _can_replace(network, other, site)
    )


@helper
def branch_on_site(
    network: Network,
    relaxation: NetworkRelaxation,
    nodes: FlowNodes,
    node: int,
    journal: Journal,
    by_dominance: bool,
) -> bool:
    """On a site in doubt that costs and earns much. Returns False if none is free."""
    best = -1
    highest = -1.0
    for site in range(len(network.fixed) - 1):
        if nodes.status[node, site] == FREE:
            chosen = nodes.estimate[node, site]
            fixed = network.fixed[site]
            doubt = min(chosen / MOST_IN_DOUBT, (1 - chosen) / (1 - MOST_IN_DOUBT)) + LEAST_DOUBT
            score = doubt * (abs(fixed) + abs(fixed - relaxation.reduced[site])) ** 2
            if score > highest:
                best = site
                highest = score
    if best < 0:
        return False
    note_branch(journal, nodes.status[node], best)
    duplicate(nodes, node)
    nodes.status[node, best] = CLOSED
    nodes.status[node + 1, best] = OPEN
    for site in range(nodes.status.shape[1] if by_dominance else 0):
        if nodes.status[node, site] == FREE and _dominates(network, best, site):
            nodes.status[node, site] = CLOSED
        elif nodes.status[node, site] == FREE and _dominates(network, site, best):
            nodes.status[node + 1, site] = OPEN
    return True


@helper
def likeliest_arcs(
    network: Network, relaxation: NetworkRelaxation, nodes: FlowNodes, node: int, arcs: Array
) -> None:
    """Each customer's allowed arc that was taken most, if it has any. No site may be free.

    The arcs' shares are left in `relaxation.served`.
    """
    status = nodes.status[node]
    assigned = nodes.assigned[node]
    forbidden = nodes.forbidden[node]
    shares, room = relaxation.served, relaxation.room
    for site in range(len(status)):
        room[site] = network.capacity[site] if status[site] == OPEN else -1.0
    for customer in range(len(arcs)):
        arcs[customer] = assigned[customer]
        shares[customer] = 0.0
        if assigned[customer] != UNASSIGNED:
            room[network.site[assigned[customer]]] -= np.floor(network.demand[customer])
            shares[customer] = np.inf
    for site in relaxation.sites[: int(relaxation.summary.sites)]:
        for k in range(relaxation.begin[site], relaxation.end[site]):
            customer = relaxation.customer[k]
            arc = signed(relaxation.arc[k])
            fits = np.floor(relaxation.amount[k]) <= room[site]
            if relaxation.share[k] > shares[customer] and fits and not is_forbidden(forbidden, arc):
                arcs[customer], shares[customer] = arc, relaxation.share[k]
    for customer in range(len(arcs)):
        arc = network.start[customer]
        while arcs[customer] == NO_ARC and arc < network.start[customer + 1] - 1:
            fits = np.floor(network.demand[customer]) <= room[network.site[arc]]
            if fits and not is_forbidden(forbidden, arc):
                arcs[customer] = arc
            arc += 1


@helper
def branch_on_arc(
    network: Network, relaxation: NetworkRelaxation, nodes: FlowNodes, node: int, arcs: Array
) -> bool:
    """On the `likeliest_arcs` of a large customer in doubt. Returns False if none has a choice."""
    best = -1
    highest = -1.0
    for customer in range(len(arcs)):
        if nodes.assigned[node, customer] == UNASSIGNED and arcs[customer] != NO_ARC:
            share = min(relaxation.served[customer], 1.0)
            score = (min(share, 1 - share) + LEAST_DOUBT) * network.demand[customer]
            if score > highest:
                best = customer
                highest = score
    if best < 0:
        return False
    duplicate(nodes, node)
    forbid(nodes.forbidden[node], signed(arcs[best]))
    nodes.assigned[node + 1, best] = arcs[best]
    return True
