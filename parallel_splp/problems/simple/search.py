"""The workers for an instance that is searched on its own lists: islands, a bound and the tree."""

import math
from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from parallel_splp.engine.checkpoint import Checkpoint, State
from parallel_splp.engine.formulation import Search, Solution
from parallel_splp.engine.incumbent import Incumbent
from parallel_splp.engine.ring import best_of_all
from parallel_splp.engine.worker import Context, Worker
from parallel_splp.genetic.island import Island
from parallel_splp.model.definition import Definition
from parallel_splp.parallel.world import OnRoot
from parallel_splp.problems.simple.bounds.bounding import BoundWorker
from parallel_splp.problems.simple.bounds.listed import ListedRegion
from parallel_splp.problems.simple.bounds.relaxation import Relaxation
from parallel_splp.problems.simple.bounds.relaxing import ListLevel, RelaxationWorker
from parallel_splp.problems.simple.islands import new_island
from parallel_splp.problems.simple.nodes.recording import ListRecorder
from parallel_splp.problems.simple.nodes.solver import AfterRelaxation, BesideVolume, ListNodeSolver
from parallel_splp.problems.simple.presolve.evaluate import cost_of
from parallel_splp.problems.simple.presolve.merging import Merging
from parallel_splp.problems.simple.presolve.postsolve import Postsolve
from parallel_splp.problems.simple.presolve.reduction import Prepared
from parallel_splp.problems.simple.strategies import Heuristic
from parallel_splp.support.arrays import Array
from parallel_splp.support.bits import unpack
from parallel_splp.tree.tree_worker import TreeWorker


class ListsOnRoot(NamedTuple):
    """What the presolve leaves on rank 0."""

    posed: Definition
    postsolve: Postsolve
    customer_order: Array  # Along the map, for a search in windows.
    first_plan: Array | None = None  # Feasible, where such a plan is hard to find.
    merging: Merging | None = None  # If `posed` is the smaller instance of one.


def own_island(context: Context, prepared: Prepared) -> Island:
    world = context.world
    heuristic = context.strategy.heuristic
    seed = context.settings.seed
    return new_island(prepared, heuristic, context.parameters, seed, world.rank, world.size)


def same_lists(prepared: Prepared, earlier: Checkpoint) -> bool:
    """Whether the checkpoint's best plan came from its islands, and costs the same here."""
    state = earlier.state
    sites = len(prepared.lists.fixed)
    if "islands/best_genome" not in state or state["islands/best_genome"].shape[1] != -(
        -sites // 64
    ):
        return False
    best = state["standing/best"]
    if best >= prepared.scale.infeasible_from and earlier.answer.cost < math.inf:
        return False
    return bool(best == cost_of(prepared.lists, unpack(best_of_all(state, "best_genome"), sites)))


class ListSearch(Search):
    """What both ways of bounding have in common."""

    _tree: TreeWorker

    def __init__(self, context: Context, prepared: Prepared, root: OnRoot[ListsOnRoot]) -> None:
        island = own_island(context, prepared)
        super().__init__(
            context, island, Incumbent(context, island, prepared.scale, context.limits.target)
        )
        self._prepared = prepared
        self._root = root
        if root and root.first_plan is not None:
            self.adopt(root.first_plan)

    def adopt(self, plan: Array) -> None:
        if self._root:
            bits = self._bits_of(self._root, plan)
            self.incumbent.offer(bits, cost_of(self._prepared.lists, bits))

    @property
    def searched(self) -> OnRoot[Definition]:
        return self._root and self._root.posed

    def save(self) -> State:
        return self._root.merging.as_state() if self._root and self._root.merging else {}

    def _same_instance(self, earlier: Checkpoint) -> bool:
        own = self.save()
        same_merging = ("merging/pool" in earlier.state) == bool(own) and all(
            np.array_equal(earlier.state.get(key, ()), array) for key, array in own.items()
        )
        return same_merging and same_lists(self._prepared, earlier)

    @staticmethod
    def _bits_of(root: ListsOnRoot, plan: Array) -> Array:
        sites = root.postsolve.sites
        plan = root.merging.smaller_plan(plan) if root.merging else plan
        bits: Array = plan[sites] if len(sites) else np.zeros(1, bool)
        return bits

    def _tree_worker(self, solver: ListNodeSolver) -> TreeWorker:
        # On a map, the root's estimate is worth more to the islands than the first nodes are.
        solver.pauses_after_root = self.context.strategy.heuristic == Heuristic.WINDOWS
        if witness := self.context.witness:
            root = self._root
            shape = self.context.world.broadcast(
                (root.postsolve.sites, root.posed.customers) if root else None
            )
            solver.recorder = ListRecorder(witness, self._prepared, *shape)
        return TreeWorker(self.context, self.incumbent, self.rules, solver, self.island.sites)

    @abstractmethod
    def _root_bound(self, state: State) -> tuple[Array, float]:
        """On rank 0: the multipliers and their bound, in units."""

    @abstractmethod
    def _start_bound(self, plan: Array, multipliers: OnRoot[Array]) -> None:
        """In the terms of the lists."""

    def adopt_bound(self, plan: Array, multipliers: OnRoot[Array]) -> None:
        lists = self._prepared.lists
        scale = self._prepared.scale
        bits = None
        if self._root and multipliers is not None:
            bits = self._bits_of(self._root, plan)
            if merging := self._root.merging:
                multipliers = merging.of_each_pool(multipliers)
            multipliers = self._root.postsolve.units(multipliers, scale, lists)
        self._start_bound(self.context.world.broadcast(bits), multipliers)

    def postsolve(self, state: State) -> Solution:
        assert self._root
        posed, postsolve = self._root.posed, self._root.postsolve
        lists, scale = self._prepared.lists, self._prepared.scale
        multipliers, root_bound = self._root_bound(state)
        others_bound = self._tree.others_bound() if postsolve.keeps_all_pairs else -math.inf
        found = Solution(
            plan=postsolve.plan(
                posed, unpack(best_of_all(state, "best_genome"), self.island.sites)
            ),
            multipliers=postsolve.multipliers(multipliers, scale),
            root_bound=scale.lower_bound(root_bound),
            tree_bound=self.incumbent.tree_bound(),
            unavoidable=scale.offset,
            believed_cost=scale.highest_cost(self.incumbent.best.cost),
            others=[postsolve.alternative(posed, lists, k) for k in self._tree.ranking.plans()],
            others_bound=others_bound,
        )
        return self._root.merging.restored(found) if self._root.merging else found


class VolumeSearch(ListSearch):
    """Rank 0 bounds by the volume algorithm."""

    def __init__(self, context: Context, prepared: Prepared, root: OnRoot[ListsOnRoot]) -> None:
        super().__init__(context, prepared, root)
        self._bounding = BoundWorker(context, self.island, self.incumbent, prepared.lists)
        self._tree = self._tree_worker(BesideVolume(context, prepared, self.island, self._bounding))

    @property
    def workers(self) -> list[Worker]:
        return [self.ring, self._tree, self.recorder, self._bounding]

    def latest_bound(self) -> float:
        bound = self._bounding.bound
        return self.incumbent.cost_and_bound(bound.progress.value if bound else None)[1]

    def fits(self, earlier: Checkpoint) -> bool:
        return "dual/multipliers" in earlier.state and self._same_instance(earlier)

    def _root_bound(self, state: State) -> tuple[Array, float]:
        bound = self._bounding.bound
        assert bound
        return bound.dual.multipliers, bound.progress.value

    def _start_bound(self, plan: Array, multipliers: OnRoot[Array]) -> None:
        if multipliers is not None:
            self._bounding.consider(multipliers, np.zeros(len(plan)))


class RelaxationSearch(ListSearch):
    """All ranks solve the LP relaxation, each for the customers of its own region."""

    def __init__(self, context: Context, prepared: Prepared, root: OnRoot[ListsOnRoot]) -> None:
        super().__init__(context, prepared, root)
        world = context.world
        lists = prepared.lists
        regions = np.array_split(root.customer_order, world.size) if root else None
        level = ListLevel(world, self.incumbent, lists, world.scatter(regions))
        relaxation = Relaxation(ListedRegion(lists, level.customers), world.total)
        self._relaxing = RelaxationWorker(context, self.island, relaxation, level)
        self._tree = self._tree_worker(AfterRelaxation(context, prepared, self._relaxing))

    @property
    def workers(self) -> list[Worker]:
        return [self.ring, self._tree, self._relaxing, self.recorder]

    def fits(self, earlier: Checkpoint) -> bool:
        same_way = "relaxation/course" in earlier.state and "whole/plan" not in earlier.state
        return same_way and self._same_instance(earlier)

    def _root_bound(self, state: State) -> tuple[Array, float]:
        return state["relaxation/multipliers"], self.incumbent.best.bound

    def _start_bound(self, plan: Array, multipliers: OnRoot[Array]) -> None:
        self._relaxing.adopt(plan, multipliers)
