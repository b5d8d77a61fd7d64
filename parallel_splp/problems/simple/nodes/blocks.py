"""The costs as the tree reads them: for each site, vectors of 16 customers.

Costs are scaled and rounded down, and no multiplier passes its customer's ceiling, below which
all pairs are stored. So a bound on the blocks, summed in whole numbers, is a bound on the lists.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from parallel_splp.problems.simple.presolve.lists import Lists
from parallel_splp.support.arrays import Array
from parallel_splp.support.jit import kernel
from parallel_splp.support.simd import LANES

NARROW_BITS = 15  # Of a 16-bit cost. A 32-bit cost has twice as many.
LARGEST_SUM = 2**45  # Of a plan in 16-bit units, so that one in 32-bit units is below `node.FAR`.
CACHE_LINE = 64  # Bytes.


class Blocks(NamedTuple):
    fixed: Array
    ceiling: Array  # Of each customer, padded with zeros to whole blocks.
    start: Array  # Of each site's blocks.
    cost: Array


class Layout(NamedTuple):
    blocks: Blocks
    offsets: Array | None  # Each block's first customer; None if every site has every block.
    order: Array  # The customer in each lane.
    scale: Fraction  # The blocks' units for one of the lists'.


@kernel
def _group(lists: Lists, first: Array, following: Array, order: Array) -> None:
    """Fill `order` block by block with the customers of the sites around some customer."""
    placed = 0
    customers = len(order)
    for customer in range(customers):
        begin = lists.start[customer]
        nearest = lists.site[begin] if begin < lists.start[customer + 1] else len(first) - 1
        following[customer], first[nearest] = first[nearest], customer
    for customer in range(customers):
        for k in range(lists.start[customer], lists.start[customer + 1]):
            site = lists.site[k]
            before = placed
            if k == lists.start[customer] and first[site] < 0:
                break
            while first[site] >= 0:
                order[placed], first[site] = first[site], following[first[site]]
                placed += 1
            if placed // LANES > before // LANES:
                break
    while placed < customers:
        order[placed], first[-1] = first[-1], following[first[-1]]
        placed += 1


@kernel
def _fill(
    lists: Lists,
    order: Array,
    ceiling: Array,
    up: int,
    down: int,
    cursor: Array,
    latest: Array,
    offsets: Array,
    cost: Array,
) -> None:
    """Advance each site's `cursor` by its blocks, and write them if `cost` has room."""
    latest[:] = -1
    for lane in range(len(order)):
        customer = order[lane]
        for k in range(lists.start[customer], lists.start[customer + 1]):
            if lists.cost[k] >= ceiling[customer]:
                break
            site = lists.site[k]
            cursor[site] += latest[site] != lane // LANES
            latest[site] = lane // LANES
            if len(cost):
                offsets[cursor[site] - 1] = lane - lane % LANES
                cost[(cursor[site] - 1) * LANES + lane % LANES] = (lists.cost[k] * up) >> down


def _aligned(count: int, value: int, kind: type[np.integer]) -> Array:
    """A vector that straddles two cache lines takes twice as long to load."""
    room = np.full(count + CACHE_LINE, value, kind)
    begin = -room.ctypes.data % CACHE_LINE // room.itemsize
    return room[begin : begin + count]


def lay_out(lists: Lists, ceiling: Array) -> Layout:
    """32-bit costs, in only those blocks that hold a pair."""
    sites = len(lists.fixed)
    customers = len(ceiling)
    order = np.empty(customers, np.int64)
    _group(lists, np.full(sites + 1, -1), np.empty_like(order), order)
    largest_sum = float(lists.fixed.sum() + lists.fallback.sum()) + 1
    room = min((2**NARROW_BITS - 1) / (int(ceiling.max()) + 1), LARGEST_SUM / largest_sum)
    scale = Fraction(int(room)) if room >= 1 else Fraction(2) ** math.floor(math.log2(room))
    scale *= 2**NARROW_BITS
    up = scale.numerator
    down = scale.denominator.bit_length() - 1

    start = np.zeros(sites + 1, np.int64)
    latest = np.empty(sites, np.int64)
    _fill(lists, order, ceiling, up, down, start[1:], latest, *np.empty((2, 0), np.int32))
    start = start.cumsum()
    offsets = np.empty(start[-1], np.int32)
    cost = _aligned(start[-1] * LANES, 2 ** (2 * NARROW_BITS) - 1, np.int32)
    _fill(lists, order, ceiling, up, down, start[:-1].copy(), latest, offsets, cost)
    padded = np.pad((ceiling[order] * up) >> down, (0, -customers % LANES)).astype(np.int32)
    return Layout(Blocks((lists.fixed * up) >> down, padded, start, cost), offsets, order, scale)


def narrowed(layout: Layout) -> Layout:
    """The same as a full matrix of 16-bit costs, which is several times as fast to read."""
    wide, offsets = layout.blocks, layout.offsets
    assert offsets is not None
    sites = len(wide.fixed)
    width = len(wide.ceiling) // LANES
    cost = _aligned(sites * width * LANES, 2**NARROW_BITS - 1, np.int16)
    places = np.repeat(np.arange(sites) * width, np.diff(wide.start)) + offsets // LANES
    cost.reshape(-1, LANES)[places] = wide.cost.reshape(-1, LANES) >> NARROW_BITS
    ceiling = (wide.ceiling >> NARROW_BITS).astype(np.int16)
    blocks = Blocks(wide.fixed >> NARROW_BITS, ceiling, np.arange(sites + 1) * width, cost)
    return Layout(blocks, None, layout.order, layout.scale / 2**NARROW_BITS)
