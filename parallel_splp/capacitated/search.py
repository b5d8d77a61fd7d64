"""The workers for an instance with capacities: the islands and the tree."""

import math

import numpy as np

from parallel_splp.capacitated.bounds.root import advice_at
from parallel_splp.capacitated.descent import DescentIsland
from parallel_splp.capacitated.genome import decode
from parallel_splp.capacitated.islands import FlowIsland, layout_of
from parallel_splp.capacitated.nodes.recording import FlowRecorder
from parallel_splp.capacitated.nodes.solver import FlowNodeSolver
from parallel_splp.capacitated.postsolve import Postsolve
from parallel_splp.capacitated.presolve import Prepared
from parallel_splp.capacitated.single_islands import SingleSourceDescent, SingleSourceIsland
from parallel_splp.engine.checkpoint import Checkpoint, State
from parallel_splp.engine.formulation import Search, Solution
from parallel_splp.engine.incumbent import Incumbent
from parallel_splp.engine.ring import best_of_all
from parallel_splp.engine.strategy import Heuristic
from parallel_splp.engine.worker import Context, Worker
from parallel_splp.parallel.world import OnRoot
from parallel_splp.support.arrays import Array
from parallel_splp.support.bits import pack
from parallel_splp.tree.worker import TreeWorker

_ISLANDS = {  # For split deliveries, and for one site a customer.
    Heuristic.FLOWS: (FlowIsland, SingleSourceIsland),
    Heuristic.DESCENT: (DescentIsland, SingleSourceDescent),
}


class FlowSearch(Search):
    def __init__(self, context: Context, prepared: Prepared, root: OnRoot[Postsolve]) -> None:
        kind = _ISLANDS[context.strategy.heuristic][prepared.network.single_source]
        island = kind(prepared, context.parameters, context.settings.seed, context.world.rank)
        incumbent = Incumbent(context, island, prepared.scale, context.limits.target)
        incumbent.agree_on_bound(prepared.units.of_bound(prepared.advice.bound), False)
        super().__init__(context, island, incumbent)
        self._prepared, self._root, self._island = prepared, root, island
        self._solver = FlowNodeSolver(context, prepared, island)
        if context.witness:
            per_unit = context.world.broadcast(root.per_unit if root else None)
            typical_cost = prepared.metric.typical_cost
            self._solver.recorder = FlowRecorder(
                context.witness, prepared.network, per_unit, typical_cost
            )
        self._tree = TreeWorker(context, incumbent, self.rules, self._solver, island.plan_bits)

    @property
    def workers(self) -> list[Worker]:
        return [self.ring, self._tree, self.recorder]

    def fits(self, earlier: Checkpoint) -> bool:
        state, own = earlier.state, self._island.arrays()
        if any(f"islands/{name}" not in state for name in own):
            return False
        found_otherwise = state["standing/best"] >= self._prepared.scale.infeasible_from
        found_otherwise &= earlier.answer.cost < math.inf
        same = np.array_equal(state["islands/layout"][0], layout_of(self._prepared))
        return same and not found_otherwise

    def adopt(self, plan: Array, multipliers: OnRoot[Array]) -> None:
        self._island.adopt(plan)
        if self._root and multipliers is not None:
            self._solver.multipliers[:] = self._root.own_multipliers(
                self._prepared.network, multipliers
            )

    def postsolve(self, state: State) -> Solution:
        root = self._root
        assert root
        network, first, _, scale, units = self._prepared
        advice = advice_at(network, self._solver.multipliers, first.estimate)
        advice = advice if advice.bound >= first.bound else first
        best = decode(network, best_of_all(state, "best_genome"))
        others = [decode(network, pack(k)) for k in self._tree.ranking.plans()]
        others_bound = -math.inf
        if self._tree.costs_all_plans:
            others_bound = scale.lower_bound(self.context.tree.bound, in_floats=False)
        if self.incumbent.best.cost < scale.infeasible_from:
            plan = root.plan(network, *best, best_of_all(state, "advice/prices"), with_worth=True)
        else:
            plan = root.no_plan(network, best[0])
        return Solution(
            plan=plan,
            multipliers=root.users_multipliers(network, advice.multipliers),
            root_bound=scale.lower_bound(units.of_bound(advice.bound, rounded=False)),
            tree_bound=max(
                self.incumbent.tree_bound(), scale.lower_bound(self.incumbent.best.bound, False)
            ),
            unavoidable=scale.offset,
            believed_cost=scale.highest_cost(self.incumbent.best.cost),
            others=[root.plan(network, *k, first.prices, with_worth=True) for k in others],
            others_bound=others_bound,
        )
