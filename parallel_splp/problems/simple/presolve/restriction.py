"""The reduction to lists under a count, with unserved customers, or for alternatives.

The lists then hold only the sites that are free to choose, since each of them counts. What a
customer pays without any of them, at an existing site or by going unserved, is its fallback.
Opening a site for it alone may not be allowed, so a customer who has no such way out pays a
penalty above the cost of every feasible plan.
"""

import math

import numpy as np

from parallel_splp.geometry.costs import Points, Rows
from parallel_splp.model.definition import Definition
from parallel_splp.problems.simple.presolve.lists import order_ties
from parallel_splp.problems.simple.presolve.postsolve import Postsolve
from parallel_splp.problems.simple.presolve.reduction import Reduced, Shifted, scaled, survey
from parallel_splp.support.arrays import Array

# A plan from this share of the penalty on has paid it. No other plan costs more than half of it.
PENALTY_SHARE = 0.75


def reduce_restricted(
    instance: Definition, rows: Rows, complete_below: Array | float, every_plan: bool, cap: float
) -> tuple[Reduced, Postsolve]:
    """With `every_plan`, poor plans have their true cost too. No term costs more than `cap`."""
    kept = instance.always_open
    free = np.flatnonzero(~kept & ~instance.closed)
    fewest = max(instance.fewest - int(kept.sum()), 0)
    most = min((instance.most or instance.sites) - int(kept.sum()), len(free))
    fixed = instance.fixed_costs[free] if len(free) else np.zeros(1)
    rows = _among(rows, free, instance.sites)

    outside = instance.assign(kept)[1]  # What each customer pays without any free site.
    lowest, highest, alone, alone_site = survey(rows, np.maximum(fixed, 0))
    lowest = np.minimum(lowest, outside)
    reaches_all = np.diff(rows.start) == len(free)
    if isinstance(instance.costs, Points) and not np.all(np.isinf(complete_below)):
        highest = np.maximum(highest, instance.costs.farthest())
        reaches_all[:] = True
    spread = np.maximum(highest - lowest, 0)

    # The most that each customer need pay above its lowest cost; infinite if it can be stranded.
    fallback = outside - lowest
    fallback_site = np.full(instance.customers, -1)
    if fewest:  # Some site is open. The margin keeps even the dearest pair in the list.
        margin = _power_of_two(spread.max()) if every_plan else 0
        np.minimum(fallback, spread + margin, out=fallback, where=reaches_all)
    if instance.most is None and not every_plan and len(free):  # A site may open for it alone.
        opens = alone < fallback
        fallback[opens], fallback_site[opens] = alone[opens], free[alone_site[opens].astype(int)]
    indifferent = instance.indifferent
    fallback[indifferent], fallback_site[indifferent] = 0, -1

    dearest_plan = np.where(np.isfinite(fallback), fallback, spread).sum() + np.abs(fixed).sum()
    penalty = _power_of_two(2 * float(dearest_plan))
    finite_fallback = np.minimum(fallback, min(penalty, cap))
    shifted = Shifted(
        fixed=np.minimum(fixed, cap),
        rows=rows,
        usable=np.ones(len(fixed), bool),
        lowest=lowest,
        fallback=finite_fallback,
        horizon=np.minimum(finite_fallback, np.maximum(complete_below - lowest, 0)),
        offset=instance.total(kept, lowest),
        exact=outside,
    )
    lists, scale = scaled(_without_rewards(shifted, cap), instance.whole)
    lists.limits[:] = fewest, most
    if np.isinf(fallback).any() and penalty <= cap:
        scale = scale._replace(infeasible_from=math.ceil(PENALTY_SHARE * penalty * scale.per_cost))
    scale = scale._replace(cut_off_from=min(np.floor(cap * scale.per_cost), scale.infeasible_from))
    lost = order_ties(*rows, lowest, fallback, lists, np.empty(len(fixed))) if every_plan else 0
    return Reduced(lists, scale), Postsolve(lowest, fallback, fallback_site, free, not lost)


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
    paying = np.flatnonzero(shifted.fixed < 0)
    start, site, cost = shifted.rows
    if not len(paying):
        return shifted
    reward = -shifted.fixed[paying]
    nothing = np.zeros(len(paying))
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
