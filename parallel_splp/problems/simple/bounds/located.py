"""A rank's region of a map, as the relaxation reads it straight from coordinates."""

import math

import numpy as np

from parallel_splp.geometry import spatial
from parallel_splp.geometry.costs import Points, Rows
from parallel_splp.geometry.curve import along_a_curve
from parallel_splp.geometry.spatial import BLOCK, CustomerBlocks, SiteBoxes, costs_at, list_near
from parallel_splp.model.definition import Definition
from parallel_splp.problems.simple.bounds.proximal_sweeps import RestrictedLp
from parallel_splp.support.arrays import Array, without_outliers
from parallel_splp.support.jit import inline, kernel
from parallel_splp.support.simd import LANES, store

# In a round, a customer's reach may grow by these shares of its own, of its block's mean, and of
# the region's mean. Tuned on the clustered maps: more makes rows long, and less needs more rounds.
OWN_GROWTH, BLOCK_GROWTH, REGION_GROWTH = 0.15, 0.1, 0.02
FIRST_ROW = 64  # Pairs a customer for which room is made at first. Memory that is not used is free.


class LocatedRegion:
    shortest_run = 2  # Since sites with close numbers are alike.

    def __init__(self, share: Definition) -> None:
        """`share` has only this rank's customers, in an order that keeps neighbours together."""
        assert isinstance(costs := share.costs, Points)
        kept = share.always_open
        order = along_a_curve(costs.site_points)[0]
        self.sites = order[~(kept | share.closed)[order]]
        self.fixed = share.fixed_costs[self.sites]
        self.offset = math.fsum(share.fixed_costs[kept])
        alone = costs.farthest() + self.fixed.max(initial=0)  # No site of its own costs more.
        # Without demand, any multiplier above 0 would reach every site.
        self.highest = np.minimum(alone, share.assign(kept)[1]) * (costs.weight > 0)
        fewest, most = (k - int(kept.sum()) for k in (share.fewest, share.most or share.sites))
        self.limits = max(fewest, 0), min(most, len(self.sites))
        self._blocks = spatial.customer_blocks(costs)
        self._points = spatial.in_three_dimensions(costs, costs.site_points[self.sites])
        self._all = spatial.site_boxes(self._points)

    def surplus(self, multipliers: Array) -> tuple[Array, int]:
        surplus = np.zeros(len(self.sites))
        work = spatial.add_surplus(self._blocks, self._all, spatial.padded(multipliers), surplus)
        return surplus, work

    def caps(self, multipliers: Array) -> Array:
        weight = self._blocks.weight[: len(multipliers)]
        reach = without_outliers(multipliers / (weight + 1e-300))
        of_blocks = spatial.padded(reach).reshape(-1, BLOCK).mean(axis=1)
        of_region = of_blocks.sum() / max(len(of_blocks), 1) or 1e100
        around = np.repeat(BLOCK_GROWTH * of_blocks + REGION_GROWTH * of_region, BLOCK)
        growth = OWN_GROWTH * reach + around[: len(weight)]
        caps: Array = np.minimum(self.highest, multipliers + growth * weight)
        return caps

    def fill(self, sites: Array, caps: Array, first: int, lp: RestrictedLp) -> int:
        return _fill(self._blocks, spatial.site_boxes(self._points[sites]), caps, first, lp)


def rows_below(costs: Points, caps: Array) -> Rows:
    """The pairs that cost less than their customer's cap. Neighbours should follow each other."""
    blocks = spatial.customer_blocks(costs)
    sites = spatial.site_boxes(spatial.in_three_dimensions(costs, costs.site_points))
    start = np.zeros(len(caps) + 1, np.uint32)
    room = FIRST_ROW * len(caps)
    unused = np.empty(0)
    while True:
        room = max(room, BLOCK * costs.shape[1])
        rows = Rows(start, np.empty(room, np.uint32), np.empty(room))
        lp = RestrictedLp(*rows, unused, unused, unused, unused, np.empty((0, 3)))
        if _fill(blocks, sites, caps, 0, lp) == len(caps):
            return Rows(start, rows.site[: start[-1]], rows.cost[: start[-1]])
        room *= 4


@kernel
def _fill(
    customers: CustomerBlocks, sites: SiteBoxes, caps: Array, first: int, lp: RestrictedLp
) -> int:
    boxes = int(np.int64(-1))
    pairs = 0
    near = sites.near_block
    costs = sites.costs
    for head in range(first, len(caps), BLOCK):
        count, boxes = list_near(customers, sites, caps, head // BLOCK, boxes)
        if pairs + BLOCK * count > len(lp.site):
            return head - first
        for k in range(count):
            for at in range(0, BLOCK, LANES):
                store(costs, k * BLOCK + at, costs_at(customers, head + at, sites.points[near[k]]))
        for customer in range(head, min(head + BLOCK, len(caps))):
            begin = pairs
            for k in range(count):
                lp.site[pairs], lp.cost[pairs] = near[k], costs[k * BLOCK + customer - head]
                pairs += lp.cost[pairs] < caps[customer]
            _sort(lp.site[begin:pairs], lp.cost[begin:pairs])
            lp.start[customer - first + 1] = pairs
    return len(caps) - first


@inline
def _sort(sites: Array, costs: Array) -> None:
    """By insertion, since a row has about ten."""
    for k in range(1, len(costs)):
        site = sites[k]
        cost = costs[k]
        place = k
        while place and costs[place - 1] > cost:
            sites[place], costs[place] = sites[place - 1], costs[place - 1]
            place -= 1
        sites[place] = site
        costs[place] = cost
