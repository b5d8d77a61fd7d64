"""The sub-MIP of a crossover: a few choices are free, and the flows may take a few other ways."""

import math
from typing import NamedTuple

import numpy as np

from parallel_splp.problems.linear.brief_tree import BriefTree
from parallel_splp.problems.linear.evaluation import Evaluator, Served
from parallel_splp.problems.linear.highs import WarmLP
from parallel_splp.problems.linear.model import Model
from parallel_splp.problems.linear.parts import Parts, cheapest_deliveries, first_few, status_of
from parallel_splp.problems.linear.pooling import Pools, refined
from parallel_splp.support.arrays import Array
from parallel_splp.tree.stack import FREE

# These were set on the cases of `benchmarks/rules.py` and `benchmarks/networks.py`.
LOOKED_AT = 14  # The most promising columns of each group.
NEAR_COLUMNS = 6  # That a pool gets if the window affects it.
SPARE_COLUMNS = 400  # The best of all others, so that loads can shift beyond the window.
MOST_POOLS, TELLING_SOURCES = 450, 4
LEAST_GAIN = 1e-6  # Of a plan's cost.
WORK_A_COLUMN = 60  # For ranking and pooling each that is looked at.


class Improved(NamedTuple):
    chosen: Array | None  # None if nothing better was found.
    is_complete: bool  # The window holds nothing better, as far as its columns go.


class Candidates(NamedTuple):
    """The columns that a window may use, group by group and the best first."""

    column: Array
    group: Array
    extra: Array  # Its reduced cost, beyond that of what the group uses now.
    is_sure: Array  # Its sources are open, and are not free.
    is_used: Array
    is_affected: Array  # Its group may lose its source, or gain a better one.


def improved(
    evaluator: Evaluator, chosen: Array, free: Array, served: Served | None, most_work: float
) -> Improved:
    """Better choices than those `chosen`, which differ only where they are `free`."""
    status = status_of(chosen, free)
    candidates = _candidates(evaluator, status, served)
    small = _pooled(evaluator.parts, candidates)
    part = small.part(status, small.alive(status, np.flatnonzero(small.model.group >= 0)))
    lp = WarmLP(part, evaluator.factor, evaluator.alarm, {})
    lp.start_from(*cheapest_deliveries(small.model, part))
    tree = BriefTree(lp, part, evaluator.factor)
    margin = LEAST_GAIN * evaluator.advice.typical_cost + 1e-6 / evaluator.factor
    values = tree.search(served.cost - margin if served else math.inf, margin, most_work)
    evaluator.work += lp.work + WORK_A_COLUMN * len(candidates.column)
    if values is None:
        return Improved(None, tree.is_complete)
    return Improved(np.isin(np.arange(len(chosen)), part.columns[values > 0.5]), tree.is_complete)


def _candidates(evaluator: Evaluator, status: Array, served: Served | None) -> Candidates:
    model, advice = evaluator.parts.model, evaluator.advice
    live = evaluator.alive(status)
    is_free = np.append(status == FREE, False)
    is_sure = ~(is_free[model.gate[live]] | is_free[model.second_gate[live]])
    is_used = np.isin(live, served.columns, kind="table") if served else np.zeros(len(live), bool)
    looked_at = first_few(model.group[live], LOOKED_AT) | is_used
    looked_at[np.flatnonzero(is_sure)[first_few(model.group[live[is_sure]], 1)]] = True
    live, is_sure, is_used = live[looked_at], is_sure[looked_at], is_used[looked_at]
    group = model.group[live]

    # The duals of the parent say what is scarce now, and those of the root what will be.
    reduced = evaluator.reduced(live, (served.duals + advice.duals) / 2 if served else advice.duals)
    if len(model.farther_from):
        is_delivery = live < model.deliveries.stop
        reduced[is_delivery] = model.distance[live[is_delivery] - model.deliveries.start]
    now = np.full(model.group.max(initial=0) + 1, np.inf)
    np.minimum.at(now, group[is_used], reduced[is_used])
    is_affected = np.isinf(now)
    np.minimum.at(now, group[is_affected[group]], reduced[is_affected[group]])
    extra = reduced - now[group]
    is_affected[group[~is_sure & (is_used | (extra < 0))]] = True
    order = np.lexsort((extra, group))
    return Candidates(
        *(k[order] for k in (live, group, extra, is_sure, is_used, is_affected[group]))
    )


def _pooled(parts: Parts, candidates: Candidates) -> Parts:
    """An affected pool gets its best columns, and one that is sure. The others keep theirs."""
    model = parts.model
    column, group, extra, is_sure, is_used, is_affected = candidates
    of_deliveries = np.maximum(model.amount, 1e-9 * model.amount.max() or 1)
    of_lanes = np.full(model.group.max(initial=0) + 1, model.amount.sum() or 1)
    per_unit = extra / np.append(of_deliveries, of_lanes)[group]
    is_spare = np.zeros(len(column), bool)
    if not model.flows_follow_sites:
        spare = np.flatnonzero(~is_affected & ~is_used)
        is_spare[spare[np.argsort(per_unit[spare], kind="stable")[:SPARE_COLUMNS]]] = True

    if parts.only_covers:
        pool = _alike_in_reach(model, column, is_sure)
    else:
        pool = _pools(model, column, is_used, is_affected | is_spare, per_unit)
    pools = Pools(parts, pool, column)
    complete = np.flatnonzero(pools.is_complete)
    best_first = complete[np.lexsort((pools.sum_of(extra)[complete], pools.group[complete]))]
    sure = best_first[pools.sum_of(is_sure)[best_first] > 0]
    is_near = np.zeros(len(pools.group), bool)
    is_near[best_first[first_few(pools.group[best_first], NEAR_COLUMNS)]] = True
    is_near[sure[first_few(pools.group[sure], 1)]] = True
    is_near &= pools.sum_of(is_affected) > 0
    return pools.parts(is_near | (pools.sum_of(is_used | is_spare) > 0))


def _alike_in_reach(model: Model, live: Array, is_sure: Array) -> Array:
    """A pool's customers have a sure source in common, or else the same free ones."""
    group, source = model.group[live], model.gate[live]
    marks = np.random.default_rng(0).integers(2**40, size=model.choices)
    key = np.bincount(group, marks[source], len(model.unserved))
    key[group[is_sure]] = -1 - source[is_sure]
    pool: Array = np.unique(key, return_inverse=True)[1]
    return pool


def _pools(model: Model, live: Array, is_used: Array, may_move: Array, per_unit: Array) -> Array:
    """Customers are pooled by their source, and then by ever more of where they would go."""
    count = len(model.unserved)
    everyone = np.arange(count)
    if count <= MOST_POOLS:
        return everyone
    group, source = model.group[live], model.gate[live]

    def by_group(places: Array, values: Array) -> Array:
        feature = np.full(count, -1)
        feature[group[places]] = values
        return feature

    is_delivery = live < model.deliveries.stop
    used = np.flatnonzero(is_used & is_delivery)
    is_split = np.bincount(group[used], minlength=count) > 1
    pool = refined(by_group(used, source[used]) + 1, np.where(is_split, everyone, -1))
    others = np.flatnonzero(~is_used & may_move & is_delivery)
    features = []
    for rank in range(TELLING_SOURCES):
        is_next = first_few(group[others], 1)
        best, others = others[is_next], others[~is_next]
        features.append(by_group(best, source[best]))
        if rank == 0 and len(best):  # And by how much that would cost them.
            thirds = np.quantile(per_unit[best], [1 / 3, 2 / 3])
            features.append(by_group(best, np.searchsorted(thirds, per_unit[best])))
    for depth, feature in enumerate([*features, everyone]):
        finer = refined(pool, np.where(features[0] < 0, -1, feature))
        if depth and finer.max() >= MOST_POOLS:
            break
        pool = finer
    return pool
