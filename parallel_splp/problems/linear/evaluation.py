"""From choices to a plan: HiGHS finds their flows, and makes those exact."""

import math
from typing import Any, NamedTuple

import numpy as np

from parallel_splp.engine.alarm import Alarm
from parallel_splp.problems.linear import highs
from parallel_splp.problems.linear.advice import Advice
from parallel_splp.problems.linear.highs import EXACT_LP, End, WarmLP, cost_factor, relaxed
from parallel_splp.problems.linear.parts import (
    Part,
    Parts,
    cheapest_deliveries,
    first_few,
    status_of,
)
from parallel_splp.support.arrays import Array

FIRST_COLUMNS = 3  # Of each group, with which the flows are solved before pricing.
FEW_COLUMNS = 2500  # Up to which they are all taken at once.
PRICING_TOLERANCE = 1e-6  # In HiGHS' terms: ten times its own.
DUST = 1e-11  # A share that is rounding.
ROW_TOLERANCE = 3e-10  # Of the size of a row's terms. The recheck allows three times that.
WORK_A_COLUMN, WORK_A_LIVE_COLUMN = 1, 15  # For looking through all, and for pricing.
SPARE_COLUMNS = 1000  # Among which deliveries that must be whole are rounded at first.
ROUNDING_WORK = 1e8

ROUNDING_MIP = {
    "mip_rel_gap": 1e-5,
    "mip_max_nodes": 100,
    "mip_allow_restart": False,
    "mip_feasibility_tolerance": 1e-8,
}


class Found(NamedTuple):
    """A solution of the model, by its columns that are not 0."""

    cost: float
    columns: Array
    values: Array

    def chosen(self, choices: int) -> Array:
        return np.isin(np.arange(choices), self.columns)


NOTHING = Found(math.inf, np.empty(0, np.int64), np.empty(0))


class Served(NamedTuple):
    """The best flows for some choices, if deliveries may be split."""

    cost: float  # Without the model's offset.
    columns: Array  # Those that are not 0.
    values: Array
    duals: Array  # Of all the model's rows. Those that the flows cannot use have the root's.


class Evaluator:
    """Every solve starts cold, so an outcome depends on its arguments alone. `work` adds up."""

    def __init__(self, parts: Parts, advice: Advice, alarm: Alarm) -> None:
        self.parts = parts
        self.advice = advice
        self.work = 0
        self._model = parts.model
        self.alarm = alarm
        self.factor = cost_factor(advice.typical_cost)

    def solve(self, part: Part, options: dict[str, Any], **limits: float) -> highs.Solved:
        solved = highs.solve(part, self.factor, self.alarm, options, **limits)
        self.work += solved.work
        return solved

    def alive(self, status: Array) -> Array:
        self.work += WORK_A_COLUMN * len(self.advice.ranked)
        return self.parts.alive(status, self.advice.ranked)

    def reduced(self, columns: Array, duals: Array) -> Array:
        reduced: Array = self._model.cost[columns] - self.parts.matrix[:, columns].T @ duals
        return reduced

    def served(self, chosen: Array) -> Served | None:
        """By pricing, from the most promising columns. None if there are no flows."""
        model = self._model
        status = status_of(chosen)
        live = self.alive(status)
        group = model.group[live]
        count = FIRST_COLUMNS
        taken = first_few(group, count) | (len(live) <= FEW_COLUMNS)
        entries = self.parts.matrix[:, live]
        part = self.parts.part(status, live[taken], further_rows=entries.indices)
        entries = entries[part.rows]
        lp = WarmLP(part, self.factor, self.alarm, EXACT_LP)
        lp.start_from(*cheapest_deliveries(model, part))
        columns = part.columns
        while True:
            if (cost := lp.solve()) < math.inf:
                duals = np.array(lp.solution().row_dual) / self.factor
                reduced = (model.cost[live] - entries.T @ duals) * self.factor
                wanted = np.flatnonzero(~taken & (reduced < -PRICING_TOLERANCE))
                wanted = wanted[first_few(group[wanted], count)]
            else:
                count *= 2
                wanted = np.flatnonzero(~taken)
                wanted = wanted[first_few(group[wanted], count)]
            if not len(wanted):
                break
            taken[wanted] = True
            lp.add_columns(model.cost[live[wanted]], model.upper[live[wanted]], entries[:, wanted])
            columns = np.append(columns, live[wanted])
        self.work += lp.work + WORK_A_LIVE_COLUMN * len(live)
        if cost == math.inf:
            return None
        values = np.array(lp.solution().col_value)
        used = np.flatnonzero(values)
        used = used[np.argsort(columns[used])]
        all_duals = self.advice.duals.copy()
        is_in_use = np.isin(np.arange(len(part.rows)), entries.indices) | (duals != 0)
        all_duals[part.rows[is_in_use]] = duals[is_in_use]
        return Served(cost, columns[used], values[used], all_duals)

    def plan_with(self, chosen: Array) -> Found:
        return self.completed(chosen, self.served(chosen))

    def completed(self, chosen: Array, served: Served | None) -> Found:
        """With whole numbers wherever the model needs them. That step proves nothing."""
        if served is None:
            return NOTHING
        integral = self._model.integral[served.columns]
        if np.abs(served.values - np.rint(served.values))[integral].max(initial=0) <= DUST:
            return self.checked(served.columns, served.values)
        status = status_of(chosen)
        live = self.alive(status)
        best_first = live[np.argsort(self.reduced(live, served.duals), kind="stable")]
        used = served.columns[served.values > DUST]
        count = len(used) + SPARE_COLUMNS
        while True:
            part = self.parts.part(
                status, np.union1d(best_first[:count], used[self._model.group[used] >= 0])
            )
            end, values, *_ = self.solve(part, ROUNDING_MIP, most_work=ROUNDING_WORK)
            if values is not None:
                return self.settled(part, values)
            if end != End.INFEASIBLE or count >= len(live):
                return NOTHING
            count *= 3

    def settled(self, part: Part, values: Array) -> Found:
        """From a MIP's solution, which is only right within HiGHS' tolerances, to an exact one."""
        whole = np.where(part.integral, np.rint(values), values)
        chosen = Found(0, part.columns[whole > 0.5], whole).chosen(self._model.choices)
        if not self._model.integral[self._model.choices :].any():
            return self.plan_with(chosen)
        kept = (whole != 0) | ~part.integral
        grouped = part.columns[kept & (self._model.group[part.columns] >= 0)]
        status = status_of(chosen)
        fixed = self.parts.part(status, self.parts.alive(status, grouped))
        value = whole[np.searchsorted(part.columns, fixed.columns)]
        fixed = fixed._replace(
            lower=np.where(fixed.integral, value, fixed.lower),
            upper=np.where(fixed.integral, value, fixed.upper),
        )
        end, exact, *_ = self.solve(relaxed(fixed), EXACT_LP)
        return (
            self.checked(fixed.columns, exact)
            if end == End.SOLVED and exact is not None
            else NOTHING
        )

    def checked_as_it_is(self, part: Part, values: Array) -> Found:
        """A MIP's solution, if there is no time to settle it."""
        whole = np.where(part.integral, np.rint(values), values)
        status = status_of(np.isin(np.arange(self._model.choices), part.columns[whole > 0.5]))
        is_grouped = self._model.group[part.columns] >= 0
        kept = ~is_grouped | np.isin(
            part.columns, self.parts.alive(status, part.columns[is_grouped])
        )
        return self.checked(part.columns[kept], whole[kept])

    def checked(self, columns: Array, values: Array) -> Found:
        """Nothing, if the values break a row by more than rounding."""
        model = self._model
        nearest = np.rint(values)
        values = np.where(np.abs(values - nearest) <= DUST, nearest, values)
        values = np.clip(values, model.lower[columns], model.upper[columns])
        columns, values = columns[values != 0], values[values != 0]
        own = self.parts.matrix[:, columns]
        activity = own @ values
        slack = ROW_TOLERANCE * (abs(own) @ np.abs(values)) + DUST / 100
        if (activity < model.row_lower - slack).any() or (activity > model.row_upper + slack).any():
            return NOTHING
        return Found(model.offset + math.fsum(model.cost[columns] * values), columns, values)
