"""The search of one stack of nodes, which also tries the plans that its bounds suggest."""

from typing import NamedTuple

import numpy as np

from parallel_splp.engine.stopping import WORK_RATE
from parallel_splp.problems.capacitated.bounds.lagrangian import NetworkRelaxation
from parallel_splp.problems.capacitated.flows.flow_state import NO_ARC, FlowState, is_feasible
from parallel_splp.problems.capacitated.flows.paths import settled_cost, solve_afresh
from parallel_splp.problems.capacitated.local_search.packing import Packing, pack, round_flows
from parallel_splp.problems.capacitated.network import LARGE_FROM, Network
from parallel_splp.problems.capacitated.nodes.branching import (
    branch_on_arc,
    branch_on_site,
    likeliest_arcs,
)
from parallel_splp.problems.capacitated.nodes.node_rows import (
    Effort,
    FlowNodes,
    Metric,
    put_best_on_top,
)
from parallel_splp.problems.capacitated.nodes.recording import note_prices
from parallel_splp.problems.capacitated.nodes.volume import bound_node
from parallel_splp.proofs.journal import (
    Journal,
    is_half_full,
    is_recording,
)
from parallel_splp.support.arrays import Array
from parallel_splp.support.jit import helper, kernel
from parallel_splp.tree.stack import FREE, LEAF, OPEN, PRUNED, UNDECIDED, Tally

PACKING_SHARE = 0.3  # Of a node's work, for packing the customers into the sites that it suggests.


class FlowWorkspace(NamedTuple):
    relaxation: NetworkRelaxation
    flows: FlowState
    packing: Packing  # Its `best` arcs are those of the plan that was found.
    is_open: Array  # The sites of that plan.
    best_first_depth: int
    journal: Journal
    by_dominance: bool  # Plans may be left out if others are no dearer.


class PruningLimits(NamedTuple):
    """A node whose bound is above its limit is pruned."""

    usual: float
    with_idle_site: float  # Such a plan cannot be an alternative.
    branches_on_arcs: bool


@helper
def _solve_flows(network: Network, space: FlowWorkspace, prices: Array, limit: float) -> bool:
    """Whether the sites of `space.is_open` can serve split demand within the `limit`."""
    flows = space.flows
    if not solve_afresh(network, flows, space.is_open, prices, limit):
        return False
    return is_feasible(network, flows) and settled_cost(network, flows) <= limit


@helper
def _has_idle_site(network: Network, space: FlowWorkspace, nodes: FlowNodes, node: int) -> bool:
    """With split deliveries and no minimum loads, it stays idle whichever others open."""
    for site in range(len(space.is_open)):
        space.is_open[site] = nodes.status[node, site] == OPEN
    if _solve_flows(network, space, nodes.prices[node], np.inf):
        for site in range(len(space.is_open)):
            optional = space.is_open[site] and network.status[site] == FREE
            if optional and space.flows.head[site] == NO_ARC:
                return True
    return False


@helper
def _suggests_plan(
    network: Network, space: FlowWorkspace, prices: Array, limit: float, most_work: int
) -> bool:
    """Whether the sites that the latest step chose make a plan within the `limit`."""
    count = 0
    for site in range(len(space.is_open)):
        space.is_open[site] = space.relaxation.opened[site] >= 0.5
        count += space.is_open[site]
    if not network.limits[0] <= count <= network.limits[1]:
        return False
    if not _solve_flows(network, space, prices, limit):
        return False
    if not network.single_source:
        return True
    round_flows(network, space.flows, space.packing)
    return pack(network, space.packing, space.is_open, space.flows.price, most_work) <= limit


@helper
def _split(
    network: Network,
    space: FlowWorkspace,
    nodes: FlowNodes,
    tally: Tally,
    limits: PruningLimits,
    most_work: int,
) -> bool:
    """Replace the top node by its children, or drop it as a leaf. Returns whether it has a plan."""
    node = tally.depth - 1
    packing = space.packing
    if branch_on_site(network, space.relaxation, nodes, node, space.journal, space.by_dominance):
        tally.depth += 1
        return len(network.demand) < LARGE_FROM and _suggests_plan(
            network, space, nodes.prices[node], limits.usual, most_work
        )
    count = 0
    for site in range(len(space.is_open)):
        space.is_open[site] = nodes.status[node, site] == OPEN
        count += space.is_open[site]
    if not network.limits[0] <= count <= network.limits[1]:
        note_prices(space.journal, nodes.status[node], space.relaxation.trial, nodes.prices[node])
        tally.depth -= 1
        return False
    if limits.branches_on_arcs:
        likeliest_arcs(network, space.relaxation, nodes, node, packing.best)
        branched = branch_on_arc(network, space.relaxation, nodes, node, packing.best)
        for customer in range(len(packing.best)):
            if packing.best[customer] == NO_ARC:
                packing.best[customer] = network.start[customer + 1] - 1
        if branched:
            tally.depth += 1
            cost = pack(network, packing, space.is_open, nodes.prices[node], most_work)
            return cost <= limits.usual
    tally.depth = tally.depth - 1
    tally.outcome = LEAF
    return True


@kernel
def explore(
    network: Network,
    space: FlowWorkspace,
    nodes: FlowNodes,
    metric: Metric,
    effort: Effort,
    limits: PruningLimits,
    tally: Tally,
    until: int,
) -> bool:
    """Search until the tally of work reaches `until`, the stack is full, or a plan is found.

    Returns whether one is, in `space`. A root is bounded and left on the stack.
    """
    screens = limits.with_idle_site < limits.usual
    screens = screens and not (network.single_source or network.has_min_loads)
    found = False
    while 0 < tally.depth < len(nodes.bound) and tally.work < until and not found:
        if is_half_full(space.journal):
            break
        node = tally.depth - 1
        limit = limits.usual
        began = tally.work
        space.flows.cursors.work = space.packing.tally.work = 0
        if screens and nodes.bound[node] <= limit and _has_idle_site(network, space, nodes, node):
            limit = limits.with_idle_site
        tally.outcome = PRUNED
        if nodes.bound[node] <= limit or is_recording(space.journal):  # A record needs its prices.
            tally.outcome = bound_node(
                network,
                space.relaxation,
                nodes,
                node,
                metric,
                effort,
                limit,
                tally,
                until,
                space.journal,
            )
        most_work = int(PACKING_SHARE * (tally.work - began) / WORK_RATE)
        if tally.outcome == PRUNED:
            tally.depth -= 1
            tally.nodes += 1
            if 1 < tally.depth < space.best_first_depth:
                put_best_on_top(nodes, tally.depth)
        elif tally.outcome == UNDECIDED and not effort.is_root:
            tally.nodes += 1
            found = _split(network, space, nodes, tally, limits, most_work)
        tally.work += WORK_RATE * (space.flows.cursors.work + space.packing.tally.work)
        if effort.is_root:
            break
    return found
