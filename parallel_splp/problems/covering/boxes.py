"""Kernels that judge a box of neighbouring points at once, and look at single points only where
the edge of a disc runs through it. All lengths are squares of straight lines."""

import numpy as np

from parallel_splp.geometry.spatial import boxes_of
from parallel_splp.support.arrays import Array
from parallel_splp.support.bits import ONE
from parallel_splp.support.jit import helper, inline, kernel

BOX = 64  # Points in a box.
SECTORS = 8  # Around a site. The farthest customers in all of them outline what it must reach.
BOX_WORK, POINT_WORK = 4, 3  # Counted work for a test of each, fitted to measured times.
FIRST_ROOM = 2**22  # Pairs for which room is made at first. Memory that is not used is free.


def around(points: Array) -> Array:
    return boxes_of(points, BOX) if len(points) else np.empty((0, 6))


@inline
def apart(first: Array, one: int, second: Array, other: int) -> float:
    squared = 0.0
    for axis in range(3):
        squared += (first[one, axis] - second[other, axis]) ** 2
    return squared


@inline
def span(boxes: Array, box: int, points: Array, point: int) -> tuple[float, float]:
    """From the point to the nearest and to the farthest place of the box."""
    nearest = farthest = 0.0
    for axis in range(3):
        below = boxes[box, axis] - points[point, axis]
        above = points[point, axis] - boxes[box, 3 + axis]
        nearest += max(below, above, 0.0) ** 2
        farthest += min(below, above) ** 2
    return nearest, farthest


@inline
def _sector(customers: Array, customer: int, sites: Array, site: int) -> int:
    x = customers[customer, 0] - sites[site, 0]
    y = customers[customer, 1] - sites[site, 1]
    return int(4 * (x > 0) + 2 * (y > 0) + (abs(x) > abs(y)))


@kernel
def find_farthest(
    customers: Array,
    boxes: Array,
    sites: Array,
    near: Array,
    limit: float,
    farthest: Array,
    who: Array,
) -> int:
    """Each site's farthest customer in each sector, if beyond `limit`. Returns the work."""
    work = 0
    for box in range(len(boxes)):
        enough = np.inf
        count = 0
        for site in range(len(sites)):
            least, most = span(boxes, box, sites, site)
            near[count], enough = site, min(enough, most)
            count += least <= enough
        work += BOX_WORK * len(sites)
        if enough <= limit:
            continue
        kept = 0
        for site in near[:count]:
            near[kept] = site
            kept += span(boxes, box, sites, site)[0] <= enough
        for customer in range(box * BOX, min(box * BOX + BOX, len(customers))):
            nearest = 0
            least = np.inf
            for site in near[:kept]:
                squared = apart(customers, customer, sites, site)
                if squared < least:
                    nearest = site
                    least = squared
            if least > limit:
                group = SECTORS * nearest + _sector(customers, customer, sites, nearest)
                if least > farthest[group]:
                    farthest[group] = least
                    who[group] = customer
        work += POINT_WORK * BOX * kept
    return work


def reached(
    sites: Array, boxes: Array, customers: Array, limit: float
) -> tuple[Array, Array, Array, int]:
    """The sites that none in their box dominates, rows of their customers, and the work."""
    kept = np.empty(len(sites), np.int64)
    start = np.zeros(len(sites) + 1, np.int64)
    space = (
        np.empty((2, len(customers)), np.int32),
        np.empty((BOX, len(customers) // 64 + 1), np.uint64),
    )
    room = FIRST_ROOM
    while True:
        listed = np.empty(room, np.int32)
        count, work = _list_reached(sites, boxes, customers, limit, *space, kept, start, listed)
        if count >= 0:
            return kept[:count], start[: count + 1], listed[: start[count]], work
        room *= 8


@helper
def _is_dominated(bits: Array, site: int, sites: int, words: int) -> bool:
    """Of two that are alike, the first stays."""
    for other in range(sites):
        word = 0
        differs = False
        while word < words and not bits[site, word] & ~bits[other, word]:
            differs |= bits[site, word] != bits[other, word]
            word += 1
        if word == words and (differs or other < site):
            return True
    return False


@kernel
def _list_reached(
    sites: Array,
    boxes: Array,
    customers: Array,
    limit: float,
    lists: Array,
    bits: Array,
    kept: Array,
    start: Array,
    listed: Array,
) -> tuple[int, int]:
    """Returns how many sites are `kept`, or -1 if `listed` is too short, and the work."""
    near = lists[0]
    on_edge = lists[1]
    count = 0
    work = 0
    for box in range(len(boxes)):
        nearby = edges = 0
        for customer in range(len(customers)):
            least, most = span(boxes, box, customers, customer)
            near[nearby] = customer
            on_edge[edges] = customer
            nearby += least <= limit
            edges += least <= limit < most
        first = box * BOX
        words = -(-edges // 64)
        size = min(BOX, len(sites) - first)
        for site in range(size):
            bits[site][:words] = 0
            for k in range(edges):
                if apart(sites, first + site, customers, on_edge[k]) <= limit:
                    bits[site, k >> 6] |= ONE << np.uint64(k & 63)
        work += BOX_WORK * len(customers) + POINT_WORK * size * (edges + 4)
        for site in range(size):
            if _is_dominated(bits, site, size, words):
                continue
            pairs = start[count]
            if pairs + nearby >= len(listed):
                return -1, work
            for customer in near[:nearby]:
                listed[pairs] = customer
                pairs += apart(sites, first + site, customers, customer) <= limit
            kept[count] = first + site
            start[count + 1] = pairs
            count += 1
            work += POINT_WORK * (nearby + size)
    return count, work
