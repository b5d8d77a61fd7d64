"""A rank's region of a map, as the relaxation reads it straight from coordinates.

Customers lie in blocks of neighbours, and sites in boxes of boxes. A block skips whatever is beyond
the reach of its highest multiplier.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from parallel_splp.model.costs import EARTH_RADIUS_KM, ROUNDINGS, Points
from parallel_splp.model.definition import Definition
from parallel_splp.model.pooling import along_a_curve
from parallel_splp.proof.sweeps import Sheet
from parallel_splp.support.arrays import Array
from parallel_splp.support.jit import helper, inline, kernel
from parallel_splp.support.simd import (
    LANES,
    floor,
    load,
    maximum,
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
    geographic: bool
    rounding: float  # What is added before cutting off, or -1.


class Sites(NamedTuple):
    points: Array  # As boxes, like the next two.
    small: Array
    large: Array
    near_group: Array  # Room for a list of small boxes,
    near_block: Array  # for one of sites,
    costs: Array  # and for the costs of a block at each of those.


class CloudRegion:
    shortest_run = 2  # Since sites with close numbers are alike.

    def __init__(self, share: Definition, customers: Array) -> None:
        """`share` has only these `customers`, in an order that keeps neighbours together."""
        assert isinstance(costs := share.costs, Points)
        kept, order = share.always_open, along_a_curve(costs.site_points)[0]
        self.customers, self.sites = customers, order[~(kept | share.closed)[order]]
        self.fixed, self.offset = share.fixed_costs[self.sites], math.fsum(share.fixed_costs[kept])
        alone = costs.farthest() + self.fixed.max(initial=0)  # No site of its own costs more.
        self.highest = np.minimum(alone, share.assign(kept)[1])
        fewest, most = (k - int(kept.sum()) for k in (share.fewest, share.most or share.sites))
        self.limits = max(fewest, 0), min(most, len(self.sites))
        self._cloud, self._points = _new_cloud(costs), _solid(costs, costs.site_points[self.sites])
        self._all = _boxed(self._points)

    def surplus(self, multipliers: Array) -> tuple[Array, int]:
        surplus = np.zeros(len(self.sites))
        return surplus, _add_surplus(self._cloud, self._all, _padded(multipliers), surplus)

    def caps(self, multipliers: Array) -> Array:
        """A customer's reach may grow by a share of its own, and of those around it."""
        weight = self._cloud.weight[: len(multipliers)]
        reach = _padded(multipliers / (weight + 1e-300)).reshape(-1, BLOCK).mean(axis=1)
        more = np.repeat(0.1 * reach + 0.02 * (reach.sum() / max(len(reach), 1) or 1e100), BLOCK)[
            : len(weight)
        ]
        caps: Array = np.minimum(self.highest, 1.15 * multipliers + more * weight)
        return caps

    def fill(self, sites: Array, caps: Array, first: int, sheet: Sheet) -> int:
        return _fill(self._cloud, _boxed(self._points[sites]), caps, first, sheet)


def _padded(values: Array) -> Array:
    return np.pad(values, (0, -len(values) % BLOCK))


def _boxes(points: Array, size: int) -> Array:
    starts = np.arange(0, len(points), size)
    return np.hstack([np.minimum.reduceat(points, starts), np.maximum.reduceat(points, starts)])


def _solid(costs: Points, points: Array) -> Array:
    return np.pad(costs.in_space(points), ((0, 0), (0, int(not costs.geographic))))


def _new_cloud(costs: Points) -> Cloud:
    padding, added = -len(costs.weight) % BLOCK, ROUNDINGS[costs.rounding]
    customers = np.pad(_solid(costs, costs.customer_points), ((0, padding), (0, 0)), "edge")
    return Cloud(
        np.ascontiguousarray(customers.T),
        np.pad(costs.weight, (0, padding)),
        _boxes(customers, BLOCK),
        _boxes(customers, BLOCK * GROUP),
        costs.geographic,
        -1.0 if added is None else added,
    )


def _boxed(points: Array) -> Sites:
    boxes = np.hstack([points, points]), _boxes(points, FAN), _boxes(points, 4 * FAN**2)
    near_group, near_block = np.empty((2, len(points)), np.int64)
    return Sites(*boxes, near_group, near_block, np.empty(BLOCK * len(points)))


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
def _costs(cloud: Cloud, at: int, point: Array) -> Any:
    """Of a vector of customers."""
    squared = zero = repeat(0.0, point)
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
    return load(cloud.weight, at) * distance


@helper
def _reach(cloud: Cloud, limits: Array, begin: int, end: int) -> float:
    """The square of a straight line that none of these customers' `limits` reaches beyond."""
    reach = 0.0
    for customer in range(begin, min(end, len(limits))):
        reach = max(reach, limits[customer] / (cloud.weight[customer] + 1e-300))
    reach = (reach + (cloud.rounding >= 0)) / (EARTH_RADIUS_KM if cloud.geographic else 1.0)
    return reach * reach * (1 + 1e-9)


@helper
def _gather(cloud: Cloud, sites: Sites, limits: Array, block: int, boxes: int) -> tuple[int, int]:
    """List the sites near `block`. Returns their number, and that of the `boxes` near its group,
    which are listed for a new group, or if their number is given as -1."""
    if block % GROUP == 0 or boxes < 0:
        group, boxes = block // GROUP, 0
        reach = _reach(cloud, limits, block * BLOCK, (group + 1) * GROUP * BLOCK)
        for large in range(len(sites.large)):
            if _apart(cloud.groups, group, sites.large, large) <= reach:
                for small in range(4 * FAN * large, min(4 * FAN * (large + 1), len(sites.small))):
                    sites.near_group[boxes] = small
                    boxes += _apart(cloud.groups, group, sites.small, small) <= reach
    reach, count = _reach(cloud, limits, block * BLOCK, (block + 1) * BLOCK), 0
    for small in sites.near_group[:boxes]:
        if _apart(cloud.blocks, block, sites.small, small) <= reach:
            for site in range(small * FAN, min(small * FAN + FAN, len(sites.points))):
                sites.near_block[count] = site
                count += _apart(cloud.blocks, block, sites.points, site) <= reach
    return count, boxes


@kernel
def _add_surplus(cloud: Cloud, sites: Sites, multipliers: Array, surplus: Array) -> int:
    boxes, work, zero = int(np.int64(-1)), 0, repeat(0.0, multipliers)
    for block in range(len(multipliers) // BLOCK):
        count, boxes = _gather(cloud, sites, multipliers, block, boxes)
        work += 200 + 4 * boxes + BLOCK * count
        for site in sites.near_block[:count]:
            summed = zero
            for at in range(block * BLOCK, block * BLOCK + BLOCK, LANES):
                excess = load(multipliers, at) - _costs(cloud, at, sites.points[site])
                summed = summed + maximum(excess, zero)
            surplus[site] += total(summed)
    return work


@kernel
def _fill(cloud: Cloud, sites: Sites, caps: Array, first: int, sheet: Sheet) -> int:
    boxes, pairs, near, costs = int(np.int64(-1)), 0, sites.near_block, sites.costs
    for head in range(first, len(caps), BLOCK):
        count, boxes = _gather(cloud, sites, caps, head // BLOCK, boxes)
        if pairs + BLOCK * count > len(sheet.site):
            return head - first
        for k in range(count):
            for at in range(0, BLOCK, LANES):
                store(costs, k * BLOCK + at, _costs(cloud, head + at, sites.points[near[k]]))
        for customer in range(head, min(head + BLOCK, len(caps))):
            begin = pairs
            for k in range(count):
                sheet.site[pairs], sheet.cost[pairs] = near[k], costs[k * BLOCK + customer - head]
                pairs += sheet.cost[pairs] < caps[customer]
            _sort(sheet.site[begin:pairs], sheet.cost[begin:pairs])
            sheet.start[customer - first + 1] = pairs
    return len(caps) - first


@inline
def _sort(sites: Array, costs: Array) -> None:
    """By insertion, since a row has about ten."""
    for k in range(1, len(costs)):
        site, cost, place = sites[k], costs[k], k
        while place and costs[place - 1] > cost:
            sites[place], costs[place] = sites[place - 1], costs[place - 1]
            place -= 1
        sites[place], costs[place] = site, cost
