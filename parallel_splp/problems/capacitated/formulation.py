"""The capacitated facility location problem as the engine sees it."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from parallel_splp.engine.alarm import CutShort
from parallel_splp.engine.formulation import Formulation, Presolved, Search, Solution, WorkerPool
from parallel_splp.engine.strategy import Bounding, Heuristic, Scope, Strategy
from parallel_splp.engine.worker import Context, Settings
from parallel_splp.model.answer import Answer
from parallel_splp.model.claims import NoPlan
from parallel_splp.model.definition import Definition
from parallel_splp.model.flows import exceeds
from parallel_splp.model.parameters import Parameters
from parallel_splp.model.plan import Plan
from parallel_splp.problems.capacitated import diagnosis, variants
from parallel_splp.problems.capacitated.amounts import whole_amounts
from parallel_splp.problems.capacitated.bounds.lagrangian import RECHECK_STEPS, THOROUGH_STEPS
from parallel_splp.problems.capacitated.bounds.root import advice_at
from parallel_splp.problems.capacitated.construction import NO_SHIPMENTS
from parallel_splp.problems.capacitated.costing import cost_sites
from parallel_splp.problems.capacitated.genome import genome_of
from parallel_splp.problems.capacitated.growing_lists import GrowingLists, network_below, scope_of
from parallel_splp.problems.capacitated.network import LARGE_FROM
from parallel_splp.problems.capacitated.postsolve import FirstPlan, FlowPostsolve
from parallel_splp.problems.capacitated.presolve import MOST_PAIRS, prepare
from parallel_splp.problems.capacitated.search import FlowSearch, FlowsOnRoot, ForAllRanks
from parallel_splp.problems.simple.search import without_a_search
from parallel_splp.support.arrays import Array, put_arrays, take_arrays

NO_PLAN = 1e300  # The bound where none exists, since a recheck takes only finite ones.


class Capacitated(Formulation):
    def __init__(self) -> None:
        self._first: tuple[Definition, FirstPlan] | None = None
        self._early_bound: tuple[Array, float] | None = None  # With its multipliers first.

    def _note_bound(self, multipliers: Array, bound: float) -> None:
        self._early_bound = multipliers, bound

    def _first_plan(self, posed: Definition) -> FirstPlan:
        """It is kept, since a presolve that is cut short ends with it."""
        if not (self._first and self._first[0] is posed):
            self._first = posed, FlowPostsolve(posed, whole_amounts(posed)).first_plan()
        return self._first[1]

    def presolve(self, posed: Definition, settings: Settings, pool: WorkerPool) -> Presolved:
        scope = settings.wanted.scope or scope_of(posed)
        usual = Heuristic.DESCENT if posed.customers >= LARGE_FROM else Heuristic.FLOWS
        strategy = Strategy(scope, settings.wanted.heuristic or usual, Bounding.VOLUME, True)
        first_plan, (is_open, shipments) = self._first_plan(posed)
        is_feasible = first_plan.cost < math.inf
        lists = GrowingLists(posed, scope, pool, shipments if is_feasible else NO_SHIPMENTS)
        prepared, shift = prepare(posed, lists, pool, settings, first_plan.cost, self._note_bound)
        network, amounts = prepared.network, lists.amounts
        genome = None
        if is_feasible:
            in_use = np.isin(np.arange(posed.sites), first_plan.open_sites) | posed.always_open
            genome = genome_of(network, in_use & is_open, shipments.site % (posed.sites + 1))
        else:
            diagnosis.check_reach(posed, network, amounts.per_unit)
        bare, arrays = take_arrays(network._replace(alarm=None))  # type: ignore[arg-type]
        common = ForAllRanks(prepared._replace(network=bare), genome, amounts.per_unit)
        root = FlowsOnRoot(FlowPostsolve(posed, amounts), first_plan, shift.lowest)
        return Presolved(strategy, arrays, common, root)

    def search(self, context: Context, presolved: Presolved) -> Search:
        single_source = context.parameters.single_source
        context.load_kernels(partial(variants.load, context.strategy.heuristic, single_source))
        common: ForAllRanks = presolved.common
        network = put_arrays(common.prepared.network, [*presolved.arrays, context.alarm.flag])
        common = common._replace(prepared=common.prepared._replace(network=network))
        return FlowSearch(context, common, presolved.private)

    def rough_solution(self, posed: Definition) -> Solution:
        found = without_a_search(posed, self._first_plan(posed).plan)
        if self._early_bound and self._early_bound[1] > found.root_bound:
            return found._replace(multipliers=self._early_bound[0], root_bound=self._early_bound[1])
        return found

    def cost(self, posed: Definition, is_open: Array, pool: WorkerPool) -> float:
        """NaN if the best flows are not found quickly, as can be with one site a customer."""
        assert posed.delivery
        demand, held = posed.places.demand.sum(), posed.delivery.capacities[is_open].sum()
        if posed.unserved is None and exceeds(demand, held, demand):
            return math.inf
        try:
            plan, settled = _serve(posed, is_open, pool)
        except CutShort:
            return math.nan
        idle = np.setdiff1d(np.flatnonzero(is_open), plan.open_sites)
        return math.fsum([plan.cost, *posed.fixed_costs[idle]]) if settled else math.nan

    def lower_bound(self, posed: Definition, multipliers: Array) -> float:
        return _bound(posed, multipliers, RECHECK_STEPS)

    def own_lower_bound(self, posed: Definition, multipliers: Array) -> float:
        steps = THOROUGH_STEPS if posed.customers >= LARGE_FROM else RECHECK_STEPS
        return _bound(posed, multipliers, steps)

    def diagnose(
        self,
        given: Definition,
        posed: Definition,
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


def _bound(posed: Definition, multipliers: Array, knapsack_steps: int) -> float:
    network, shift = network_below(posed, multipliers)
    own = (multipliers - shift.lowest) / network.demand
    bound = advice_at(network, own, np.zeros(posed.sites), knapsack_steps).bound
    bound = max(bound, -shift.greatest_reward)
    return min(math.fsum([*shift.lowest.tolist(), bound]), NO_PLAN)


def _serve(posed: Definition, is_open: Array, pool: WorkerPool) -> tuple[Plan, bool]:
    """The best plan that is found with exactly these sites, and whether none is better."""
    exactly = replace(posed, forced=is_open, closed=~is_open, fewest=0, most=None)
    few = posed.customers * np.count_nonzero(is_open) <= MOST_PAIRS
    scope = scope_of(exactly)
    lists = GrowingLists(exactly, scope, pool)
    while few and scope is Scope.NEAREST and lists.lengthen(np.ones(posed.customers, bool)):
        pass
    prepared = prepare(exactly, lists, pool)[0]
    served = cost_sites(prepared, is_open)
    plan = FlowPostsolve(exactly, lists.amounts).plan_of(is_open, served.shipments)
    return plan, served.at_least >= served.cost or prepared.advice.bound == math.inf
