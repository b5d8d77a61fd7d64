"""Bounding one node of the tree by the volume algorithm, and fixing sites on the way.

With v the multipliers, no plan of the node costs less than

    (fixed costs of its open sites) + sum_j v[j] + (reduced costs of the chosen free sites)

The chosen are those of negative reduced cost or, under a limit on the number of sites, the lowest.
Floats only propose multipliers. Every bound is then summed in whole numbers, so it is exact.
"""

from typing import NamedTuple

import numpy as np

from parallel_splp.problems.shared.step_control import DECAY, GROWTH, next_step_size
from parallel_splp.problems.simple.nodes.blocks import Blocks
from parallel_splp.problems.simple.nodes.passes import (
    Workspace,
    count_served,
    lower_caps,
    move,
    price,
    turn,
)
from parallel_splp.proofs.journal import Journal, is_recording, note_bound, take_up
from parallel_splp.support.arrays import Array
from parallel_splp.support.bits import copy
from parallel_splp.support.jit import helper, inline
from parallel_splp.tree.stack import CLOSED, FREE, LEAF, OPEN, PRUNED, UNDECIDED, UNFINISHED, Tally

FAR = 2**61  # Beyond every bound, with room to add one.
AIM = 1.2  # As in Polyak's rule, a step aims this many times the gap ahead.
LARGEST_VOTE = 1e20  # Well inside a 32-bit float.
# Counted work in blocks read, fitted to measured times: for a node, and for each of its sites;
# for a step, and for each of its free sites.
NODE_WORK, SITE_WORK, STEP_WORK, FREE_SITE_WORK = 100, 2, 150, 10
OVERRUN = 500_000_000  # Work past the budget, about 0.2 s, after which a limit must get its chance.


class Nodes(NamedTuple):
    """A stack of open nodes, one a row. Each carries a warm start from its parent."""

    bound: Array
    weight: Array  # Of the whole tree: an estimate.
    step_size: Array  # Of the subgradient method. See also `proximal.count_price`.
    status: Array
    estimate: Array  # A running mean of which sites were chosen.
    pseudocost: Array  # What strong branching on a site has gained; 0 if it was never tried.
    multipliers: Array
    direction: Array


class SubgradientParameters(NamedTuple):
    """A node goes on while a `round` of steps closes at least 1 / `patience` of its gap."""

    round: int
    patience: float
    failures: int  # Steps without gain after which the step size decays.
    first_step: float
    blend: float = 0.05  # The share of a new subgradient in the direction.
    memory: float = 0.05  # The same for the primal estimate.
    growth: float = GROWTH  # Of the step size, like the next.
    decay: float = DECAY
    branching: bool = True  # If not, no site is fixed either: the multipliers hold for all plans.


class Cutoff(NamedTuple):
    highest: int  # A node whose bound is above this is pruned.
    fewest: int  # Open sites.
    most: int


@inline
def _gather(
    blocks: Blocks, offsets: Array | None, status: Array, space: Workspace
) -> tuple[int, int, int]:
    """List the free sites and set the caps; return free sites, open sites and their fixed cost."""
    count = opened = paid = 0
    for site in range(len(status)):
        space.free[count] = site
        space.chosen[opened] = site
        count += status[site] == FREE
        opened += status[site] == OPEN
    space.free[count] = 0  # Rows are priced in fours, so every place must name a site.
    copy(blocks.ceiling, space.cap)
    for k in range(opened):
        paid += blocks.fixed[space.chosen[k]]
        lower_caps(blocks, offsets, space.chosen[k], space.cap)
    return count, opened, paid


@helper
def _split_at(values: Array, rank: int) -> tuple[int, int]:
    """The highest of the `rank` lowest values and the lowest of the rest; reorders them."""
    low = 0
    high = len(values)
    while low < rank < high:
        pivot = values[(low + high) // 2]
        less = low
        for strict in range(1, -1, -1):  # First those below the pivot, then its equals.
            for k in range(less, high):
                value = values[k]
                values[k] = values[less]
                values[less] = value
                less += value <= pivot - strict
            if less >= rank:
                high = less
                low = rank if not strict else low
                break
        else:
            low = less
    last = -FAR
    following = FAR
    for k in range(rank):
        last = max(last, values[k])
    for k in range(rank, len(values)):
        following = min(following, values[k])
    return last, following


@inline
def choose(space: Workspace, count: int, fewest: int, most: int) -> tuple[int, int, int]:
    """List the places of the chosen sites; return how many, and two prices for fixing.

    Forcing another site in adds its reduced cost less the first price. Forcing a chosen one out
    adds the second price less its reduced cost.
    """
    reduced = space.reduced
    chosen = space.chosen
    taken = 0
    for k in range(count):
        chosen[taken] = k
        taken += reduced[k] < 0
    if (fewest < taken or fewest <= 0) and taken < most:
        return taken, 0, 0
    wanted = min(max(taken, fewest), most)
    copy(reduced[:count], space.spare)
    last, following = _split_at(space.spare[:count], wanted)
    taken = 0
    for k in range(count):
        chosen[taken] = k
        taken += reduced[k] < last
    for k in range(count):
        if taken < wanted and reduced[k] == last:
            chosen[taken] = k
            taken += 1
    pushed_out = last if wanted == most else max(last, 0)
    return taken, pushed_out, following if wanted == fewest else min(following, 0)


@inline
def fix(
    space: Workspace, count: int, status: Array, close_above: int, open_below: int
) -> tuple[int, int]:
    """Settle the sites whose other state would pass the limit; return free and newly open sites.

    An opened site stays in the list, which is still a relaxation, until the node is taken up again.
    """
    kept = opened = 0
    for k in range(count):
        site, reduced = space.free[k], space.reduced[k]
        space.free[kept] = site
        kept += 1
        if (reduced > close_above or reduced < open_below) and status[site] == FREE:
            closing = reduced > close_above
            status[site] = CLOSED if closing else OPEN
            kept = kept - closing
            opened = opened + (not closing)
    return kept, opened


@inline
def settle(bound: int, free: int, left: Cutoff, paid: int, caps: Array) -> int:
    """The outcome of a node that needs no bounding; otherwise `UNDECIDED`.

    `left` has the count that is left for the `free` sites. If none of them opens, the plan costs
    what is `paid` already, plus the `caps`.
    """
    if left.most < 0 or free < left.fewest or bound > left.highest:
        return PRUNED
    if free and left.most:
        return UNDECIDED
    for k in range(len(caps)):
        paid += int(caps[k])
    return LEAF if paid <= left.highest else PRUNED


@inline
def known_bound(nodes: Nodes, top: int, journal: Journal) -> int:
    """A record needs the multipliers, so there a bound from before does not count."""
    return -FAR if is_recording(journal) else int(nodes.bound[top])


@inline
def push_child(nodes: Nodes, top: int, site: int, status: int) -> None:
    """Write node `top`, with this `status` for the `site`, to the row above it."""
    child = top + 1
    copy(nodes.status[top], nodes.status[child])
    copy(nodes.estimate[top], nodes.estimate[child])
    copy(nodes.pseudocost[top], nodes.pseudocost[child])
    copy(nodes.multipliers[top], nodes.multipliers[child])
    copy(nodes.direction[top], nodes.direction[child])
    nodes.bound[child] = nodes.bound[top]
    nodes.step_size[child] = nodes.step_size[top]
    nodes.status[child, site] = status


@inline
def split(nodes: Nodes, tally: Tally, site: int, open_share: float) -> None:
    """The top node becomes its closed side. The open side is searched first."""
    top = tally.depth - 1
    push_child(nodes, top, site, OPEN)
    nodes.status[top, site] = CLOSED
    nodes.weight[top + 1] = nodes.weight[top] * open_share
    nodes.weight[top] -= nodes.weight[top + 1]
    tally.depth += 1
    tally.nodes += 1


@inline
def close(tally: Tally) -> None:
    """Take the top node off. Its row stays as it is until the next split."""
    tally.depth -= 1
    tally.nodes += 1


@inline
def bound_node(
    blocks: Blocks,
    offsets: Array | None,
    nodes: Nodes,
    top: int,
    space: Workspace,
    parameters: SubgradientParameters,
    cutoff: Cutoff,
    budget: int,
    journal: Journal,
) -> tuple[int, int, int]:
    """Raise the bound of node `top`; return the outcome, the work, and the free sites listed."""
    status, estimate = nodes.status[top], nodes.estimate[top]
    multipliers, direction = nodes.multipliers[top], nodes.direction[top]
    count, opened, paid = _gather(blocks, offsets, status, space)
    fewest, most = cutoff.fewest - opened, cutoff.most - opened
    work = NODE_WORK + SITE_WORK * len(status) + opened * blocks.start[-1] // len(status)
    left = Cutoff(cutoff.highest, fewest, most)
    outcome = settle(known_bound(nodes, top, journal), count, left, paid, space.cap)
    take_up(journal, status)
    if outcome == PRUNED:
        note_bound(journal, status, space.cap)
    if outcome != UNDECIDED:
        return outcome, work, 0

    size = nodes.step_size[top]
    length = 0.0
    best = before = -FAR  # The highest value so far, and at the start of this round.
    steps = failures = newly_open = 0
    vote = parameters.memory  # Later votes count for more, which spares a pass to fade the earlier.
    while True:
        value = paid + move(multipliers, direction, length, space)
        read = price(blocks, offsets, space, count)
        taken, pushed_out, pulled_in = choose(space, count, fewest, most)
        work += (
            STEP_WORK + read + 2 * taken * read // count + FREE_SITE_WORK * count + len(direction)
        )
        vote /= 1 - parameters.memory
        for k in range(taken):
            value += space.reduced[space.chosen[k]]
        if value > cutoff.highest:
            copy(space.unrounded, multipliers)
            note_bound(journal, status, space.trial)
            return PRUNED, work, 0
        for k in range(taken):
            estimate[space.free[space.chosen[k]]] += vote
            count_served(blocks, offsets, space.free[space.chosen[k]], space)
        along, norm = turn(direction, parameters.blend, space)
        if value > best:
            best = value
            failures = 0
            copy(space.unrounded, multipliers)
        else:
            failures += 1
        size = next_step_size(
            size,
            failures,
            steps > 0 and along >= 0,
            parameters.failures,
            parameters.growth,
            parameters.decay,
        )
        steps += 1
        gap = cutoff.highest + 1 - best
        length = AIM * size * gap / (norm + 1e-9)
        part = (steps % parameters.round or parameters.round) / parameters.round
        stalled = (best - before) * parameters.patience < part * gap
        ends = steps % parameters.round == 0 or (work > budget + OVERRUN and steps > 1)
        ends = ends and (stalled or work >= budget or vote > LARGEST_VOTE)
        # In a recorded proof each fixing costs a record, so there is only one.
        if parameters.branching and (ends or not is_recording(journal)):
            room = cutoff.highest - value
            listed = count
            count, more = fix(space, count, status, pushed_out + room, pulled_in - room)
            newly_open += more
            if more or count < listed:
                note_bound(journal, status, space.trial)
        if ends or count == 0:
            break
        if steps == 1 or steps % parameters.round == 0:
            before = best
    fading = np.float32(parameters.memory / vote)
    for site in range(len(estimate)):
        estimate[site] = estimate[site] * fading + np.float32(1e-9)  # Keeps clear of denormals.
    nodes.bound[top] = max(nodes.bound[top], best)
    nodes.step_size[top] = size
    return (UNDECIDED if stalled and count and not newly_open else UNFINISHED), work, count
