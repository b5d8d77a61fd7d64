"""The linear model as the engine sees it. `docs/rules.md` describes the method."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from parallel_splp.engine.alarm import NEVER, Alarm, CutShort
from parallel_splp.engine.formulation import (
    NO_MULTIPLIERS,
    Formulation,
    Presolved,
    Review,
    Solution,
    WorkerPool,
)
from parallel_splp.engine.strategy import HIGHS, Strategy
from parallel_splp.engine.worker import Settings
from parallel_splp.model.answer import Answer, outputs_of, plan_in
from parallel_splp.model.claims import NoPlan
from parallel_splp.model.definition import Definition
from parallel_splp.model.flows import Flows, site_faults
from parallel_splp.model.outputs import FACTS, HIDDEN, Output, Quantity, values_in
from parallel_splp.model.parameters import Parameters
from parallel_splp.model.plan import Plan
from parallel_splp.model.question import Question
from parallel_splp.model.recheck import NOISE
from parallel_splp.problems.linear import conflicts
from parallel_splp.problems.linear.advice import Advice, without_a_relaxation
from parallel_splp.problems.linear.choices import covering, repaired
from parallel_splp.problems.linear.columns import Layout
from parallel_splp.problems.linear.decisions import decisions_in, decisions_of, without_idle_choices
from parallel_splp.problems.linear.definition import LinearDefinition, linear_definition
from parallel_splp.problems.linear.evaluation import NOTHING, Evaluator, Found
from parallel_splp.problems.linear.first_advice import first_advice
from parallel_splp.problems.linear.highs import pass_part
from parallel_splp.problems.linear.island import rounded
from parallel_splp.problems.linear.parts import Parts, root_status
from parallel_splp.problems.linear.plans import WRITTEN_COST, judged
from parallel_splp.problems.linear.rules import build
from parallel_splp.problems.linear.search import LinearBlueprint, Postsolve, scale_for
from parallel_splp.problems.linear.window import improved
from parallel_splp.problems.linear.written import Written, written_rules
from parallel_splp.problems.shared.less_travel import MOST_WEIGHT, travel_of
from parallel_splp.problems.shared.quick_plans import quick_plan
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import Impossible
from parallel_splp.tree.stack import FREE

STRATEGY = Strategy("the linear model", "GA with sub-MIPs", HIGHS, tree=True)
GENEROSITIES = 0.0, 0.5, 8.0  # With which a plan is tried at once: ever more sites open.
COVERED_AT_ONCE = 1500  # Customers, for whom a service level is tested within a second.
CONFLICT_SECONDS = 10.0  # The most for finding out which rules conflict.
TRAVEL_COLUMNS, TRAVEL_WORK = 10_000, 3e7  # Up to which other sites are tried for less travel.


class Built:
    """The model of one instance, with all that leads to it and back."""

    def __init__(self, posed: LinearDefinition) -> None:
        self.posed = posed

    @cached_property
    def written(self) -> Written:
        return written_rules(self.posed)

    @cached_property
    def _model_and_layout(self) -> tuple[Parts, Layout]:
        model, layout = build(self.posed, self.written)
        return Parts(model), layout

    @property
    def parts(self) -> Parts:
        return self._model_and_layout[0]

    @cached_property
    def advice(self) -> Advice:
        """Until the presolve replaces it, that is the sites of a quick plan without the rules."""
        posed = self.posed
        liking = np.full(self.parts.model.choices, 0.6)
        liking[: posed.sites] = 0
        plain = posed.as_a(
            Definition, places=replace(posed.places, site_ids=posed.places.site_ids[: posed.sites])
        )
        liking[quick_plan(plain).open_sites] = 1
        return without_a_relaxation(self.parts, liking)

    def pass_to(self, highs: Any) -> None:
        """All of it, for a comparison with HiGHS alone."""
        pass_part(highs, self.parts.entire(), self.parts.model.offset)

    def evaluator(self, alarm: Alarm) -> Evaluator:
        return Evaluator(self.parts, self.advice, alarm)

    def plan_of(self, found: Found) -> Plan:
        """Its cost is infinite unless it passes the recheck."""
        posed, model = self.posed, self.parts.model
        if found is not NOTHING and found.cost < math.inf:
            found = without_idle_choices(self.evaluator(NEVER), found)
            decisions = decisions_of(
                posed, self._model_and_layout[1], found, len(model.cost), len(self.written.cost)
            )
            plan = judged(posed, decisions, self.written).if_feasible
            choices = Output(HIDDEN, "choices", Quantity.FLAG, found.chosen(model.choices))
            return replace(plan, _outputs=(*outputs_of(plan), choices))
        nobody = np.full(posed.customers, np.inf)
        sites = np.flatnonzero(posed.forced)
        return Plan(
            math.inf,
            sites,
            posed.fixed_costs[sites],
            np.full(posed.customers, -1),
            nobody,
            nobody * np.nan,
        )

    def solution(self, found: Found, bound: float) -> Solution:
        plan = self.plan_of(found)
        lowest = self.parts.model.cost_range()[0]
        noise = NOISE * self.advice.typical_cost + 1e-12 * abs(plan.cost)
        # The model and the recheck add up in different orders.
        bound = min(bound, plan.cost) if bound <= plan.cost + noise else bound
        believed = found.cost + noise if plan.cost < math.inf else math.inf
        return Solution(plan, NO_MULTIPLIERS, -math.inf, min(bound, 1e300), lowest, believed)


def _with_less_travel(evaluator: Evaluator, chosen: Array) -> Iterator[Found]:
    """With the same choices and then, if the model is small, with any."""
    model = evaluator.parts.model
    served = evaluator.served(chosen)
    if (found := evaluator.completed(chosen, served)) is not NOTHING:
        yield found
    if len(model.cost) > TRAVEL_COLUMNS:
        return
    other = improved(evaluator, chosen, root_status(model) == FREE, served, TRAVEL_WORK).chosen
    if other is not None and (found := evaluator.plan_with(other)) is not NOTHING:
        yield found


class Linear(Formulation[LinearDefinition]):
    """It serves one instance only."""

    bound_rests_on = HIGHS

    def pose(self, given: Definition, question: Question) -> LinearDefinition:
        posed = linear_definition(given, question)
        self._built = Built(posed)
        if posed.supply or posed.sizes:
            conflicts.check_supply(posed)
        return posed

    def presolve(
        self, posed: LinearDefinition, settings: Settings, pool: WorkerPool
    ) -> Presolved[Postsolve]:
        built = self._built
        model = built.parts.model
        pool.pause()
        repair = covering if len(model.unserved) <= COVERED_AT_ONCE else repaired
        chosen = repair(built.evaluator(pool.alarm), rounded(built.advice.estimate, model.owner))
        if chosen is not None:
            built.advice = first_advice(built.parts, built.advice, chosen, pool.alarm)
        advice = built.advice
        highest = model.cost_range()[1]
        if (
            chosen is None
            or advice.bound == math.inf
            or advice.bound > highest + NOISE * abs(highest)
        ):
            raise Impossible(f"{posed.name}: {self._conflict(posed, pool.alarm)}")
        if advice.bound == -math.inf:
            raise CutShort
        blueprint, arrays = LinearBlueprint.of(model, advice, scale_for(model, advice, posed.whole))
        return Presolved(STRATEGY, blueprint, arrays, built.solution)

    def _conflict(self, posed: LinearDefinition, alarm: Alarm) -> str:
        began = time.perf_counter()
        own = Alarm(CONFLICT_SECONDS, alarm.is_ringing, lambda: time.perf_counter() - began)
        return conflicts.conflict(posed, self._built.parts.model, self._built.advice, own)

    def rough_solution(self, posed: LinearDefinition) -> Solution:
        built = self._built
        evaluator = built.evaluator(NEVER)
        found = NOTHING
        for generosity in GENEROSITIES:
            liking = rounded(evaluator.advice.estimate, built.parts.model.owner, generosity)
            chosen = repaired(evaluator, liking)
            if chosen is None or (found := evaluator.plan_with(chosen)) is not NOTHING:
                break
        return built.solution(found, evaluator.advice.bound)

    def preferred(
        self, posed: LinearDefinition, plan: Plan, settings: Settings, alarm: Alarm
    ) -> Plan:
        """Where costs play no part, travel is added to them at a low weight."""
        built = self._built
        chosen = values_in(outputs_of(plan), HIDDEN, "choices")
        if posed.objective.counts_costs or chosen is None or not travel_of(posed, plan) > 0:
            return plan
        model = built.parts.model
        travel = np.zeros(len(model.cost))
        travel[model.delivering] = model.amount[model.group[model.delivering]] * model.distance
        # A site or a unit of demand weighs more than all the travel that it could save.
        weight = so_far = travel_of(posed, plan)
        if posed.unserved is not None:
            weight = MOST_WEIGHT * np.abs(posed.arcs.distance).max()
        parts = Parts(model._replace(cost=weight * model.cost + travel))
        advice = without_a_relaxation(parts, chosen)._replace(typical_cost=so_far)
        plans = [plan]
        with contextlib.suppress(CutShort):
            for found in _with_less_travel(Evaluator(parts, advice, alarm), chosen):
                at_own_costs = built.evaluator(NEVER).checked(found.columns, found.values)
                plans.append(built.plan_of(at_own_costs))
        as_good = (k for k in plans if k.cost <= plan.cost + 1e-12 * abs(plan.cost))
        return min(as_good, key=lambda k: travel_of(posed, k))

    def cost(self, posed: LinearDefinition, is_open: Array, pool: WorkerPool) -> float:
        """Not known, since rules such as a service level may need more than the existing sites."""
        return math.nan

    def plan_again(self, posed: LinearDefinition, earlier: Answer) -> Plan:
        if earlier.cost == math.inf:
            return self._built.plan_of(NOTHING)
        plan = judged(posed, decisions_in(posed, plan_in(earlier)), self._built.written).if_feasible
        return replace(plan, _outputs=outputs_of(earlier))

    def review(self, posed: LinearDefinition, plan: Plan) -> Review:
        stated = values_in(outputs_of(plan), FACTS, WRITTEN_COST)
        written = self._built.written if posed.code else None
        again, faults = judged(
            posed, decisions_in(posed, plan), written, 0.0 if stated is None else float(stated[0])
        )
        assert again.flows is not None
        on_sites = site_faults(posed, plan.open_sites)  # Which `check` adds itself.
        return Review(again.cost, Flows.of(again.flows), [k for k in faults if k not in on_sites])

    def unchecked(self, posed: LinearDefinition) -> dict[str, str]:
        lacks_rules = posed.question.written and not posed.code
        return {"written rules and their cost": "which need --rules FILE.py"} if lacks_rules else {}

    def fingerprint(self, posed: LinearDefinition) -> str:
        return self._built.written.fingerprint if posed.code else ""

    def multiplier_count(self, posed: LinearDefinition) -> int:
        return 0

    def lower_bound(self, posed: LinearDefinition, multipliers: Array) -> float:
        return -math.inf

    def beyond_the_checker(self, posed: LinearDefinition) -> str:
        return "rules, sizes and networks, whose bound rests on HiGHS"

    def diagnose(
        self,
        given: Definition,
        posed: LinearDefinition,
        answer: Answer,
        solve: Callable[[Definition, Parameters], Answer],
    ) -> Plan | NoPlan:
        if answer.stop_reason == "impossible":
            return NoPlan("plan", self._conflict(posed, NEVER))
        if (
            answer.stop_reason != "signal"
            and (plan := self.rough_solution(posed).plan).cost < math.inf
        ):
            return plan
        return NoPlan("plan that keeps all the rules")
