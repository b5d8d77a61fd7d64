"""The workers for a coarse map: islands on it, and refining and the bound on the real one."""

import math

from parallel_splp.engine.checkpoint import Checkpoint, State
from parallel_splp.engine.formulation import Search, Solution
from parallel_splp.engine.incumbent import Incumbent
from parallel_splp.engine.worker import Context, Worker
from parallel_splp.model.spreading import SpreadMap
from parallel_splp.parallel.world import OnRoot
from parallel_splp.problems.large_map.fine_level import AboveCoarseMap
from parallel_splp.problems.large_map.refining import RefiningWorker
from parallel_splp.problems.simple.bounds.relaxation import Relaxation
from parallel_splp.problems.simple.bounds.relaxing import RelaxationWorker
from parallel_splp.problems.simple.presolve.reduction import Prepared
from parallel_splp.problems.simple.search import own_island, same_lists
from parallel_splp.support.arrays import Array


class CoarseSearch(Search):
    def __init__(
        self,
        context: Context,
        prepared: Prepared,
        region: SpreadMap,
        sites: Array,
        own_sites: Array,
    ) -> None:
        """A genome's bits stand for the `sites`. `RefiningWorker` explains `own_sites`."""
        self._fine = AboveCoarseMap(context, region, sites, prepared.scale)
        self._prepared = prepared
        island = own_island(context, prepared)
        incumbent = Incumbent(context, island, prepared.scale, target=None)
        super().__init__(context, island, incumbent, goal=self._fine)
        relaxation = Relaxation(self._fine.region, region.add_up)
        self._refining = RefiningWorker(
            context,
            island,
            incumbent,
            prepared.lists,
            own_sites,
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
        return "whole/trial" in earlier.state and same_lists(self._prepared, earlier)

    def adopt(self, plan: Array) -> None:
        self._refining.adopt(plan)

    def adopt_bound(self, plan: Array, multipliers: OnRoot[Array]) -> None:
        self._relaxing.adopt(plan[self._fine.region.sites], multipliers)

    def postsolve(self, state: State) -> Solution:
        """Until a plan has been refined, the island's own stands in."""
        is_open = self._fine.plan
        if self._fine.best.cost == math.inf:
            bits = self.context.world.broadcast(self.island.best_plan())
            is_open = self._refining.on_fine_level(bits)
        return self._fine.solution(is_open, self._relaxing.relaxation)
