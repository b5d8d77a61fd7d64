"""The capacitated facility location problem as the engine sees it."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from parallel_splp.capacitated import diagnosis, variants
from parallel_splp.capacitated.bounds.lagrangian import THOROUGH_STEPS
from parallel_splp.capacitated.bounds.root import advice_at, first_multipliers
from parallel_splp.capacitated.costing import cost_sites
from parallel_splp.capacitated.lists import Lists, scope_of
from parallel_splp.capacitated.local_search.improve import first_plan
from parallel_splp.capacitated.network import Network
from parallel_splp.capacitated.pooling import LARGE_FROM
from parallel_splp.capacitated.postsolve import Postsolve
from parallel_splp.capacitated.presolve import MOST_PAIRS, Prepared, prepare
from parallel_splp.capacitated.search import FlowSearch
from parallel_splp.engine.formulation import Formulation, Presolved, Search, Solution, WorkerPool
from parallel_splp.engine.strategy import Bounding, Heuristic, Scope, Strategy
from parallel_splp.engine.worker import Context, Settings
from parallel_splp.model.answer import Answer
from parallel_splp.model.definition import Definition
from parallel_splp.model.flows import exceeds
from parallel_splp.model.parameters import Parameters
from parallel_splp.model.plan import Plan
from parallel_splp.support.arrays import Array
from parallel_splp.tree.stack import CLOSED
from parallel_splp.uncapacitated.search import without_a_search

# The recheck gives each knapsack more steps than the search does, so that it proves no less.
RECHECK_STEPS = 20 * THOROUGH_STEPS
NO_PLAN = 1e300  # The bound where none exists, since a recheck takes only finite ones.


class Capacitated(Formulation):
    def presolve(self, posed: Definition, settings: Settings, pool: WorkerPool) -> Presolved:
        scope = settings.wanted.scope or scope_of(posed)
        usual = Heuristic.DESCENT if posed.customers >= LARGE_FROM else Heuristic.FLOWS
        strategy = Strategy(scope, settings.wanted.heuristic or usual, Bounding.VOLUME, True)
        lists = Lists(posed, scope, pool)
        per_unit = lists.amounts.per_unit
        (network, *common), shift = prepare(posed, lists, pool, settings.records_proof)
        diagnosis.check_reach(posed, network, per_unit)
        arrays = [k for k in network if isinstance(k, np.ndarray)]
        common = [network[len(arrays) :], *common]
        return Presolved(strategy, arrays, common, Postsolve(posed, shift.lowest, per_unit))

    def search(self, context: Context, presolved: Presolved) -> Search:
        single_source = context.parameters.single_source
        context.load_kernels(partial(variants.load, context.strategy.heuristic, single_source))
        scalars, *others = presolved.common
        prepared = Prepared(Network._make([*presolved.arrays, *scalars]), *others)
        return FlowSearch(context, prepared, presolved.private)

    def rough_solution(self, posed: Definition) -> Solution:
        lists = Lists(posed, scope_of(posed), WorkerPool())
        network, shift = lists.network()
        advice = advice_at(network, first_multipliers(network), np.zeros(posed.sites))
        cost, is_open, arcs = first_plan(network, advice)
        postsolve = Postsolve(posed, shift.lowest, lists.amounts.per_unit)
        unpacked = network.single_source and (cost == math.inf or not len(arcs))
        if unpacked or (cost == math.inf and posed.most):
            return without_a_search(posed, postsolve.no_plan(network, is_open))
        is_open = is_open if cost < math.inf else network.status[:-1] != CLOSED
        return without_a_search(posed, postsolve.plan(network, is_open, arcs, advice.prices))

    def cost(self, posed: Definition, is_open: Array) -> float:
        """NaN if the best flows are not found quickly, as can be with one site a customer."""
        assert posed.delivery
        demand, held = posed.places.demand.sum(), posed.delivery.capacities[is_open].sum()
        if posed.unserved is None and exceeds(demand, held, demand):
            return math.inf
        plan, settled = _serve(posed, is_open)
        idle = np.setdiff1d(np.flatnonzero(is_open), plan.open_sites)
        return math.fsum([plan.cost, *posed.fixed_costs[idle]]) if settled else math.nan

    def lower_bound(self, posed: Definition, multipliers: Array) -> float:
        network, shift = Lists(posed, scope_of(posed), WorkerPool()).network_below(multipliers)
        own = (multipliers - shift.lowest) / network.demand
        bound = advice_at(network, own, np.zeros(posed.sites), RECHECK_STEPS).bound
        bound = max(bound, -shift.greatest_reward)
        return min(math.fsum([*shift.lowest.tolist(), bound]), NO_PLAN)

    def diagnose(
        self,
        given: Definition,
        posed: Definition,
        answer: Answer,
        solve: Callable[[Definition, Parameters], Answer],
    ) -> Plan:
        best = diagnosis.most_served(given, posed, answer, solve)
        if best and not best.cost and len(best.open_sites) >= posed.fewest:
            plan = _serve(posed, np.isin(np.arange(posed.sites), best.open_sites))[0]
            if plan.cost < math.inf:
                return plan
        raise diagnosis.advice(posed, answer, best)


def _serve(posed: Definition, is_open: Array) -> tuple[Plan, bool]:
    """The best plan that is found with exactly these sites, and whether none is better."""
    exactly = replace(posed, forced=is_open, closed=~is_open, fewest=0, most=None)
    few = posed.customers * np.count_nonzero(is_open) <= MOST_PAIRS
    scope = scope_of(exactly)
    lists = Lists(exactly, scope, WorkerPool())
    while few and scope is Scope.NEAREST and lists.lengthen(np.ones(posed.customers, bool)):
        pass
    prepared, shift = prepare(exactly, lists, WorkerPool())
    served = cost_sites(prepared, is_open)
    postsolve = Postsolve(posed, shift.lowest, lists.amounts.per_unit)
    plan = postsolve.plan_of(prepared.network, is_open, served)
    return plan, served.at_least >= served.cost or prepared.advice.bound == math.inf
