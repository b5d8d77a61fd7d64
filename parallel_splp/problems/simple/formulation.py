"""The simple plant location problem as the engine sees it."""

from collections.abc import Callable

from parallel_splp.engine.formulation import Formulation, Presolved, Search, Solution, WorkerPool
from parallel_splp.engine.strategy import Bounding
from parallel_splp.engine.worker import Context, Settings
from parallel_splp.model.answer import Answer
from parallel_splp.model.claims import NoPlan
from parallel_splp.model.definition import Definition
from parallel_splp.model.parameters import Parameters
from parallel_splp.model.plan import Plan
from parallel_splp.problems.shared import too_few_sites
from parallel_splp.problems.shared.quick_plans import quick_plan
from parallel_splp.problems.simple.methods import choose_strategy
from parallel_splp.problems.simple.presolve.lists import Lists
from parallel_splp.problems.simple.presolve.preparation import Presolver
from parallel_splp.problems.simple.presolve.reduction import Prepared
from parallel_splp.problems.simple.search import (
    ListsOnRoot,
    RelaxationSearch,
    VolumeSearch,
    without_a_search,
)
from parallel_splp.support.arrays import Array


class Uncapacitated(Formulation):
    def presolve(self, posed: Definition, settings: Settings, pool: WorkerPool) -> Presolved:
        parameters = settings.parameters
        strategy, presolver = choose_strategy(
            posed, settings, lambda scope: Presolver(posed, scope, parameters, pool)
        )
        (lists, *common), customer_order = presolver.prepared(strategy.heuristic)
        # The presolver is dropped here, so that sharing the arrays frees the originals.
        root = ListsOnRoot(posed, presolver.postsolve, customer_order)
        return Presolved(strategy, list(lists), common, root)

    def search(self, context: Context, presolved: Presolved) -> Search:
        prepared = Prepared(Lists(*presolved.arrays), *presolved.common)
        if context.strategy.bounding is Bounding.RELAXATION:
            return RelaxationSearch(context, prepared, presolved.private)
        return VolumeSearch(context, prepared, presolved.private)

    def rough_solution(self, posed: Definition) -> Solution:
        return without_a_search(posed, quick_plan(posed))

    def cost(self, posed: Definition, is_open: Array, pool: WorkerPool) -> float:
        return posed.cost(is_open)

    def lower_bound(self, posed: Definition, multipliers: Array) -> float:
        return posed.lower_bound(multipliers)

    def diagnose(
        self,
        given: Definition,
        posed: Definition,
        answer: Answer,
        solve: Callable[[Definition, Parameters], Answer],
    ) -> Plan | NoPlan:
        return too_few_sites.plan_or_finding(given, posed, answer, solve)
