"""What a solution of the LP relaxation says: a bound, and what is worth searching.

Its duals need not be exact, since the bound is the Lagrangian one, computed here over all columns.
With reduced costs r = cost - duals * matrix, it is

    offset + duals * (the limits of their rows) + the sum over the columns of min(r * bound),

where a delivery's r, if it is negative, is added to that of its gate.
"""

from typing import NamedTuple

import numpy as np

from parallel_splp.problems.linear.highs import cost_factor
from parallel_splp.problems.linear.model import Model
from parallel_splp.problems.linear.parts import Parts, first_few, root_status
from parallel_splp.support.arrays import Array
from parallel_splp.tree.stack import CLOSED, FREE, OPEN

SUMMING_ERROR = 1e-13  # Of the sizes of the bound's terms.
DUAL_TOLERANCE = 1e-7  # HiGHS' own, in its terms.


class Prices(NamedTuple):
    """A solution of the relaxation, small enough to send and to save."""

    duals: Array  # Of the model's rows.
    columns: Array  # The rows of the nearest rule add `surcharges` to these, and `rebate` to all.
    surcharges: Array
    rebate: float
    estimate: Array  # Each choice's value.
    typical_cost: float  # The size of a plan's cost, without the offset.


class Advice(NamedTuple):
    reduced: Array  # Of each column. A choice's includes the gains of its deliveries.
    duals: Array
    estimate: Array
    ranked: Array  # The grouped columns, group by group and the most promising first.
    bound: float  # With the model's offset. It is infinite if there is no plan.
    typical_cost: float
    is_final: bool = False  # More work on the relaxation would not raise the bound.


def _scattered(columns: Array) -> Array:
    """A byte for each, which breaks ties. Else all customers would prefer the same few sources."""
    factor = np.uint32(0x9E3779B1)  # 2**32 over the golden ratio.
    hashed = columns.astype(np.uint32) * factor
    hashed = (hashed ^ (hashed >> 15)) * factor
    return (hashed >> 24).astype(np.int32)


def ranked_by(model: Model, priority: Array) -> Array:
    """Under the nearest rule, or if service is free, deliveries go by their distance."""
    own = model.delivering
    priority = priority.astype(np.float32)
    if len(model.farther_from) or not (model.cost[own].any() or priority[own].any()):
        priority[own] = model.distance
    grouped = np.flatnonzero(model.group >= 0)
    # One key, with the group above the bits of a float, which are made to keep its order.
    bits = priority[grouped].view(np.int32) ^ _scattered(grouped)
    keys = model.group[grouped].astype(np.int64) << 32
    keys += np.where(bits < 0, -(bits & 0x7FFFFFFF), bits)
    return grouped[np.argsort(keys, kind="stable")].astype(np.int32)


def without_a_relaxation(parts: Parts, liking: Array) -> Advice:
    model = parts.model
    ranked = ranked_by(model, model.cost)
    two_best = ranked[first_few(model.group[ranked], 2)]
    others = np.abs(model.cost[model.group < 0])
    usual_other = np.median(others[others > 0]) if others.any() else 0
    typical = float(model.cost[two_best].sum() + usual_other)
    duals = np.zeros(len(model.row_lower))
    return Advice(model.cost, duals, liking, ranked, model.cost_range()[0], typical)


def lagrangian(parts: Parts, prices: Prices, live: Array) -> tuple[Array, float]:
    """The reduced costs and the bound, if only these grouped columns are `live`."""
    model, duals = parts.model, prices.duals
    reduced = parts.reduced(duals)
    reduced[prices.columns] += prices.surcharges
    gaining = live[reduced[live] < 0]
    is_lane = gaining >= model.deliveries.stop
    # The lanes of one group together carry at most what their site can take, if that is open.
    lanes = gaining[is_lane]
    lanes = lanes[np.lexsort((reduced[lanes], model.group[lanes]))]
    gaining = np.append(gaining[~is_lane], lanes[first_few(model.group[lanes], 1)])
    reduced[: model.choices] += np.bincount(model.gate[gaining], reduced[gaining], model.choices)

    others = np.flatnonzero(model.group < 0)
    ends = np.where(reduced[others] > 0, model.lower[others], model.upper[others])
    noise = DUAL_TOLERANCE / cost_factor(prices.typical_cost)
    ends[np.isinf(ends) & (np.abs(reduced[others]) <= noise)] = 0
    limits = np.where(duals > 0, model.row_lower, np.where(duals < 0, model.row_upper, 0))
    terms = np.concatenate([duals * limits, reduced[others] * ends, [-prices.rebate]])
    error = SUMMING_ERROR * (np.abs(terms).sum() + prices.typical_cost)
    return reduced, model.offset + float(terms.sum()) - error


def advice_at(parts: Parts, prices: Prices) -> Advice:
    model = parts.model
    reduced, bound = lagrangian(parts, prices, parts.alive_at_root())
    # A little of what its gates cost is added to each column, so that likely sources rank first.
    dislike = np.append(np.maximum(reduced[: model.choices], 0), 0) / len(model.unserved)
    priority = reduced + dislike[model.gate] + dislike[model.second_gate]
    service_is_free = model.flows_follow_sites and not model.cost[model.delivering].any()
    ranked = ranked_by(model, model.cost if service_is_free else priority)
    return Advice(reduced, prices.duals, prices.estimate, ranked, bound, prices.typical_cost)


def worth_searching(
    parts: Parts, advice: Advice, status: Array, cutoff: float
) -> tuple[Array, Array]:
    """Reduced-cost fixing: the status and the grouped columns of the plans below the `cutoff`."""
    model = parts.model
    of_choices = advice.reduced[: model.choices]
    is_free = root_status(model) == FREE
    against = np.where(status == OPEN, of_choices, np.where(status == CLOSED, -of_choices, 0))
    room = cutoff - advice.bound - np.maximum(against[is_free], 0).sum()
    status = status.copy()
    status[(status == FREE) & (of_choices > room)] = CLOSED
    status[(status == FREE) & (-of_choices > room)] = OPEN
    columns = parts.alive(status, advice.ranked)
    # A delivery that is used at all is then used in full, and costs all its reduced cost.
    if model.flows_follow_sites or model.integral[model.delivering].all():
        opening = np.append(np.where(status == FREE, np.maximum(of_choices, 0), 0), 0)
        penalty = np.maximum(advice.reduced[columns], 0) + opening[model.gate[columns]]
        columns = columns[(penalty <= room) | (columns >= model.deliveries.stop)]
    return status, columns
