"""A coarse stand-in for a map whose lists would be too long: pooled customers, sampled sites."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from parallel_splp.model.costs import Points
from parallel_splp.model.counts import fill_up
from parallel_splp.model.curve import along_a_curve, cells
from parallel_splp.model.definition import Definition, Places
from parallel_splp.support.arrays import Array
from parallel_splp.uncapacitated.presolve.seeding import likely_open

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
    order: Array  # All customers, along a curve that keeps neighbours together.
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
    pull = weight + 1e-9 * (weight.mean() or 1)  # A cell without demand needs a middle too.
    sums = np.add.reduceat(costs.customer_points[order] * pull[:, None], starts)
    middles = sums / np.add.reduceat(pull, starts)[:, None]
    return replace(costs, customer_points=middles, weight=np.add.reduceat(weight, starts))


def _candidates(instance: Definition, middles: Points) -> Array:
    """The nearest and the cheapest site around each cell, and those that must be open."""
    usable, chosen = np.flatnonzero(~instance.closed), instance.always_open
    around = min(2 * len(usable) // middles.shape[0] + 1, len(usable), MOST_AROUND)
    for _, sites, _ in middles.nearest(np.arange(middles.shape[0]), usable, around):
        chosen[sites[:, 0]] = True
        chosen[sites[np.arange(len(sites)), instance.fixed_costs[sites].argmin(axis=1)]] = True
    fill_up(chosen, instance.fewest, instance.opening_costs)
    return np.flatnonzero(chosen)


def coarsen(instance: Definition, pause: Callable[[], None]) -> Coarse:
    assert isinstance(costs := instance.costs, Points)
    count, candidates, pools, *_ = coarse_size(instance)
    pause()
    order, codes = along_a_curve(costs.customer_points)
    weight, kept = costs.weight[order], np.arange(instance.sites)
    if instance.sites > 2 * candidates:  # Each cell gives up to two.
        kept = _candidates(instance, _pooled(costs, order, cells(codes, weight, candidates)))
    pause()
    starts = cells(codes, weight, pools)
    pooled = replace(_pooled(costs, order, starts), site_points=costs.site_points[kept])
    unserved = instance.unserved
    definition = replace(
        instance,
        places=Places((), (), np.add.reduceat(instance.places.demand[order], starts)),
        fixed_costs=instance.fixed_costs[kept],
        costs=pooled,
        forced=instance.forced[kept],
        closed=instance.closed[kept],
        distances=None,
        unserved=None if unserved is None else np.add.reduceat(unserved[order], starts),
    )
    return Coarse(definition, kept, order, count)
