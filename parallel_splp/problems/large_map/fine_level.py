"""The best plan and bound of the real map, in the user's terms."""

import math
from dataclasses import dataclass

import numpy as np

from parallel_splp.engine.checkpoint import Stored, stored
from parallel_splp.engine.formulation import Solution
from parallel_splp.engine.scale import Scale
from parallel_splp.engine.worker import Context
from parallel_splp.geometry.costs import Points, assign
from parallel_splp.model.claims import TARGET_TOLERANCE, judge
from parallel_splp.model.plan import plan_of
from parallel_splp.model.spreading import SpreadMap
from parallel_splp.problems.shared.nearest_service import without_a_search
from parallel_splp.problems.simple.bounds.located import LocatedRegion
from parallel_splp.problems.simple.bounds.relaxation import Relaxation
from parallel_splp.problems.simple.presolve.reduction import finest_per_cost
from parallel_splp.support.arrays import Array


@dataclass
class FineBest(Stored):
    cost: float = stored("map/cost", math.inf)
    generation: int = stored("map/generation", 0)  # When the plan was found, like the next.
    seconds: float = stored("map/seconds", 0.0)
    bound: float = stored("map/bound", -math.inf)


class FineLevel:
    """The run's `Goal`, since only the real map can meet a target or a gap, and the relaxation's
    `Level`. Each rank holds its own `share` of the customers."""

    scale: Scale  # Of the islands' costs.

    def __init__(self, context: Context, share: SpreadMap) -> None:
        assert isinstance(costs := share.costs, Points)
        self._context = context
        self.share = share
        self.best = FineBest()
        self.plan = np.zeros(share.sites, bool)
        self.region = LocatedRegion(share)
        service = np.minimum(costs.unavoidable(), share.assign(self.plan)[1])
        self.unavoidable = self.region.offset + share.sum_of(service)

    def offer(self, plan: Array, cost: float) -> None:
        """All ranks offer the same."""
        if cost < self.best.cost:
            self.plan[:] = plan
            self.best.cost = cost
            self.best.generation = self._context.islands.generation
            self.best.seconds = self._context.loop.seconds

    def cost_and_bound(self) -> tuple[float, float]:
        return self.best.cost, self.best.bound

    def reached(self, may_stop: bool) -> str | None:
        """Cost and bound change only in steps that the clock does not place, so it may always."""
        return self.reached_at(self.best.cost)

    def reached_at(self, cost: float) -> str | None:
        gap, target = self._context.limits.gap, self._context.limits.target
        claim = judge(cost, self.best.bound, False, self.unavoidable)
        if not isinstance(gap, str) and claim.status == "optimal":
            return "optimal"
        if not isinstance(gap, str) and claim.gap <= gap:
            return "gap"
        if target is not None and cost <= target + TARGET_TOLERANCE * abs(target):
            return "target"
        return None

    def start(self, relaxation: Relaxation) -> None:
        """Whoever has the first plan does that."""

    def gap(self, bound: float) -> float:
        return self.best.cost - bound

    def publish(self, bound: float, converged: bool) -> None:
        self.best.bound = bound

    def in_units(self, cost: float) -> int:
        return round(cost * self.scale.per_cost)

    def for_checkpoint(self, own: Array) -> Array:
        """Each rank keeps its own rows, until the run file is written."""
        return own

    def from_checkpoint(self, saved: Array | None) -> Array:
        assert saved is not None
        return saved

    def solution(self, is_open: Array, relaxation: Relaxation) -> Solution:
        """With the plan of these sites, which must be no worse than the best that was offered."""
        plan = plan_of(self.share, is_open, *self.share.assign(is_open))
        if not relaxation.started:
            return without_a_search(self.share, plan)
        return Solution(
            plan,
            relaxation.multipliers,
            root_bound=self.best.bound,
            unavoidable=self.unavoidable,
            believed_cost=self.best.cost,
        )


class AboveCoarseMap(FineLevel):
    def __init__(self, context: Context, share: SpreadMap, sites: Array, scale: Scale) -> None:
        """`sites` are those that a genome's bits stand for, and `scale` is the coarse map's."""
        super().__init__(context, share)
        assert isinstance(costs := share.costs, Points)
        self.sites = sites
        self.scale = scale
        free = costs.site_points[self.region.sites]
        to_coarse = Points(costs.site_points[sites], free, np.ones(len(free)), costs.geographic)
        self._stand_in = assign(to_coarse, ~share.closed[sites])[0]  # The nearest coarse site.
        self._kept = share.always_open[sites] if len(sites) else np.zeros(1, bool)

    def for_island(self, of_sites: Array) -> Array:
        return np.minimum(np.bincount(self._stand_in, of_sites, len(self._kept)) + self._kept, 1)


class AboveTiles(FineLevel):
    def __init__(self, context: Context, share: SpreadMap) -> None:
        super().__init__(context, share)
        assert isinstance(costs := share.costs, Points)
        dearest = share.sum_of(costs.farthest()) + float(np.abs(share.fixed_costs).sum())
        self.scale = Scale(self.unavoidable, finest_per_cost(dearest), 0.0, False)

    def for_island(self, of_sites: Array) -> Array:
        of_all = self.share.always_open.astype(float)
        of_all[self.region.sites] = of_sites
        return of_all
