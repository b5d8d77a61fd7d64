"""Bounding a node almost to its LP value, by the proximal method of multipliers.

As with the volume algorithm, the bound itself is summed in whole numbers.
"""

import math
from typing import NamedTuple

import numpy as np

from parallel_splp.model.lists import Lists
from parallel_splp.proof.node import (
    FREE,
    LEAF,
    OPEN,
    PRUNED,
    UNDECIDED,
    UNFINISHED,
    Goal,
    Nodes,
    choose,
    fix,
)
from parallel_splp.proof.passes import Workspace
from parallel_splp.proof.sweeps import SWEEPS, Sheet, follow, sweep
from parallel_splp.support.arrays import Array
from parallel_splp.support.bits import copy
from parallel_splp.support.jit import helper, inline, kernel

STIFFNESS = 0.15
SETTLED = 0.2  # Of the gap: the distance from the bound to the LP value at which a node is left.
MISSED_SITES = 0.02  # By which the shares may then still miss the count.


class Room(NamedTuple):
    sheet: Sheet  # The pairs that are left in the node in hand.
    lane: Array  # Of each row.
    reduced: Array


def new_room(lists: Lists) -> Room:
    pairs, sites, customers = len(lists.site), len(lists.fixed), len(lists.fallback)
    sheet = Sheet(
        np.zeros(customers + 1, np.uint32),
        np.empty(pairs, np.uint32),
        np.empty(pairs),
        np.empty(customers),
        np.empty(customers),
        np.empty(sites),
        np.empty(sites),
        np.empty((sites, 3)),
    )
    return Room(sheet, np.empty(customers, np.uint32), np.empty(sites, np.int64))


@inline
def _fill(
    lists: Lists, layout: tuple[Array, Array, int, int], status: Array, start: Array, room: Room
) -> tuple[int, int, int]:
    """Return the rows, what the customers without a choice pay, and the work."""
    (order, ceiling, up, down), sheet = layout, room.sheet
    rows = pairs = paid = work = 0
    for lane in range(len(order)):
        cap, customer = np.int64(ceiling[lane]), order[lane]
        for k in range(lists.start[customer], lists.start[customer + 1]):
            cost, state = (lists.cost[k] * up) >> down, status[lists.site[k]]
            work += 1
            if cost >= cap or state == OPEN:
                cap = min(cap, cost)
                break
            sheet.site[pairs], sheet.cost[pairs] = lists.site[k], cost
            pairs += state == FREE
        if pairs == sheet.start[rows]:
            paid += int(cap)
            continue
        sheet.cap[rows], sheet.multipliers[rows] = cap, min(start[lane], cap)
        room.lane[rows], sheet.start[rows + 1] = lane, pairs
        rows += 1
    return rows, paid, work


@helper
def _reduce(sheet: Sheet, rows: int, fixed: Array, reduced: Array) -> int:
    """The exact reduced costs at the multipliers, cut off to whole numbers; returns their sum."""
    copy(fixed, reduced)
    total = 0
    for row in range(rows):
        whole = int(sheet.multipliers[row])
        total += whole
        for k in range(sheet.start[row], sheet.start[row + 1]):
            if sheet.cost[k] >= whole:
                break
            reduced[sheet.site[k]] -= whole - int(sheet.cost[k])
    return total


@inline
def _set_stiffness(sheet: Sheet, rows: int) -> None:
    """In proportion to the multipliers of a site's customers, and the root of their number."""
    mean = 1.0
    for row in range(rows):
        mean += sheet.multipliers[row] / rows
    sheet.pull[:], sheet.softness[:] = 1.0, mean
    for row in range(rows):
        for k in range(sheet.start[row], sheet.start[row + 1]):
            if sheet.cost[k] >= sheet.multipliers[row]:
                break
            sheet.pull[sheet.site[k]] += 1
            sheet.softness[sheet.site[k]] += sheet.multipliers[row]
    for site in range(len(sheet.pull)):
        sheet.softness[site] = math.sqrt(sheet.pull[site]) / (STIFFNESS * sheet.softness[site])


@kernel
def bound_tightly(
    lists: Lists,
    layout: tuple[Array, Array, int, int],
    fixed: Array,
    nodes: Nodes,
    top: int,
    space: Workspace,
    room: Room,
    goal: Goal,
    most_rounds: int,
) -> tuple[int, float, int]:
    """Raise the bound of node `top`; return the outcome, an estimate of its LP value, and work."""
    status, shares, sheet = nodes.status[top], nodes.estimate[top], room.sheet
    rows, paid, work = _fill(lists, layout, status, nodes.multipliers[top], room)
    count, fewest, most, work = 0, goal.fewest, goal.most, 3 * work + 20 * len(status) + 50_000
    for site in range(len(status)):
        space.free[count] = site
        count += status[site] == FREE
        if status[site] == OPEN:
            paid, fewest, most = paid + fixed[site], fewest - 1, most - 1
    if most < 0 or count < fewest or nodes.bound[top] > goal.limit:
        return PRUNED, 0.0, work
    if count == 0 or most == 0:
        for row in range(rows):
            paid += int(sheet.cap[row])
        return (LEAF if paid <= goal.limit else PRUNED), 0.0, work
    _set_stiffness(sheet, rows)
    price, at_first, outcome, likely = nodes.step_size[top], count, UNDECIDED, 0.0
    missed = 0.0
    for turn in range(most_rounds):
        value = paid + _reduce(sheet, rows, fixed, room.reduced)
        likely = float(value)
        for k in range(count):
            space.reduced[k] = room.reduced[space.free[k]]
            likely += shares[space.free[k]] * (space.reduced[k] + price)
        taken, pushed_out, pulled_in = choose(space, count, fewest, most)
        likely -= price * (most if price > 0 else fewest)
        for k in range(taken):
            value += space.reduced[space.chosen[k]]
        if value > goal.limit:
            return PRUNED, 0.0, work
        nodes.bound[top], spare = max(nodes.bound[top], value), goal.limit - value
        count, _ = fix(space, count, status, pushed_out + spare, pulled_in - spare)
        settled = abs(likely - value) < SETTLED * (goal.limit - likely)
        if turn > 1 and settled and missed < MISSED_SITES:
            break
        if 2 * count < at_first:
            outcome = UNFINISHED  # It is quicker to go on with shorter rows.
            break
        if math.isnan(price):  # The first node after the root.
            price = -0.5 * (float(pushed_out) + float(min(pulled_in, pushed_out + spare)))
        sheet.pull[:] = -1e300
        for site in space.free[:count]:
            sheet.pull[site] = shares[site] / sheet.softness[site] - room.reduced[site] - price
        for _ in range(SWEEPS):
            work += sweep(sheet, rows) + 10 * count
            price, missed = follow(sheet, space.free[:count], shares, price, fewest, most)
    nodes.step_size[top] = price
    for row in range(rows):
        nodes.multipliers[top, room.lane[row]] = sheet.multipliers[row]
    return outcome, likely, work
