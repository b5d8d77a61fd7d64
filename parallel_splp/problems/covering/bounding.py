"""The worker that bounds a cover on rank 0, by multipliers that `check` can confirm.

For the fewest sites, their sum is the bound. For the longest distance, it searches for a
radius at which they show that too many sites are needed, and scales them to add up to that radius.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from parallel_splp.engine.checkpoint import Saved, State, Stored, stored
from parallel_splp.engine.incumbent import Incumbent
from parallel_splp.engine.stopping import WORK_RATE
from parallel_splp.engine.worker import Context, Turn, Worker
from parallel_splp.problems.covering.aims import CoverQuestion
from parallel_splp.problems.covering.cover import cover_of
from parallel_splp.problems.covering.exact import packing
from parallel_splp.problems.covering.islands import CoverIsland
from parallel_splp.support.arrays import Array

SHARE = 0.2  # Of the islands' work. This and the next two were set on the TSPLIB maps.
RESOLUTION = 0.002  # Of the radius, at which the bisection ends.
GROWTH = 1.2  # Of the critical customers, after which a radius that has failed is tried again.
LEAST_CUT = 0.1  # Of the bisection's interval: how near to its ends a guess may lie.
MARGIN = 1e-6  # Of the multipliers' sum, for rounding in the recheck.


@dataclass
class Bisection(Stored):
    due: bool = stored("cover/due", False)
    failed: float = stored("cover/failed", math.inf)  # The least cutoff that could not be proved.
    critical: float = stored("cover/critical", 0.0)  # How many there were when it was first tried.
    work: float = stored("cover/work", 0.0)
    guess: float = stored("cover/guess", math.inf)  # Of the highest cutoff that can be proved.


class CoverBound(Worker):
    def __init__(
        self, context: Context, objective: CoverQuestion, island: CoverIsland, incumbent: Incumbent
    ) -> None:
        self._context = context
        self._objective = objective
        self._island = island
        self._incumbent = incumbent
        self._state = Bisection()
        self.multipliers = np.zeros(objective.reach.customers)
        self._found = 0.0

    @property
    def turn(self) -> Turn:
        return Turn.TAKE if self._state.due else Turn.PASS

    def _has_grown(self) -> bool:
        return bool(np.count_nonzero(self._island.weight) >= GROWTH * self._state.critical)

    def _cutoff(self) -> int | None:
        """The next one to try, if any is worth it."""
        state = self._state
        best = self._incumbent.best
        failed = math.inf if self._has_grown() else state.failed
        if not self._objective.most:
            return int(best.cost) if failed == math.inf else None
        high = min(failed, best.cost + 1, self._objective.scale.above_all)
        if (width := high - best.bound) <= max(RESOLUTION * high, 1):
            return None
        if not best.bound < state.guess < high:
            return int((best.bound + high) // 2)
        cut = max(LEAST_CUT * width, 1)
        return int(min(max(state.guess, best.bound + cut), high - cut))

    def work(self) -> None:
        objective, state = self._objective, self._state
        if not (state.due and self._context.world.rank == 0 and (cutoff := self._cutoff())):
            return
        if self._has_grown():
            state.failed, state.critical = math.inf, int(np.count_nonzero(self._island.weight))
        aim = objective.aim_below(cutoff)
        critical = np.flatnonzero(self._island.weight)
        cover, work = cover_of(objective.reach, critical, aim.limit, objective.forced)
        multipliers, tree_work = packing(cover, max(aim.sites, 0))
        state.work += work + tree_work / WORK_RATE
        multipliers[np.diff(cover.of_customer.start) == 0] = aim.sites + 1  # Nothing reaches them.
        needed = math.fsum(multipliers.tolist()) * (1 - MARGIN)
        radius = objective.scale.cost(cutoff) if objective.scale.whole else aim.limit
        if objective.most:  # On a plane, the sites that are needed fall with the radius squared.
            state.guess = cutoff * math.sqrt(needed / max(aim.sites, 1)) * (1 - RESOLUTION)
        if objective.most and needed > aim.sites and radius > 0:
            self._keep(cutoff, cover.customers, multipliers * (radius / multipliers.sum()))
            return
        state.failed = cutoff
        if not objective.most:
            self._keep(needed + int(objective.forced.sum()), cover.customers, multipliers)

    def _keep(self, bound: float, customers: Array, multipliers: Array) -> None:
        if bound > self._incumbent.best.bound:
            self._found = bound
            self.multipliers[:] = 0
            self.multipliers[customers] = multipliers

    def vote(self) -> tuple[float]:
        return (self._found,)

    def exchange(self, agreed: Sequence[float]) -> None:
        context = self._context
        self._incumbent.agree_on_bound(max(*agreed, self._incumbent.best.bound), False)
        owed = context.world.rank == 0 and self._state.work < SHARE * context.islands.work
        may_turn = context.islands.may_decide and context.parameters.bound_share > 0
        self._state.due = may_turn and bool(context.world.highest(owed and bool(self._cutoff())))

    def save(self) -> State:
        return self._state.to_state() | {"cover/multipliers": self.multipliers}

    def restore(self, saved: Saved) -> None:
        self._state.load(saved)
        if (multipliers := saved.on_root("cover/multipliers")) is not None:
            self.multipliers[:] = multipliers
