"""The islands together: evolve, migrate, record, and agree on where the run stands.

What happens is a function of the generation alone. The clock only decides where the run
pauses to listen for signals, and a pause changes nothing.
"""

import math
import time
from collections.abc import Callable
from typing import Protocol

import numpy as np

from parallel_splp import history
from parallel_splp.arrays import Array
from parallel_splp.bound import Bound, lower_bound
from parallel_splp.island import Island
from parallel_splp.kernels.state import BEST_COST, BEST_GENERATION, GENERATION, WORK
from parallel_splp.parallel.world import World
from parallel_splp.parameters import Limits, Parameters
from parallel_splp.problem import Problem
from parallel_splp.stopping import Standing, StopRules

SECONDS_BETWEEN_PAUSES = 0.2


class Hooks(Protocol):
    """What the outside world has to say at each pause. One rank's yes counts for all."""

    def interrupted(self) -> bool: ...

    def save_due(self) -> bool: ...

    def paused(self, archipelago: "Archipelago", save: bool) -> None: ...


class Archipelago:
    def __init__(
        self,
        world: World,
        problem: Problem,
        island: Island,
        bound: Bound | None,
        parameters: Parameters,
        limits: Limits,
        hooks: Hooks,
    ) -> None:
        """`bound` is given on rank 0 alone."""
        self.world, self.problem, self.island, self.bound = world, problem, island, bound
        self.standing = Standing()
        self.records: list[history.Record] = []
        self.advice = np.zeros((2, len(problem.lists.fixed)))
        self.timers = np.zeros(2)  # Seconds of computing and of waiting.
        self.migrating = (
            world.size > 1 and parameters.topology == "ring" and parameters.migrants > 0
        )
        self._parameters, self._hooks = parameters, hooks
        self._rules = StopRules(problem, parameters, limits)
        self._bound_share = parameters.bound_share
        if self._bound_share and (not problem.slots or limits.gap not in (0.0, "off")):
            self._bound_share = max(self._bound_share, 1.0)  # Here the proof is the slow part.
        self._stride = 1.0
        self._origin = 0.0
        self._all_at_target = self._interrupted = self._save_due = False

    def run(self, seconds: float) -> str:
        """Search, `seconds` into the run, until a rule says stop; return which."""
        self._origin = time.perf_counter() - seconds
        self._all_at_target = self.world.size == 1
        while not (reason := self._stop_reason()):
            if self.standing.bound_owed:
                self._improve_bound()
                self._agree()
            else:
                before = self.standing.generation
                self._agree(self._evolve())
                generation = self.standing.generation
                if generation > before and generation % self._parameters.migration_interval == 0:
                    self._end_epoch()
                elif generation > before and self._eager():
                    self._grant_share()
            self._hooks.paused(self, self._save_due)
        return reason

    def record(self) -> history.Record:
        """Every island's statistics as they are now; complete on rank 0."""
        row = [*self.island.statistics().values(), *self.timers]
        islands = self._waiting(self.world.gather, np.array(row, float))
        bound = lower_bound(self.problem.scale, self.standing.bound)
        return (self.standing.generation, self.standing.seconds, bound), islands

    def follow_advice(self, sow: bool = False) -> None:
        """Rule out the sites that no plan as good as the best can open."""
        if self._parameters.memetic and self.standing.bound_stage:
            bound_if_open, estimate = self.advice
            banned = bound_if_open > self.standing.settled_best * (1 + 1e-9) + 1
            self.island.advise(banned, estimate, sow)

    def _stop_reason(self) -> str | None:
        standing = self.standing
        reason = self._rules.reason(standing, self._all_at_target)
        if reason in ("stall", "generations", "work") and self._rules.own_limits:
            provable = standing.bound < self._rules.enough_bound(standing.best)
            if self._bound_share and provable and not standing.bound_converged:
                self._grant(math.inf)  # A run that ends by itself finishes its bound.
                reason = None
        return reason or ("signal" if self._interrupted else None)

    def _evolve(self) -> float:
        """Go on to the next pause; return the seconds that a generation took."""
        generation = self.standing.generation
        stride = 1 if self._eager() else int(self._stride)
        until = min(self._rules.next_check(self.standing), generation + stride)
        began = time.perf_counter()
        self.island.evolve(until, self._rules.target)
        spent = time.perf_counter() - began
        self.timers[0] += spent
        return spent / (until - generation)

    def _improve_bound(self) -> None:
        if self.bound:
            began = time.perf_counter()
            self.bound.improve(self.standing.best, self._rules.enough_bound(self.standing.best))
            self.timers[0] += time.perf_counter() - began

    def _eager(self) -> bool:
        """An epoch of windows takes long, so in the first the bound follows every generation."""
        first_epoch = self.standing.generation < self._parameters.migration_interval
        return first_epoch and not self.problem.slots

    def _grant_share(self) -> None:
        standing = self.standing
        if self._bound_share and not standing.bound_converged:
            self._grant(self._bound_share * (standing.work - standing.granted_work))
            standing.granted_work = standing.work

    def _grant(self, work: float) -> None:
        self.standing.bound_owed = True
        if self.bound:
            self.bound.grant(work)

    def _agree(self, pace: float = 0.0) -> None:
        """The one collective decision: a maximum over ranks, of a fixed, small size."""
        standing, counts, bound = self.standing, self.island.counts.tolist(), self.bound
        mine = [-counts[BEST_COST], counts[GENERATION], counts[WORK], pace]
        mine += [self._hooks.interrupted(), self._hooks.save_due()]
        mine += [counts[BEST_COST] > self._rules.target, time.perf_counter() - self._origin]
        mine += [bound.units, bound.converged, bound.credit > 0, bound.stage] if bound else [0] * 4
        agreed = self._waiting(self.world.maximum, np.array(mine, float)).tolist()
        best, generation, standing.work, pace, interrupted, save_due, running = agreed[:7]
        standing.seconds, standing.bound, converged, owed, stage = agreed[7:]
        standing.generation = max(standing.generation, int(generation))
        standing.bound_converged, standing.bound_owed = bool(converged), owed > converged
        self._all_at_target = not running
        self._interrupted, self._save_due = bool(interrupted), bool(save_due)
        if pace:
            self._stride = max(1.0, min(8 * self._stride, SECONDS_BETWEEN_PAUSES / pace))
        if -best < standing.best:
            found = counts[BEST_GENERATION] if counts[BEST_COST] == -best else math.inf
            first = -self._waiting(self.world.maximum, np.array([-found], float))[0]
            standing.best, standing.best_generation = -best, int(first)
            standing.best_seconds = standing.seconds
        if stage > standing.bound_stage and not standing.bound_owed:
            standing.bound_stage = int(stage)
            advice = bound.advice() if bound else np.zeros_like(self.advice)  # Never negative.
            self.advice = self._waiting(self.world.maximum, advice)
            self.follow_advice(sow=True)

    def _end_epoch(self) -> None:
        standing = self.standing
        if self.migrating:
            self.island.receive(self._waiting(self.world.pass_on, self.island.emigrants()))
        if standing.best < standing.settled_best:
            standing.settled_best, standing.settled_work = standing.best, standing.work
            self.follow_advice()
        if standing.generation >= standing.next_record:
            standing.next_record = standing.generation * history.SPACING
            self.records.append(self.record())
        self._grant_share()

    def _waiting(self, collective: Callable[[Array], Array], values: Array) -> Array:
        began = time.perf_counter()
        answer = collective(values)
        self.timers[1] += time.perf_counter() - began
        return answer
