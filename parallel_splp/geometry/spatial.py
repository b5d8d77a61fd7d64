"""A spatial index, which finds the sites near a block of customers straight from coordinates.

Customers lie in blocks of neighbours, and sites in boxes of boxes. A block skips every box that is
beyond the reach of its highest multiplier, so a pass takes time for the pairs that matter alone.
"""

from typing import Any, NamedTuple

import numpy as np

from parallel_splp.geometry.costs import ROUNDINGS, Points
from parallel_splp.geometry.curve import along_a_curve
from parallel_splp.geometry.sphere import ARCSINE, EARTH_RADIUS_KM, HALVINGS, SMALL_SINE
from parallel_splp.support.arrays import Array
from parallel_splp.support.jit import helper, inline, kernel
from parallel_splp.support.simd import (
    LANES,
    floor,
    load,
    maximum,
    minimum,
    repeat,
    sqrt,
    total,
    where_less,
)

BLOCK = 2 * LANES  # Customers in a block.
GROUP = 8  # Blocks that share one search for boxes; tuned on the clustered maps, like the next two.
SMALL_BOX = 8  # Sites in a small box.
LARGE_BOX = 32  # Small boxes in a large one.
BLOCK_WORK, BOX_WORK = 200, 4  # Counted work for a block, and for a box near it; a pair counts 1.


class CustomerBlocks(NamedTuple):
    """Points have three coordinates. A box is its lowest corner, then its highest."""

    points: Array  # One coordinate a row.
    weight: Array  # Padded with zeros to whole blocks.
    blocks: Array
    groups: Array
    geographic: bool
    rounding: float  # What is added before cutting off, or -1.
    reach: float


class SiteBoxes(NamedTuple):
    points: Array  # As boxes, like the next two.
    small: Array
    large: Array
    near_group: Array  # Workspace for a list of small boxes,
    near_block: Array  # for one of sites,
    costs: Array  # and for the costs of a block at each of those.


def surplus_of(costs: Points, multipliers: Array) -> Array:
    """For each site i, the sum over customers j of max(0, v[j] - c[i,j])."""
    customers, sites = (along_a_curve(k)[0] for k in (costs.customer_points, costs.site_points))
    blocks = customer_blocks(costs.of_customers(customers))
    boxes = site_boxes(in_three_dimensions(costs, costs.site_points[sites]))
    in_order, surplus = np.zeros((2, len(sites)))
    add_surplus(blocks, boxes, padded(multipliers[customers]), in_order)
    surplus[sites] = in_order
    return surplus


def padded(values: Array) -> Array:
    return np.pad(values, (0, -len(values) % BLOCK))


def in_three_dimensions(costs: Points, points: Array) -> Array:
    return np.pad(costs.in_space(points), ((0, 0), (0, int(not costs.geographic))))


def boxes_of(points: Array, size: int) -> Array:
    starts = np.arange(0, len(points), size)
    return np.hstack([np.minimum.reduceat(points, starts), np.maximum.reduceat(points, starts)])


def customer_blocks(costs: Points) -> CustomerBlocks:
    """The customers of `costs` should be in an order that keeps neighbours together."""
    padding = -len(costs.weight) % BLOCK
    added = ROUNDINGS[costs.rounding]
    points = in_three_dimensions(costs, costs.customer_points)
    points = np.pad(points, ((0, padding), (0, 0)), "edge")
    return CustomerBlocks(
        np.ascontiguousarray(points.T),
        padded(costs.weight),
        boxes_of(points, BLOCK),
        boxes_of(points, BLOCK * GROUP),
        costs.geographic,
        -1.0 if added is None else added,
        costs.reach,
    )


def site_boxes(points: Array) -> SiteBoxes:
    small = boxes_of(points, SMALL_BOX)
    large = boxes_of(points, SMALL_BOX * LARGE_BOX)
    near_group, near_block = np.empty((2, len(points)), np.int64)
    costs = np.empty(BLOCK * len(points))
    return SiteBoxes(np.hstack([points, points]), small, large, near_group, near_block, costs)


@inline
def _apart(blocks: Array, block: int, boxes: Array, box: int) -> float:
    """The square of the distance between two boxes."""
    squared = 0.0
    for axis in range(3):
        above = blocks[block, axis] - boxes[box, 3 + axis]
        below = boxes[box, axis] - blocks[block, 3 + axis]
        squared += max(above, below, 0.0) ** 2
    return squared


@inline
def _arc_km(chord: Any) -> Any:
    """`sphere.arc_km` for a vector."""
    one, two = repeat(1.0, chord), repeat(2.0, chord)
    sine = minimum(chord / two, one)
    factor = 2 * EARTH_RADIUS_KM
    if total(maximum(sine - repeat(SMALL_SINE, chord), repeat(0.0, chord))) > 0:
        for _ in range(HALVINGS):
            sine = sine / sqrt(two + two * sqrt((one - sine) * (one + sine)))
            factor *= 2
    series = repeat(0.0, chord)
    squared = sine * sine
    for term in ARCSINE:
        series = series * squared + repeat(term, chord)
    return sine * series * repeat(factor, chord)


@inline
def costs_at(customers: CustomerBlocks, at: int, point: Array) -> Any:
    """What the vector of customers from `at` on pays at the site at `point`."""
    squared = zero = repeat(0.0, point)
    for axis in range(3):
        apart = load(customers.points[axis], at) - repeat(point[axis], zero)
        squared = squared + apart * apart
    distance = sqrt(squared)
    if customers.geographic:
        distance = _arc_km(distance)
    if customers.rounding >= 0:
        distance = floor(distance + repeat(customers.rounding, zero))
    costs = load(customers.weight, at) * distance
    if customers.reach < np.inf:
        costs = where_less(repeat(customers.reach, zero), distance, repeat(np.inf, zero), costs)
    return costs


@helper
def _radius(customers: CustomerBlocks, limits: Array, begin: int, end: int) -> float:
    """The square of a straight line that none of these customers' `limits` reaches beyond."""
    radius = 0.0
    for customer in range(begin, min(end, len(limits))):
        radius = max(radius, limits[customer] / (customers.weight[customer] + 1e-300))
    radius = min(radius, customers.reach) + (customers.rounding >= 0)
    radius /= EARTH_RADIUS_KM if customers.geographic else 1.0  # No chord is longer than its arc.
    return radius * radius * (1 + 1e-9)


@helper
def list_near(
    customers: CustomerBlocks, sites: SiteBoxes, limits: Array, block: int, boxes: int
) -> tuple[int, int]:
    """List the sites near `block`. Returns their number, and that of the `boxes` near its group,
    which are listed for a new group, or if their number is given as -1."""
    if block % GROUP == 0 or boxes < 0:
        group = block // GROUP
        boxes = 0
        radius = _radius(customers, limits, block * BLOCK, (group + 1) * GROUP * BLOCK)
        for large in range(len(sites.large)):
            if _apart(customers.groups, group, sites.large, large) <= radius:
                first = LARGE_BOX * large
                for small in range(first, min(first + LARGE_BOX, len(sites.small))):
                    sites.near_group[boxes] = small
                    boxes += _apart(customers.groups, group, sites.small, small) <= radius
    radius = _radius(customers, limits, block * BLOCK, (block + 1) * BLOCK)
    count = 0
    for small in sites.near_group[:boxes]:
        if _apart(customers.blocks, block, sites.small, small) <= radius:
            first = SMALL_BOX * small
            for site in range(first, min(first + SMALL_BOX, len(sites.points))):
                sites.near_block[count] = site
                count += _apart(customers.blocks, block, sites.points, site) <= radius
    return count, boxes


@kernel
def add_surplus(
    customers: CustomerBlocks, sites: SiteBoxes, multipliers: Array, surplus: Array
) -> int:
    """Add each site's sum of max(0, v - c) to `surplus`; return the work."""
    boxes = int(np.int64(-1))
    work = 0
    zero = repeat(0.0, multipliers)
    for block in range(len(multipliers) // BLOCK):
        count, boxes = list_near(customers, sites, multipliers, block, boxes)
        work += BLOCK_WORK + BOX_WORK * boxes + BLOCK * count
        for site in sites.near_block[:count]:
            summed = zero
            for at in range(block * BLOCK, block * BLOCK + BLOCK, LANES):
                excess = load(multipliers, at) - costs_at(customers, at, sites.points[site])
                summed = summed + maximum(excess, zero)
            surplus[site] += total(summed)
    return work
