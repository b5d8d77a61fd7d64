"""The real map, while the islands search a coarse one. Its costs are in the user's terms."""

import math
from dataclasses import dataclass, replace

import numpy as np

from parallel_splp.engine.checkpoint import Stored, stored
from parallel_splp.engine.scale import Scale
from parallel_splp.engine.worker import Context
from parallel_splp.model.claims import TARGET_TOLERANCE, judge
from parallel_splp.model.costs import Points, assign
from parallel_splp.model.definition import Definition, Places
from parallel_splp.support.arrays import Array
from parallel_splp.uncapacitated.bounds.located import LocatedRegion
from parallel_splp.uncapacitated.bounds.relaxation import Relaxation


def shares_of(fine: Definition, order: Array, ranks: int) -> list[tuple[Array, Definition]]:
    """For each rank, its customers and the instance with those alone."""
    assert isinstance(costs := fine.costs, Points)
    shares = []
    for mine in np.array_split(order, ranks):
        unserved = None if fine.unserved is None else fine.unserved[mine]
        share = replace(fine, costs=costs.of_customers(mine), unserved=unserved, distances=None)
        shares.append((mine, replace(share, places=Places((), (), np.empty(0)))))
    return shares


@dataclass
class FineBest(Stored):
    cost: float = stored("map/cost", math.inf)
    generation: int = stored("map/generation", 0)  # When the plan was found, like the next.
    seconds: float = stored("map/seconds", 0.0)
    bound: float = stored("map/bound", -math.inf)


class FineLevel:
    """The run's `Goal`, since only the real map can meet a target or a gap, and the relaxation's
    `Level`. Each rank holds its own `share` of the customers."""

    def __init__(
        self, context: Context, customers: Array, share: Definition, sites: Array, scale: Scale
    ) -> None:
        """`sites` are those that a genome's bits stand for, and `scale` is the coarse map's."""
        assert isinstance(costs := share.costs, Points)
        self._context, self._scale = context, scale
        self.share, self.sites = share, sites
        self.best, self.plan = FineBest(), np.zeros(share.sites, bool)
        self.region = LocatedRegion(share, customers)

        without_sites = share.assign(self.plan)[1]
        service = np.minimum(costs.unavoidable(), without_sites).sum()
        self.unavoidable = self.region.offset + float(context.world.total(np.array([service]))[0])

        free = costs.site_points[self.region.sites]
        to_coarse = Points(costs.site_points[sites], free, np.ones(len(free)), costs.geographic)
        self._stand_in = assign(to_coarse, ~share.closed[sites])[0]  # The nearest coarse site.
        self._kept = share.always_open[sites] if len(sites) else np.zeros(1, bool)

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
        gap, target = self._context.limits.gap, self._context.limits.target
        claim = judge(self.best.cost, self.best.bound, False, self.unavoidable)
        if not isinstance(gap, str) and claim.status == "optimal":
            return "optimal"
        if not isinstance(gap, str) and claim.gap <= gap:
            return "gap"
        if target is not None and self.best.cost <= target + TARGET_TOLERANCE * abs(target):
            return "target"
        return None

    def start(self, relaxation: Relaxation) -> None:
        """The first round of refining does that, when it has a plan."""

    def gap(self, bound: float) -> float:
        return self.best.cost - bound

    def publish(self, bound: float, converged: bool) -> None:
        self.best.bound = bound

    def for_island(self, of_sites: Array) -> Array:
        return np.minimum(np.bincount(self._stand_in, of_sites, len(self._kept)) + self._kept, 1)

    def in_units(self, cost: float) -> int:
        return round(cost * self._scale.per_cost)
