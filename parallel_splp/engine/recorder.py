"""The worker that keeps the history."""

from dataclasses import replace

import numpy as np

from parallel_splp.engine.state import Vote
from parallel_splp.engine.worker import Shared, State, Worker
from parallel_splp.genetic.island import Island
from parallel_splp.model import history
from parallel_splp.support.arrays import Array
from parallel_splp.uncapacitated.bounds.bound import Bound


class Recorder(Worker):
    def __init__(self, shared: Shared, island: Island, bound: Bound | None) -> None:
        self._shared, self._island, self._bound = shared, island, bound
        self.records: list[history.Record] = []

    def exchange(self, agreed: Vote) -> None:
        standing = self._shared.standing
        if self._shared.at_milestone and standing.generation >= standing.next_record:
            standing.next_record = standing.generation * history.SPACING
            self.records.append(self.record())
        elif standing.proof.nodes > standing.next_node_record:
            standing.next_node_record = standing.proof.nodes * history.SPACING
            self.records.append(self.record())

    def record(self) -> history.Record:
        """Every island's statistics as they are now; complete on rank 0."""
        shared, standing = self._shared, self._shared.standing
        row = np.array([*self._island.statistics().values(), *self._timers()], float)
        proof, units = standing.proof, self._bound.progress.value if self._bound else standing.bound
        bound = shared.rules.cost_and_bound(replace(standing, bound=units))[1]
        run = standing.generation, standing.seconds, bound, proof.nodes, proof.share_done
        return run, shared.world.gather(row)

    def _timers(self) -> Array:
        return np.array([self._shared.compute_seconds, self._shared.world.waited])

    def save(self) -> State:
        return {"islands/timers": self._shared.world.gather(self._timers())}

    def restore(self, saved: State) -> None:
        world = self._shared.world
        for timers in world.deal({"timers": saved["islands/timers"]} if saved else {})["timers"][
            :1
        ]:
            self._shared.compute_seconds, world.waited = timers
