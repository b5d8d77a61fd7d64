"""What an instance holds, for the package's own use, and exact costing in the user's terms."""

import hashlib
import math
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from parallel_splp.model.costs import Costs, Points, assign, is_whole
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
    fewest: int = 0  # Open sites.
    most: int | None = None
    allows_unserved: bool = False  # There may be customers whom no site can serve.
    unserved: Array | None = None  # What leaving each customer unserved costs, if it is allowed.

    @property
    def sites(self) -> int:
        return self.costs.shape[1]

    @property
    def customers(self) -> int:
        return self.costs.shape[0]

    @property
    def always_open(self) -> Array:
        """Sites that are forced open, or that pay for being open and crowd no other out."""
        mask: Array = self.forced | ((self.fixed_costs < 0) & ~self.closed & (self.most is None))
        return mask

    @property
    def restricted(self) -> bool:
        """Whether this is more than the simple problem."""
        return bool(self.fewest or self.most or self.unserved is not None)

    @property
    def measured(self) -> Costs:
        """Distances. Where only costs were given, those for a unit of demand."""
        if isinstance(self.costs, Points):
            return replace(self.costs, weight=np.ones(self.customers))
        return self.distances or self.costs.times(1 / self._demand_or_one)

    @property
    def _demand_or_one(self) -> Array:
        return np.where(self.places.demand > 0, self.places.demand, 1.0)

    @property
    def whole(self) -> bool:
        """Whether every cost is a whole number, so that every plan's is."""
        unserved = self.unserved is None or is_whole(self.unserved)
        return unserved and is_whole(self.fixed_costs) and self.costs.whole

    @property
    def checksum(self) -> str:
        digest = hashlib.sha256(f"{self.sites} {self.customers}".encode())
        parts = [k for k in vars(self.costs).values() if not (isinstance(k, str) and k == "none")]
        count = [self.fewest, self.most] if self.most else []
        for part in (self.fixed_costs, self.forced, self.closed, *parts, *count):
            digest.update(np.ascontiguousarray(part).data)
        return digest.hexdigest()

    def assign(self, is_open: Array) -> tuple[Array, Array]:
        """Each customer's site, or -1 if it goes unserved, and what it pays."""
        sites, paid = assign(self.costs, is_open)
        if self.unserved is None:
            return np.where(paid < np.inf, sites.astype(np.int64), -1), paid
        served = paid <= self.unserved
        return np.where(served, sites.astype(np.int64), -1), np.minimum(paid, self.unserved)

    def paid(self, assignment: Array) -> Array:
        unserved = np.inf if self.unserved is None else self.unserved
        return np.where(assignment < 0, unserved, self.costs.of(np.maximum(assignment, 0)))

    def travelled(self, assignment: Array, paid: Array) -> Array:
        """Each customer's distance, NaN if it is unserved."""
        given = self.distances or isinstance(self.costs, Points)
        far = self.measured.of(np.maximum(assignment, 0)) if given else paid / self._demand_or_one
        return np.where(assignment < 0, np.nan, far)

    def total(self, sites: Array, paid: Array) -> float:
        """The fixed costs of `sites` plus what the customers pay, rounded once."""
        return math.fsum(chain(self.fixed_costs[sites].tolist(), paid.tolist()))

    def cost(self, is_open: Array) -> float:
        return self.total(is_open, self.assign(is_open)[1])

    def lower_bound(self, multipliers: Array) -> float:
        if self.unserved is not None:
            multipliers = np.minimum(multipliers, self.unserved)
        return self.lagrangian(multipliers, self.fixed_costs - self.costs.surplus(multipliers))

    def lagrangian(self, multipliers: Array, reduced: Array) -> float:
        return math.fsum(multipliers) + math.fsum(reduced[self.choose(reduced)])

    def choose(self, reduced: Array) -> Array:
        """The allowed set of sites whose `reduced` costs have the least sum."""
        chosen: Array = self.forced | ((reduced < 0) & ~self.closed)
        count = int(np.count_nonzero(chosen))
        if (wanted := min(max(count, self.fewest), self.most or count + self.fewest)) != count:
            rank = np.where(self.forced, -np.inf, np.where(self.closed, np.inf, reduced))
            chosen[:] = False
            chosen[np.argpartition(rank, wanted - 1)[:wanted]] = True
        return chosen
