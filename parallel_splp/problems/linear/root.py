"""The LP relaxation of the entire model: a bound, and advice on what is worth searching.

HiGHS solves it on a core of the columns, which grows by pricing. Its duals need not be exact, since
the bound is the Lagrangian one, computed here over all columns. With reduced costs
r = cost - duals * matrix, it is

    offset + duals * (the limits of their rows) + the sum over the columns of min(r * bound),

where a delivery's r, if it is negative, is added to that of its gate.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import hstack

from parallel_splp.engine.alarm import Alarm
from parallel_splp.problems.linear.highs import EXACT_LP, End, cost_factor, relaxed, solve
from parallel_splp.problems.linear.model import Model
from parallel_splp.problems.linear.parts import Part, Parts, first_few, root_status, status_of
from parallel_splp.problems.linear.pooling import Pools, refined
from parallel_splp.problems.linear.rules import WRITTEN_RULES
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError
from parallel_splp.tree.stack import CLOSED, FREE, OPEN

# The simplex method takes a third of a second for this many columns, and minutes for 100,000. The
# first-order method PDLP then comes within 0.02% in these many iterations, which take 2 s.
MOST_FOR_SIMPLEX, FEWEST_ITERATIONS, MOST_ITERATIONS = 3000, 1000, 8000
# Smaller cores get more iterations: as many as make this much work, for advice and for a bound.
ADVICE_WORK, BOUND_WORK = 3e7, 2e8
MOST_ROUNDS = 4  # Of pricing under PDLP.
CONVERGED = 1e-3  # The share of the bound that the columns outside the core may still take off.
LEAST_ESCAPE = 0.01  # A smaller share may be an error of PDLP.
FEWEST_IN_CORE, OPEN_IN_CORE = 6, 2  # Columns of each group: any, and those of a plan's sources.
CHEAP_CORE = 25_000  # Deliveries, and as many lanes. PDLP needs less for them than for a round.
MOST_NEAREST_ENTRIES = 300_000  # About half as many as the other rows of a large core have.
TIME_SHARE = 0.6  # Of what is left of a time limit, for one round.
SUMMING_ERROR = 1e-13  # Of the sizes of the bound's terms.
MOST_POOLING_ERROR = 1.1  # On a map it is about 1.02. Random costs have no similar customers.
MOST_GROUPS, FEWEST_POOLS = 450, 150  # Above the first, customers are pooled for the advice.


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
    hashed = columns.astype(np.uint32) * np.uint32(0x9E3779B1)  # 2**32 over the golden ratio.
    hashed = (hashed ^ (hashed >> 15)) * np.uint32(0x9E3779B1)
    return (hashed >> 24).astype(np.int32)


def _ranked_by(model: Model, priority: Array) -> Array:
    """Under the nearest rule, or if service is free, deliveries go by their distance."""
    own = slice(model.deliveries.start, model.deliveries.stop)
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
    ranked = _ranked_by(model, model.cost)
    second = ranked[first_few(model.group[ranked], 2)]
    others = np.abs(model.cost[model.group < 0])
    typical = float(
        model.cost[second].sum() + (np.median(others[others > 0]) if others.any() else 0)
    )
    duals = np.zeros(len(model.row_lower))
    return Advice(model.cost, duals, liking, ranked, model.cost_range()[0], typical)


def lagrangian(parts: Parts, prices: Prices, live: Array) -> tuple[Array, float]:
    """The reduced costs and the bound, if only these grouped columns are `live`."""
    model, duals = parts.model, prices.duals
    reduced = model.cost - parts.matrix.T @ duals
    reduced[prices.columns] += prices.surcharges
    gaining = live[reduced[live] < 0]
    deliveries, lanes = (
        gaining[gaining < model.deliveries.stop],
        gaining[gaining >= model.deliveries.stop],
    )
    # The lanes of one group together carry at most what their site can take, if that is open.
    lanes = lanes[np.lexsort((reduced[lanes], model.group[lanes]))]
    gaining = np.append(deliveries, lanes[first_few(model.group[lanes], 1)])
    reduced[: model.choices] += np.bincount(model.gate[gaining], reduced[gaining], model.choices)
    others = np.flatnonzero(model.group < 0)
    ends = np.where(reduced[others] > 0, model.lower[others], model.upper[others])
    is_noise = np.isinf(ends) & (np.abs(reduced[others]) <= 1e-7 / cost_factor(prices.typical_cost))
    limits = np.where(duals > 0, model.row_lower, np.where(duals < 0, model.row_upper, 0))
    terms = np.concatenate(
        [duals * limits, reduced[others] * np.where(is_noise, 0, ends), [-prices.rebate]]
    )
    error = SUMMING_ERROR * (np.abs(terms).sum() + prices.typical_cost)
    return reduced, model.offset + float(terms.sum()) - error


def advice_at(parts: Parts, prices: Prices) -> Advice:
    model = parts.model
    live = parts.alive(root_status(model), np.flatnonzero(model.group >= 0))
    reduced, bound = lagrangian(parts, prices, live)
    # A little of what its gates cost is added to each column, so that likely sources rank first.
    dislike = np.append(np.maximum(reduced[: model.choices], 0), 0) / len(model.unserved)
    priority = reduced + dislike[model.gate] + dislike[model.second_gate]
    is_free = (
        not model.cost[model.deliveries.start : model.deliveries.stop].any()
        and model.flows_follow_sites
    )
    ranked = _ranked_by(model, model.cost if is_free else priority)
    return Advice(reduced, prices.duals, prices.estimate, ranked, bound, prices.typical_cost)


class Relaxation:
    """Round by round, on a core of the columns that starts with what the `chosen` sources need."""

    def __init__(self, parts: Parts, advice: Advice, chosen: Array, work: float) -> None:
        self._parts = parts
        self._model = model = parts.model
        self._status = root_status(model)
        self._live = live = parts.alive(self._status, advice.ranked)
        self._group = group = model.group[live]
        self._work = work
        self._duals = advice.duals
        self._typical_cost = advice.typical_cost
        is_chosen = np.append(chosen, True)
        is_open = is_chosen[model.gate[live]] & is_chosen[model.second_gate[live]]
        opened_before = np.cumsum(is_open) - is_open
        opened_before -= np.maximum.accumulate(np.where(first_few(group, 1), opened_before, 0))
        # A customer's dual is seldom above the cost of its second source.
        sources = len(np.unique(model.gate[live]))
        self._length = max(
            FEWEST_IN_CORE, sources // max(len(np.unique(model.gate[live[is_open]])), 1)
        )
        self._in_core = first_few(group, FEWEST_IN_CORE) | (len(live) <= MOST_FOR_SIMPLEX // 2)
        self._in_core |= (opened_before < OPEN_IN_CORE) & (
            is_open | first_few(group, 4 * self._length)
        )
        if np.count_nonzero(self._in_core) > MOST_FOR_SIMPLEX or model.second_gate.max() >= 0:
            for kind in (live < model.deliveries.stop, live >= model.deliveries.stop):
                each = CHEAP_CORE // max(len(np.unique(group[kind])), 1)
                self._in_core |= kind & first_few(group, each)
        self._inexact_rounds = 0
        self.prices: Prices | None = None  # The best so far, with their bound.
        self.bound = -math.inf
        self.is_done = self.is_exact = False

    def solve(self, alarm: Alarm, rounds: float = MOST_ROUNDS) -> None:
        """With at most this many inexact `rounds`, once there are prices."""
        while not (self.is_done or (self.prices and self._inexact_rounds >= rounds)):
            self.next_round(alarm)

    def next_round(self, alarm: Alarm) -> int:
        """Returns its work."""
        live, group, in_core = self._live, self._group, self._in_core
        # Inexact duals prove nothing if a written variable has no bounds.
        lacks_bound = self._inexact_rounds > 0 and self.bound == -math.inf
        is_exact = np.count_nonzero(in_core) <= MOST_FOR_SIMPLEX or lacks_bound
        self._inexact_rounds += not is_exact
        escapes = self._escapes()
        part = self._parts.part(
            self._status,
            live[in_core],
            most_entries=MOST_NEAREST_ENTRIES,
            further_rows=self._parts.matrix[:, escapes].indices,
        )
        options = EXACT_LP if is_exact else self._first_order(part, alarm)
        wider = relaxed(self._with_columns(part, escapes))
        start = np.zeros(len(part.row_lower)) if is_exact else self._starting_duals(part)
        shifted = wider._replace(cost=wider.cost - wider.matrix.T @ start)
        end, values, duals, work = solve(shifted, cost_factor(self._typical_cost), alarm, options)
        if end == End.UNBOUNDED:
            raise InputError(
                "the written rules let the cost fall without end; bound their variables"
            )
        if values is None:
            self.is_done = bool(in_core.all())
            if self.is_done and end == End.INFEASIBLE and is_exact:
                self.bound = math.inf
            self._length *= 4
            in_core |= first_few(group, self._length)
            return work
        estimated_cost = self._model.offset + float(wider.cost @ values)
        values, escaped = np.split(values, [len(part.columns)])
        prices = self._prices(part, values, duals + start)
        self._duals = prices.duals
        reduced, bound = lagrangian(self._parts, prices, live)
        gain = bound - self.bound if self.prices else math.inf
        if bound >= self.bound:
            self.prices, self.bound = prices, bound
        self._typical_cost = prices.typical_cost
        shortfall = math.inf  # What the columns outside the core take off the bound.
        if bound > -math.inf:
            shortfall = lagrangian(self._parts, prices, live[in_core])[1] - bound
        least = 1e-9 if is_exact else LEAST_ESCAPE
        needs_more = np.isin(group, self._model.group[escapes[escaped > least]])
        wanted = np.flatnonzero(~in_core & (needs_more | (reduced[live] < 0)))
        if is_exact:
            is_close = shortfall <= 10 * SUMMING_ERROR * prices.typical_cost
            self.is_done = self.is_exact = not len(wanted) or (is_close and not needs_more.any())
        else:
            doubt = max(shortfall, min(abs(estimated_cost - bound) / 2, gain))
            is_close = doubt <= CONVERGED * prices.typical_cost
            has_converged = is_close and escaped.sum() <= CONVERGED * len(self._model.unserved)
            is_last = self._inexact_rounds >= MOST_ROUNDS and bound > -math.inf
            self.is_done = has_converged or is_last
        wanted = wanted[np.lexsort((reduced[live[wanted]], group[wanted]))]
        in_core[wanted[first_few(group[wanted], 2 * self._length)]] = True
        return work

    def _starting_duals(self, part: Part) -> Array:
        """PDLP always starts from 0. But equations, times any duals, can be taken off the costs.

        With plants, where costs pile up over the levels, that saves most of its iterations.
        """
        model, duals = self._model, self._duals.copy()
        serving = duals[model.first_serving_row :][: len(model.unserved)]
        if not serving.any():
            own = self._live[self._live < model.deliveries.stop]
            least = np.where(model.unserved < 0, np.inf, model.cost[model.unserved])
            np.minimum.at(least, model.group[own], (model.cost - self._parts.matrix.T @ duals)[own])
            serving[:] = np.where(least < np.inf, least, 0)
        start = np.zeros(len(part.row_lower))
        start[: len(part.rows)] = duals[part.rows]
        return np.where(part.row_lower == part.row_upper, start, 0)

    def _escapes(self) -> Array:
        """Each group's best delivery outside the core. It joins the LP, but without its gate.

        Else a few customers get duals far above its cost, and spoil the bound. A group that uses it
        needs more columns.
        """
        model = self._model
        outside = self._live[~self._in_core & (self._live < model.deliveries.stop)]
        reduced = (model.cost - self._parts.matrix.T @ self._duals)[outside]
        least = np.full(len(model.unserved), np.inf)
        np.minimum.at(least, model.group[outside], reduced)
        best = outside[reduced == least[model.group[outside]]]
        escapes: Array = best[first_few(model.group[best], 1)]
        return escapes

    def _with_columns(self, part: Part, columns: Array) -> Part:
        entries = self._parts.matrix[:, columns][part.rows]
        entries.resize(len(part.row_lower), len(columns))
        return part._replace(
            columns=np.append(part.columns, columns),
            matrix=hstack([part.matrix, entries], format="csc"),
            cost=np.append(part.cost, self._model.cost[columns]),
            lower=np.append(part.lower, np.zeros(len(columns))),
            upper=np.append(part.upper, np.full(len(columns), np.inf)),
        )

    def _first_order(self, part: Part, alarm: Alarm) -> dict[str, object]:
        iterations = int(
            np.clip(2 * self._work / max(part.matrix.nnz, 1), FEWEST_ITERATIONS, MOST_ITERATIONS)
        )
        seconds = max(-TIME_SHARE * alarm.overdue(), 0.1)
        return {
            "solver": "hipdlp",
            "presolve": "off",
            "pdlp_iteration_limit": iterations,
            "time_limit": seconds,
        }

    def _prices(self, part: Part, values: Array, part_duals: Array) -> Prices:
        model = self._model
        duals = np.zeros(len(model.row_lower))
        duals[part.rows] = part_duals[: len(part.rows)]
        duals[np.isinf(np.where(duals > 0, model.row_lower, model.row_upper))] = 0
        nearest = slice(len(part.rows), len(part.rows) + part.nearest_rows)
        of_nearest = np.zeros(len(part_duals))
        of_nearest[nearest] = np.maximum(-part_duals[nearest], 0)
        surcharges = part.matrix.T @ of_nearest
        charged = np.flatnonzero(surcharges)
        estimate = np.zeros(model.choices)
        choices = part.columns < model.choices
        estimate[part.columns[choices]] = np.clip(values[choices], 0, 1)
        typical = float(np.abs(part.cost * values).sum()) or self._typical_cost
        prices = Prices(
            duals,
            part.columns[charged],
            surcharges[charged],
            float(of_nearest.sum()),
            estimate,
            typical,
        )
        is_written = model.row_rule == model.rules.index(WRITTEN_RULES)
        for trust in (1, 0.999, 0.9, 0) if is_written.any() else ():  # In the written rows' duals.
            prices = prices._replace(duals=np.where(is_written, trust * duals, duals))
            if lagrangian(self._parts, prices, self._live[:0])[1] > -math.inf:
                break
        return prices


def first_advice(parts: Parts, rough: Advice, chosen: Array, alarm: Alarm) -> Advice:
    """For the islands, and soon: from one round of PDLP, or from a model of pooled customers."""
    model = parts.model
    is_large = len(model.unserved) > MOST_GROUPS and rough.bound > -math.inf
    if is_large and (advice := _pooled_advice(parts, rough, chosen, alarm)):
        return advice
    relaxation = Relaxation(parts, rough, chosen, ADVICE_WORK)
    relaxation.solve(alarm, rounds=1)
    if relaxation.prices is None or relaxation.bound == math.inf:
        return rough._replace(bound=max(rough.bound, relaxation.bound))
    return advice_at(parts, relaxation.prices)._replace(is_final=relaxation.is_exact)


def _pooled_advice(parts: Parts, rough: Advice, chosen: Array, alarm: Alarm) -> Advice | None:
    """Customers with the same best sources are a pool. None if those are no good stand-in."""
    model = parts.model
    live = parts.alive(root_status(model), rough.ranked)
    others = live[live < model.deliveries.stop]
    pool = np.zeros(len(model.unserved), np.int64)
    for _ in range(3):
        is_best = first_few(model.group[others], 1)
        source = np.full(len(pool), -1)
        source[model.group[others[is_best]]] = model.gate[others[is_best]]
        others = others[~is_best]
        if pool.max() < FEWEST_POOLS and (
            (finer := refined(pool, source)).max() < MOST_GROUPS or not pool.any()
        ):
            pool = finer
    pools = Pools(parts, pool, live)
    small = pools.parts(pools.is_complete)
    coarse = without_a_relaxation(small, rough.estimate)
    if not _is_alike(parts, rough, small, coarse, chosen):
        return None
    relaxation = Relaxation(small, coarse, chosen, ADVICE_WORK)
    relaxation.solve(alarm, rounds=2)
    if relaxation.prices is None or relaxation.bound > small.model.cost_range()[1]:
        return None
    first = model.first_serving_row
    own = relaxation.prices.duals
    duals = np.concatenate(
        [own[:first], np.zeros(len(pool)), own[first + len(small.model.unserved) :]]
    )
    reduced = model.cost - parts.matrix.T @ duals
    reduced[: model.choices] = advice_at(small, relaxation.prices).reduced[: model.choices]
    ranked = (
        _ranked_by(model, reduced) if duals.any() and not model.flows_follow_sites else rough.ranked
    )
    return Advice(
        reduced,
        duals,
        relaxation.prices.estimate,
        ranked,
        rough.bound,
        relaxation.prices.typical_cost,
    )


def _is_alike(parts: Parts, rough: Advice, small: Parts, coarse: Advice, chosen: Array) -> bool:
    """Whether service from the `chosen` sources costs pools about what it costs their members."""

    def service(own: Parts, advice: Advice) -> float:
        model = own.model
        live = own.alive(status_of(chosen), advice.ranked)
        best = live[first_few(model.group[live], 1)]
        return float(model.cost[best[best < model.deliveries.stop]].sum())

    fixed = np.abs(parts.model.cost[: len(chosen)][chosen]).sum()
    return bool(
        service(small, coarse) + fixed <= MOST_POOLING_ERROR * (service(parts, rough) + fixed)
    )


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
    if (
        model.flows_follow_sites
        or model.integral[model.deliveries.start : model.deliveries.stop].all()
    ):
        opening = np.append(np.where(status == FREE, np.maximum(of_choices, 0), 0), 0)
        penalty = np.maximum(advice.reduced[columns], 0) + opening[model.gate[columns]]
        columns = columns[(penalty <= room) | (columns >= model.deliveries.stop)]
    return status, columns
