"""A coarse stand-in for a map whose lists would be too long: pooled customers, sampled sites."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from parallel_splp.geometry.costs import Points
from parallel_splp.geometry.curve import along_a_curve, cells
from parallel_splp.model.counts import fill_up
from parallel_splp.model.definition import Definition, Places
from parallel_splp.model.spreading import SpreadMap
from parallel_splp.parallel.world import OnRoot
from parallel_splp.problems.shared.quick_plans import likely_open
from parallel_splp.support.arrays import Array

# For each site that is likely to open, and at least. Set on `benchmarks/scale.py few`.
POOLS_A_SITE, FEWEST_POOLS = 60, 2000
CANDIDATES_A_SITE, FEWEST_CANDIDATES = 12, 500
AMPLE_PAIRS = 1_000_000  # Up to this, more pools cost nothing.
# A list is likely to reach this many open sites, on the fine and on the coarse level.
FINE_REACH, COARSE_REACH, SHORTEST_LIST = 4, 8, 32
MOST_AROUND = 500  # Sites around a cell among which the cheapest is looked for.


@dataclass(frozen=True)
class Coarse:
    definition: Definition
    sites: Array  # Which sites of the fine level it has.
    likely_open: int


class CoarseSize(NamedTuple):
    likely_open: int
    candidates: int
    pools: int
    length: int  # Of a list.
    fine_length: int  # Of a list on the map as it is.


def coarse_size(instance: Definition) -> CoarseSize:
    count = likely_open(instance)
    fine_length = min(max(FINE_REACH * instance.sites // count, SHORTEST_LIST), instance.sites)
    candidates = max(CANDIDATES_A_SITE * count, FEWEST_CANDIDATES)
    length = min(fine_length, COARSE_REACH * candidates // count)
    pools = max(POOLS_A_SITE * count, FEWEST_POOLS, AMPLE_PAIRS // length)
    return CoarseSize(count, candidates, pools, length, fine_length)


def _pooled(costs: Points, order: Array, starts: Array) -> Points:
    weight = costs.weight[order]
    pull = weight + 1e-9 * (
        weight.sum() / max(len(weight), 1) or 1
    )  # A cell without demand needs a middle too.
    sums = np.add.reduceat(costs.customer_points[order] * pull[:, None], starts)
    middles = sums / np.add.reduceat(pull, starts)[:, None]
    return replace(costs, customer_points=middles, weight=np.add.reduceat(weight, starts))


def _candidates(instance: Definition, middles: Points, cells_in_all: int) -> Array:
    """The nearest and the cheapest site around each cell, and those that must be open."""
    usable = np.flatnonzero(~instance.closed)
    chosen = instance.always_open
    around = min(2 * len(usable) // cells_in_all + 1, len(usable), MOST_AROUND)
    for _, sites, _ in middles.nearest(np.arange(middles.shape[0]), usable, around):
        chosen[sites[:, 0]] = True
        chosen[sites[np.arange(len(sites)), instance.fixed_costs[sites].argmin(axis=1)]] = True
    return chosen


def coarsen(region: SpreadMap, size: CoarseSize) -> OnRoot[Coarse]:
    """Together. Each region gets cells by its share of the customers and of their weight."""
    assert isinstance(costs := region.costs, Points)
    order, codes = along_a_curve(costs.customer_points)
    weight = costs.weight[order]
    all_weight = region.sum_of(costs.weight)
    share = region.customers / region.all_customers
    share = (share + math.fsum(weight.data) / all_weight) / 2 if all_weight else share

    def own_cells(count: int) -> Array:
        return cells(codes, weight, math.ceil(share * count)) if len(codes) else codes

    chosen = np.ones(region.sites, bool)
    if region.sites > 2 * size.candidates:  # Each cell gives up to two.
        middles = _pooled(costs, order, own_cells(size.candidates))
        cells_in_all = int(region.add_up(np.array([float(middles.shape[0])]))[0])
        chosen = region.anywhere(_candidates(region, middles, cells_in_all))
        fill_up(chosen, region.fewest, region.opening_costs)
    starts = own_cells(size.pools)
    kept = np.flatnonzero(chosen)
    pooled = _pooled(costs, order, starts)
    amounts = (k for k in (region.places.demand, region.unserved) if k is not None)
    own = (
        pooled.customer_points,
        pooled.weight,
        *(np.add.reduceat(k[order], starts) for k in amounts),
    )
    if not (parts := region.world.collect(own)):
        return None
    points, weight, demand, *unserved = map(np.concatenate, zip(*parts, strict=True))
    definition = region.as_a(
        Definition,
        places=Places((), (), demand),
        fixed_costs=region.fixed_costs[kept],
        costs=replace(
            costs, site_points=costs.site_points[kept], customer_points=points, weight=weight
        ),
        forced=region.forced[kept],
        closed=region.closed[kept],
        unserved=unserved[0] if unserved else None,
    )
    return Coarse(definition, kept, size.likely_open)
