"""The small MIP of the choices alone, under the rules that are about nothing else.

It repairs a genome, finds the choices that the duals like best, and raises the bound.
"""

import math

import numpy as np
from scipy.sparse import block_array, coo_array, eye_array, vstack

from parallel_splp.problems.linear.advice import Prices, lagrangian
from parallel_splp.problems.linear.evaluation import Evaluator
from parallel_splp.problems.linear.highs import End, Solving
from parallel_splp.problems.linear.model import Model
from parallel_splp.problems.linear.parts import Part, Parts, root_status
from parallel_splp.problems.linear.rules import SERVICE_LEVEL
from parallel_splp.support.arrays import Array
from parallel_splp.tree.stack import FREE, OPEN

MOST_COVER_ROWS = 300  # That a repair adds at a time.
REPAIR_WORK, COVERING_WORK, WHOLE_CHOICES_WORK = 3e7, 3e8, 3e8
ROUGH_GAP, FINE_GAP, BOUND_GAP = 0.02, 2e-4, 1e-5  # For a repair by liking, by costs, and a bound.
COVERING_GAP = 0.5  # Nearly any solution will do.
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


def covering(evaluator: Evaluator, liking: Array) -> Array | None:
    """The same, but the open sources must also be near enough for the service levels. Slower."""
    if not len(_service_rows(evaluator.parts.model)):
        return repaired(evaluator, liking)
    return _allowed(evaluator, liking, 0 * liking, COVERING_GAP, with_service_levels=True)


def cheapest(evaluator: Evaluator, liking: Array) -> Array | None:
    """The same by their net costs, beside which the `liking` counts little.

    Rounding cannot see that a few other sites would just hold the demand, with one site less.
    """
    costs = _net_costs(evaluator.parts, evaluator.advice.reduced, evaluator.advice.duals)
    return _allowed(evaluator, LIKING_BESIDE_COSTS * liking, costs, FINE_GAP)


def _allowed(
    evaluator: Evaluator, liking: Array, costs: Array, gap: float, with_service_levels: bool = False
) -> Array | None:
    """They keep the rules about choices, and leave no customer without a source."""
    model = evaluator.parts.model
    worth = (evaluator.advice.typical_cost or 1) / model.choices
    part = _part(evaluator.parts, costs - worth * liking)
    choices = part.columns
    work = REPAIR_WORK
    for row in _service_rows(model) if with_service_levels else ():
        part, work = _with_service_level(evaluator.parts, part, choices, row), COVERING_WORK
    options = {"mip_rel_gap": gap, "mip_feasibility_tolerance": 1e-9}
    while True:
        end, values, *_ = evaluator.solve(part, options, most_work=work)
        if end == End.INFEASIBLE:
            return None
        if values is None:
            return np.where(root_status(model) == FREE, liking > 0, root_status(model) == OPEN)
        chosen = np.isin(np.arange(model.choices), choices[values[: len(choices)] > 0.5])
        covers = _cover_rows(model, chosen, choices)
        covers.resize(covers.shape[0], len(part.columns))
        if not covers.shape[0]:
            return chosen
        part = part._replace(
            matrix=vstack([part.matrix, covers], format="csc"),
            row_lower=np.append(part.row_lower, np.ones(covers.shape[0])),
            row_upper=np.append(part.row_upper, np.full(covers.shape[0], np.inf)),
        )


def _service_rows(model: Model) -> Array:
    rules = [k for k, rule in enumerate(model.rules) if rule.startswith(SERVICE_LEVEL)]
    return np.flatnonzero(np.isin(model.row_rule, rules) & (model.row_upper < np.inf))


def _with_service_level(parts: Parts, part: Part, choices: Array, row: int) -> Part:
    """A further column for each group is 1 unless a source is open that the `row` does not count.

    The group then adds at least its least entry to that row.
    """
    model = parts.model
    groups = len(model.unserved)
    entries = np.append(parts.matrix[[row]].toarray()[0], 0)
    group, gate, own = (k[model.delivering] for k in (model.group, model.gate, entries))
    least = np.where(model.unserved >= 0, entries[model.unserved], np.inf)
    np.minimum.at(least, group[own > 0], own[own > 0])
    least[np.isinf(least)] = 0
    near = np.flatnonzero((own == 0) & (least[group] > 0))
    places = group[near], choices.searchsorted(gate[near])
    of_sources = coo_array((np.ones(len(near)), places), (groups, len(part.columns)))
    blocks = [[part.matrix, None], [of_sources, eye_array(groups)], [None, coo_array(least[None])]]
    zeros = np.zeros(groups)
    return part._replace(
        columns=np.append(part.columns, np.full(groups, -1)),
        matrix=block_array(blocks, format="csc"),
        cost=np.append(part.cost, zeros),
        lower=np.append(part.lower, zeros),
        upper=np.append(part.upper, zeros + 1),
        integral=np.append(part.integral, zeros > 0),
        row_lower=np.concatenate([part.row_lower, zeros + 1, [-np.inf]]),
        row_upper=np.concatenate([part.row_upper, zeros + np.inf, [model.row_upper[row]]]),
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
    run.advance(evaluator.alarm, WHOLE_CHOICES_WORK)
    if not run.finished:
        run.abandon()
    elif run.outcome().end != End.SOLVED:
        return -math.inf
    evaluator.work += run.work
    return of_others + run.bound - BOUND_ERROR * prices.typical_cost
