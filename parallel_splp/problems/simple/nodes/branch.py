"""Depth-first branch and bound on a stack of nodes."""

import math

from parallel_splp.problems.simple.nodes.blocks import Blocks
from parallel_splp.problems.simple.nodes.node import (
    Cutoff,
    Nodes,
    SubgradientParameters,
    bound_node,
    close,
    split,
)
from parallel_splp.problems.simple.nodes.passes import Workspace
from parallel_splp.problems.simple.nodes.screening import WOULD_SERVE, Screen, screen_node
from parallel_splp.proofs.journal import Journal, is_half_full, note_branch
from parallel_splp.support.arrays import Array
from parallel_splp.support.jit import inline, kernel
from parallel_splp.tree.stack import (
    LEAF,
    PRUNED,
    UNDECIDED,
    UNFINISHED,
    Tally,
)

# These were set by trial on the Körkel-Ghosh files.
AIMED_SHARE = 0.7  # A site to branch on is best open about this often in the primal estimate,
SURE_SHARE = 0.98  # and of no use from here on.
CLOSED_STEP = 1.4  # The closed side lies farther from its parent, so it starts with a longer step.
LEAST_OPEN_SHARE, MOST_OPEN_SHARE = 0.01, 0.5  # Of a node's weight, that its open side may get.


@inline
def _branching_site(blocks: Blocks, estimate: Array, free: Array, use: Array) -> int:
    """A dear site whose estimate is near `AIMED_SHARE`."""
    site = free[0]
    best = -1.0
    for other in free:
        share = estimate[other]
        dearness = math.sqrt(1.0 + blocks.fixed[other])
        score = share * (2 * AIMED_SHARE - share) * dearness * (share < SURE_SHARE)
        if score > best and use[other] == WOULD_SERVE:
            site = other
            best = score
    return int(site)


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
    journal: Journal,
) -> None:
    """Work until `tally.work` reaches `until`, the stack is empty or full, or a leaf is met.

    A leaf is a plan that may be within the cutoff. It is left in the row just above the stack.
    """
    tally.outcome = UNFINISHED
    while tally.work < until and 0 < tally.depth < len(nodes.bound) and tally.outcome != LEAF:
        if is_half_full(journal):
            return
        top = tally.depth - 1
        budget = until - tally.work
        own = cutoff
        if len(screen.start) and parameters.branching:
            own, work = screen_node(screen, nodes.status[top], cutoff)
            tally.work += work
        outcome, work, count = bound_node(
            blocks, offsets, nodes, top, space, parameters, own, budget, journal
        )
        tally.outcome = outcome
        tally.work += work
        if outcome in (PRUNED, LEAF):
            close(tally)
        if outcome != UNDECIDED:
            continue
        if not parameters.branching:
            return
        site = _branching_site(blocks, nodes.estimate[top], space.free[:count], screen.use)
        note_branch(journal, nodes.status[top], site)
        split(
            nodes,
            tally,
            site,
            min(max(nodes.estimate[top, site], LEAST_OPEN_SHARE), MOST_OPEN_SHARE),
        )
        nodes.step_size[top + 1] = parameters.first_step
        nodes.step_size[top] = CLOSED_STEP * parameters.first_step
