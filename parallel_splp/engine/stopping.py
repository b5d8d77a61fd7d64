"""When a run ends. Every rank asks with the same state, so all get the same answer."""

import math
from typing import Protocol

from parallel_splp.engine.incumbent import Best
from parallel_splp.engine.worker import Context
from parallel_splp.genetic.island import is_milestone, next_milestone

# The memetic preset's own limits. A unit of work is roughly one list entry handled. They were set
# so that a run left alone has the published value of every public instance, in a few seconds.
STALL_GENERATIONS = 10_000
STALL_WORK = 1.5e9
FEWEST_STALL_GENERATIONS = 64  # Four epochs, however much work a generation is.
MOST_WORK = 4e10
TARGET_PATIENCE = 10  # A user who names a target expects that it can be reached.
PAPER_GENERATIONS, PAPER_STALL = 2000, 1000  # For each site, as published.
WORK_RATE = 3  # The tree's units of work in the time of one of an island's, as measured.

EFFORT_LIMITS = (
    "stall",
    "generations",
    "work",
)  # The stop reasons before which a worker may finish.


FAILURE = "failure"  # The stop reason when the user's own code has failed.


class Goal(Protocol):
    """The plan and the bound that count for the user."""

    def cost_and_bound(self) -> tuple[float, float]: ...

    def reached(self, may_stop: bool) -> str | None: ...


class StopRules:
    """Apart from the clock, rules apply only at generations that do not depend on timing."""

    def __init__(self, context: Context, goal: Goal, best: Best, sites: int) -> None:
        self._context = context
        self._goal = goal
        self._best = best
        limits = context.limits
        self._generations: float = limits.generations or math.inf
        self._stall: float = limits.stall or math.inf
        self.stall_work = math.inf
        self._most_work = context.settings.most_work
        unlimited = limits.time_limit is None and limits.generations is None and not limits.prove
        self.own_limits = unlimited and limits.stall is None
        if unlimited and not context.parameters.memetic:
            self._generations = PAPER_GENERATIONS * sites
            self._stall = limits.stall or PAPER_STALL * sites
        elif self.own_limits:
            patience = 1 if limits.target is None else TARGET_PATIENCE
            self._stall = patience * STALL_GENERATIONS
            self.stall_work = patience * STALL_WORK
            self._most_work = patience * MOST_WORK

    def next_check(self) -> int:
        """The next generation at which a rule could apply."""
        context = self._context
        milestone = next_milestone(
            context.islands.generation, context.parameters.migration_interval
        )
        return int(min(milestone, self._generations, self._best.generation + self._stall))

    def reason(self, catching_up: bool) -> str | None:
        """While a worker is `catching_up`, only the clock and the goal can end the run."""
        context = self._context
        time_limit = self._context.limits.time_limit
        if context.islands.generation == 0:  # Go on, so that there is always an answer.
            return self._goal.reached(may_stop=False)
        at_milestone = is_milestone(
            context.islands.generation, context.parameters.migration_interval
        )
        limit = None if catching_up else self._effort_limit(at_milestone)
        needed = context.loop.seconds + context.alarm.reserve
        if not limit and time_limit is not None and needed >= time_limit:
            limit = "time_limit"
        return self._goal.reached(may_stop=at_milestone or bool(limit)) or limit

    def _effort_limit(self, at_milestone: bool) -> str | None:
        islands, tree = self._context.islands, self._context.tree
        if islands.generation >= self._generations:
            return "generations"
        stalled = islands.generation - self._best.generation
        long_idle = islands.work - islands.settled_work >= self.stall_work
        islands_stall = at_milestone and stalled >= FEWEST_STALL_GENERATIONS and long_idle
        tree_stalls = tree.work - tree.work_at_best >= WORK_RATE * self.stall_work
        if stalled >= self._stall or islands_stall or tree_stalls:
            return "stall"
        if at_milestone and islands.work + tree.work / WORK_RATE >= self._most_work:
            return "work"
        return None
