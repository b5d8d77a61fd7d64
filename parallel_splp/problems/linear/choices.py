"""The small MIP of the choices alone, under the rules that are about nothing else.

It repairs a genome, finds the choices that the duals like best, and raises the bound.
"""

import math

import numpy as np
from scipy.sparse import coo_array, vstack

from parallel_splp.problems.linear.advice import Prices, lagrangian
from parallel_splp.problems.linear.evaluation import Evaluator
from parallel_splp.problems.linear.highs import End, Solving
from parallel_splp.problems.linear.model import Model
from parallel_splp.problems.linear.parts import Part, Parts, root_status
from parallel_splp.support.arrays import Array
from parallel_splp.tree.stack import FREE

MOST_COVER_ROWS = 300  # That a repair adds at a time.
REPAIR_WORK, BOUND_WORK = 3e7, 3e8
ROUGH_GAP, FINE_GAP, BOUND_GAP = 0.02, 2e-4, 1e-5  # For a repair by liking, by costs, and a bound.
LIKING_BESIDE_COSTS = 0.1  # Set on the two-stage files.
BOUND_ERROR = 1e-6  # Of a plan's cost: far more than HiGHS' tolerances could add.


def _is_about_choices(model: Model) -> Array:
    """Marks the rows that have no other columns."""
    of_others = model.row[model.column_start[model.choices] :]
    marks: Array = np.bincount(of_others, minlength=len(model.row_lower)) == 0
    return marks


def _part(parts: Parts, costs: Array) -> Part:
    part = parts.part(root_status(parts.model), np.empty(0, np.int64))
    own = slice(int(np.count_nonzero(part.columns < parts.model.choices)))
    rows = np.flatnonzero(_is_about_choices(parts.model)[part.rows])
    return part._replace(
        columns=part.columns[own],
        matrix=part.matrix[:, own][rows],
        cost=costs[part.columns[own]],
        lower=part.lower[own],
        upper=part.upper[own],
        integral=part.integral[own],
        row_lower=part.row_lower[rows],
        row_upper=part.row_upper[rows],
    )


def _net_costs(parts: Parts, reduced: Array, duals: Array) -> Array:
    """What each choice costs less what it gains, if the rows about choices have no duals."""
    own = slice(parts.model.choices)
    costs: Array = reduced[own] + parts.matrix[:, own].T @ (duals * _is_about_choices(parts.model))
    return costs


def repaired(evaluator: Evaluator, liking: Array) -> Array | None:
    """The allowed choices with the greatest sum of `liking`. None if there are none."""
    return _allowed(evaluator, liking, 0 * liking, ROUGH_GAP)


def cheapest(evaluator: Evaluator, liking: Array) -> Array | None:
    """The same by their net costs, beside which the `liking` counts little.

    Rounding cannot see that a few other sites would just hold the demand, with one site less.
    """
    costs = _net_costs(evaluator.parts, evaluator.advice.reduced, evaluator.advice.duals)
    return _allowed(evaluator, LIKING_BESIDE_COSTS * liking, costs, FINE_GAP)


def _allowed(evaluator: Evaluator, liking: Array, costs: Array, gap: float) -> Array | None:
    """They keep the rules about choices, and leave no customer without a source."""
    model = evaluator.parts.model
    worth = (evaluator.advice.typical_cost or 1) / model.choices
    part = _part(evaluator.parts, costs - worth * liking)
    options = {"mip_rel_gap": gap, "mip_feasibility_tolerance": 1e-9}
    while True:
        end, values, *_ = evaluator.solve(part, options, most_work=REPAIR_WORK)
        if end == End.INFEASIBLE:
            return None
        if values is None:
            return np.where(
                root_status(model) == FREE, liking > 0, model.lower[: model.choices] > 0
            )
        chosen = np.isin(np.arange(model.choices), part.columns[values > 0.5])
        covers = _cover_rows(model, chosen, part.columns)
        if not covers.shape[0]:
            return chosen
        part = part._replace(
            matrix=vstack([part.matrix, covers], format="csc"),
            row_lower=np.append(part.row_lower, np.ones(covers.shape[0])),
            row_upper=np.append(part.row_upper, np.full(covers.shape[0], np.inf)),
        )


def _cover_rows(model: Model, chosen: Array, columns: Array) -> coo_array:
    """For some of the customers who must be served and have no open source: one must open."""
    group, gate = model.group[model.delivering], model.gate[model.delivering]
    groups = len(model.unserved)
    has_source = np.bincount(group, chosen[gate], groups) > 0
    stranded = np.flatnonzero((model.unserved < 0) & ~has_source)
    hardest = np.argsort(np.bincount(group, minlength=groups)[stranded], kind="stable")
    stranded = np.sort(stranded[hardest[:MOST_COVER_ROWS]])
    entries = np.flatnonzero(np.isin(group, stranded))
    places = np.searchsorted(stranded, group[entries]), np.searchsorted(columns, gate[entries])
    return coo_array((np.ones(len(entries)), places), (len(stranded), len(columns)))


def bound_with_whole_choices(evaluator: Evaluator, prices: Prices) -> float:
    """The Lagrangian bound, if the rows about choices are kept instead of priced."""
    parts, model = evaluator.parts, evaluator.parts.model
    reduced, _ = lagrangian(parts, prices, parts.alive_at_root())
    part = _part(parts, _net_costs(parts, reduced, prices.duals))
    # Without any choice, and without the duals of those rows, the other terms are left.
    nothing = np.arange(len(model.cost)) < model.choices
    rest = Parts(
        model._replace(lower=model.lower * ~nothing, upper=np.where(nothing, 0, model.upper))
    )
    others = prices._replace(duals=prices.duals * ~_is_about_choices(model))
    _, of_others = lagrangian(rest, others, np.empty(0, np.int64))
    run = Solving(part, evaluator.factor, {"mip_rel_gap": BOUND_GAP})
    run.advance(evaluator.alarm, BOUND_WORK)
    if not run.finished:
        run.abandon()
    elif run.outcome().end != End.SOLVED:
        return -math.inf
    evaluator.work += run.work
    return of_others + run.bound - BOUND_ERROR * prices.typical_cost
