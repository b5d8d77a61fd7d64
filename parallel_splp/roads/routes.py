"""The quickest routes between all sites and all customers, block by block."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from parallel_splp.geometry.costs import Matrix, rounded
from parallel_splp.geometry.units import KILOMETRE, MINUTE, Unit
from parallel_splp.model.measuring import Measured, OtherMeasure
from parallel_splp.parallel.world import World
from parallel_splp.roads import engine, server
from parallel_splp.roads.block import Block, Router
from parallel_splp.roads.travel import TO_SITE, WALKING_KM_AN_HOUR, Travel
from parallel_splp.support.arrays import Array
from parallel_splp.support.notify import Activity, Notify, silent

BLOCK_SIDE = 1000  # In this process. A larger block is no quicker, and takes more memory.
PAIR_BYTES = 28  # Both measures, the cost, and one more array while that is made.


class Routes(NamedTuple):
    measured: Measured
    off_sources: Array  # Metres from each point to its road, like the next.
    off_targets: Array


@dataclass(frozen=True)
class Roads:
    """It measures from sources, such as sites, to their targets, whichever way the trips go."""

    travel: Travel
    folder: Path | None  # Of the prepared network, unless a server is asked.
    unit: Unit
    rounding: str = "none"

    def __call__(self, sources: Array, targets: Array) -> Measured:
        return self.between(sources, targets).measured

    def between(
        self, sources: Array, targets: Array, world: World | None = None, notify: Notify = silent
    ) -> Routes:
        """Inside `World.on_root`, the other ranks take their share."""
        other_unit = KILOMETRE if self.unit.is_time else MINUTE
        own = np.empty((len(targets), len(sources)))
        other = np.empty(own.shape, np.float32)
        off_sources, off_targets = np.zeros(len(sources)), np.zeros(len(targets))
        with Activity(notify, "Finding routes") as activity:
            for (columns, rows), block in self._blocks(
                sources, targets, world or World(), activity
            ):
                seconds, metres = self._door_to_door(block, sources[columns], targets[rows])
                wanted, unwanted = (seconds, metres) if self.unit.is_time else (metres, seconds)
                own[rows, columns] = rounded(wanted.T / self.unit.size, self.rounding)
                other[rows, columns] = unwanted.T / other_unit.size
                off_sources[columns] = np.maximum(off_sources[columns], block.off_start)
                off_targets[rows] = np.maximum(off_targets[rows], block.off_end)
        measured = Measured(Matrix(own), OtherMeasure(other, other_unit))
        return Routes(measured, off_sources, off_targets)

    def _blocks(
        self, sources: Array, targets: Array, world: World, activity: Activity
    ) -> Iterator[tuple[tuple[slice, ...], Block]]:
        """Each has the sources as its starts. They are the same on any number of ranks."""
        folder = self.folder
        router: Router = (
            partial(engine.table, folder) if folder else server.Server(self.travel.roads)
        )
        side = BLOCK_SIDE if folder else server.BLOCK_SIDE
        cuts = (
            [slice(k, k + side) for k in range(0, len(own), side)] for own in (sources, targets)
        )
        places = list(product(*cuts))
        way = -1 if self.travel.direction == TO_SITE else 1
        for done in range(0, len(places), world.size):
            activity.share = done / len(places)
            batch = places[done : done + world.size]
            trips = [(sources[columns], targets[rows])[::way] for columns, rows in batch]
            found: list[Block | None] = [None] * len(trips)
            if folder and len(trips) > 1:
                jobs = [partial(engine.table_if_seen, folder, *ends) for ends in trips]
                found = world.share([*jobs, *[_nothing] * (world.size - len(jobs))])
            for place, ends, shared in zip(batch, trips, found, strict=False):
                block = shared or router(*ends)
                yield place, block if way > 0 else _turned(block)

    def _door_to_door(self, block: Block, starts: Array, ends: Array) -> tuple[Array, Array]:
        """Seconds and metres, with the way to the road. Within one address there is no trip."""
        off_start, off_end = (
            np.where(off > self.travel.snap_metres, np.inf, off) for off in block[2:]
        )
        walk = off_start[:, None] + off_end
        seconds = block.seconds / (self.travel.speed_factor or 1) + walk * (
            3.6 / WALKING_KM_AN_HOUR
        )
        metres = block.metres + walk
        stays = (starts[:, 0, None] == ends[:, 0]) & (starts[:, 1, None] == ends[:, 1])
        seconds[stays] = metres[stays] = 0
        return seconds, metres


def _nothing() -> None:
    """The job of a rank for which no block is left."""


def _turned(block: Block) -> Block:
    return Block(block.seconds.T, block.metres.T, block.off_end, block.off_start)
