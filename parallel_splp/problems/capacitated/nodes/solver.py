"""The tree's view of this problem."""

import math
from collections.abc import Iterator

import numpy as np

from parallel_splp.engine.alarm import NEVER
from parallel_splp.engine.checkpoint import Saved, State
from parallel_splp.engine.worker import Context
from parallel_splp.problems.capacitated.bounds.root import Advice
from parallel_splp.problems.capacitated.costing import Served, cost_assignment, cost_sites
from parallel_splp.problems.capacitated.genome import decode, plan_bits
from parallel_splp.problems.capacitated.heuristics import FlowHeuristic
from parallel_splp.problems.capacitated.islands import FlowIsland
from parallel_splp.problems.capacitated.nodes.explorer import FlowExplorer
from parallel_splp.problems.capacitated.nodes.exploring import PruningLimits
from parallel_splp.problems.capacitated.nodes.recording import MARGIN, FlowRecorder
from parallel_splp.problems.capacitated.presolve import PreparedNetwork
from parallel_splp.support.arrays import Array
from parallel_splp.support.bits import pack
from parallel_splp.tree.node_solver import Costed, Cutoffs, NodeSolver
from parallel_splp.tree.stack import FREE, LEAF, OPEN

# The islands' time for each unit of the tree's. With split deliveries the tree finds most best
# plans itself, and on a large map it gains little after the root. Set on the benchmarks.
SPLIT_SHARE, LARGE_MAP_SHARE = 0.03, 10.0
# After a trial of under a second, and until this share of the tree is done, the islands get most of
# the time, unless they stall for about 20 s. Set on i500 and on Görtz and Klose's files.
TRIAL_WORK, NEAR_FROM = 7e8, 0.15
FAR_SHARE, FAR_PATIENCE = 8.0, 5e9
COSTING_WORK = 250_000  # What the Python around a plan takes, in the tree's units: 0.1 ms.
MOST_COSTING = 2_000_000  # Customers, over all neighbours: a few tenths of a second.


class FlowNodeSolver(NodeSolver):
    """For alternatives it branches on sites alone, and `cost` assigns the customers."""

    gives_only_bound = pauses_after_root = True

    def __init__(self, context: Context, prepared: PreparedNetwork, island: FlowIsland) -> None:
        self._context = context
        self._prepared = prepared
        self._island = island
        self._network, self._units = prepared.network, prepared.units
        self._explorer = FlowExplorer(
            prepared.network,
            prepared.metric,
            bool(context.witness),
            context.settings.needs_every_site,
        )
        self.recorder: FlowRecorder | None = None
        self._for_costing = prepared
        if context.witness:  # A leaf that has its record cannot go back on the stack.
            self._for_costing = prepared._replace(
                network=prepared.network._replace(alarm=NEVER.flag)
            )
        self.stack = self._explorer.stack
        # The sites and flows of the best plan that was costed here, in case time runs out.
        self.cheapest: tuple[Array, Served] | None = None
        self._at_root = True
        self._latest_cutoff = 0.0  # In the network's terms, above the cheapest that a plan can be.
        if prepared.network.single_source:  # Whose larger cases are decided by the search.
            self.stalled_share = 1.0
        self._on_arcs = prepared.network.single_source and not context.parameters.alternatives
        self.multipliers = prepared.advice.multipliers.copy()  # The root's best, on rank 0.

    @property
    def islands_share(self) -> float:
        if self._context.strategy.heuristic == FlowHeuristic.DESCENT or self._prepared.is_crowded:
            return 1.0 if self._at_root else LARGE_MAP_SHARE
        if self._network.single_source:
            return 1.0
        return FAR_SHARE if self._is_far_from_a_proof() else SPLIT_SHARE

    @property
    def patience(self) -> float:
        return FAR_PATIENCE if self._is_far_from_a_proof() else super().patience

    def _is_far_from_a_proof(self) -> bool:
        tree = self._context.tree
        is_on_sites = not (self._at_root or self._on_arcs)
        return is_on_sites and tree.work > TRIAL_WORK and tree.share_done < NEAR_FROM

    def create_root(self, incumbent: Array) -> None:
        self._at_root = True
        self.stack.tally.depth = 0
        if self._context.world.rank == 0:
            self._explorer.create_root(self.multipliers)

    def explore(self, cutoffs: Cutoffs, until: int) -> Array | None:
        limits = PruningLimits(
            self._limit(cutoffs.listed), self._limit(cutoffs.best), self._on_arcs
        )
        self._latest_cutoff = limits.usual + self._units.reward
        found = self._explorer.explore(limits, until, self._at_root)
        self.pass_on_records()
        if not found:
            return None
        nodes, tally = self.stack.rows, self.stack.tally
        if self.recorder and tally.outcome == LEAF:
            self.recorder.note_leaf(nodes.status[tally.depth], nodes.prices[tally.depth])
        self.stack.tally.work += COSTING_WORK
        space = self._explorer.space
        return plan_bits(self._network, space.is_open, self._network.site[space.packing.best])

    def _limit(self, cutoff: int) -> float:
        return self._units.limit(cutoff * (1 + MARGIN) if self.recorder else cutoff)

    def pass_on_records(self) -> None:
        if self.recorder:
            self.recorder.pass_on(self._explorer.space.journal, self._latest_cutoff)

    def end_turn_at_root(self) -> None:
        if self._context.world.rank == 0 and self.stack.rows.value[0] > -np.inf:
            self.multipliers[:] = self.stack.rows.multipliers[0]

    def start_branching(self, cutoff: int, bound: float, incumbent: Array) -> None:
        world = self._context.world
        self._at_root = False
        advice: Advice = world.broadcast(self._explorer.advice() if world.rank == 0 else None)
        self._island.advise(advice)
        self._explorer.start_branching()

    def least_bound(self) -> float:
        return (
            self._units.of_bound(self._explorer.least_bound())
            if self.stack.tally.depth
            else math.inf
        )

    def cost(self, plan: Array) -> Costed:
        network, units = self._network, self._units
        is_open, arcs = decode(network, pack(plan))
        if self._on_arcs:
            found = cost_assignment(network, is_open, arcs)
        else:
            found = cost_sites(self._for_costing, is_open)
            plan = plan_bits(network, is_open, found.shipments.site % len(network.fixed))
        if self.cheapest is None or found.cost < self.cheapest[1].cost:
            self.cheapest = is_open, found
        self.stack.tally.work += found.work
        in_use = np.bincount(found.shipments.site + 1, minlength=len(network.fixed))[1:] > 0
        uses_all = found.cost < math.inf and (in_use | (network.status[:-1] == OPEN))[is_open].all()
        at_least = math.inf if found.at_least == math.inf else units.of_bound(found.at_least)
        return Costed(plan, units.of_plan(found.cost), bool(uses_all), at_least)

    def neighbours(self, plan: Array, count: int) -> Iterator[Array]:
        """Those that open, close or swap the sites of which the bound is least sure."""
        network = self._network
        excess = self._prepared.advice.excess
        is_open = plan[: len(excess)]
        fewest, most = network.limits
        free = np.flatnonzero(network.status[:-1] == FREE)
        doubtful = free[np.argsort(np.abs(excess[free]), kind="stable")]
        opened = doubtful[is_open[doubtful]]
        closed = doubtful[~is_open[doubtful]]
        moves = [[k] for k in closed[:count] if is_open.sum() < most]
        moves += [[k] for k in opened[:count] if is_open.sum() > fewest]
        side = math.isqrt(count) + 1
        moves += [[one, other] for one in opened[:side] for other in closed[:side]]
        moves.sort(key=lambda sites: np.abs(excess[sites]).sum())
        for sites in moves[: min(count, MOST_COSTING // len(network.demand) + 1)]:
            changed = plan.copy()
            changed[sites] = ~plan[sites]
            yield changed

    def save(self) -> State:
        return {"tree/multipliers": self.multipliers.copy()}

    def restore(self, saved: Saved, nodes: dict[str, Array], branching: bool) -> None:
        self.multipliers[:], self._at_root = saved.on_all("tree/multipliers"), not branching
        self.stack.take(nodes)
