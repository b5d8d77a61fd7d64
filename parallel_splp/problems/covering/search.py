"""The workers for a question that must reach everyone: islands, a bound and the tree."""

import numpy as np

from parallel_splp.engine.checkpoint import Checkpoint, State
from parallel_splp.engine.formulation import Search, Solution
from parallel_splp.engine.incumbent import Incumbent
from parallel_splp.engine.ring import best_of_all
from parallel_splp.engine.worker import Context, Worker
from parallel_splp.model.definition import Definition
from parallel_splp.model.plan import plan_of
from parallel_splp.parallel.world import OnRoot
from parallel_splp.problems.covering.aims import CoverQuestion
from parallel_splp.problems.covering.bounding import CoverBound
from parallel_splp.problems.covering.nodes import CoverNodeSolver
from parallel_splp.problems.covering.presolve import island_from
from parallel_splp.support.arrays import Array
from parallel_splp.support.bits import unpack
from parallel_splp.tree.tree_worker import TreeWorker


class CoverSearch(Search):
    def __init__(
        self,
        context: Context,
        objective: CoverQuestion,
        plan: Array,
        least: float,
        posed: OnRoot[Definition],
    ) -> None:
        """No plan costs less than `least`, which needs no multipliers."""
        island = island_from(
            objective, plan, context.parameters, context.settings.seed, context.world.rank
        )
        incumbent = Incumbent(context, island, objective.scale, context.limits.target)
        incumbent.agree_on_bound(objective.scale.units(least), False)
        super().__init__(context, island, incumbent)
        self._objective = objective
        self._posed = posed
        self._least = least
        self._bounding = CoverBound(context, objective, island, incumbent)
        solver = CoverNodeSolver(context, objective, island, incumbent)
        self._tree = TreeWorker(context, incumbent, self.rules, solver, island.sites)

    @property
    def workers(self) -> list[Worker]:
        return [self.ring, self._tree, self._bounding, self.recorder]

    def fits(self, earlier: Checkpoint) -> bool:
        state = earlier.state
        if "cover/multipliers" not in state:
            return False
        best = unpack(best_of_all(state, "best_genome"), self.island.sites)
        found_otherwise = (
            state["standing/best"] >= self._objective.scale.infeasible_from
            and earlier.answer.cost < np.inf
        )
        return bool(state["standing/best"] == self._objective.cost_of(best)) and not found_otherwise

    def adopt(self, plan: Array) -> None:
        self.incumbent.offer(plan, self._objective.cost_of(plan))

    def postsolve(self, state: State) -> Solution:
        posed = self._posed
        scale = self._objective.scale
        assert posed
        is_open = unpack(best_of_all(state, "best_genome"), self.island.sites)
        multipliers = self._objective.reach.in_input_order(self._bounding.multipliers)
        bound = scale.lower_bound(self.incumbent.best.bound, False)
        return Solution(
            plan_of(posed, is_open, *posed.assign(is_open)),
            multipliers,
            root_bound=bound if multipliers.any() else self._least,
            tree_bound=self.incumbent.tree_bound() if self.context.tree.nodes else -np.inf,
            believed_cost=scale.highest_cost(self.incumbent.best.cost),
        )
