"""Advice for the islands, and soon: from one round of PDLP, or from a model of pooled customers."""

import math

import numpy as np

from parallel_splp.engine.alarm import Alarm
from parallel_splp.problems.linear.advice import Advice, advice_at, ranked_by, without_a_relaxation
from parallel_splp.problems.linear.model import Model
from parallel_splp.problems.linear.parts import Parts, first_few, root_status, status_of
from parallel_splp.problems.linear.pooling import Pools, refined
from parallel_splp.problems.linear.relaxation import ADVICE_WORK, Relaxation
from parallel_splp.support.arrays import Array

# Above these two, customers are pooled. Below them, a round that gives a bound takes a second.
MOST_GROUPS, MOST_DELIVERIES = 450, 250_000
FEWEST_POOLS = 150
FEWEST_KEPT = 0.8  # Of the columns. Under a short distance limit, a pool shares few sources.
TELLING_SOURCES = 3  # The best of a customer, by which it is pooled.
MOST_POOLING_ERROR = 1.1  # On a map it is about 1.02. Random costs have no similar customers.


def first_advice(parts: Parts, rough: Advice, chosen: Array, alarm: Alarm) -> Advice:
    model = parts.model
    is_large = len(model.unserved) > MOST_GROUPS and len(model.deliveries) > MOST_DELIVERIES
    may_pool = is_large and rough.bound > -math.inf and not parts.only_covers
    if may_pool and (advice := _pooled_advice(parts, rough, chosen, alarm)):
        return advice
    relaxation = Relaxation(parts, rough, chosen, ADVICE_WORK)
    relaxation.solve(alarm, rounds=1)
    if relaxation.prices is None or relaxation.bound == math.inf:
        return rough._replace(bound=max(rough.bound, relaxation.bound))
    return advice_at(parts, relaxation.prices)._replace(is_final=relaxation.is_exact)


def _by_best_sources(model: Model, live: Array) -> Array:
    """A pool for each group of deliveries."""
    others = live[live < model.deliveries.stop]
    pool = np.zeros(len(model.unserved), np.int64)
    for _ in range(TELLING_SOURCES):
        is_best = first_few(model.group[others], 1)
        source = np.full(len(pool), -1)
        source[model.group[others[is_best]]] = model.gate[others[is_best]]
        others = others[~is_best]
        finer = refined(pool, source)
        if pool.max() < FEWEST_POOLS and (finer.max() < MOST_GROUPS or not pool.any()):
            pool = finer
    return pool


def _pooled_advice(parts: Parts, rough: Advice, chosen: Array, alarm: Alarm) -> Advice | None:
    """None if the pools are no good stand-in. Their bound is none for the model itself."""
    model = parts.model
    live = parts.alive(root_status(model), rough.ranked)
    pools = Pools(parts, _by_best_sources(model, live), live)
    if pools.sum_of(np.ones(len(live)))[pools.is_complete].sum() < FEWEST_KEPT * len(live):
        return None
    small = pools.parts(pools.is_complete)
    coarse = without_a_relaxation(small, rough.estimate)
    if _cost_of(small, coarse, chosen) > MOST_POOLING_ERROR * _cost_of(parts, rough, chosen):
        return None
    relaxation = Relaxation(small, coarse, chosen, ADVICE_WORK)
    relaxation.solve(alarm, rounds=2)
    prices = relaxation.prices
    if prices is None or relaxation.bound > small.model.cost_range()[1]:
        return None
    first, last = model.first_serving_row, model.first_serving_row + len(small.model.unserved)
    for_serving = np.zeros(len(model.unserved))
    duals = np.concatenate([prices.duals[:first], for_serving, prices.duals[last:]])
    reduced = parts.reduced(duals)
    reduced[: model.choices] = advice_at(small, prices).reduced[: model.choices]
    order_changes = duals.any() and not model.flows_follow_sites
    ranked = ranked_by(model, reduced) if order_changes else rough.ranked
    return Advice(reduced, duals, prices.estimate, ranked, rough.bound, prices.typical_cost)


def _cost_of(parts: Parts, advice: Advice, chosen: Array) -> float:
    """Roughly: with every group at the best of the `chosen` sources."""
    model = parts.model
    live = parts.alive(status_of(chosen), advice.ranked)
    best = live[first_few(model.group[live], 1)]
    fixed = np.abs(model.cost[: len(chosen)][chosen]).sum()
    return float(fixed + model.cost[best[best < model.deliveries.stop]].sum())
