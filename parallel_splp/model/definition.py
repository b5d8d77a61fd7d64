"""What an instance holds, for the package's own use, and exact costing in the user's terms."""

import hashlib
import math
from dataclasses import dataclass
from itertools import chain

import numpy as np

from parallel_splp.model.costs import Costs, assign, is_whole
from parallel_splp.support.arrays import Array

LARGEST_COST = 1e100


@dataclass(frozen=True, eq=False)
class Places:
    """Who and where the sites and customers are. Points are (x, y) or (lon, lat)."""

    site_ids: tuple[str, ...]
    customer_ids: tuple[str, ...]
    demand: Array
    site_points: Array | None = None
    customer_points: Array | None = None
    geographic: bool = False


@dataclass(frozen=True, eq=False)
class Definition:
    name: str
    places: Places
    fixed_costs: Array
    costs: Costs
    forced: Array  # One boolean a site, like `closed`.
    closed: Array
    distances: Costs | None = None  # Before demand and unit cost, where a table gave them.
    warnings: tuple[str, ...] = ()

    @property
    def sites(self) -> int:
        return self.costs.shape[1]

    @property
    def customers(self) -> int:
        return self.costs.shape[0]

    @property
    def always_open(self) -> Array:
        """Sites that are forced open, or that pay for being open."""
        mask: Array = self.forced | ((self.fixed_costs < 0) & ~self.closed)
        return mask

    @property
    def whole(self) -> bool:
        """Whether every cost is a whole number, so that every plan's is."""
        return is_whole(self.fixed_costs) and self.costs.whole

    @property
    def checksum(self) -> str:
        digest = hashlib.sha256(f"{self.sites} {self.customers}".encode())
        for part in (self.fixed_costs, self.forced, self.closed, *vars(self.costs).values()):
            digest.update(np.ascontiguousarray(part).data)
        return digest.hexdigest()

    def total(self, sites: Array, paid: Array) -> float:
        """The fixed costs of `sites` plus what the customers pay, rounded once."""
        return math.fsum(chain(self.fixed_costs[sites].tolist(), paid.tolist()))

    def cost(self, is_open: Array) -> float:
        return self.total(is_open, assign(self.costs, is_open)[1])

    def lower_bound(self, multipliers: Array) -> float:
        reduced = self.fixed_costs - self.costs.surplus(multipliers)
        counted = self.forced | ((reduced < 0) & ~self.closed)
        return math.fsum(multipliers) + math.fsum(reduced[counted])
