"""The workers for an instance with capacities: the islands and the tree."""

import math
from typing import NamedTuple

import numpy as np

from parallel_splp.engine.checkpoint import Checkpoint, State
from parallel_splp.engine.formulation import Search, Solution
from parallel_splp.engine.incumbent import Incumbent
from parallel_splp.engine.ring import best_of_all
from parallel_splp.engine.worker import Context, Worker
from parallel_splp.model.definition import Definition
from parallel_splp.model.plan import Plan
from parallel_splp.model.recheck import NOISE
from parallel_splp.parallel.world import OnRoot
from parallel_splp.problems.capacitated.bounds.root import Advice, advice_at
from parallel_splp.problems.capacitated.descent import DescentIsland
from parallel_splp.problems.capacitated.genome import decode, plan_bits
from parallel_splp.problems.capacitated.heuristics import FlowHeuristic
from parallel_splp.problems.capacitated.islands import FlowIsland, layout_of
from parallel_splp.problems.capacitated.nodes.recording import FlowRecorder
from parallel_splp.problems.capacitated.nodes.solver import FlowNodeSolver
from parallel_splp.problems.capacitated.postsolve import FlowPostsolve, PlanWithFlows
from parallel_splp.problems.capacitated.presolve import PreparedNetwork
from parallel_splp.problems.capacitated.single_islands import (
    SingleSourceDescent,
    SingleSourceIsland,
)
from parallel_splp.problems.capacitated.split_islands import SplitIsland
from parallel_splp.support.arrays import Array
from parallel_splp.support.bits import pack
from parallel_splp.tree.tree_worker import TreeWorker

_ISLANDS: dict[str, tuple[type[FlowIsland], type[FlowIsland]]] = {  # Split, and single source.
    FlowHeuristic.FLOWS: (SplitIsland, SingleSourceIsland),
    FlowHeuristic.DESCENT: (DescentIsland, SingleSourceDescent),
}


class ForAllRanks(NamedTuple):
    prepared: PreparedNetwork
    first_plan: Array | None  # The genome of the construction, if it is feasible.
    per_unit: float  # The network's amount for one of the user's.


class FlowsOnRoot(NamedTuple):
    postsolve: FlowPostsolve
    first_plan: Plan
    lowest: Array  # Each customer's least cost, by which the network's were lowered.


class FlowSearch(Search):
    def __init__(self, context: Context, common: ForAllRanks, root: OnRoot[FlowsOnRoot]) -> None:
        prepared = common.prepared
        for_split, for_single_source = _ISLANDS[context.strategy.heuristic]
        kind = for_single_source if prepared.network.single_source else for_split
        island = kind(prepared, context.parameters, context.settings.seed, context.world.rank)
        island.first_plan = common.first_plan
        incumbent = Incumbent(context, island, prepared.scale, context.limits.target)
        incumbent.agree_on_bound(prepared.units.of_bound(prepared.advice.bound), False)
        super().__init__(context, island, incumbent)
        self._prepared = prepared
        self._root = root
        self._island = island
        self._solver = FlowNodeSolver(context, prepared, island)
        if context.witness:
            self._solver.recorder = FlowRecorder(
                context.witness, prepared.network, common.per_unit, prepared.metric.typical_cost
            )
        self._tree = TreeWorker(context, incumbent, self.rules, self._solver, island.plan_bits)

    @property
    def workers(self) -> list[Worker]:
        return [self.ring, self._tree, self.recorder]

    @property
    def searched(self) -> OnRoot[Definition]:
        return self._root and self._root.postsolve.searched.posed

    def fits(self, earlier: Checkpoint) -> bool:
        state = earlier.state
        own = self._island.arrays().keys() - set(self._island.optional)
        if any(f"islands/{name}" not in state for name in own):
            return False
        if not np.array_equal(state["islands/layout"][0], layout_of(self._prepared)):
            return False
        # If the answer's plan came from outside the islands, their state would lose it.
        islands_have_a_plan = state["standing/best"] < self._prepared.scale.infeasible_from
        return bool(islands_have_a_plan or earlier.answer.cost == math.inf)

    def adopt(self, plan: Array) -> None:
        self._island.adopt(plan)

    def offer(self, is_open: Array, served_by: Array) -> None:
        network = self._prepared.network
        costed = self._solver.cost(plan_bits(network, is_open, served_by % len(network.fixed)))
        self.incumbent.offer(costed.plan, costed.cost)

    def adopt_bound(self, plan: Array, multipliers: OnRoot[Array]) -> None:
        if self._root and multipliers is not None:
            above_lowest = (
                self._root.postsolve.searched.multipliers_of_merged(multipliers) - self._root.lowest
            )
            self._solver.multipliers[:] = above_lowest / self._prepared.network.demand

    def postsolve(self, state: State) -> Solution:
        root = self._root
        assert root
        network = self._prepared.network
        scale, units = self._prepared.scale, self._prepared.units
        advice = self._best_advice()
        plan, has_best_flows = self._best_plan(root.postsolve, state)
        if not has_best_flows and self._solver.cheapest:
            is_open, served = self._solver.cheapest
            kept = root.postsolve.plan_of(is_open, served.shipments)
            plan = kept if kept.cost < plan.cost else plan
        believed_cost = scale.highest_cost(self.incumbent.best.cost) if has_best_flows else math.inf
        others = (decode(network, pack(bits)) for bits in self._tree.ranking.plans())
        if root.first_plan.cost < plan.cost - NOISE * abs(root.first_plan.cost):
            plan = root.first_plan
        multipliers = root.lowest + network.demand * advice.multipliers
        return Solution(
            plan=plan,
            multipliers=root.postsolve.searched.multipliers_of_entire(multipliers),
            root_bound=scale.lower_bound(units.of_bound(advice.bound, rounded=False)),
            tree_bound=max(
                self.incumbent.tree_bound(), scale.lower_bound(self.incumbent.best.bound, False)
            ),
            unavoidable=scale.offset,
            believed_cost=believed_cost,
            others=[
                root.postsolve.solved(network, *k, self._prepared.advice.prices).plan
                for k in others
            ],
            others_bound=self._tree.others_bound(),
        )

    def _best_advice(self) -> Advice:
        """At the root's multipliers, unless those of the presolve prove more."""
        first = self._prepared.advice
        if np.array_equal(self._solver.multipliers, first.multipliers):
            return first
        latest = advice_at(self._prepared.network, self._solver.multipliers, first.estimate)
        return latest if latest.bound >= first.bound else first

    def _best_plan(self, postsolve: FlowPostsolve, state: State) -> PlanWithFlows:
        """The incumbent. If that is not feasible, its sites may do with pairs beyond the lists."""
        network = self._prepared.network
        is_open, arcs = decode(network, best_of_all(state, "best_genome"))
        prices = best_of_all(state, "best_prices")
        if self.incumbent.best.cost < self._prepared.scale.infeasible_from:
            return postsolve.solved(network, is_open, arcs, prices)
        return PlanWithFlows(postsolve.with_new_flows(network, is_open, prices).plan, False)
