"""Depth-first branch and bound on a stack of nodes."""

import math

from parallel_splp.support.arrays import Array
from parallel_splp.support.bits import copy
from parallel_splp.support.jit import inline, kernel
from parallel_splp.uncapacitated.nodes.blocks import Blocks
from parallel_splp.uncapacitated.nodes.node import (
    CLOSED,
    LEAF,
    OPEN,
    PRUNED,
    UNDECIDED,
    UNFINISHED,
    Cutoff,
    Nodes,
    SubgradientParameters,
    bound_node,
)
from parallel_splp.uncapacitated.nodes.passes import Workspace
from parallel_splp.uncapacitated.nodes.screening import WOULD_SERVE, Screen, screen_node


class Tally:
    depth: int  # Nodes on the stack.
    nodes: int
    work: int
    outcome: int  # Of the latest node.


@inline
def _make_child(nodes: Nodes, top: int, site: int, status: int, step_size: float) -> None:
    copy(nodes.status[top], nodes.status[top + 1])
    copy(nodes.estimate[top], nodes.estimate[top + 1])
    copy(nodes.multipliers[top], nodes.multipliers[top + 1])
    copy(nodes.direction[top], nodes.direction[top + 1])
    nodes.status[top + 1, site] = status
    nodes.bound[top + 1], nodes.step_size[top + 1] = nodes.bound[top], step_size


@inline
def _likeliest(blocks: Blocks, estimate: Array, free: Array, use: Array) -> int:
    """A dear site that the primal estimate opens about 70%."""
    site, best = free[0], -1.0
    for other in free:
        share = estimate[other]
        score = share * (1.4 - share) * math.sqrt(1.0 + blocks.fixed[other]) * (share < 0.98)
        if score > best and use[other] == WOULD_SERVE:
            site, best = other, score
    return int(site)


@inline
def _split(nodes: Nodes, top: int, site: int, parameters: SubgradientParameters) -> None:
    """The node becomes its closed side. The open side is searched first."""
    _make_child(nodes, top, site, OPEN, parameters.first_step)
    nodes.status[top, site], nodes.step_size[top] = CLOSED, 1.4 * parameters.first_step
    # The estimate also says how the plans that are left divide between the two sides.
    nodes.weight[top + 1] = nodes.weight[top] * min(max(nodes.estimate[top, site], 0.01), 0.5)
    nodes.weight[top] -= nodes.weight[top + 1]


@kernel
def explore(
    blocks: Blocks,
    offsets: Array | None,
    nodes: Nodes,
    tally: Tally,
    space: Workspace,
    parameters: SubgradientParameters,
    cutoff: Cutoff,
    screen: Screen,
    until: int,
) -> None:
    """Work until `tally.work` reaches `until`, the stack is empty or full, or a leaf is met.

    A leaf is a plan that may be within the limit. It is left in the row just above the stack.
    """
    tally.outcome = UNFINISHED
    while tally.work < until and 0 < tally.depth < len(nodes.bound) and tally.outcome != LEAF:
        top, budget = tally.depth - 1, until - tally.work
        own = cutoff
        if len(screen.start) and parameters.branching:
            own, work = screen_node(screen, nodes.status[top], cutoff)
            tally.work += work
        outcome, work, count = bound_node(
            blocks, offsets, nodes, top, space, parameters, own, budget
        )
        tally.outcome, tally.work = outcome, tally.work + work
        if outcome in (PRUNED, LEAF):
            tally.depth, tally.nodes = top, tally.nodes + 1
        if outcome != UNDECIDED:
            continue
        if not parameters.branching:
            return
        site = _likeliest(blocks, nodes.estimate[top], space.free[:count], screen.use)
        _split(nodes, top, site, parameters)
        tally.depth, tally.nodes = top + 2, tally.nodes + 1
