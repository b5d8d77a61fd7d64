"""The sub-MIP of a crossover: a few choices are free, and the flows may take a few other ways."""

import math
from typing import NamedTuple

import numpy as np

from parallel_splp.problems.linear.brief_tree import BriefTree
from parallel_splp.problems.linear.evaluation import Evaluator, Served
from parallel_splp.problems.linear.highs import WarmLP
from parallel_splp.problems.linear.model import Model
from parallel_splp.problems.linear.parts import cheapest_deliveries, first_few, status_of
from parallel_splp.problems.linear.pooling import Pools, refined
from parallel_splp.support.arrays import Array

# These were set on the cases of `benchmarks/rules.py` and `benchmarks/networks.py`.
LOOKED_AT = 14  # The most promising columns of each group.
NEAR_COLUMNS = 6  # That a pool gets if the window affects it.
SPARE_COLUMNS = 400  # The best of all others, so that loads can shift beyond the window.
MOST_POOLS = 450
LEAST_GAIN = 1e-6  # Of a plan's cost.
WORK_A_COLUMN = 60  # For ranking and pooling each that is looked at.


class Improved(NamedTuple):
    chosen: Array | None  # None if nothing better was found.
    is_complete: bool  # The window holds nothing better, as far as its columns go.


def improved(
    evaluator: Evaluator, chosen: Array, free: Array, served: Served | None, most_work: float
) -> Improved:
    """Better choices than those `chosen`, which differ only where they are `free`."""
    model, advice = evaluator.parts.model, evaluator.advice
    status = status_of(chosen, free)
    live = evaluator.alive(status)
    is_free = np.append(free, False)
    is_sure = ~(is_free[model.gate[live]] | is_free[model.second_gate[live]])
    is_used = np.isin(live, served.columns if served else [], kind="table" if served else None)
    looked_at = first_few(model.group[live], LOOKED_AT) | is_used
    looked_at[np.flatnonzero(is_sure)[first_few(model.group[live[is_sure]], 1)]] = True
    live, is_sure, is_used = live[looked_at], is_sure[looked_at], is_used[looked_at]
    group = model.group[live]
    # The duals of the parent say what is scarce now, and those of the root what will be.
    reduced = evaluator.reduced(live, (served.duals + advice.duals) / 2 if served else advice.duals)
    if len(model.farther_from):
        reduced[live < model.deliveries.stop] = model.distance[
            live[live < model.deliveries.stop] - model.deliveries.start
        ]
    groups = model.group.max(initial=0) + 1
    now = np.full(groups, np.inf)
    np.minimum.at(now, group[is_used], reduced[is_used])
    is_affected = np.isinf(now) | (np.bincount(group, is_used & ~is_sure, groups) > 0)
    np.minimum.at(now, group[np.isinf(now[group])], reduced[np.isinf(now[group])])
    reduced -= now[group]
    is_affected[group[~is_sure & (reduced < 0)]] = True
    order = np.lexsort((reduced, group))
    live, group, reduced, is_sure, is_used = (
        k[order] for k in (live, group, reduced, is_sure, is_used)
    )
    per_unit = (
        reduced
        / np.append(
            np.maximum(model.amount, 1e-9 * model.amount.max() or 1),
            np.full(groups, model.amount.sum() or 1),
        )[group]
    )
    spare = np.flatnonzero(~is_affected[group] & ~is_used)
    is_spare = np.zeros(len(live), bool)
    if not model.flows_follow_sites:
        is_spare[spare[np.argsort(per_unit[spare], kind="stable")[:SPARE_COLUMNS]]] = True

    pools = Pools(
        evaluator.parts, _pools(model, live, is_used, is_affected[group] | is_spare, per_unit), live
    )
    complete = np.flatnonzero(pools.is_complete)
    best_first = complete[np.lexsort((pools.sum_of(reduced)[complete], pools.group[complete]))]
    sure = best_first[pools.sum_of(is_sure)[best_first] > 0]
    near = np.zeros(len(pools.group), bool)
    near[best_first[first_few(pools.group[best_first], NEAR_COLUMNS)]] = True
    near[sure[first_few(pools.group[sure], 1)]] = True
    small = pools.parts(
        (near & (pools.sum_of(is_affected[group]) > 0)) | (pools.sum_of(is_used | is_spare) > 0)
    )
    part = small.part(status, small.alive(status, np.flatnonzero(small.model.group >= 0)))

    lp = WarmLP(part, evaluator.factor, evaluator.alarm, {})
    lp.start_from(*cheapest_deliveries(small.model, part))
    tree = BriefTree(lp, part, evaluator.factor)
    margin = LEAST_GAIN * advice.typical_cost + 1e-6 / evaluator.factor
    values = tree.search(served.cost - margin if served else math.inf, margin, most_work)
    evaluator.work += lp.work + WORK_A_COLUMN * len(live)
    better = (
        None if values is None else np.isin(np.arange(model.choices), part.columns[values > 0.5])
    )
    return Improved(better, tree.is_complete)


def _pools(model: Model, live: Array, is_used: Array, may_move: Array, per_unit: Array) -> Array:
    """Customers are pooled by their source, and then by ever more of where they would go."""
    count = len(model.unserved)
    everyone = np.arange(count)
    if count <= MOST_POOLS:
        return everyone
    group = model.group[live]
    is_delivery = live < model.deliveries.stop
    used = np.flatnonzero(is_used & is_delivery)
    source = np.full(count, -1)
    source[group[used]] = model.gate[live[used]]
    is_split = np.bincount(group[used], minlength=count) > 1
    pool = refined(refined(0 * everyone, source), np.where(is_split, everyone, -1))
    others = np.flatnonzero(~is_used & may_move & is_delivery)
    features = []
    for rank in range(4):
        is_next = first_few(group[others], 1)
        best, others = others[is_next], others[~is_next]
        features.append(np.full(count, -1))
        features[-1][group[best]] = model.gate[live[best]]
        if not rank and len(best):  # And by how much it would cost them, in thirds.
            features.append(np.full(count, -1))
            features[-1][group[best]] = np.searchsorted(
                np.quantile(per_unit[best], [1 / 3, 2 / 3]), per_unit[best]
            )
    for depth, feature in enumerate([*features, everyone]):
        finer = refined(pool, np.where(features[0] < 0, -1, feature))
        if depth and finer.max() >= MOST_POOLS:
            break
        pool = finer
    return pool
