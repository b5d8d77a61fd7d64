"""When a run ends. Every rank asks with the same standing, so all get the same answer."""

import math

from parallel_splp.engine.state import Standing
from parallel_splp.model.claims import TARGET_TOLERANCE, TOLERANCE, judge, relative_gap
from parallel_splp.model.parameters import Limits, Parameters
from parallel_splp.uncapacitated.presolve.evaluate import WORST
from parallel_splp.uncapacitated.presolve.reduction import Reduced

# The memetic preset's own limits. A unit of work is roughly one list entry handled.
STALL_GENERATIONS = 10_000
STALL_WORK = 1.5e9
FEWEST_STALL_GENERATIONS = 64
MOST_WORK = 4e10
TARGET_PATIENCE = 10  # A user who names a target expects that it can be reached.

EARLY_TOLERANCE = 1e-9  # For a proof while the bound is still rising.
WORK_RATE = 3  # The tree's units in the time of one of an island's.
EXACT_BELOW = 2**24  # Units, up to which the tree tells plans apart that differ by one.


class StopRules:
    """Apart from the clock, rules apply only at generations that do not depend on timing."""

    def __init__(self, reduced: Reduced, parameters: Parameters, limits: Limits) -> None:
        self._scale, self._limits = reduced.scale, limits
        self._epoch = parameters.migration_interval
        self._generations: float = limits.generations or math.inf
        self._stall: float = limits.stall or math.inf
        self.stall_work = self._most_work = math.inf
        self.own_limits = limits.time_limit is None and limits.generations is None
        self.branching = limits.prove or reduced.restricted or not parameters.is_plain
        self._infeasible = reduced.infeasible_from
        self._above_all = int(reduced.lists.fixed.sum() + reduced.lists.fallback.sum()) + 1
        if limits.prove:
            self.own_limits = False
        elif self.own_limits and not parameters.memetic:
            sites = len(reduced.lists.fixed)
            self._generations, self._stall = 2000 * sites, limits.stall or 1000 * sites
        elif self.own_limits and limits.stall is None:
            patience = 1 if limits.target is None else TARGET_PATIENCE
            self._stall = patience * STALL_GENERATIONS
            self.stall_work, self._most_work = patience * STALL_WORK, patience * MOST_WORK
        self.own_limits &= limits.stall is None
        self.target = -1
        if limits.target is not None:
            goal = limits.target + (0 if self._scale.whole else TARGET_TOLERANCE) * abs(
                limits.target
            )
            units = self._scale.units(goal + self._scale.error)
            highest = min(self._infeasible - 1, WORST // 2)
            self.target = math.floor(min(max(units + 1e-6, -1), highest))

    def next_check(self, standing: Standing) -> int:
        """The next generation at which a rule could apply."""
        milestone = self.next_milestone(standing.generation)
        return int(min(milestone, self._generations, standing.best_generation + self._stall))

    def next_milestone(self, generation: int) -> int:
        """Milestones are the ends of epochs and, in the first epoch, the powers of two."""
        if generation < self._epoch:
            return min(self._epoch, 1 << generation.bit_length())
        return (generation // self._epoch + 1) * self._epoch

    def enough_bound(self, best: float) -> float:
        """A bound, in units, beyond which there is nothing to gain."""
        return self._scale.needed_for_proof(best, EARLY_TOLERANCE)

    def cost_and_bound(self, standing: Standing) -> tuple[float, float]:
        """In the user's terms."""
        cost = self._scale.cost(standing.best) if standing.best < self._infeasible else math.inf
        bound = self._scale.lower_bound(max(standing.bound, standing.proof.bound))
        return cost, min(bound, cost) if standing.last_alternative else bound

    def cutoff(self, best: float) -> int:
        """The tree looks only for plans below this."""
        scale, gap = self._scale, self._limits.gap
        if best >= (beyond := min(self._infeasible, self._above_all)):
            return beyond
        to_the_unit = not scale.error and best < EXACT_BELOW
        needed = scale.needed_for_proof(best, 0.0 if to_the_unit else 0.9 * TOLERANCE)
        if gap and not isinstance(gap, str):
            allowed = gap * (1 - 1e-9) * abs(scale.cost(best)) - 2 * scale.error
            needed = min(needed, best - allowed * scale.per_cost + 1)
        return math.ceil(max(needed, 0))

    def reason(self, standing: Standing, all_at_target: bool) -> str | None:
        if standing.generation == 0:
            return None  # There is always an answer.
        at_milestone = self._at_milestone(standing)
        limit = self._limit(standing, at_milestone)
        if (at_milestone or limit) and (reason := self._by_bound(standing)):
            return reason
        if standing.best <= self.target and (at_milestone or all_at_target or limit):
            return "target"
        return limit

    def _at_milestone(self, standing: Standing) -> bool:
        return self.next_milestone(standing.generation - 1) == standing.generation

    def _by_bound(self, standing: Standing) -> str | None:
        finished = self.branching and standing.proof.finished
        if isinstance(self._limits.gap, str) and not finished:
            return None
        units = max(standing.bound, standing.proof.bound)
        if standing.best >= self._infeasible:
            return "impossible" if units >= self._infeasible else "precision" if finished else None
        if standing.last_alternative and not finished:
            return None
        tolerance = (
            TOLERANCE
            if finished or (standing.bound_converged and not self.branching)
            else EARLY_TOLERANCE
        )
        if units >= self._scale.needed_for_proof(standing.best, tolerance):
            return "optimal"
        bound = self._scale.lower_bound(units)
        gap = relative_gap(self._scale.cost(standing.best) + self._scale.error, bound)
        if not isinstance(self._limits.gap, str) and self._limits.gap and gap <= self._limits.gap:
            return "gap"
        return "precision" if finished else None

    def _limit(self, standing: Standing, at_milestone: bool) -> str | None:
        stalled = standing.generation - standing.best_generation
        if not standing.catching_up:
            if standing.generation >= self._generations:
                return "generations"
            if stalled >= self._stall:
                return "stall"
            if at_milestone and stalled >= FEWEST_STALL_GENERATIONS:  # noqa: SIM102
                if standing.work - standing.settled_work >= self.stall_work:
                    return "stall"
            proof = standing.proof
            if proof.work - proof.work_at_best >= WORK_RATE * self.stall_work:
                return "stall"
            if at_milestone and standing.work + proof.work / WORK_RATE >= self._most_work:
                return "work"
        if self._limits.time_limit is not None and standing.seconds >= self._limits.time_limit:
            return "time_limit"
        return None


class CoarseStopRules(StopRules):
    """While the islands search a coarse map, only the whole one can meet a target or a gap."""

    def __init__(self, reduced: Reduced, parameters: Parameters, limits: Limits) -> None:
        super().__init__(reduced, parameters, limits)
        self.branching, self.target = False, -1

    def cost_and_bound(self, standing: Standing) -> tuple[float, float]:
        return standing.whole.cost, standing.whole.bound

    def reason(self, standing: Standing, all_at_target: bool) -> str | None:
        (cost, bound), gap, target = (
            self.cost_and_bound(standing),
            self._limits.gap,
            self._limits.target,
        )
        claim = judge(cost, bound, False, standing.whole.unavoidable)
        if not isinstance(gap, str) and claim.status == "optimal":
            return "optimal"
        if not isinstance(gap, str) and relative_gap(cost, bound) <= gap:
            return "gap"
        if target is not None and cost <= target + TARGET_TOLERANCE * abs(target):
            return "target"
        return self._limit(standing, self._at_milestone(standing)) if standing.generation else None
