"""The best plan and the best bound, in the search's units: one door for all who find either."""

import math
from dataclasses import dataclass

from parallel_splp.engine.checkpoint import Stored, stored
from parallel_splp.engine.scale import Scale
from parallel_splp.engine.worker import Context
from parallel_splp.genetic.island import Island
from parallel_splp.genetic.state import WORST
from parallel_splp.model.claims import TARGET_TOLERANCE, TOLERANCE, relative_gap
from parallel_splp.support.arrays import Array

EARLY_TOLERANCE = 1e-9  # For a proof while the bound is still rising, since more may come cheaply.
GAP_MARGIN = 1e-9  # Of a gap that the user allows, so that rounding cannot pass it.
UNIT_MARGIN = 1e-6  # Of a unit, so that a target on a whole unit is not rounded down.
NO_TARGET = -1  # No plan costs this few units.


@dataclass
class Best(Stored):
    """What all ranks have agreed on."""

    cost: float = stored("standing/best", float(WORST))
    generation: int = stored("standing/best_generation", 0)  # When it was found, like the next.
    seconds: float = stored("standing/best_seconds", 0.0)
    bound: float = stored("standing/bound", 0.0)  # That of the root.
    bound_converged: bool = stored("standing/bound_converged", False)


class Incumbent:
    """Each rank's best plan lives in its island, so that it also breeds and migrates."""

    def __init__(
        self, context: Context, island: Island, scale: Scale, target: float | None
    ) -> None:
        self.best = Best()
        self.scale = scale._replace(strictness=context.settings.strictness)
        self._context = context
        self._island = island
        self.target = NO_TARGET if target is None else self._in_units(target)

    def _in_units(self, target: float) -> int:
        scale = self.scale
        tolerance = 0 if scale.whole else TARGET_TOLERANCE * abs(target)
        units = scale.units(target + tolerance + scale.error) + UNIT_MARGIN
        return math.floor(min(max(units, NO_TARGET), scale.infeasible_from - 1, WORST // 2))

    @property
    def own_cost(self) -> int:
        """Of this rank's best plan."""
        return int(self._island.counts.best_cost)

    def own_plan(self) -> Array:
        return self._island.best_plan()

    def offer(self, plan: Array, cost: int) -> None:
        """The other ranks learn its cost at the end of the step."""
        if cost < self.own_cost:
            self._island.admit(plan, cost)

    def agree_on_bound(self, bound: float, converged: bool) -> None:
        self.best.bound = bound
        self.best.bound_converged = converged

    def enough_bound(self) -> float:
        """A bound beyond which there is nothing to gain."""
        return self.scale.needed_for_proof(self.best.cost, EARLY_TOLERANCE)

    def cutoff(self, best: float) -> int:
        """The same, but lower if the user is content with a gap."""
        scale = self.scale
        gap = self._context.limits.gap
        exact = self.scale.exact_cutoff(best)
        if not gap or isinstance(gap, str) or best >= min(scale.infeasible_from, scale.above_all):
            return exact
        allowed = gap * (1 - GAP_MARGIN) * abs(scale.cost(best)) - 2 * scale.error
        return min(exact, math.ceil(max(best - allowed * scale.per_cost + 1, 0)))

    @property
    def to_beat(self) -> float:
        """The cost below which a plan is of use, as the best or as an alternative."""
        return max(self.best.cost, self._context.tree.last_alternative)

    def tree_bound(self) -> float:
        """What the tree has proved of every plan, in the user's terms."""
        tree = self._context.tree
        units = (
            min(tree.bound, self.scale.exact_cutoff(self.best.cost))
            if tree.last_alternative
            else tree.bound
        )
        return self.scale.lower_bound(units, in_floats=False)

    def cost_and_bound(self, root_bound: float | None = None) -> tuple[float, float]:
        """In the user's terms, with the agreed `root_bound` unless a newer one is given."""
        scale = self.scale
        best = self.best
        tree = self._context.tree
        cost = scale.cost(best.cost) if best.cost < scale.infeasible_from else math.inf
        bound = scale.lower_bound(max(best.bound if root_bound is None else root_bound, tree.bound))
        return cost, min(bound, cost) if tree.last_alternative else bound

    def reached(self, may_stop: bool) -> str | None:
        """The stop reason that the plan and the bound give.

        Unless `may_stop`, the clock has placed this pause, and it must not decide the outcome.
        """
        if may_stop and (reason := self._by_bound()):
            return reason
        islands = self._context.islands
        all_there = islands.all_at_target and islands.generation > 0
        return "target" if self.best.cost <= self.target and (may_stop or all_there) else None

    def _by_bound(self) -> str | None:
        scale = self.scale
        best = self.best
        tree = self._context.tree
        gap = self._context.limits.gap
        has_tree = self._context.strategy.tree
        finished = has_tree and tree.finished
        unproved = "precision" if finished else None
        if gap == "off" and not finished:
            return None
        units = max(best.bound, tree.bound)
        if best.cost >= scale.infeasible_from:
            return "impossible" if units >= scale.infeasible_from else unproved
        if (tree.last_alternative or self._context.witness) and not finished:
            return None
        is_final = finished or (best.bound_converged and not has_tree)
        if units >= scale.needed_for_proof(best.cost, TOLERANCE if is_final else EARLY_TOLERANCE):
            return "optimal"
        left = relative_gap(scale.cost(best.cost) + scale.error, scale.lower_bound(units))
        return "gap" if gap and not isinstance(gap, str) and left <= gap else unproved
