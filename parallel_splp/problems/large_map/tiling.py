"""Laying tiles over the sites of a map, and lending each tile the customers around it.

A tile is a group of neighbouring sites, which one rank searches while all other sites stay as they
are. Its customers are those with one of their nearest open sites in it. They may lie in any rank's
region, so they are borrowed for the step.
"""

import math

import numpy as np

from parallel_splp.geometry.costs import Points
from parallel_splp.model.definition import Definition
from parallel_splp.model.pieces import Columns
from parallel_splp.model.spreading import SpreadMap, columns_of, with_customers
from parallel_splp.problems.simple.bounds.relaxation import GOLDEN_SECTION
from parallel_splp.support.arrays import Array

# These were set on the clustered maps. A tile has about this many customers, so that its lists stay
# in the processor's cache, but at least this many open sites, so that most lie away from its edge.
TILE_CUSTOMERS, TILE_OPEN = 32_000, 100
FEWEST_STEPS = 4  # In a pass, so that tiles which are searched at the same time seldom touch.
STAGGER = 3  # Steps by which each rank is ahead of the one before, for the same reason.
NEAREST = 3  # A customer is lent to the tiles of this many open sites.


class Tiling:
    """One pass over the map. In each of its steps, every rank has one tile.

    All ranks make it together, for a `plan` that has an open site. They also learn its cost.
    """

    def __init__(self, region: SpreadMap, plan: Array, number: int) -> None:
        """The tiles of each pass lie at another angle, which follows from its `number`."""
        assert isinstance(costs := region.costs, Points)
        self._region = region
        self._world = region.world
        nearest, paid = _nearest_open(costs, plan)
        if region.unserved is not None:
            np.minimum(paid, region.unserved, out=paid)
        self.cost = region.total(plan, paid)

        ranks = self._world.size
        by_size = max(math.ceil(region.all_customers / TILE_CUSTOMERS / ranks), FEWEST_STEPS)
        self.steps = max(min(by_size, int(np.count_nonzero(plan)) // (TILE_OPEN * ranks)), 1)
        served = region.add_up(np.bincount(nearest[:, 0], minlength=region.sites).astype(float))
        weight = served + 1  # So that closed sites are shared out too.
        self._tile_of = _tiles(costs.site_points, weight, self.steps * ranks, number)
        self._lent, self._starts = _by_tile(
            self._tile_of[nearest], costs.weight > 0, self.steps * ranks
        )

    def _tile(self, rank: int, step: int) -> int:
        """Each rank owns a run of tiles, and goes round it from a start of its own."""
        return rank * self.steps + (step + STAGGER * rank) % self.steps

    def own_sites(self, step: int) -> Array:
        """Marks the sites of this rank's tile."""
        marked: Array = self._tile_of == self._tile(self._world.rank, step)
        return marked

    def borrow(self, step: int) -> Definition:
        """Together: the map with the customers around this rank's tile, from whoever holds them."""
        columns = columns_of(self._region)
        if self._region.unserved is not None:
            columns["unserved"] = self._region.unserved
        lent: list[Columns | None] = []
        for rank in range(self._world.size):
            tile = self._tile(rank, step)
            customers = self._lent[self._starts[tile] : self._starts[tile + 1]]
            rows = {name: column[customers] for name, column in columns.items()}
            lent.append(rows if len(customers) else None)
        parts = [part for part in self._world.all_to_all(lent) if part]
        own = {
            name: np.concatenate([column[:0], *(part[name] for part in parts)])
            for name, column in columns.items()
        }
        return with_customers(self._region, own)


def _nearest_open(costs: Points, plan: Array) -> tuple[Array, Array]:
    """Each customer's nearest few open sites, and its cost at the first."""
    opened = np.flatnonzero(plan)
    customers = costs.shape[0]
    count = min(NEAREST, len(opened))
    nearest = np.empty((customers, count), np.int32)
    paid = np.empty(customers)
    for block, sites, cost in costs.nearest(np.arange(customers), opened, count):
        nearest[block], paid[block] = sites, cost[:, 0]
    return nearest, paid


def _tiles(points: Array, weight: Array, count: int, number: int) -> Array:
    """The tile of each point: strips of equal weight, each cut into rectangles of equal weight."""
    # The golden section spreads the slopes of successive passes evenly from -1 to 1.
    slope = 2 * (number * GOLDEN_SECTION % 1) - 1
    across = points[:, 0] + slope * points[:, 1]
    along = points[:, 1] - slope * points[:, 0]
    tiles = np.empty(len(points), np.int32)

    def cut(order: Array) -> None:
        """Number the tiles along this `order` of the points, with equal weight in each."""
        before = weight[order].cumsum() - weight[order]
        tiles[order] = before * count // weight.sum()

    cut(np.argsort(across, kind="stable"))
    strip = tiles * math.isqrt(count) // count
    cut(np.lexsort((along, strip)))
    return tiles


def _by_tile(tiles: Array, counted: Array, count: int) -> tuple[Array, Array]:
    """From the tiles of each customer to the `counted` ones of each tile, as compressed rows."""
    is_new = np.repeat(counted[:, None], tiles.shape[1], axis=1)
    for column in range(1, tiles.shape[1]):
        is_new[:, column] &= (tiles[:, :column] != tiles[:, column, None]).all(axis=1)
    listed = tiles[is_new].astype(np.min_scalar_type(count))
    customers = np.nonzero(is_new)[0][np.argsort(listed, kind="stable")]
    return customers, np.append(0, np.bincount(listed, minlength=count).cumsum())
