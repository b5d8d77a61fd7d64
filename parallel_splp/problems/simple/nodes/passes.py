"""The vector passes of one step of the volume algorithm. Nearly all of a proof's time is here."""

from typing import NamedTuple

from parallel_splp.problems.simple.nodes.blocks import Blocks
from parallel_splp.support.arrays import Array
from parallel_splp.support.jit import inline
from parallel_splp.support.simd import (
    LANES,
    below,
    convert,
    excess,
    load,
    maximum,
    minimum,
    repeat,
    store,
    total,
    widen,
)

ROWS_AT_ONCE = 4  # Of a full matrix, which `price` spells out.
FLOAT_SPACING = 64  # Between 32-bit floats just below 2**30, the largest cap.

WIDE_BLOCK_WORK = 3  # A 32-bit block with an offset takes this many times as long as a 16-bit one.


class Workspace(NamedTuple):
    """For the node in hand. The first five have a lane a customer, the rest a place a site."""

    cap: Array  # The cost at the cheapest open site, or the ceiling.
    trial: Array  # The multipliers being tried, as whole numbers.
    unrounded: Array
    subgradient: Array
    weight: Array  # How far each multiplier moves for a unit of direction.
    free: Array
    reduced: Array  # The reduced cost of each site in `free`.
    chosen: Array
    spare: Array


@inline
def _offset(blocks: Blocks, offsets: Array | None, site: int, block: int) -> int:
    if offsets is None:
        return int((block - blocks.start[site]) * LANES)
    return int(offsets[block])


@inline
def lower_caps(blocks: Blocks, offsets: Array | None, site: int, cap: Array) -> None:
    for block in range(blocks.start[site], blocks.start[site + 1]):
        at = _offset(blocks, offsets, site, block)
        store(cap, at, minimum(load(cap, at), load(blocks.cost, block * LANES)))


@inline
def price(blocks: Blocks, offsets: Array | None, space: Workspace, count: int) -> int:
    """The reduced costs f[i] - sum_j max(0, v[j] - c[i,j]); returns the blocks read."""
    trial = space.trial
    cost = blocks.cost
    free = space.free
    reduced = space.reduced
    zero = widen(repeat(0, trial))
    width = len(trial)
    if offsets is None:  # Four rows share each load of the multipliers.
        for k in range(0, count, ROWS_AT_ONCE):
            a = free[k]
            b = free[k + 1]
            c = free[k + 2]
            d = free[k + 3]
            first = second = third = fourth = zero
            for at in range(0, width, LANES):
                multipliers = load(trial, at)
                first = first + widen(excess(multipliers, load(cost, a * width + at)))
                second = second + widen(excess(multipliers, load(cost, b * width + at)))
                third = third + widen(excess(multipliers, load(cost, c * width + at)))
                fourth = fourth + widen(excess(multipliers, load(cost, d * width + at)))
            reduced[k] = blocks.fixed[a] - total(first)
            reduced[k + 1] = blocks.fixed[b] - total(second)
            reduced[k + 2] = blocks.fixed[c] - total(third)
            reduced[k + 3] = blocks.fixed[d] - total(fourth)
        return count * (width // LANES)
    read = 0
    for k in range(count):
        site = free[k]
        surplus = zero
        for block in range(blocks.start[site], blocks.start[site + 1]):
            surplus = surplus + widen(
                excess(load(trial, offsets[block]), load(cost, block * LANES))
            )
        reduced[k] = blocks.fixed[site] - total(surplus)
        read += blocks.start[site + 1] - blocks.start[site]
    return WIDE_BLOCK_WORK * read


@inline
def count_served(blocks: Blocks, offsets: Array | None, site: int, space: Workspace) -> None:
    """Take 1 off the subgradient of each customer whom `site` would serve."""
    for block in range(blocks.start[site], blocks.start[site + 1]):
        at = _offset(blocks, offsets, site, block)
        served = below(load(blocks.cost, block * LANES), load(space.trial, at))
        store(space.subgradient, at, load(space.subgradient, at) + served)


@inline
def move(multipliers: Array, direction: Array, length: float, space: Workspace) -> int:
    """Set the trial multipliers `length` along the direction, and return their sum."""
    step = repeat(length, direction)
    zero = repeat(0, direction)
    summed = widen(repeat(0, space.trial))
    for at in range(0, len(direction), LANES):
        cap = load(space.cap, at)
        moved = load(multipliers, at) + step * load(space.weight, at) * load(direction, at)
        moved = minimum(maximum(moved, zero), convert(cap, direction))
        whole = minimum(convert(moved, cap), cap)  # A large cap may round up as a float.
        store(space.unrounded, at, moved)
        store(space.trial, at, whole)
        store(space.subgradient, at, repeat(1, cap))
        summed = summed + widen(whole)
    return total(summed)  # type: ignore[no-any-return]


@inline
def turn(direction: Array, blend: float, space: Workspace) -> tuple[float, float]:
    """Blend the subgradient in; return its product with the old direction, and the new norm."""
    share = repeat(blend, direction)
    along = norm = repeat(0, direction)
    for at in range(0, len(direction), LANES):
        trial, cap = load(space.trial, at), load(space.cap, at)
        # At its cap, a customer is served by an open site unless a free one does it.
        most = repeat(0, cap) - below(trial + repeat(cap_margin(space), cap), cap)
        slope = convert(minimum(load(space.subgradient, at), most), direction)
        old = load(direction, at)
        weight = load(space.weight, at)
        new = old + share * (slope - old) + repeat(1e-9, direction)  # Keeps clear of denormals.
        along = along + weight * slope * old
        norm = norm + weight * new * new
        store(direction, at, new)
    return total(along), total(norm)


@inline
def cap_margin(space: Workspace) -> int:
    """How far below its cap a multiplier may end up by passing through a float."""
    return 0 if space.cap.itemsize == 2 else FLOAT_SPACING
