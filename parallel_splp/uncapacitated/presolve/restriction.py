"""The reduction to lists under a count, with unserved customers, or for alternatives.

The lists then hold only the sites that are free to choose, since each of them counts. What a
customer pays without any of them, at an existing site or by going unserved, is its fallback.
Opening a site for it alone may not be allowed, so a customer who has no such way out pays a
penalty above the cost of every feasible plan.
"""

import math
from dataclasses import replace

import numpy as np

from parallel_splp.model.costs import Points, Rows
from parallel_splp.model.definition import Definition
from parallel_splp.support.arrays import Array
from parallel_splp.uncapacitated.presolve.evaluate import WORST
from parallel_splp.uncapacitated.presolve.lists import order_ties
from parallel_splp.uncapacitated.presolve.reduction import (
    Postsolve,
    Reduced,
    Shifted,
    scaled,
    survey,
)


def reduce_restricted(
    instance: Definition, rows: Rows, complete_below: Array | float, every_plan: bool, cap: float
) -> tuple[Reduced, Postsolve]:
    """With `every_plan`, poor plans have their true cost too. No term costs more than `cap`."""
    kept, customers = instance.always_open, instance.customers
    free = np.flatnonzero(~kept & ~instance.closed)
    fewest = max(instance.fewest - int(kept.sum()), 0)
    most = min((instance.most or instance.sites) - int(kept.sum()), len(free))
    fixed = instance.fixed_costs[free] if len(free) else np.zeros(1)
    rows, outside = _among(rows, free, instance.sites), instance.assign(kept)[1]
    lowest, highest, alone, chosen = survey(rows, np.maximum(fixed, 0))
    lowest = np.minimum(lowest, outside)
    complete = np.diff(rows.start) == len(free)
    if isinstance(instance.costs, Points) and not np.all(np.isinf(complete_below)):
        highest, complete = np.maximum(highest, instance.costs.farthest()), np.ones(customers, bool)
    fallback = outside - lowest
    if fewest:  # Some site is open. The margin keeps even the dearest pair in the list.
        spread = np.maximum(highest - lowest, 0)
        margin = _power_of_two(spread.max()) if every_plan else 0
        fallback = np.where(complete, np.minimum(fallback, spread + margin), fallback)
    fallback_site = np.full(customers, -1)
    if instance.most is None and not every_plan and len(free):
        fallback_site = np.where(alone < fallback, free[chosen.astype(np.int64)], -1)
        fallback = np.minimum(fallback, alone)
    indifferent = instance.indifferent
    fallback[indifferent], fallback_site[indifferent] = 0, -1
    dearest = np.where(np.isfinite(fallback), fallback, np.maximum(highest - lowest, 0))
    above_all = float(dearest.sum() + np.abs(fixed).sum())
    penalty = _power_of_two(2 * above_all)
    stranded = np.isinf(fallback).any() and penalty <= cap
    postsolve = Postsolve(lowest, fallback, fallback_site, free)
    fallback = np.minimum(fallback, min(penalty, cap))
    horizon = np.minimum(fallback, np.maximum(complete_below - lowest, 0))
    shifted = Shifted(
        np.minimum(fixed, cap),
        rows,
        np.ones(len(fixed), bool),
        lowest,
        fallback,
        horizon,
        instance.total(kept, lowest),
        outside,
    )
    reduced = scaled(_without_rewards(shifted, cap), instance.whole)
    reduced.lists.limits[:] = fewest, most
    limit = math.ceil(0.75 * penalty * reduced.scale.per_cost) if stranded else WORST
    if every_plan:
        lost = order_ties(*rows, lowest, postsolve.fallback, reduced.lists, np.empty(len(fixed)))
        postsolve = replace(postsolve, keeps_all_pairs=not lost)
    cut_off_from = min(np.floor(cap * reduced.scale.per_cost), limit)
    return replace(
        reduced, restricted=True, infeasible_from=limit, cut_off_from=cut_off_from
    ), postsolve


def _power_of_two(least: float) -> float:
    """The smallest that is at least `least`, or 1 for 0."""
    mantissa, exponent = math.frexp(least)
    return math.ldexp(1, exponent - (mantissa == 0.5))


def _among(rows: Rows, free: Array, sites: int) -> Rows:
    """The allowed pairs of the `free` sites, which are numbered afresh."""
    place = np.full(sites, -1, np.int32)
    place[free] = np.arange(len(free))
    if len(free) == sites and rows.cost.max(initial=0) < np.inf:
        return rows
    usable = np.flatnonzero((place[rows.site] >= 0) & np.isfinite(rows.cost))
    start = np.searchsorted(usable, rows.start).astype(np.uint32)
    return Rows(start, place[rows.site[usable]].astype(np.uint32), rows.cost[usable])


def _without_rewards(shifted: Shifted, cap: float) -> Shifted:
    """A site that pays for being open becomes a free one, with a customer whom only it serves."""
    paying, (start, site, cost) = np.flatnonzero(shifted.fixed < 0), shifted.rows
    if not len(paying):
        return shifted
    reward, nothing = -shifted.fixed[paying], np.zeros(len(paying))
    start = np.append(start, start[-1] + 1 + np.arange(len(paying))).astype(np.uint32)
    return shifted._replace(
        fixed=np.maximum(shifted.fixed, 0),
        rows=Rows(start, np.append(site, paying).astype(np.uint32), np.append(cost, nothing)),
        lowest=np.append(shifted.lowest, nothing),
        fallback=np.append(shifted.fallback, np.minimum(reward, cap)),
        horizon=np.append(shifted.horizon, np.minimum(reward, cap)),
        offset=shifted.offset - math.fsum(reward),
        exact=np.append(shifted.exact, reward),
    )
