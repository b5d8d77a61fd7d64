"""The worker that keeps the history."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from parallel_splp.engine.checkpoint import Saved, State, Stored, stored
from parallel_splp.engine.scale import Scale
from parallel_splp.engine.worker import Context, Worker
from parallel_splp.genetic.island import Island
from parallel_splp.model import history
from parallel_splp.support.arrays import Array


@dataclass
class NextRecord(Stored):
    generation: float = stored("standing/next_record", 0.0)
    nodes: float = stored("standing/next_node_record", 0.0)


class Recorder(Worker):
    def __init__(
        self, context: Context, island: Island, scale: Scale, latest_bound: Callable[[], float]
    ) -> None:
        self._context = context
        self._island = island
        self._scale = scale
        self._latest_bound = latest_bound
        self._next = NextRecord()
        self.records: list[history.Record] = []

    def exchange(self, agreed: Sequence[float]) -> None:
        islands, tree = self._context.islands, self._context.tree
        if islands.at_milestone and islands.generation >= self._next.generation:
            self._next.generation = islands.generation * history.SPACING
            self.records.append(self.record())
        elif tree.nodes > self._next.nodes:
            self._next.nodes = tree.nodes * history.SPACING
            self.records.append(self.record())

    def record(self) -> history.Record:
        """Every island's statistics as they are now; complete on rank 0."""
        context = self._context
        statistics = self._island.statistics(self._scale.cost)
        row = np.array([*statistics.values(), *self._timers()], float)
        of_the_run = (
            context.islands.generation,
            context.loop.seconds,
            self._latest_bound(),
            context.tree.nodes,
            context.tree.share_done,
        )
        return of_the_run, context.world.gather(row)

    def _timers(self) -> Array:
        return np.array([self._context.loop.compute_seconds, self._context.world.waited])

    def save(self) -> State:
        timers = self._context.world.gather(self._timers())
        return {"islands/timers": timers} | self._next.to_state()

    def restore(self, saved: Saved) -> None:
        self._next.load(saved)
        if len(timers := saved.dealt("islands/timers")):
            self._context.loop.compute_seconds, self._context.world.waited = timers[0]
