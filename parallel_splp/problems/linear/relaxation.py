"""The LP relaxation of the entire model. HiGHS solves it on a core, which grows by pricing."""

import math

import numpy as np
from scipy.sparse import hstack

from parallel_splp.engine.alarm import Alarm
from parallel_splp.problems.linear.advice import SUMMING_ERROR, Advice, Prices, lagrangian
from parallel_splp.problems.linear.highs import EXACT_LP, End, Solved, cost_factor, relaxed, solve
from parallel_splp.problems.linear.parts import Part, Parts, first_few, root_status
from parallel_splp.problems.linear.rules import WRITTEN_RULES
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError

# The simplex method takes a third of a second for this many columns, and minutes for 100,000. The
# first-order method PDLP then comes within 0.02% in these many iterations, which take 2 s.
MOST_FOR_SIMPLEX, FEWEST_ITERATIONS, MOST_ITERATIONS = 3000, 1000, 8000
# Smaller cores get more iterations: as many as make this much work, for advice and for a bound.
ADVICE_WORK, BOUND_WORK = 3e7, 2e8
MOST_ROUNDS = 4  # Of pricing under PDLP.
CONVERGED = 1e-3  # The share of the bound that another round may still add.
LEAST_ESCAPE = 0.01  # A smaller share may be an error of PDLP.
FEWEST_IN_CORE, OPEN_IN_CORE = 6, 2  # Columns of each group: any, and those of a plan's sources.
CHEAP_CORE = 25_000  # Deliveries, and as many lanes. PDLP needs less for them than for a round.
MOST_NEAREST_ENTRIES = 300_000  # About half as many as the other rows of a large core have.
TIME_SHARE = 0.6  # Of what is left of a time limit, for one round.
TRUST_IN_WRITTEN_ROWS = 1, 0.999, 0.9, 0  # Factors on their duals, until there is a bound.


class Relaxation:
    """Round by round, on a core of the columns that starts with what the `chosen` sources need."""

    def __init__(self, parts: Parts, advice: Advice, chosen: Array, work: float) -> None:
        self.prices: Prices | None = None  # The best so far, with their bound.
        self.bound = -math.inf
        self.is_done = self.is_exact = False
        self._parts = parts
        self._model = model = parts.model
        self._status = root_status(model)
        self._live = live = parts.alive(self._status, advice.ranked)
        self._group = model.group[live]
        self._work = work
        self._duals = advice.duals
        self._typical_cost = advice.typical_cost
        self._inexact_rounds = 0
        is_chosen = np.append(chosen, True)
        is_open = is_chosen[model.gate[live]] & is_chosen[model.second_gate[live]]
        sources, open_sources = (len(np.unique(model.gate[k])) for k in (live, live[is_open]))
        # About this many of a group's columns come before that of an open source.
        self._length = max(FEWEST_IN_CORE, sources // max(open_sources, 1))
        self._in_core = self._first_core(is_open)

    def _first_core(self, is_open: Array) -> Array:
        """A customer's dual is seldom above the cost of its second open source."""
        model, live, group = self._model, self._live, self._group
        if self._parts.only_covers:
            return np.ones(len(live), bool)
        opened_before = np.cumsum(is_open) - is_open
        opened_before -= np.maximum.accumulate(np.where(first_few(group, 1), opened_before, 0))
        core = first_few(group, FEWEST_IN_CORE) | (len(live) <= MOST_FOR_SIMPLEX // 2)
        core |= (opened_before < OPEN_IN_CORE) & (is_open | first_few(group, 4 * self._length))
        is_lane = live >= model.deliveries.stop
        if np.count_nonzero(core) > MOST_FOR_SIMPLEX or is_lane.any():
            for kind in (~is_lane, is_lane):
                each = CHEAP_CORE // max(len(np.unique(group[kind])), 1)
                core |= kind & first_few(group, each)
        return core

    def solve(self, alarm: Alarm, rounds: float = MOST_ROUNDS) -> None:
        """With at most this many inexact `rounds`, once there are prices."""
        while not (self.is_done or (self.prices and self._inexact_rounds >= rounds)):
            self.next_round(alarm)

    def next_round(self, alarm: Alarm) -> int:
        """Returns its work."""
        live, group, in_core = self._live, self._group, self._in_core
        # Inexact duals prove nothing if a written variable has no bounds.
        lacks_bound = self._inexact_rounds > 0 and self.bound == -math.inf
        size = len(self._model.unserved) if self._parts.only_covers else int(in_core.sum())
        is_exact = size <= MOST_FOR_SIMPLEX or lacks_bound
        self._inexact_rounds += not is_exact
        escapes = self._escapes()
        their_rows = self._parts.matrix[:, escapes].indices
        part = self._parts.part(self._status, live[in_core], None, MOST_NEAREST_ENTRIES, their_rows)
        wider = relaxed(self._with_columns(part, escapes))
        end, values, duals, work = self._solved(wider, is_exact, alarm)
        if values is None:
            self.is_done = bool(in_core.all())
            if self.is_done and end == End.INFEASIBLE and is_exact:
                self.bound = math.inf
            self._length *= 4
            in_core |= first_few(group, self._length)
            return work

        own, escaped = np.split(values, [len(part.columns)])
        prices = self._prices(part, own, duals)
        self._duals, self._typical_cost = prices.duals, prices.typical_cost
        reduced, bound = lagrangian(self._parts, prices, live)
        gain = bound - self.bound if self.prices and bound > -math.inf else math.inf
        if bound >= self.bound:
            self.prices, self.bound = prices, bound
        shortfall = math.inf  # What the columns outside the core take off the bound.
        if bound > -math.inf:
            shortfall = lagrangian(self._parts, prices, live[in_core])[1] - bound
        used = escapes[escaped > (1e-9 if is_exact else LEAST_ESCAPE)]
        needs_more = np.isin(group, self._model.group[used])
        wanted = np.flatnonzero(~in_core & (needs_more | (reduced[live] < 0)))
        if is_exact:
            is_close = shortfall <= 10 * SUMMING_ERROR * prices.typical_cost
            self.is_done = self.is_exact = not len(wanted) or (is_close and not len(used))
        else:
            error = abs(self._model.offset + float(wider.cost @ values) - bound) / 2
            is_close = max(shortfall, min(error, gain)) <= CONVERGED * prices.typical_cost
            few_escape = escaped.sum() <= CONVERGED * len(self._model.unserved)
            is_last = self._inexact_rounds >= MOST_ROUNDS and bound > -math.inf
            self.is_done = (is_close and few_escape) or is_last
        wanted = wanted[np.lexsort((reduced[live[wanted]], group[wanted]))]
        in_core[wanted[first_few(group[wanted], 2 * self._length)]] = True
        return work

    def _solved(self, part: Part, is_exact: bool, alarm: Alarm) -> Solved:
        iterations = 2 * self._work / max(part.matrix.nnz, 1)
        first_order = {
            "solver": "hipdlp",
            "presolve": "off",
            "pdlp_iteration_limit": int(np.clip(iterations, FEWEST_ITERATIONS, MOST_ITERATIONS)),
            "time_limit": max(-TIME_SHARE * alarm.overdue(), 0.1),
        }
        start = np.zeros(len(part.row_lower)) if is_exact else self._starting_duals(part)
        shifted = part._replace(cost=part.cost - part.matrix.T @ start)
        factor = cost_factor(self._typical_cost)
        solved = solve(shifted, factor, alarm, EXACT_LP if is_exact else first_order)
        if solved.end == End.UNBOUNDED:
            raise InputError(
                "the written rules let the cost fall without end; bound their variables"
            )
        return solved if solved.values is None else solved._replace(duals=solved.duals + start)

    def _starting_duals(self, part: Part) -> Array:
        """PDLP always starts from 0. But equations, times any duals, can be taken off the costs.

        With plants, where costs pile up over the levels, that saves most of its iterations.
        """
        model, duals = self._model, self._duals.copy()
        serving = duals[model.first_serving_row :][: len(model.unserved)]
        if not serving.any():
            own = self._live[self._live < model.deliveries.stop]
            least = np.where(model.unserved < 0, np.inf, model.cost[model.unserved])
            np.minimum.at(least, model.group[own], self._parts.reduced(duals)[own])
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
        reduced = self._parts.reduced(self._duals)[outside]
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
        prices = Prices(
            duals=duals,
            columns=part.columns[charged],
            surcharges=surcharges[charged],
            rebate=float(of_nearest.sum()),
            estimate=estimate,
            typical_cost=float(np.abs(part.cost * values).sum()) or self._typical_cost,
        )
        is_written = model.row_rule == model.rules.index(WRITTEN_RULES)
        for trust in TRUST_IN_WRITTEN_ROWS if is_written.any() else ():
            prices = prices._replace(duals=np.where(is_written, trust * duals, duals))
            if lagrangian(self._parts, prices, self._live[:0])[1] > -math.inf:
                break
        return prices
