"""The sums of the Lagrangian bound straight from coordinates, with no pair stored.

Customers lie in blocks of neighbours, and sites in boxes of boxes. A block skips whatever is beyond
the reach of its highest multiplier.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from parallel_splp.model.costs import EARTH_RADIUS_KM, ROUNDINGS, Points
from parallel_splp.support.arrays import Array
from parallel_splp.support.jit import inline, kernel
from parallel_splp.support.simd import (
    LANES,
    floor,
    load,
    maximum,
    minimum,
    repeat,
    sqrt,
    store,
    total,
)

BLOCK, GROUP = 32, 8  # Customers in a block, and blocks in a group.
FAN = 8  # Sites in a small box. A large box has four times as many small ones.
# asin(x) / x in powers of x**2. Every term is positive, so the distance is never overstated.
ARC = tuple(math.comb(2 * k, k) / 4**k / (2 * k + 1) for k in reversed(range(8)))


class Cloud(NamedTuple):
    """Points have three coordinates. A box is its lowest corner, then its highest."""

    customers: Array  # One coordinate a row.
    weight: Array  # Padded with zeros to whole blocks.
    blocks: Array
    groups: Array
    reach: Array  # Room for one group.
    geographic: bool
    rounding: float  # What is added before cutting off, or -1.


class Sites(NamedTuple):
    numbers: Array
    points: Array  # As boxes, like the next two.
    small: Array
    large: Array


def _boxes(points: Array, size: int) -> Array:
    starts = np.arange(0, len(points), size)
    return np.hstack([np.minimum.reduceat(points, starts), np.maximum.reduceat(points, starts)])


def solid(costs: Points, points: Array) -> Array:
    return np.pad(costs.in_space(points), ((0, 0), (0, int(not costs.geographic))))


def new_cloud(costs: Points) -> Cloud:
    """The customers must come in an order that keeps neighbours together."""
    padding, added = -len(costs.weight) % BLOCK, ROUNDINGS[costs.rounding]
    customers = np.pad(solid(costs, costs.customer_points), ((0, padding), (0, 0)), "edge")
    return Cloud(
        np.ascontiguousarray(customers.T),
        np.pad(costs.weight, (0, padding)),
        _boxes(customers, BLOCK),
        _boxes(customers, BLOCK * GROUP),
        np.empty(GROUP),
        costs.geographic,
        -1.0 if added is None else added,
    )


def boxed(points: Array, numbers: Array) -> Sites:
    """The sites of these `numbers`, which must keep neighbours together too."""
    points = points[numbers]
    return Sites(
        numbers, np.hstack([points, points]), _boxes(points, FAN), _boxes(points, 4 * FAN**2)
    )


@inline
def _apart(blocks: Array, block: int, boxes: Array, box: int) -> float:
    """The square of the distance between two boxes."""
    squared = 0.0
    for axis in range(3):
        gap = max(
            blocks[block, axis] - boxes[box, 3 + axis], boxes[box, axis] - blocks[block, 3 + axis]
        )
        squared += max(gap, 0.0) ** 2
    return squared


@inline
def _excess(cloud: Cloud, multipliers: Array, at: int, point: Array) -> Any:
    """max(0, v - c) for a vector of customers."""
    squared = zero = repeat(0.0, multipliers)
    for axis in range(3):
        apart = load(cloud.customers[axis], at) - repeat(point[axis], zero)
        squared = squared + apart * apart
    distance = sqrt(squared)
    if cloud.geographic:
        series = zero
        for term in ARC:
            series = series * squared * repeat(0.25, zero) + repeat(term, zero)
        distance = distance * series * repeat(EARTH_RADIUS_KM, zero)
    if cloud.rounding >= 0:
        distance = floor(distance + repeat(cloud.rounding, zero))
    return maximum(load(multipliers, at) - load(cloud.weight, at) * distance, zero)


@kernel
def sweep(
    cloud: Cloud, sites: Sites, multipliers: Array, shares: Array, surplus: Array, served: Array
) -> int:
    """Add up max(0, v - c) for each site in `surplus`. If `served` has room, add each site's share
    to it for the customers whose multipliers reach the site. Returns the work."""
    work = 0
    for group in range(0, len(cloud.blocks), GROUP):
        blocks = range(group, min(group + GROUP, len(cloud.blocks)))
        for block in blocks:
            cloud.reach[block - group] = _reach(cloud, multipliers, block)
        farthest = 0.0
        for block in blocks:
            farthest = max(farthest, cloud.reach[block - group])
        work += 100 * GROUP + 4 * len(sites.large)
        for large in range(len(sites.large)):
            if _apart(cloud.groups, group // GROUP, sites.large, large) > farthest:
                continue
            for small in range(4 * FAN * large, min(4 * FAN * (large + 1), len(sites.small))):
                if _apart(cloud.groups, group // GROUP, sites.small, small) > farthest:
                    continue
                for block in blocks:
                    reach, work = cloud.reach[block - group], work + 4
                    if _apart(cloud.blocks, block, sites.small, small) > reach:
                        continue
                    for site in range(small * FAN, min(small * FAN + FAN, len(sites.points))):
                        work += 4
                        if _apart(cloud.blocks, block, sites.points, site) <= reach:
                            number, point = sites.numbers[site], sites.points[site]
                            surplus[number] += _add_block(
                                cloud, multipliers, block, point, shares[number], served
                            )
                            work += BLOCK
    return work


@inline
def _reach(cloud: Cloud, multipliers: Array, block: int) -> float:
    """The square of a straight line that no multiplier of the block reaches beyond."""
    reach = 0.0
    for customer in range(block * BLOCK, block * BLOCK + BLOCK):
        reach = max(reach, multipliers[customer] / (cloud.weight[customer] + 1e-300))
    reach = (reach + (cloud.rounding >= 0)) / (EARTH_RADIUS_KM if cloud.geographic else 1.0)
    return reach * reach * (1 + 1e-9)


@inline
def _add_block(
    cloud: Cloud, multipliers: Array, block: int, point: Array, share: float, served: Array
) -> float:
    summed = repeat(0.0, multipliers)
    for at in range(block * BLOCK, block * BLOCK + BLOCK, LANES):
        excess = _excess(cloud, multipliers, at, point)
        summed = summed + excess
        if len(served):
            reached = minimum(excess * repeat(1e200, excess), repeat(share, excess))
            store(served, at, load(served, at) + reached)
    return float(total(summed))
