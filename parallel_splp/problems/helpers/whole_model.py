"""A question that another kind of problem has posed, as one run of HiGHS in that search's units."""

import math
from functools import cached_property

import numpy as np

from parallel_splp.engine.alarm import Alarm
from parallel_splp.engine.scale import Scale
from parallel_splp.model.definition import Definition
from parallel_splp.model.question import Question
from parallel_splp.problems.capacitated.delivery import CapacitatedDefinition, Delivery
from parallel_splp.problems.helpers.step import HelpersPlan, Step
from parallel_splp.problems.linear.definition import LinearDefinition
from parallel_splp.problems.linear.formulation import Built
from parallel_splp.problems.linear.highs import End, Solving, cost_factor
from parallel_splp.problems.linear.nodes import cost_below, proving_options
from parallel_splp.problems.linear.parts import Part
from parallel_splp.support.arrays import Array

# HiGHS' tolerances are absolute, so it is not trusted with costs or amounts that span more.
WIDEST_RANGE = 1e7
# Both were set on `benchmarks/everyday.py`.
HEAD_START_AN_ENTRY = 8000  # Of the matrix.
TREE_UNITS = 25  # In one of HiGHS'.


class WholeModel:
    """A `Prover`. Its cuts close some gaps for which our trees would need very many nodes."""

    bound_shows_progress = True

    def __init__(self, posed: Definition, scale: Scale) -> None:
        self._posed = posed
        self._scale = scale
        self._run: Solving | None = None

    @cached_property
    def _built(self) -> Built:
        posed = self._posed
        delivery = Delivery(np.full(posed.sites, np.inf), np.zeros(posed.sites), False)
        question = Question()
        if isinstance(posed, CapacitatedDefinition):
            delivery = posed.delivery
            question = Question(capacitated=True, single_source=delivery.single_source)
        added = {"question": question, "stated_fixed_costs": posed.fixed_costs, "by_product": ()}
        return Built(posed.as_a(LinearDefinition, delivery=delivery, **added))

    @cached_property
    def head_start(self) -> float:
        """It is infinite if HiGHS is not to be trusted."""
        posed = self._posed
        amounts = posed.places.demand if isinstance(posed, CapacitatedDefinition) else np.ones(1)
        if max(_range_of(self._part.cost, quantile=0.5), _range_of(amounts)) > WIDEST_RANGE:
            return math.inf
        return float(HEAD_START_AN_ENTRY * self._part.matrix.nnz)

    @cached_property
    def _part(self) -> Part:
        return self._built.parts.entire()

    def advance(self, alarm: Alarm, best: float, until: float) -> Step:
        scale, model = self._scale, self._built.parts.model
        cutoff = scale.exact_cutoff(best)
        if self._run is None:
            typical = abs(scale.cost(min(best, scale.above_all)) - model.offset)
            factor = cost_factor(min(typical, np.abs(self._part.cost).sum()))
            options = proving_options(scale, cutoff, cutoff, factor)
            self._run = Solving(
                self._part, factor, options, cost_below(scale, cutoff) - model.offset
            )
        run = self._run
        run.advance(alarm, until / TREE_UNITS - run.work)
        end, values = run.outcome()[:2] if run.finished else (End.STOPPED, None)
        values = run.improved[-1] if values is None and run.improved else values
        run.improved.clear()
        bound = (
            math.inf if end == End.INFEASIBLE else scale.bound_in_units(run.bound + model.offset)
        )
        plan = None if values is None else self._plan_of(values)
        is_solved = end in (End.SOLVED, End.INFEASIBLE)
        return Step(TREE_UNITS * run.work, bound, plan, run.finished, is_solved, by_highs=True)

    def _plan_of(self, values: Array) -> HelpersPlan:
        model, posed = self._built.parts.model, self._posed
        taken = self._part.columns[values > 0.5]
        deliveries = taken[model.group[taken] >= 0]
        served_by = np.full(posed.customers, -1)
        served_by[model.group[deliveries]] = model.gate[deliveries]
        return np.isin(np.arange(posed.sites), taken), served_by

    def close(self) -> None:
        if self._run and not self._run.finished:
            self._run.abandon()


def _range_of(values: Array, quantile: float = 0.0) -> float:
    sizes = np.abs(values[values != 0])
    return float(sizes.max() / np.quantile(sizes, quantile, method="lower")) if len(sizes) else 1.0
