"""The islands together: evolve, migrate, record, and agree on where the run stands.

What happens is a function of the generation alone. The clock only decides where the run
pauses to listen for signals, and a pause changes nothing.
"""

import math
import time
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from parallel_splp.engine.stopping import Standing, StopRules
from parallel_splp.genetic.island import Island
from parallel_splp.genetic.state import BEST_COST, BEST_GENERATION, EVALUATIONS, GENERATION, WORK
from parallel_splp.model import history
from parallel_splp.model.parameters import Limits, Parameters
from parallel_splp.model.reduction import Problem
from parallel_splp.parallel.world import World
from parallel_splp.proof.bound import SLICE_WORK, Bound, lower_bound
from parallel_splp.support.arrays import Array

SECONDS_BETWEEN_PAUSES = 0.2


class _Vote(NamedTuple):
    """What each rank puts in at a pause. The last four come from rank 0."""

    negated_best: float = 0
    generation: float = 0
    work: float = 0
    work_a_child: float = 0
    running: float = 0  # This island has not reached the target.
    seconds: float = 0
    seconds_each: float = 0  # Of the latest generations.
    interrupted: float = 0
    save_due: float = 0
    bound: float = 0
    bound_converged: float = 0
    bound_owed: float = 0
    bound_stage: float = 0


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
        self._vote = _Vote(running=world.size > 1)

    def run(self, seconds: float) -> str:
        """Search, `seconds` into the run, until a rule says stop; return which."""
        self._origin = time.perf_counter() - seconds
        while not (reason := self._stop_reason()):
            if self.standing.bound_owed:
                self._improve_bound(SLICE_WORK)
                self._agree()
                self._renew_advice()
            else:
                milestone = self._rules.next_milestone(self.standing.generation)
                self._agree(self._evolve())
                if self.standing.generation == milestone:
                    self._pass_milestone()
            self._hooks.paused(self, bool(self._vote.save_due))
        return reason

    def record(self) -> history.Record:
        """Every island's statistics as they are now; complete on rank 0."""
        row = [*self.island.statistics().values(), *self.timers]
        islands = self._waiting(self.world.gather, np.array(row, float))
        bound = lower_bound(self.problem.scale, self.bound.units if self.bound else 0)
        return (self.standing.generation, self.standing.seconds, bound), islands

    def follow_advice(self, sow: bool = False) -> None:
        """Rule out the sites that no plan as good as the best can open."""
        if self._parameters.memetic and self.standing.bound_stage:
            bound_if_open, estimate = self.advice
            banned = bound_if_open > self.standing.settled_best * (1 + 1e-9) + 1
            self.island.advise(banned, estimate, sow)

    def _stop_reason(self) -> str | None:
        standing = self.standing
        reason = self._rules.reason(standing, not self._vote.running)
        if reason in ("stall", "generations", "work") and self._rules.own_limits:
            provable = standing.bound < self._rules.enough_bound(standing.best)
            if self._bound_share and provable and not standing.bound_converged:
                self._grant(math.inf)  # A run that ends by itself finishes its bound.
                reason = None
        return reason or ("signal" if self._vote.interrupted else None)

    def _evolve(self) -> float:
        """Go on to the next pause; return the seconds that a generation took."""
        generation = self.standing.generation
        until = min(self._rules.next_check(self.standing), generation + int(self._stride))
        began = time.perf_counter()
        self.island.evolve(until, self._rules.target)
        spent = time.perf_counter() - began
        self.timers[0] += spent
        return spent / (until - generation)

    def _agree(self, seconds_each: float = 0.0) -> None:
        """The one collective decision: a maximum over ranks, of a fixed, small size."""
        standing, counts, bound = self.standing, self.island.counts.tolist(), self.bound
        mine = _Vote(
            negated_best=-counts[BEST_COST],
            generation=counts[GENERATION],
            work=counts[WORK],
            work_a_child=counts[WORK] // max(counts[EVALUATIONS], 1),
            running=counts[BEST_COST] > self._rules.target,
            seconds=time.perf_counter() - self._origin,
            seconds_each=seconds_each,
            interrupted=self._hooks.interrupted(),
            save_due=self._hooks.save_due(),
        )
        if bound:
            mine = _Vote(*mine[:-4], bound.units, bound.converged, bound.credit > 0, bound.stage)
        vote = self._vote = _Vote(
            *self._waiting(self.world.maximum, np.array(mine, float)).tolist()
        )
        standing.generation = max(standing.generation, int(vote.generation))
        standing.work, standing.seconds = vote.work, vote.seconds
        standing.bound, standing.bound_converged = vote.bound, bool(vote.bound_converged)
        standing.bound_owed = bool(vote.bound_owed and not vote.bound_converged)
        if vote.seconds_each:
            fitting = SECONDS_BETWEEN_PAUSES / vote.seconds_each
            self._stride = max(1.0, min(8 * self._stride, fitting))
        if (best := -vote.negated_best) < standing.best:
            found = counts[BEST_GENERATION] if counts[BEST_COST] == best else math.inf
            first = -self._waiting(self.world.maximum, np.array([-found], float))[0]
            standing.best, standing.best_generation = best, int(first)
            standing.best_seconds = standing.seconds

    def _pass_milestone(self) -> None:
        standing = self.standing
        if standing.generation % self._parameters.migration_interval == 0:
            if self.migrating:
                self.island.receive(self._waiting(self.world.pass_on, self.island.emigrants()))
            if self.world.size > 1 and self._parameters.memetic:
                # Tabu searches differ in length. Equal work keeps islands from waiting.
                self.island.keep_pace(int(self._vote.work_a_child) * self._parameters.offspring)
        if standing.best < standing.settled_best:
            standing.settled_best, standing.settled_work = standing.best, standing.work
            self.follow_advice()
        self._renew_advice()
        if standing.generation >= standing.next_record:
            standing.next_record = standing.generation * history.SPACING
            self.records.append(self.record())
        if self._bound_share and not standing.bound_converged:
            self._grant(self._bound_share * max(standing.work - standing.granted_work, 0))
            standing.granted_work = standing.work

    def _grant(self, work: float) -> None:
        """A little work is done at once, beside the other islands' search; much, in slices."""
        if self.bound:
            self.bound.grant(work)
        if work > SLICE_WORK or self._bound_share >= 1:
            self.standing.bound_owed = True
        elif self.bound:
            self.island.excuse(self._improve_bound(2 * SLICE_WORK))

    def _improve_bound(self, most: int) -> float:
        if not self.bound:
            return 0.0
        began, best = time.perf_counter(), self.standing.best
        spent = self.bound.improve(best, self._rules.enough_bound(best), most)
        self.timers[0] += time.perf_counter() - began
        return spent

    def _renew_advice(self) -> None:
        if self._vote.bound_stage > self.standing.bound_stage and not self.standing.bound_owed:
            self.standing.bound_stage = int(self._vote.bound_stage)
            advice = self.bound.advice() if self.bound else np.zeros_like(self.advice)
            self.advice = self._waiting(self.world.maximum, advice)  # It is never negative.
            self.follow_advice(sow=True)

    def _waiting(self, collective: Callable[[Array], Array], values: Array) -> Array:
        began = time.perf_counter()
        answer = collective(values)
        self.timers[1] += time.perf_counter() - began
        return answer
