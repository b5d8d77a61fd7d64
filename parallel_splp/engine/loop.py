"""The epoch loop. It knows its workers only as `Worker`, and its caller not at all."""

import time

import numpy as np

from parallel_splp.engine.state import Vote
from parallel_splp.engine.worker import Shared, Worker


class Loop:
    def __init__(self, shared: Shared, workers: list[Worker], seconds_spent: float) -> None:
        self._shared, self._workers = shared, workers
        self._origin = self._clock() - seconds_spent
        self._agreed = Vote(above_target=shared.world.size > 1)

    def step(self, stop_requested: bool, save_requested: bool) -> bool:
        """Work, agree, exchange. One rank's request counts for all; returns whether to save."""
        shared, world = self._shared, self._shared.world
        began = self._clock() - world.waited
        vote = Vote(stop_requested=stop_requested, save_requested=save_requested)
        for worker in self._workers:
            worker.work(vote)
        vote.seconds = self._clock() - self._origin
        self._agreed = Vote(*world.maximum(np.array([*vars(vote).values()], float)).tolist())
        shared.standing.seconds = self._agreed.seconds
        for worker in self._workers:
            worker.exchange(self._agreed)
        shared.compute_seconds += self._clock() - world.waited - began
        return bool(self._agreed.save_requested)

    def stop_reason(self) -> str | None:
        reason = self._shared.rules.reason(self._shared.standing, not self._agreed.above_target)
        if reason and not any(worker.extend(reason) for worker in self._workers):
            return reason
        return "signal" if self._agreed.stop_requested else None

    def _clock(self) -> float:
        return time.perf_counter() - self._shared.loading_seconds
