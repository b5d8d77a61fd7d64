"""The capacitated facility location problem as the engine sees it."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from parallel_splp.engine.alarm import Alarm, CutShort
from parallel_splp.engine.formulation import (
    Formulation,
    Presolved,
    Review,
    Search,
    Solution,
    WorkerPool,
)
from parallel_splp.engine.strategy import Strategy, Wanted
from parallel_splp.engine.worker import Context, Settings
from parallel_splp.model.answer import Answer, stored_flows
from parallel_splp.model.claims import NoPlan
from parallel_splp.model.definition import Definition
from parallel_splp.model.flows import exceeds, flows_again
from parallel_splp.model.parameters import Parameters
from parallel_splp.model.plan import Plan
from parallel_splp.model.posing import pose
from parallel_splp.model.question import Question
from parallel_splp.parallel.world import OnRoot
from parallel_splp.problems.capacitated import diagnosis, variants
from parallel_splp.problems.capacitated.amounts import whole_amounts
from parallel_splp.problems.capacitated.bounds.lagrangian import RECHECK_STEPS, THOROUGH_STEPS
from parallel_splp.problems.capacitated.bounds.root import advice_at
from parallel_splp.problems.capacitated.construction import NO_SHIPMENTS
from parallel_splp.problems.capacitated.costing import cost_sites
from parallel_splp.problems.capacitated.delivery import (
    CapacitatedDefinition,
    check_amounts,
    delivery_faults,
    plan_with_flows,
    with_capacities,
)
from parallel_splp.problems.capacitated.genome import genome_of
from parallel_splp.problems.capacitated.growing_lists import GrowingLists, network_below, scope_of
from parallel_splp.problems.capacitated.heuristics import FlowHeuristic
from parallel_splp.problems.capacitated.merged import Merged, merged
from parallel_splp.problems.capacitated.network import LARGE_FROM
from parallel_splp.problems.capacitated.postsolve import FirstPlan, FlowPostsolve
from parallel_splp.problems.capacitated.presolve import MOST_PAIRS, prepare
from parallel_splp.problems.capacitated.search import FlowSearch, FlowsOnRoot, ForAllRanks
from parallel_splp.problems.shared.less_travel import with_less_travel
from parallel_splp.problems.shared.nearest_service import without_a_search
from parallel_splp.problems.simple.strategies import Bounding, Scope
from parallel_splp.proofs.checker import Problem
from parallel_splp.support.arrays import Array, put_arrays, take_arrays

NO_PLAN = 1e300  # The bound where none exists, since a recheck takes only finite ones.


class FlowBlueprint(NamedTuple):
    start: ForAllRanks  # Without the arrays of its network.

    def search(self, context: Context, arrays: list[Array], root: OnRoot[FlowsOnRoot]) -> Search:
        single_source = context.parameters.single_source
        context.load_kernels(partial(variants.load, context.strategy.heuristic, single_source))
        prepared = self.start.prepared
        # The network's last array is the flag by which kernels hear this rank's own alarm.
        network = put_arrays(prepared.network, [*arrays, context.alarm.flag])
        start = self.start._replace(prepared=prepared._replace(network=network))
        return FlowSearch(context, start, root)


class EarlyBound(NamedTuple):
    multipliers: Array
    bound: float


class Capacitated(Formulation[CapacitatedDefinition]):
    """It keeps the first plan and bound, since a presolve that is cut short ends with them."""

    def __init__(self) -> None:
        self._first_plan: Plan | None = None
        self._early_bound: EarlyBound | None = None

    def pose(self, given: Definition, question: Question) -> CapacitatedDefinition:
        posed = with_capacities(pose(given, question), question)
        check_amounts(posed)
        return posed

    def _note_bound(self, searched: Merged, multipliers: Array, bound: float) -> None:
        self._early_bound = EarlyBound(searched.multipliers_of_entire(multipliers), bound)

    def presolve(
        self, posed: CapacitatedDefinition, settings: Settings, pool: WorkerPool
    ) -> Presolved[FlowsOnRoot]:
        """Construct a plan, list the arcs that it and the bound need, and scale the costs."""
        searched, (first_plan, (is_open, shipments)) = _start(posed, not settings.needs_every_site)
        self._first_plan = first_plan
        posed = searched.posed
        strategy = _strategy(posed, settings.wanted)
        is_feasible = first_plan.cost < math.inf
        needed = shipments if is_feasible else NO_SHIPMENTS
        lists = GrowingLists(posed, strategy.scope, pool, needed, searched.amounts)
        note_bound = partial(self._note_bound, searched)
        prepared, shift = prepare(posed, lists, pool, settings, first_plan.cost, note_bound)
        network = prepared.network
        genome = None
        if is_feasible:
            in_use = np.isin(np.arange(posed.sites), first_plan.open_sites) | posed.always_open
            # In the network, what goes unserved comes from one more site, after the real ones.
            sites = np.where(shipments.site < 0, posed.sites, shipments.site)
            genome = genome_of(network, in_use & is_open, sites)
        else:
            diagnosis.check_reach(posed, network, lists.amounts.per_unit)
        bare, arrays = take_arrays(network._replace(alarm=None))  # type: ignore[arg-type]
        start = ForAllRanks(prepared._replace(network=bare), genome, lists.amounts.per_unit)
        root = FlowsOnRoot(FlowPostsolve(searched), first_plan, shift.lowest)
        return Presolved(strategy, FlowBlueprint(start), arrays, root)

    def rough_solution(self, posed: CapacitatedDefinition) -> Solution:
        self._first_plan = self._first_plan or _start(posed, False)[1].plan
        found = without_a_search(posed, self._first_plan)
        early = self._early_bound
        if early and early.bound > found.root_bound:
            return found._replace(multipliers=early.multipliers, root_bound=early.bound)
        return found

    def plan_again(self, posed: CapacitatedDefinition, earlier: Answer) -> Plan:
        is_open = np.isin(np.arange(posed.sites), earlier.open_sites)
        flows = flows_again(posed, earlier.assignment, stored_flows(earlier))
        return plan_with_flows(posed, is_open, flows)

    def review(self, posed: CapacitatedDefinition, plan: Plan) -> Review:
        flows = flows_again(posed, plan.assignment, plan.flows)
        cost = posed.total(plan.open_sites, flows.cost)
        return Review(cost, flows, delivery_faults(posed, plan.open_sites, flows))

    def preferred(
        self, posed: CapacitatedDefinition, plan: Plan, settings: Settings, alarm: Alarm
    ) -> Plan:
        return with_less_travel(Capacitated(), posed, plan, settings.parameters, alarm)

    def beyond_the_checker(self, posed: CapacitatedDefinition) -> str:
        if posed.delivery.single_source:
            return "--single-source"
        return "minimum loads" if posed.delivery.min_loads.any() else ""

    def checker_problem(self, posed: CapacitatedDefinition) -> Problem:
        problem = super().checker_problem(posed)
        return problem._replace(demand=posed.places.demand, capacity=posed.delivery.capacities)

    def cost(self, posed: CapacitatedDefinition, is_open: Array, pool: WorkerPool) -> float:
        """NaN if the best flows are not found quickly, as can be with one site a customer."""
        demand = posed.places.demand.sum()
        held = posed.delivery.capacities[is_open].sum()
        if posed.unserved is None and exceeds(demand, held, demand):
            return math.inf
        try:
            plan, settled = _serve(posed, is_open, pool)
        except CutShort:
            return math.nan
        idle = np.setdiff1d(np.flatnonzero(is_open), plan.open_sites)
        return math.fsum([plan.cost, *posed.fixed_costs[idle]]) if settled else math.nan

    def lower_bound(self, posed: CapacitatedDefinition, multipliers: Array) -> float:
        return _bound(posed, multipliers, RECHECK_STEPS)

    def own_lower_bound(self, posed: CapacitatedDefinition, multipliers: Array) -> float:
        steps = THOROUGH_STEPS if posed.customers >= LARGE_FROM else RECHECK_STEPS
        return _bound(posed, multipliers, steps)

    def diagnose(
        self,
        given: Definition,
        posed: CapacitatedDefinition,
        answer: Answer,
        solve: Callable[[Definition, Parameters], Answer],
    ) -> Plan | NoPlan:
        best = diagnosis.most_served(given, posed, answer, solve)
        if best and not best.cost and len(best.open_sites) >= posed.fewest:
            is_open = np.isin(np.arange(posed.sites), best.open_sites)
            plan = _serve(posed, is_open, WorkerPool())[0]
            if plan.cost < math.inf:
                return plan
        return diagnosis.finding(posed, best)


def _start(posed: CapacitatedDefinition, may_merge: bool) -> tuple[Merged, FirstPlan]:
    """Without a first plan nothing merges, since the cause may have to be told by customer."""
    amounts = whole_amounts(posed)
    searched = merged(posed, amounts) if may_merge else Merged(posed, amounts)
    first = FlowPostsolve(searched).first_plan()
    if searched.merging and first.plan.cost == math.inf:
        return _start(posed, False)
    return searched, first


def _strategy(posed: CapacitatedDefinition, wanted: Wanted) -> Strategy:
    usual = FlowHeuristic.DESCENT if posed.customers >= LARGE_FROM else FlowHeuristic.FLOWS
    scope = wanted.scope or scope_of(posed)
    return Strategy(scope, wanted.heuristic or usual, Bounding.VOLUME, tree=True)


def _bound(posed: CapacitatedDefinition, multipliers: Array, knapsack_steps: int) -> float:
    """The Lagrangian bound. The network counts costs for a unit of demand, above the lowest."""
    network, shift = network_below(posed, multipliers)
    own = (multipliers - shift.lowest) / network.demand
    bound = advice_at(network, own, np.zeros(posed.sites), knapsack_steps).bound
    bound = max(bound, -shift.greatest_reward)
    return min(math.fsum([*shift.lowest.tolist(), bound]), NO_PLAN)


def _serve(posed: CapacitatedDefinition, is_open: Array, pool: WorkerPool) -> tuple[Plan, bool]:
    """The best plan that is found with exactly these sites, and whether none is better."""
    exactly = replace(posed, forced=is_open, closed=~is_open, fewest=0, most=None)
    few = posed.customers * np.count_nonzero(is_open) <= MOST_PAIRS
    scope = scope_of(exactly)
    lists = GrowingLists(exactly, scope, pool)
    while few and scope == Scope.NEAREST and lists.lengthen(np.ones(posed.customers, bool)):
        pass
    prepared = prepare(exactly, lists, pool)[0]
    served = cost_sites(prepared, is_open)
    plan = FlowPostsolve(Merged(exactly, lists.amounts)).plan_of(is_open, served.shipments)
    return plan, served.at_least >= served.cost or prepared.advice.bound == math.inf
