"""The 0-1 knapsack, on the few items that its continuous solution leaves in doubt.

Those are solved by a table over the capacity if that is small, and else by the depth-first search
of Pisinger's expanding core.
"""

from typing import NamedTuple

import numpy as np

from parallel_splp.problems.capacitated.knapsack import Fill
from parallel_splp.support.arrays import Array
from parallel_splp.support.jit import helper, inline
from parallel_splp.support.simd import LANES, load, maximum, repeat, store

TABLE_CELLS = 2**15  # Which stay in the processor's second cache.
CELLS_A_STEP = 32  # That take as long as one step of the search, as measured.


class Packer(NamedTuple):
    """Workspace, with a place for each item."""

    core: Array  # The items in doubt.
    flipped: Array  # Those that the search has changed: for each, its place in the core,
    other_end: Array  # the next place on the other side of the price,
    best: Array
    earned: Array  # and what was earned before.
    table: Array


def new_packer(items: int) -> Packer:
    core, flipped, other_end, best = np.empty((4, items + 1), np.int64)
    return Packer(core, flipped, other_end, best, np.empty(items + 1), np.zeros(TABLE_CELLS))


@inline
def _by_table(
    gain: Array, amount: Array, taken: Array, count: int, capacity: int, packer: Packer
) -> float:
    """Row k has what the first k items earn at each capacity. Returns the gain over `taken`."""
    table = packer.table
    width = capacity + 1 + LANES
    for cell in range(0, capacity + 1, LANES):
        store(table, cell, repeat(0.0, table))
    for k in range(count):
        item = packer.core[k]
        row = k * width
        size = min(int(amount[item]), capacity + 1)
        worth = repeat(gain[item] * amount[item], table)
        for cell in range(row, row + size, LANES):
            store(table, cell + width, load(table, cell))
        for cell in range(row + size, row + capacity + 1, LANES):
            store(table, cell + width, maximum(load(table, cell), load(table, cell - size) + worth))
    cell = count * width + capacity
    gained = 0.0
    for k in range(count - 1, -1, -1):
        item = packer.core[k]
        is_taken = table[cell] > table[cell - width]
        gained += (is_taken - taken[item]) * gain[item] * amount[item]
        taken[item] = is_taken
        cell -= width + is_taken * int(amount[item])
    return gained


@inline
def _by_search(
    gain: Array,
    amount: Array,
    taken: Array,
    count: int,
    room: float,
    packer: Packer,
    most_steps: int,
) -> tuple[float, int]:
    """Returns the gain over `taken`, and the steps."""
    core = packer.core
    inside = 0
    for k in range(count):  # Sort by falling gain.
        item = core[k]
        place = k
        while place and gain[core[place - 1]] < gain[item]:
            core[place] = core[place - 1]
            place -= 1
        core[place] = item
        inside += taken[item] > 0

    # With room left, the items below the price are tried in turn; without, those above are dropped.
    drop = inside - 1
    add = inside
    earned = best = 0.0
    depth = best_depth = steps = 0
    while steps < most_steps:
        steps += 1
        if room >= 0 and earned > best:
            best = earned
            best_depth = depth
            for level in range(depth):
                packer.best[level] = packer.flipped[level]
        place = add if room >= 0 else drop
        if 0 <= place < count and earned + room * gain[core[place]] > best:
            item = core[place]
            sign = 1.0 if room >= 0 else -1.0
            packer.flipped[depth] = place
            packer.earned[depth] = earned
            packer.other_end[depth] = drop if room >= 0 else add
            depth += 1
            add = add + (room >= 0)
            drop = drop - (room < 0)
            earned += sign * gain[item] * amount[item]
            room -= sign * np.floor(amount[item])
        elif depth:
            depth -= 1
            place, earned = packer.flipped[depth], packer.earned[depth]
            if place >= inside:
                room += np.floor(amount[core[place]])
                add = place + 1
                drop = packer.other_end[depth]
            else:
                room -= np.floor(amount[core[place]])
                add = packer.other_end[depth]
                drop = place - 1
        else:
            break
    for level in range(best_depth):
        taken[core[packer.best[level]]] = packer.best[level] >= inside
    return best, steps


@helper
def pack_whole(
    gain: Array,
    amount: Array,
    taken: Array,
    begin: int,
    end: int,
    capacity: float,
    relaxed: Fill,
    packer: Packer,
    most_steps: int,
) -> tuple[float, int]:
    """Write 0 or 1 to `taken`. Returns what that earns, and the steps.

    It starts from the `relaxed` solution, whose price must not be negative. At `most_steps` it
    gives up, with the best that it has found and the relaxed earnings.
    """
    price = relaxed.price
    count = 0
    room = in_doubt = np.rint(capacity - relaxed.above)
    gap = price * room  # Changing an item loses |gain - price| * amount of this.
    for k in range(np.uint64(begin), np.uint64(end)):
        is_core = (gain[k] > 0) & (abs(gain[k] - price) * amount[k] < gap)
        taken[k], packer.core[count] = gain[k] > price, k
        count += is_core
        in_doubt += is_core * taken[k] * np.floor(amount[k])
    cells = (count + 1) * (in_doubt + 1 + LANES)
    if cells <= TABLE_CELLS:
        gained = _by_table(gain, amount, taken, count, int(in_doubt), packer)
        return relaxed.earned - gap + gained, min(int(cells) // CELLS_A_STEP, most_steps - 1)
    gained, steps = _by_search(gain, amount, taken, count, room, packer, most_steps)
    return relaxed.earned - (gap - gained if steps < most_steps else 0.0), steps
