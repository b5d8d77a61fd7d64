"""The tree's view of this problem: where its root comes from, and how its nodes are bounded."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parallel_splp.engine.checkpoint import Saved, State, Stored, stored
from parallel_splp.engine.worker import Context
from parallel_splp.genetic.island import Island
from parallel_splp.problems.simple.bounds.bounding import SAMPLES_A_STAGE, BoundWorker
from parallel_splp.problems.simple.bounds.dual import EVEN_WEIGHT, OWN_WEIGHT
from parallel_splp.problems.simple.bounds.first_guess import first_multipliers
from parallel_splp.problems.simple.bounds.relaxing import RelaxationWorker
from parallel_splp.problems.simple.nodes.ceilings import choose_ceilings
from parallel_splp.problems.simple.nodes.explorer import Explorer, new_stack
from parallel_splp.problems.simple.nodes.neighbours import neighbours
from parallel_splp.problems.simple.nodes.node import Nodes
from parallel_splp.problems.simple.nodes.recording import ListRecorder
from parallel_splp.problems.simple.presolve.evaluate import serve
from parallel_splp.problems.simple.presolve.lists import one_pair
from parallel_splp.problems.simple.presolve.reduction import Prepared
from parallel_splp.support.arrays import Array
from parallel_splp.tree.node_solver import Costed, Cutoffs, NodeSolver
from parallel_splp.tree.stack import Stack

# Below this root gap, of the cost that depends on the plan, few well-bounded nodes beat many quick
# ones. The p-median files lie below it and the Körkel-Ghosh files above.
TIGHT_BELOW = 0.004
# What costing a plan takes in the tree's units: 0.1 ms in Python, and 20 ns for each customer.
COSTING_WORK, CUSTOMER_WORK = 250_000, 50
MOST_COSTING = 10_000_000  # Customers, over all neighbours: about 0.2 s in which no limit is heard.
FEWEST_NEIGHBOURS = 3


@dataclass
class NodeMode(Stored):
    """How nodes are bounded, as chosen when the root is done."""

    root: float = stored("proof/root", 0.0)  # Its bound, if its rows suit a tight search.
    tight: bool = stored("proof/tight", False)
    narrow: bool = stored("proof/narrow", False)


class ListNodeSolver(NodeSolver):
    def __init__(self, context: Context, prepared: Prepared) -> None:
        self._context = context
        self._lists = prepared.lists
        self._scale = prepared.scale
        self._mode = NodeMode()
        self._explorer: Explorer | None = None  # Until the root is done, only rank 0 has one.
        self.recorder: ListRecorder | None = None

    @cached_property
    def stack(self) -> Stack[Nodes]:  # type: ignore[override]
        """An empty one, until there is an explorer. Most runs never ask."""
        return new_stack(self._lists)

    @abstractmethod
    def _first_multipliers(self, incumbent: Array) -> Array:
        """Together; only rank 0's count."""

    def _explore_on(self, ceilings: Array, weights: Array) -> Explorer:
        ranking = bool(self._context.parameters.alternatives)
        self._explorer = Explorer(self._lists, ceilings, weights, ranking, self.recorder)
        self.stack = self._explorer.stack
        return self._explorer

    def load_kernels(self) -> None:
        """On a problem of one pair, in the same types as the real one."""
        lists = one_pair(self._lists)
        weights = first_multipliers(lists, np.ones(1, bool))
        Explorer(lists, np.ones(1, np.int64), weights).load_kernels()

    def create_root(self, incumbent: Array) -> None:
        multipliers = self._first_multipliers(incumbent)
        self._explorer, self.stack = None, new_stack(self._lists)
        if self._context.world.rank == 0:
            penalty = self._scale.infeasible_from
            ceilings = choose_ceilings(self._lists, incumbent, multipliers, penalty)
            weights = EVEN_WEIGHT + OWN_WEIGHT * multipliers / (multipliers.mean() or 1)
            self._explore_on(ceilings, weights).create_root(multipliers)

    def explore(self, cutoffs: Cutoffs, until: int) -> Array | None:
        assert self._explorer
        plan = self._explorer.explore(cutoffs, until)
        if plan is not None:
            self.stack.tally.work += COSTING_WORK + CUSTOMER_WORK * len(self._lists.fallback)
        return plan

    def pass_on_records(self) -> None:
        if self._explorer:
            self._explorer.pass_on_records()

    def start_branching(self, cutoff: int, bound: float, incumbent: Array) -> None:
        mode, root = self._mode, self._explorer
        traits = (root.has_short_rows(), root.fits_16_bits(cutoff)) if root else None
        short_rows, mode.narrow = self._context.world.broadcast(traits)
        mode.root = bound if short_rows else 0
        mode.tight = self._is_tight(cutoff)
        if mode.tight and root:  # Start from the plan, so that mere ties do not look fractional.
            root.stack.rows.estimate[0] = incumbent
        self._spread()

    def _is_tight(self, cutoff: int) -> bool:
        return bool(cutoff - self._mode.root < TIGHT_BELOW * cutoff)

    def _spread(self) -> None:
        """Give every rank an explorer on the same costs as rank 0's."""
        root = self._explorer
        given = (root.ceilings, root.weights) if root else None
        ceilings, weights = self._context.world.broadcast(given)
        explorer = root or self._explore_on(ceilings, weights)
        explorer.start_branching(self._mode.tight, self._mode.narrow)
        self._context.load_kernels(explorer.load_kernels)

    def wants_new_root(self, cutoff: int) -> bool:
        """The way of bounding may have been chosen for a poor plan."""
        return not self._mode.tight and self._is_tight(cutoff)

    def least_bound(self) -> float:
        return self._explorer.least_bound() if self._explorer else math.inf

    def cost(self, plan: Array) -> Costed:
        lists = self._lists
        assignment, costs = serve(lists, plan)
        fixed = int(lists.fixed[plan].sum())
        paid = costs[:, 0]
        in_use = np.bincount(assignment + 1, minlength=len(plan) + 1)[1:] > 0
        at_least = math.inf
        if (paid > lists.horizon).any():  # Beyond its list, a customer's cost is not known.
            at_least = fixed + int(np.minimum(paid, lists.horizon).sum())
        return Costed(plan, fixed + int(paid.sum()), bool(in_use[plan].all()), at_least)

    def neighbours(self, plan: Array, count: int) -> Iterator[Array]:
        affordable = MOST_COSTING // len(self._lists.fallback) + FEWEST_NEIGHBOURS
        return neighbours(self._lists, plan, min(count, affordable))

    def save(self) -> State:
        saved = self._mode.to_state()
        if explorer := self._explorer:
            saved["tree/ceilings"] = explorer.ceilings
            saved["tree/weights"] = explorer.weights
            saved["tree/scale"] = np.array(explorer.scale)
        return saved

    def restore(self, saved: Saved, nodes: dict[str, Array], branching: bool) -> None:
        self._mode.load(saved)
        ceilings, weights = saved.on_root("tree/ceilings"), saved.on_root("tree/weights")
        if ceilings is not None and weights is not None:
            self._explore_on(np.minimum(ceilings, self._lists.horizon.astype(np.int64)), weights)
        if branching:
            self._spread()
        scale = saved.number("tree/scale")
        if self._explorer and scale != self._explorer.scale:  # The bounds are in other units.
            nodes["bound"] = np.zeros_like(nodes["bound"])
        self.stack.take(nodes)


class BesideVolume(ListNodeSolver):
    """The root starts from the best plan, and stands in for the volume algorithm of rank 0."""

    def __init__(
        self, context: Context, prepared: Prepared, island: Island, bounding: BoundWorker
    ) -> None:
        super().__init__(context, prepared)
        self._island = island
        self._bounding = bounding

    def _first_multipliers(self, incumbent: Array) -> Array:
        return first_multipliers(self._lists, incumbent)

    def end_turn_at_root(self) -> None:
        if root := self._explorer:
            self._bounding.consider(root.root_multipliers(), root.estimate())

    def rest(self) -> None:
        if self._explorer and self._context.parameters.memetic:
            self._island.sample_from(self._explorer.estimate(), SAMPLES_A_STAGE)


class AfterRelaxation(ListNodeSolver):
    """On a large map, the root starts from where the relaxation has converged."""

    yields_to_islands = True

    def __init__(self, context: Context, prepared: Prepared, relaxing: RelaxationWorker) -> None:
        super().__init__(context, prepared)
        self._relaxing = relaxing

    def may_start(self) -> bool:
        return self._relaxing.state.converged

    def _first_multipliers(self, incumbent: Array) -> Array:
        return self._relaxing.all_multipliers()
