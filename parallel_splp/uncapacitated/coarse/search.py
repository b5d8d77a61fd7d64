"""The workers for a coarse map: islands on it, and refining and the bound on the real one."""

import math

import numpy as np

from parallel_splp.engine.checkpoint import Checkpoint, State
from parallel_splp.engine.formulation import Search, Solution
from parallel_splp.engine.incumbent import Incumbent
from parallel_splp.engine.worker import Context, Worker
from parallel_splp.model.plan import plan_of
from parallel_splp.parallel.world import OnRoot
from parallel_splp.support.arrays import Array
from parallel_splp.uncapacitated.bounds.relaxation import Relaxation
from parallel_splp.uncapacitated.bounds.relaxing import RelaxationWorker
from parallel_splp.uncapacitated.coarse.fine_level import FineLevel, shares_of
from parallel_splp.uncapacitated.coarse.refining import RefiningWorker
from parallel_splp.uncapacitated.presolve.reduction import Prepared
from parallel_splp.uncapacitated.search import RootOnly, own_island, same_lists, without_a_search


class CoarseSearch(Search):
    def __init__(self, context: Context, prepared: Prepared, root: OnRoot[RootOnly]) -> None:
        world, shares, sites, own_sites = context.world, None, None, None
        if root and root.coarse:
            shares = shares_of(root.posed, root.coarse.order, world.size)
            sites = root.coarse.sites[root.postsolve.sites]
            own_sites = np.append(root.coarse.sites, -1)[root.postsolve.fallback_site]
        customers, share = world.scatter(shares)
        self._fine = FineLevel(context, customers, share, world.broadcast(sites), prepared.scale)
        self._prepared, self._root = prepared, root
        island = own_island(context, prepared)
        incumbent = Incumbent(context, island, prepared.scale, target=None)
        super().__init__(context, island, incumbent, goal=self._fine)
        relaxation = Relaxation(self._fine.region, world.total)
        self._refining = RefiningWorker(
            context,
            island,
            incumbent,
            prepared.lists,
            world.broadcast(own_sites),
            self._fine,
            relaxation,
        )
        self._relaxing = RelaxationWorker(context, island, relaxation, self._fine)

    @property
    def workers(self) -> list[Worker]:
        return [self.ring, self._refining, self._relaxing, self.recorder]

    def best_found_at(self) -> tuple[int, float]:
        return self._fine.best.generation, self._fine.best.seconds

    def fits(self, earlier: Checkpoint) -> bool:
        return "whole/plan" in earlier.state and same_lists(self._prepared, earlier)

    def adopt(self, plan: Array, multipliers: OnRoot[Array]) -> None:
        self._relaxing.adopt(plan[self._fine.region.sites], multipliers)
        self._refining.adopt(plan)

    def postsolve(self, state: State) -> Solution:
        """Until a plan has been refined, the island's own stands in."""
        assert self._root
        posed, fine = self._root.posed, self._fine
        refined = fine.best.cost < math.inf
        is_open = fine.plan if refined else self._refining.on_fine_level(self.island.best_plan())
        plan = plan_of(posed, is_open, *posed.assign(is_open))
        if not self._relaxing.relaxation.started:
            return without_a_search(posed, plan)
        return Solution(
            plan,
            state["relaxation/multipliers"],
            root_bound=fine.best.bound,
            unavoidable=fine.unavoidable,
            believed_cost=fine.best.cost,
        )
