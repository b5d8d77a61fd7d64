"""A run that the caller's own functions follow, and can stop."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from parallel_splp.api.result import Result
from parallel_splp.engine.checkpoint import Checkpoint
from parallel_splp.engine.worker import Context
from parallel_splp.model.answer import Answer
from parallel_splp.model.rules import UserCode
from parallel_splp.parallel.world import OnRoot, World
from parallel_splp.readers.instance import Instance
from parallel_splp.runs.request import Request
from parallel_splp.runs.run import Run
from parallel_splp.support.errors import InputError
from parallel_splp.support.notify import silent, to_stderr


class Followers(NamedTuple):
    """As `solve` describes them. Those of rank 0 count."""

    callback: Callable[[Result], object] | None
    progress: Any
    stop: Any

    def check(self) -> None:
        if not (self.callback is None or callable(self.callback)):
            raise InputError(f"callback must be a function, not {self.callback!r}")
        if not (self.stop is None or hasattr(self.stop, "is_set")):
            raise InputError(f"stop must be a threading.Event, not {self.stop!r}")


class FollowedRun(Run):
    def __init__(
        self,
        instance: OnRoot[Instance],
        request: Request,
        world: World,
        code: UserCode | None,
        followers: Followers,
    ) -> None:
        prints = followers.progress and not callable(followers.progress)
        super().__init__(
            instance, request, world, to_stderr if prints else silent, self._stops, code
        )
        self._followers = followers if world.rank == 0 else Followers(None, False, None)
        self.hears_plans = world.broadcast(followers.callback is not None)
        self._heard = math.inf
        self._has_had_enough = False

    def _stops(self) -> bool:
        stop = self._followers.stop
        return self._has_had_enough or bool(stop and stop.is_set())

    def stepped(self, context: Context, cost: float, bound: float) -> None:
        super().stepped(context, cost, bound)
        if callable(progress := self._followers.progress):
            progress(context.loop.seconds, cost, bound)

    def hear(self, checkpoint: OnRoot[Checkpoint]) -> None:
        self.pass_on(self.with_all_regions(checkpoint, lambda whole: whole.answer))

    def pass_on(self, answer: OnRoot[Answer]) -> None:
        """To the callback, if it is better than all that it has heard."""
        callback = self._followers.callback
        if callback and answer and answer.cost < self._heard and not self._has_had_enough:
            self._heard = answer.cost
            with self._world.each_alone():
                self._has_had_enough = bool(callback(Result(**vars(answer))))
