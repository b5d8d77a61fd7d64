"""The tree's view of covering: is there a cover of the critical customers that beats the best plan?

If there is none, there is none of all customers. If the tree finds one that leaves others out,
those become critical, and it starts again. It also does when the radius has shrunk.
"""

import math
from collections.abc import Iterator

import numpy as np

from parallel_splp.engine.checkpoint import Saved, State
from parallel_splp.engine.incumbent import Incumbent
from parallel_splp.engine.stopping import WORK_RATE
from parallel_splp.engine.worker import Context
from parallel_splp.problems.covering.aims import Aim, CoverQuestion
from parallel_splp.problems.covering.cover import cover_of
from parallel_splp.problems.covering.exact import explorer_of
from parallel_splp.problems.covering.islands import CoverIsland
from parallel_splp.support.arrays import Array
from parallel_splp.tree.node_solver import Costed, Cutoffs, NodeSolver
from parallel_splp.tree.stack import LEAF, UNDECIDED


class CoverNodeSolver(NodeSolver):
    stalled_share = 1.0  # The islands can win long after their last gain, and the tree seldom ends.
    proving_share = 0.25

    def __init__(
        self, context: Context, objective: CoverQuestion, island: CoverIsland, incumbent: Incumbent
    ) -> None:
        self._context = context
        self._objective = objective
        self._island = island
        self._incumbent = incumbent
        self._critical, self._stranded = np.zeros((2, objective.reach.customers), bool)
        self._is_stale = False
        self._cost = 0
        self._work_due = 0
        self._take_up(objective.scale.offset - 1)

    def _take_up(self, limit: float) -> int:
        self._limit, critical = limit, np.flatnonzero(self._critical)
        self._cover, work = cover_of(self._objective.reach, critical, limit, self._objective.forced)
        self._explorer = explorer_of(self._cover)
        self.stack = self._explorer.stack
        return work

    def load_kernels(self) -> None:
        explorer = explorer_of(self._cover)
        explorer.load_kernels()
        explorer.start_branching(tight=True, narrow=False)
        explorer.load_kernels()

    def may_start(self) -> bool:
        """Not while any island still takes long strides."""
        return not self._context.world.highest(self._island.takes_strides)

    def create_root(self, incumbent: Array) -> None:
        world = self._context.world
        own = self._stranded | (self._island.weight > 0)
        self._critical |= world.anywhere(own)
        self._island.add_critical(np.flatnonzero(self._critical))
        aim = self._objective.aim_below(self._incumbent.cutoff(self._incumbent.best.cost))
        self._work_due = WORK_RATE * self._take_up(aim.limit)
        self._is_stale = False
        self.stack.tally.depth = int(world.rank == 0)

    def explore(self, cutoffs: Cutoffs, until: int) -> Array | None:
        tally = self.stack.tally
        aim = self._objective.aim_below(cutoffs.listed)
        tally.work = tally.work + self._work_due
        self._work_due = 0
        if self._is_stale or aim.limit != self._limit:
            tally.outcome, tally.work = UNDECIDED, max(tally.work, until)
            return None
        if not np.diff(self._cover.of_customer.start).all():  # Someone has no site in reach.
            tally.depth, tally.nodes = 0, tally.nodes + tally.depth
            return None
        chosen = self._explorer.explore(Cutoffs(aim.sites + 1, aim.sites + 1), until)
        return None if chosen is None else self._judged(chosen, aim)

    def _judged(self, chosen: Array, aim: Aim) -> Array | None:
        """The plan of these sites, with one more for each customer whom they leave out."""
        cover = self._cover
        tally = self.stack.tally
        start, site = self._cover.of_customer
        chosen = chosen[: len(cover.sites)].copy()
        if len(site):
            chosen[site[start[:-1][~np.logical_or.reduceat(chosen[site], start[:-1])]]] = True
        if np.count_nonzero(chosen) > aim.sites:
            return None
        plan = self._objective.forced.copy()
        plan[cover.sites[chosen]] = True
        self._cost, stranded, work = self._objective.judge(
            plan, np.flatnonzero(self._critical), aim
        )
        tally.work += WORK_RATE * work
        self._stranded[stranded] = True
        # Such a leaf may hold other plans, so it stays open until the tree starts again.
        self._is_stale = bool(len(stranded) or self._objective.most)
        tally.depth += self._is_stale and tally.outcome == LEAF
        return plan

    def cost(self, plan: Array) -> Costed:
        """It is the plan that `explore` has just judged."""
        return Costed(plan, self._cost, False)

    def start_branching(self, cutoff: int, bound: float, incumbent: Array) -> None:
        self._explorer.start_branching(tight=True, narrow=False)

    def wants_new_root(self, cutoff: int) -> bool:
        has_shrunk = self._objective.aim_below(cutoff).limit != self._limit
        return has_shrunk or bool(self._context.world.highest(self._is_stale))

    def least_bound(self) -> float:
        """A node says nothing of the radius until it is pruned."""
        if not self.stack.tally.depth:
            return math.inf
        return (
            0
            if self._objective.most
            else self._explorer.least_bound() + int(self._objective.forced.sum())
        )

    def neighbours(self, plan: Array, count: int) -> Iterator[Array]:
        return iter(())

    def save(self) -> State:
        world = self._context.world
        return {
            "tree/critical": self._critical,
            "tree/stranded": world.anywhere(self._stranded),
            "tree/is_stale": np.array(world.highest(self._is_stale)),
            "tree/limit": np.array(self._limit),
            "tree/work_due": np.array(self._work_due),
        }

    def restore(self, saved: Saved, nodes: dict[str, Array], branching: bool) -> None:
        self._critical[:], self._stranded[:] = (
            saved.on_all(f"tree/{k}") for k in ("critical", "stranded")
        )
        self._take_up(saved.number("tree/limit"))
        self._is_stale = bool(saved.number("tree/is_stale"))
        self._work_due = saved.number("tree/work_due")
        if branching:
            self._explorer.start_branching(tight=True, narrow=False)
        self.stack.take(nodes)
