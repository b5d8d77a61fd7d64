"""Bounding a node almost to its LP value, by the proximal method of multipliers.

As with the volume algorithm, the bound itself is summed in whole numbers.
"""

import math
from typing import NamedTuple

import numpy as np

from parallel_splp.problems.simple.bounds.proximal_sweeps import (
    IN_ORDER,
    SWEEPS,
    RestrictedLp,
    follow,
    sweep,
)
from parallel_splp.problems.simple.nodes.node import Cutoff, Nodes, choose, fix, known_bound, settle
from parallel_splp.problems.simple.nodes.passes import Workspace
from parallel_splp.problems.simple.presolve.lists import Lists
from parallel_splp.proofs.journal import Journal, note_bound, take_up
from parallel_splp.support.arrays import Array
from parallel_splp.support.bits import copy
from parallel_splp.support.jit import helper, inline, kernel
from parallel_splp.tree.stack import (
    FREE,
    OPEN,
    PRUNED,
    UNDECIDED,
    UNFINISHED,
)

# These three were set by trial on the pmed and TSPLIB files.
STIFFNESS = 0.15  # Of the multipliers that reach a site.
SETTLED = 0.2  # Of the gap: the distance from the bound to the LP value at which a node is left.
MISSED_SITES = 0.02  # By which the shares may then still miss the count.
# Counted work, fitted to measured times: for a call from Python, for each list entry and each site
# in setting a node up, and for each free site in a sweep.
CALL_WORK, ENTRY_WORK, SITE_WORK, FREE_SITE_WORK = 50_000, 3, 20, 10


class ProximalWorkspace(NamedTuple):
    lp: RestrictedLp  # The pairs that are left in the node in hand.
    lane: Array  # Of each row.
    reduced: Array
    whole: Array  # The multipliers of all lanes, as the latest bound took them.


def new_proximal_workspace(lists: Lists, whole: Array) -> ProximalWorkspace:
    pairs = len(lists.site)
    sites = len(lists.fixed)
    customers = len(lists.fallback)
    lp = RestrictedLp(
        np.zeros(customers + 1, np.uint32),
        np.empty(pairs, np.uint32),
        np.empty(pairs),
        np.empty(customers),
        np.empty(customers),
        np.empty(sites),
        np.empty(sites),
        np.empty((sites, 3)),
    )
    return ProximalWorkspace(lp, np.empty(customers, np.uint32), np.empty(sites, np.int64), whole)


@inline
def count_price(nodes: Nodes, node: int) -> float:
    """The price of the count, or NaN. This method has no step size, so it is kept in that row."""
    price: float = nodes.step_size[node]
    return price


@inline
def set_count_price(nodes: Nodes, node: int, price: float) -> None:
    nodes.step_size[node] = price


@inline
def _fill(
    lists: Lists,
    layout: tuple[Array, Array, int, int],
    status: Array,
    start: Array,
    proximal: ProximalWorkspace,
) -> tuple[int, int, int]:
    """Return the rows, what the customers without a choice pay, and the work."""
    order, ceiling, up, down = layout
    lp = proximal.lp
    rows = pairs = paid = work = 0
    for lane in range(len(order)):
        cap = np.int64(ceiling[lane])
        customer = order[lane]
        for k in range(lists.start[customer], lists.start[customer + 1]):
            cost = (lists.cost[k] * up) >> down
            state = status[lists.site[k]]
            work += 1
            if cost >= cap or state == OPEN:
                cap = min(cap, cost)
                break
            lp.site[pairs] = lists.site[k]
            lp.cost[pairs] = cost
            pairs += state == FREE
        proximal.whole[lane] = cap
        if pairs == lp.start[rows]:
            paid += int(cap)
            continue
        lp.cap[rows], lp.multipliers[rows] = cap, min(start[lane], cap)
        proximal.lane[rows] = lane
        lp.start[rows + 1] = pairs
        rows += 1
    return rows, paid, work


@helper
def _reduce(proximal: ProximalWorkspace, rows: int, fixed: Array) -> int:
    """The exact reduced costs at the multipliers, cut off to whole numbers; returns their sum."""
    lp, reduced = proximal.lp, proximal.reduced
    copy(fixed, reduced)
    total = 0
    for row in range(rows):
        whole = int(lp.multipliers[row])
        total += whole
        proximal.whole[proximal.lane[row]] = whole
        for k in range(lp.start[row], lp.start[row + 1]):
            if lp.cost[k] >= whole:
                break
            reduced[lp.site[k]] -= whole - int(lp.cost[k])
    return total


@inline
def _set_stiffness(lp: RestrictedLp, rows: int) -> None:
    """In proportion to the multipliers of a site's customers, and the root of their number."""
    mean = 1.0
    for row in range(rows):
        mean += lp.multipliers[row] / rows
    lp.pull[:] = 1.0
    lp.proximal_step[:] = mean
    for row in range(rows):
        for k in range(lp.start[row], lp.start[row + 1]):
            if lp.cost[k] >= lp.multipliers[row]:
                break
            lp.pull[lp.site[k]] += 1
            lp.proximal_step[lp.site[k]] += lp.multipliers[row]
    for site in range(len(lp.pull)):
        lp.proximal_step[site] = math.sqrt(lp.pull[site]) / (STIFFNESS * lp.proximal_step[site])


@kernel
def bound_tightly(
    lists: Lists,
    layout: tuple[Array, Array, int, int],
    fixed: Array,
    nodes: Nodes,
    top: int,
    space: Workspace,
    proximal: ProximalWorkspace,
    cutoff: Cutoff,
    most_rounds: int,
    journal: Journal,
) -> tuple[int, float, int]:
    """Raise the bound of node `top`; return the outcome, an estimate of its LP value, and work."""
    status = nodes.status[top]
    shares = nodes.estimate[top]
    lp = proximal.lp
    rows, paid, work = _fill(lists, layout, status, nodes.multipliers[top], proximal)
    work = CALL_WORK + ENTRY_WORK * work + SITE_WORK * len(status)
    count = 0
    fewest = cutoff.fewest
    most = cutoff.most
    for site in range(len(status)):
        space.free[count] = site
        count += status[site] == FREE
        if status[site] == OPEN:
            paid = paid + fixed[site]
            fewest = fewest - 1
            most = most - 1
    left = Cutoff(cutoff.highest, fewest, most)
    outcome = settle(known_bound(nodes, top, journal), count, left, paid, lp.cap[:rows])
    take_up(journal, status)
    if outcome == PRUNED:
        note_bound(journal, status, proximal.whole)
    if outcome != UNDECIDED:
        return outcome, 0.0, work
    _set_stiffness(lp, rows)
    price = count_price(nodes, top)
    at_first = count
    likely = missed = 0.0  # The LP value, going by the shares; and by how much they miss the count.
    for turn in range(most_rounds):
        value = paid + _reduce(proximal, rows, fixed)
        likely = float(value)
        for k in range(count):
            space.reduced[k] = proximal.reduced[space.free[k]]
            likely += shares[space.free[k]] * (space.reduced[k] + price)
        taken, pushed_out, pulled_in = choose(space, count, fewest, most)
        likely -= price * (most if price > 0 else fewest)
        for k in range(taken):
            value += space.reduced[space.chosen[k]]
        if value > cutoff.highest:
            note_bound(journal, status, proximal.whole)
            return PRUNED, 0.0, work
        nodes.bound[top] = max(nodes.bound[top], value)
        spare = cutoff.highest - value
        listed = count
        count, opened = fix(space, count, status, pushed_out + spare, pulled_in - spare)
        if opened or count < listed:
            note_bound(journal, status, proximal.whole)
        settled = abs(likely - value) < SETTLED * (cutoff.highest - likely)
        if turn > 1 and settled and missed < MISSED_SITES:
            break
        if 2 * count < at_first:
            outcome = UNFINISHED  # It is quicker to go on with shorter rows.
            break
        if math.isnan(price):  # The first node after the root.
            price = -0.5 * (float(pushed_out) + float(min(pulled_in, pushed_out + spare)))
        lp.pull[:] = -1e300
        for site in space.free[:count]:
            lp.pull[site] = shares[site] / lp.proximal_step[site] - proximal.reduced[site] - price
        for _ in range(SWEEPS):
            work += sweep(lp, rows, IN_ORDER) + FREE_SITE_WORK * count
            price, missed = follow(lp, space.free[:count], shares, price, fewest, most)
    set_count_price(nodes, top, price)
    for row in range(rows):
        nodes.multipliers[top, proximal.lane[row]] = lp.multipliers[row]
    return outcome, likely, work
