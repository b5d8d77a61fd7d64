"""The epoch loop. It knows its workers only as `Worker`, and its caller not at all."""

import itertools
import time
from typing import NamedTuple

import numpy as np

from parallel_splp.engine.stopping import EFFORT_LIMITS, StopRules
from parallel_splp.engine.worker import Context, Turn, Worker


class LoopVote(NamedTuple):
    seconds: float = 0.0
    stop_requested: float = False
    save_requested: float = False
    cut_short: float = False


class Loop:
    def __init__(
        self, context: Context, workers: list[Worker], rules: StopRules, seconds_spent: float
    ) -> None:
        self._world, self._progress = context.world, context.loop
        self._workers = workers
        self._rules = rules
        self._origin = self._clock() - seconds_spent
        self._agreed = LoopVote()
        self._alarm = context.alarm
        self._alarm.clock = lambda: self._clock() - self._origin

    def step(self, save_requested: bool) -> bool:
        """Work, agree, exchange. One rank's request counts for all; returns whether to save."""
        world, progress = self._world, self._progress
        began = self._clock() - world.waited
        progress.islands_rest = self._turn() > Turn.PASS
        for worker in self._workers:
            worker.work()

        alarm = self._alarm
        own_vote = LoopVote(alarm.clock(), alarm.by_signal, save_requested, alarm.has_rung)
        votes = [own_vote, *(worker.vote() for worker in self._workers)]
        agreed = iter(world.maximum(np.array([*itertools.chain(*votes)], float)).tolist())
        own, *others = ([*itertools.islice(agreed, len(vote))] for vote in votes)
        self._agreed = LoopVote(*own)
        progress.seconds = self._agreed.seconds
        progress.cut_short = bool(self._agreed.cut_short)

        for worker, numbers in zip(self._workers, others, strict=True):
            worker.exchange(numbers)
        progress.compute_seconds += self._clock() - world.waited - began
        return bool(self._agreed.save_requested)

    def stop_reason(self) -> str | None:
        reason = self._rules.reason(catching_up=self._turn() == Turn.INSIST)
        by_own_limits = self._rules.own_limits
        if reason in EFFORT_LIMITS and any(k.finish_first(by_own_limits) for k in self._workers):
            reason = None
        if not reason and self._agreed.stop_requested:
            return "signal"
        return reason or ("time_limit" if self._progress.cut_short else None)

    def _turn(self) -> Turn:
        return max(worker.turn for worker in self._workers)

    def _clock(self) -> float:
        return time.perf_counter() - self._progress.loading_seconds
