"""The collective operations that a run needs, in their one-rank form."""

import contextlib
import os
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias, TypeVar

import numpy as np

from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError
from parallel_splp.support.notify import to_stderr

T = TypeVar("T")
OnRoot: TypeAlias = T | None  # What rank 0 alone has. The other ranks hold None.

ABORT_SECONDS = 0.6  # That an abort needs to reach all ranks, with a margin.
FIRST_SPEAKERS = 6  # Ranks that each get that long. The others spread over three more seconds.


def usable_cores() -> set[int]:
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))


def doubling_hops(ranks: int) -> list[int]:
    """1, 2, 4, ...: after these hops round the ring, each rank has heard from every other."""
    return [1 << k for k in range((ranks - 1).bit_length())]


class World:
    """One rank with no neighbour. `MpiWorld` does the same among many."""

    rank = 0
    size = 1
    leads_node = True
    waited = 0.0  # Seconds spent waiting for other ranks during a search.

    def maximum(self, values: Array) -> Array:
        """The elementwise maximum over all ranks."""
        return values

    def highest(self, value: float) -> float:
        """The maximum of one number over all ranks."""
        return float(self.maximum(np.array([value], float))[0])

    def anywhere(self, marks: Array) -> Array:
        """For each of the `marks`, whether any rank has it set."""
        return self.maximum(marks.astype(np.uint8)) > 0

    def total(self, values: Array) -> Array:
        """The elementwise sum over all ranks, to the last bit whatever the order of adding."""
        return values

    def gather(self, values: Array) -> Array:
        """On rank 0, every rank's `values`, stacked."""
        return values[None].copy()

    def exchange_all(self, values: Array) -> Array:
        """On every rank, every rank's `values`, stacked."""
        return values[None]

    def collect(self, value: T) -> list[T]:
        """On rank 0, every rank's `value`, of whatever size."""
        return [value]

    def send(self, value: object, rank: int) -> None:
        raise ValueError(f"there is no rank {rank}")

    def receive(self, rank: int) -> Any:
        raise ValueError(f"there is no rank {rank}")

    def pass_on(self, packet: Array, hop: int = 1) -> Array:
        """Send `packet` `hop` ranks on round the ring, and return the one that arrives."""
        return packet

    def broadcast(self, value: OnRoot[T]) -> T:
        """Rank 0's `value`. The others sleep until it comes."""
        return value  # type: ignore[return-value]

    def scatter(self, values: list[T] | None) -> T:
        """This rank's item of rank 0's `values`."""
        assert values is not None
        return values[0]

    def all_to_all(self, values: list[T]) -> list[T]:
        """Each rank has an item for each rank. Returns those that are for this one."""
        return values

    def rest(self) -> None:
        """Sleep until every rank has come here."""

    @contextlib.contextmanager
    def shared(self, arrays: list[Array]) -> Iterator[list[Array]]:
        """Rank 0's `arrays`, held once a node. The list is emptied to free the originals."""
        yield arrays

    def close(self) -> None:
        """Give back what MPI has lent."""

    def hold_back(self) -> None:
        """Wait by rank, so that when all fail alike the first ends the rest before they speak."""
        early = min(self.rank, FIRST_SPEAKERS)
        time.sleep(ABORT_SECONDS * early + (self.rank % 64 / 20 if self.rank > early else 0))

    def abort(self, status: int) -> None:
        """End the other ranks and this one, if there are others."""

    def fail(self, error: BaseException) -> None:
        """Print one message and take all ranks down."""
        self.hold_back()
        where = f"rank {self.rank}: " if self.size > 1 else ""
        cause = "out of memory" if isinstance(error, MemoryError) else type(error).__name__
        to_stderr(f"error: {where}{cause}: {error}")
        self.abort(1)

    @contextlib.contextmanager
    def each_alone(self) -> Iterator[None]:
        """The other ranks know nothing of bad input that is met in here, and must be ended."""
        try:
            yield
        except InputError as error:
            if self.size == 1:
                raise
            self.hold_back()
            to_stderr(f"error: {error}")
            self.abort(2)

    def on_root(self, task: Callable[[], T]) -> OnRoot[T]:
        """Run `task` on rank 0, while the others stand by to `share` in it.

        Bad input is raised on all ranks, so that none waits.
        """
        value = None
        order = None
        if self.rank == 0:
            try:
                value = task()
            except InputError as error:
                order = error
            self.scatter([order] * self.size)
        while self.rank and callable(order := self.scatter(None)):
            self.collect(order())
        if order is not None:
            raise order
        return value

    def first(self, value: T | None) -> T | None:
        """On every rank, the value of the lowest rank that has one."""
        return self.broadcast(next((k for k in self.collect(value) if k is not None), None))

    def on_all(self, task: Callable[[], T]) -> T:
        """Run `task` on every rank. Bad input that any of them meets is raised on all."""
        value = None
        failure = None
        try:
            value = task()
        except InputError as error:
            failure = error
        if failure := self.first(failure):
            raise failure
        return value  # type: ignore[return-value]

    def share(self, jobs: list[Callable[[], T]]) -> list[T]:
        """Inside `on_root`: have each rank do one of `jobs`, and return the results."""
        return self.collect(self.scatter(jobs)())
