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

from parallel_splp.engine.alarm import Alarm
from parallel_splp.problems.linear.highs import EXACT_LP, End, cost_factor, relaxed, solve
from parallel_splp.problems.linear.parts import Part, Parts, first_few, root_status
from parallel_splp.problems.linear.rules import WRITTEN_RULES
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError
from parallel_splp.tree.stack import CLOSED, FREE, OPEN

# The simplex method takes a third of a second for this many columns, and minutes for 100,000. The
# first-order method PDLP then comes within 0.02% in these many iterations, which take 2 s.
MOST_FOR_SIMPLEX, ITERATIONS, MOST_ITERATIONS = 4000, 1000, 6000
ITERATION_ENTRIES = 4e8  # Small cores get more iterations, for as much work as this many entries.
MOST_ROUNDS = 4  # Of pricing under PDLP, which cannot start from where it was.
CONVERGED = 5e-4  # The share of the bound that the columns outside the core may still take off.
FEWEST_IN_CORE = 6  # Columns of each group.
MOST_NEAREST_ENTRIES = 600_000  # About as many as the other rows of a large core have.
TIME_SHARE = 0.4  # Of what is left of a time limit, for one round.
SUMMING_ERROR = 1e-13  # Of the sizes of the bound's terms.


class Advice(NamedTuple):
    reduced: Array  # Of each column. A choice's includes the gains of its deliveries.
    duals: Array  # Of the model's rows.
    estimate: Array  # Each choice's value in the relaxation.
    ranked: Array  # The grouped columns, group by group and the most promising first.
    bound: float  # With the model's offset. It is infinite if there is no plan.
    typical_cost: float  # The size of a plan's cost, without the offset.


def ranked_by(parts: Parts, priority: Array) -> Array:
    """Under the nearest rule, a delivery is of no use without those before it."""
    model = parts.model
    grouped = np.flatnonzero(model.group >= 0)
    if len(model.farther_from):
        priority = priority.copy()
        priority[model.deliveries.start : model.deliveries.stop] = 0
    return grouped[np.lexsort((priority[grouped].astype(np.float32), model.group[grouped]))]


def without_a_relaxation(parts: Parts, liking: Array, distance: Array) -> Advice:
    """Columns are ranked by their cost, or by their `distance` if service is free."""
    model = parts.model
    is_free = not model.cost[model.deliveries.start : model.deliveries.stop].any()
    ranked = ranked_by(parts, distance if is_free else model.cost)
    second = ranked[first_few(model.group[ranked], 2)]
    others = np.abs(model.cost[model.group < 0])
    typical = float(
        model.cost[second].sum() + (np.median(others[others > 0]) if others.any() else 0)
    )
    duals = np.zeros(len(model.row_lower))
    return Advice(model.cost, duals, liking, ranked, model.cost_range()[0], typical)


class Relaxation:
    """`advice` is the best so far, also after the alarm has cut `solve` short."""

    def __init__(self, parts: Parts, first: Advice) -> None:
        self._parts = parts
        self._model = parts.model
        self._status = root_status(parts.model)
        self._live = parts.alive(self._status, first.ranked)
        self._best = first
        self._is_ranked = True

    @property
    def advice(self) -> Advice:
        if not self._is_ranked:
            reduced = self._best.reduced + _opening_costs(self._parts, self._best)
            self._best = self._best._replace(ranked=ranked_by(self._parts, reduced))
            self._is_ranked = True
        return self._best

    def solve(self, chosen: Array, alarm: Alarm) -> None:
        """The core starts with what a plan of these `chosen` sites would need."""
        model, live = self._model, self._live
        group = model.group[live]
        is_open = (
            np.append(chosen, True)[model.gate[live]]
            & np.append(chosen, True)[model.second_gate[live]]
        )
        length = max(FEWEST_IN_CORE, 2 * len(chosen) // max(int(chosen.sum()), 1))
        in_core = first_few(group, length) | (len(live) <= MOST_FOR_SIMPLEX // 2)
        in_core[np.flatnonzero(is_open)[first_few(group[is_open], 2)]] = True
        inexact_rounds = 0
        while inexact_rounds < MOST_ROUNDS:
            is_exact = np.count_nonzero(in_core) <= MOST_FOR_SIMPLEX or self._lacks_any_bound(
                inexact_rounds
            )
            inexact_rounds += not is_exact
            part = relaxed(
                self._parts.part(self._status, live[in_core], most_entries=MOST_NEAREST_ENTRIES)
            )
            options = EXACT_LP if is_exact else _first_order(part, alarm)
            end, values, duals, _ = solve(
                part, cost_factor(self._best.typical_cost), alarm, options
            )
            if end == End.UNBOUNDED:
                raise InputError(
                    "the written rules let the cost fall without end; bound their variables"
                )
            if values is None:
                if in_core.all():
                    is_proof = end == End.INFEASIBLE and is_exact
                    self._best = self._best._replace(bound=math.inf) if is_proof else self._best
                    return
                length *= 4
                in_core |= first_few(group, length)
                continue
            reduced = self._consider(part, values, duals)
            wanted = np.flatnonzero(~in_core & (reduced[live] < 0))
            loss = -float(np.minimum(reduced[live[wanted]], 0).sum())
            if loss <= (SUMMING_ERROR if is_exact else CONVERGED) * self._best.typical_cost:
                return
            wanted = wanted[np.lexsort((reduced[live[wanted]], group[wanted]))]
            in_core[wanted[first_few(group[wanted], length)]] = True
            # A group that needed more is likely to need its next few too.
            in_core |= first_few(group, 2 * length) & np.isin(group, group[wanted])

    def _lacks_any_bound(self, rounds: int) -> bool:
        """Inexact duals prove nothing if a written variable has no bounds."""
        return bool(rounds) and self._best.bound == -math.inf

    def _consider(self, part: Part, values: Array, part_duals: Array) -> Array:
        """Keep the bound of these duals if it is the best. Returns their reduced costs."""
        model = self._model
        typical = float(np.abs(part.cost * values).sum()) or self._best.typical_cost
        duals = np.zeros(len(model.row_lower))
        duals[part.rows] = part_duals[: len(part.rows)]
        duals[np.isinf(np.where(duals > 0, model.row_lower, model.row_upper))] = 0
        nearest = slice(len(part.rows), len(part.rows) + part.nearest_rows)
        of_nearest = np.zeros(len(part_duals))
        of_nearest[nearest] = np.minimum(part_duals[nearest], 0)
        cost = model.cost.copy()
        cost[part.columns] -= part.matrix.T @ of_nearest
        is_written = model.row_rule == model.rules.index(WRITTEN_RULES)
        for trust in (1, 0.999, 0.9, 0):  # In the duals of the written rows.
            trusted = np.where(is_written, trust * duals, duals)
            reduced, bound = self._lagrangian(cost, trusted, typical)
            if bound > -math.inf:
                break
        bound += of_nearest.sum()
        if bound >= self._best.bound or self._is_ranked:
            estimate = np.zeros(model.choices)
            choices = part.columns < model.choices
            estimate[part.columns[choices]] = np.clip(values[choices], 0, 1)
            best = self._best
            if bound >= best.bound:
                best = best._replace(reduced=reduced, duals=trusted, bound=bound)
            self._best = best._replace(estimate=estimate, typical_cost=typical)
            self._is_ranked = False
        return reduced

    def _lagrangian(self, cost: Array, duals: Array, typical: float) -> tuple[Array, float]:
        model = self._model
        reduced = cost - self._parts.matrix.T @ duals
        limits = np.where(duals > 0, model.row_lower, np.where(duals < 0, model.row_upper, 0))
        gains = np.minimum(reduced[self._live], 0)
        is_delivery = self._live < model.deliveries.stop
        # What goes into a site along its lanes is at most all that there is, if the site is open.
        best_lane = np.zeros(model.group.max(initial=0) + 1)
        np.minimum.at(best_lane, model.group[self._live[~is_delivery]], gains[~is_delivery])
        gate_of_group = np.zeros(len(best_lane), np.int64)
        gate_of_group[model.group[self._live[~is_delivery]]] = model.gate[self._live[~is_delivery]]
        reduced[: model.choices] += np.bincount(
            model.gate[self._live[is_delivery]], gains[is_delivery], model.choices
        )
        reduced[: model.choices] += np.bincount(gate_of_group, best_lane, model.choices)
        others = np.flatnonzero(model.group < 0)
        ends = np.where(reduced[others] > 0, model.lower[others], model.upper[others])
        is_noise = np.isinf(ends) & (np.abs(reduced[others]) <= 1e-7 / cost_factor(typical))
        terms = np.concatenate([duals * limits, reduced[others] * np.where(is_noise, 0, ends)])
        error = SUMMING_ERROR * (np.abs(terms).sum() + typical)
        return reduced, model.offset + float(terms.sum()) - error


def _first_order(part: Part, alarm: Alarm) -> dict[str, object]:
    iterations = int(
        np.clip(ITERATION_ENTRIES / max(part.matrix.nnz, 1), ITERATIONS, MOST_ITERATIONS)
    )
    seconds = max(-TIME_SHARE * alarm.overdue(), 0.1)
    return {
        "solver": "hipdlp",
        "presolve": "off",
        "pdlp_iteration_limit": iterations,
        "time_limit": seconds,
    }


def _opening_costs(parts: Parts, advice: Advice) -> Array:
    """For each column, a small part of what its gates cost, so that likely sources rank first."""
    model = parts.model
    dislike = np.append(np.maximum(advice.reduced[: model.choices], 0), 0) / max(
        model.group.max(initial=0), 1
    )
    costs: Array = dislike[model.gate] + dislike[model.second_gate]
    return costs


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
    if model.deliveries_are_whole:
        opening = np.append(np.where(status == FREE, np.maximum(of_choices, 0), 0), 0)
        penalty = np.maximum(advice.reduced[columns], 0) + opening[model.gate[columns]]
        columns = columns[(penalty <= room) | (columns >= model.deliveries.stop)]
    return status, columns
