"""The best few plans, for the alternatives."""

import numpy as np

from parallel_splp.genetic.state import WORST
from parallel_splp.parallel.world import World, doubling_hops
from parallel_splp.support.arrays import Array
from parallel_splp.support.bits import pack, unpack


class Ranking:
    def __init__(self, sites: int, length: int) -> None:
        self._sites = sites
        # One plan a row, cheapest first: its cost, then its genome.
        self.rows = np.zeros((length, 1 + -(-sites // 64)), np.uint64)
        self.rows[:, 0] = WORST
        self._agreed = self.rows.copy()  # What all ranks last had.

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def to_beat(self) -> int:
        """What a plan must cost less than to be listed. No plan does, if the list has no places."""
        return int(self.rows[-1, 0]) if len(self.rows) else 0

    def plans(self) -> Array:
        return unpack(self.rows[self.rows[:, 0] < WORST, 1:], self._sites)

    def offer(self, plan: Array, cost: int) -> None:
        if cost < self.to_beat:
            self.merge(np.append(np.uint64(cost), pack(plan))[None])

    def agree(self, world: World) -> None:
        """Merge the lists of all ranks, in as many exchanges as their number has bits."""
        if world.highest(not np.array_equal(self.rows, self._agreed)):
            for hop in doubling_hops(world.size):
                self.merge(world.pass_on(self.rows, hop))
            self._agreed = self.rows.copy()

    def merge(self, rows: Array) -> None:
        new = rows[rows[:, 0] <= min(self.to_beat, WORST - 1)]
        by_bytes = {row.astype(">u8").tobytes(): row for row in (*self.rows, *new)}
        distinct = np.array([by_bytes[key] for key in sorted(by_bytes)[: len(self.rows)]])
        self.rows[: len(distinct)] = distinct
