"""Bounding a node almost to its LP value, by the proximal method of multipliers.

Each site has a share y that it is open. It follows the site's reduced cost r smoothly, as
y = max(0, earlier y - r / stiffness). One customer after another then gets the multiplier at which
the shares of the sites below it add up to 1. On short lists this settles within a hundred sweeps,
where the volume algorithm would jitter. As there, the bound itself is summed in whole numbers.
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
from parallel_splp.support.arrays import Array
from parallel_splp.support.bits import copy
from parallel_splp.support.jit import helper, inline, kernel

STIFFNESS = 0.15
SWEEPS = 6  # In a round, between two exact bounds.
SETTLED = 0.2  # Of the gap: the distance from the bound to the LP value at which a node is left.
MISSED_SITES = 0.02  # By which the shares may then still miss the count.


class Sheet(NamedTuple):
    """The pairs that are left in the node in hand, a row a customer, and the sweeps' numbers."""

    start: Array
    site: Array
    cost: Array
    cap: Array
    multipliers: Array
    lane: Array
    pull: Array  # Of each site: stiffness * earlier y - r.
    softness: Array  # 1 / stiffness.
    reduced: Array
    active: Array  # Room for one row.


def new_sheet(lists: Lists) -> Sheet:
    pairs, sites, customers = len(lists.site), len(lists.fixed), len(lists.fallback)
    return Sheet(
        np.zeros(customers + 1, np.uint32),
        np.empty(pairs, np.uint32),
        np.empty(pairs),
        np.empty(customers),
        np.empty(customers),
        np.empty(customers, np.uint32),
        np.empty(sites),
        np.empty(sites),
        np.empty(sites, np.int64),
        np.empty((sites, 3)),
    )


@inline
def _fill(
    lists: Lists, layout: tuple[Array, Array, int, int], status: Array, start: Array, sheet: Sheet
) -> tuple[int, int, int]:
    """Return the rows, what the customers without a choice pay, and the work."""
    order, ceiling, up, down = layout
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
        sheet.lane[rows], sheet.start[rows + 1] = lane, pairs
        rows += 1
    return rows, paid, work


@helper
def _sweep(sheet: Sheet, rows: int) -> int:
    """Give each customer its best multiplier, with the others held still; return the work."""
    pull, active, work = sheet.pull, sheet.active, 0
    for row in range(rows):
        old, new, count = sheet.multipliers[row], sheet.cap[row], 0
        for k in range(sheet.start[row], sheet.start[row + 1]):
            cost, softness = sheet.cost[k], sheet.softness[sheet.site[k]]
            if cost >= new:
                break
            without = pull[sheet.site[k]] - max(old - cost, 0.0)
            begins = cost - min(without, 0.0)
            if (
                begins < new
            ):  # From there on, its share is softness * (multiplier + without - cost).
                new = min(new, cost + max(1 / softness - without, 0.0))
                active[count, 0], active[count, 1] = begins, softness
                active[count, 2] = softness * (without - cost)
                count += 1
            work += 1
        while True:
            slope = constant = latest = 0.0
            for q in range(count):
                if active[q, 0] < new:
                    slope, constant = slope + active[q, 1], constant + active[q, 2]
                    latest = max(latest, active[q, 0])
            work += 4 + count
            if slope * new + constant <= 1.0:
                break
            new = max((1.0 - constant) / slope, latest)
            if new > latest:
                break
        sheet.multipliers[row] = new
        for k in range(sheet.start[row], sheet.start[row + 1] if new != old else 0):
            cost = sheet.cost[k]
            if cost >= max(old, new):
                break
            pull[sheet.site[k]] += max(new, cost) - max(old, cost)
    return 4 * work


@inline
def _follow(
    sheet: Sheet, free: Array, shares: Array, price: float, fewest: int, most: int
) -> tuple[float, float]:
    """Move the price of the count, by a step of Newton's method, and then the shares.

    Returns the price, and by how many sites the shares had missed the count.
    """
    total, slope = 0.0, 1e-300
    for site in free:
        if sheet.pull[site] > 0:
            total += sheet.pull[site] * sheet.softness[site]
            slope += sheet.softness[site]
    slope = max(slope, sheet.softness[free[0]])
    new = min(max(price + (total - most) / slope, 0.0), price + (total - fewest) / slope)
    new = max(new, 0.0) if fewest <= 0 else new
    for site in free:
        pull = sheet.pull[site] + price - new
        share = np.float32(max(pull, 0.0) * sheet.softness[site])
        sheet.pull[site] = pull + (share - shares[site]) / sheet.softness[site]
        shares[site] = share
    return new, abs(new - price) * slope


@helper
def _reduce(sheet: Sheet, rows: int, fixed: Array) -> int:
    """The exact reduced costs at the multipliers, cut off to whole numbers; returns their sum."""
    copy(fixed, sheet.reduced)
    total = 0
    for row in range(rows):
        whole = int(sheet.multipliers[row])
        total += whole
        for k in range(sheet.start[row], sheet.start[row + 1]):
            if sheet.cost[k] >= whole:
                break
            sheet.reduced[sheet.site[k]] -= whole - int(sheet.cost[k])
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
    sheet: Sheet,
    goal: Goal,
    most_rounds: int,
) -> tuple[int, float, int]:
    """Raise the bound of node `top`; return the outcome, an estimate of its LP value, and work."""
    status, shares = nodes.status[top], nodes.estimate[top]
    rows, paid, work = _fill(lists, layout, status, nodes.multipliers[top], sheet)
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
        value = paid + _reduce(sheet, rows, fixed)
        likely = float(value)
        for k in range(count):
            space.reduced[k] = sheet.reduced[space.free[k]]
            likely += shares[space.free[k]] * (space.reduced[k] + price)
        taken, pushed_out, pulled_in = choose(space, count, fewest, most)
        likely -= price * (most if price > 0 else fewest)
        for k in range(taken):
            value += space.reduced[space.chosen[k]]
        if value > goal.limit:
            return PRUNED, 0.0, work
        nodes.bound[top], room = max(nodes.bound[top], value), goal.limit - value
        count, _ = fix(space, count, status, pushed_out + room, pulled_in - room)
        settled = abs(likely - value) < SETTLED * (goal.limit - likely)
        if turn > 1 and settled and missed < MISSED_SITES:
            break
        if 2 * count < at_first:
            outcome = UNFINISHED  # It is quicker to go on with shorter rows.
            break
        if math.isnan(price):  # The first node after the root.
            price = -0.5 * (float(pushed_out) + float(min(pulled_in, pushed_out + room)))
        sheet.pull[:] = -1e300
        for site in space.free[:count]:
            sheet.pull[site] = shares[site] / sheet.softness[site] - sheet.reduced[site] - price
        for _ in range(SWEEPS):
            work += _sweep(sheet, rows) + 10 * count
            price, missed = _follow(sheet, space.free[:count], shares, price, fewest, most)
    nodes.step_size[top] = price
    for row in range(rows):
        nodes.multipliers[top, sheet.lane[row]] = sheet.multipliers[row]
    return outcome, likely, work
