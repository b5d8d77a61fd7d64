"""A coarse stand-in for a map whose lists would be too long: pooled customers, sampled sites."""

from dataclasses import dataclass, replace

import numpy as np

from parallel_splp.model.costs import Points
from parallel_splp.model.curve import along_a_curve, cells
from parallel_splp.model.definition import Definition, Places
from parallel_splp.model.plan import fill_up
from parallel_splp.support.arrays import Array
from parallel_splp.uncapacitated.presolve.seeding import likely_open

POOLS_A_SITE, FEWEST_POOLS = 60, 2000  # For each site that is likely to open.
CANDIDATES_A_SITE, FEWEST_CANDIDATES = 12, 500
AMPLE_PAIRS = 1_000_000  # Up to this, more pools cost nothing.
# Lists are used up to these sizes. Long ones are slow to search as well as large.
MOST_CELLS, MOST_PAIRS_IF_SHORT, MOST_PAIRS_IF_LONG = 10_000_000, 16_000_000, 5_000_000


@dataclass(frozen=True)
class Coarse:
    definition: Definition
    sites: Array  # Which sites of the whole it has.
    order: Array  # All customers, along a curve that keeps neighbours together.
    likely_open: int


def _pooled(costs: Points, order: Array, starts: Array) -> Points:
    weight = costs.weight[order]
    pull = weight + 1e-9 * (weight.mean() or 1)  # A cell without demand needs a middle too.
    sums = np.add.reduceat(costs.customer_points[order] * pull[:, None], starts)
    middles = sums / np.add.reduceat(pull, starts)[:, None]
    return replace(costs, customer_points=middles, weight=np.add.reduceat(weight, starts))


def _candidates(instance: Definition, middles: Points) -> Array:
    """The nearest and the cheapest site around each cell, and those that must be open."""
    usable, chosen = np.flatnonzero(~instance.closed), instance.always_open
    around = min(2 * len(usable) // middles.shape[0] + 1, len(usable), 500)
    for _, sites, _ in middles.nearest(np.arange(middles.shape[0]), usable, around):
        chosen[sites[:, 0]] = True
        chosen[sites[np.arange(len(sites)), instance.fixed_costs[sites].argmin(axis=1)]] = True
    fill_up(chosen, instance.fewest, instance.opening_costs)
    return np.flatnonzero(chosen)


def coarsen(instance: Definition) -> Coarse | None:
    """None where the instance is better searched as it is."""
    costs, sites, customers = instance.costs, instance.sites, instance.customers
    if not isinstance(costs, Points) or costs.has_reach or sites * customers <= MOST_CELLS:
        return None
    count = likely_open(instance)
    length = min(max(4 * sites // count, 32), sites)
    if customers * length <= (MOST_PAIRS_IF_SHORT if length <= 64 else MOST_PAIRS_IF_LONG):
        return None
    candidates = max(CANDIDATES_A_SITE * count, FEWEST_CANDIDATES)
    coarse_length = min(length, 8 * candidates // count)
    pools = max(POOLS_A_SITE * count, FEWEST_POOLS, AMPLE_PAIRS // coarse_length)
    if 2 * min(pools, customers) * coarse_length > customers * length:
        return None
    order, codes = along_a_curve(costs.customer_points)
    weight, kept = costs.weight[order], np.arange(sites)
    if sites > 2 * candidates:
        kept = _candidates(instance, _pooled(costs, order, cells(codes, weight, candidates)))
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
