"""Service costs in three forms: a full matrix, listed pairs, or coordinates.

Each form answers the same questions exactly, in float64, from the data as it was given.
A forbidden pair costs infinity.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from parallel_splp.geometry.curve import along_a_curve
from parallel_splp.geometry.sphere import EARTH_RADIUS_KM, arc_km, on_unit_sphere
from parallel_splp.support.arrays import Array, lowest_places
from parallel_splp.support.errors import InputError
from parallel_splp.support.memory import LIST_BYTES, require_size

LARGEST_COST = 1e100  # A service cost above this counts as forbidden.
ROUNDINGS = {"none": None, "nearest": 0.5, "down": 0.0}  # What is added before cutting off.
BLOCK = 2_000_000  # Pairs handled at a time, to keep temporary arrays small.
NEIGHBOURS = 256  # Customers whose sites in reach are looked for together.
REACH_SAMPLE = 500  # Customers by whom the pairs in reach are estimated.
SEARCH_WIDTH = 1024  # Values tried at a time, so that seven rounds settle a float.
SITE_BITS = 20  # Enough for `memory.MOST_SITES`.


class Rows(NamedTuple):
    """Pairs grouped by customer, in no order within a customer."""

    start: Array
    site: Array
    cost: Array


def is_whole(values: Array) -> bool:
    blocks = (values[k : k + 2**15] for k in range(0, len(values), 2**15))
    return all((part == np.rint(part)).all() for part in blocks)


def rounded(distances: Array, rounding: str) -> Array:
    added = ROUNDINGS[rounding]
    return distances if added is None else np.floor(distances + added)


def _scaled(costs: Array, weight: Array) -> Array:
    scaled: Array = np.multiply(costs, weight, out=costs.copy(), where=np.isfinite(costs))
    return scaled


def _blocks(customers: Array, width: int) -> Iterator[Array]:
    step = max(1, BLOCK // width)
    for begin in range(0, len(customers), step):
        yield customers[begin : begin + step]


def _blocks_by_count(
    customers: Array, counts: Array | int, width: int
) -> Iterator[tuple[Array, int]]:
    for count in np.unique(counts).tolist():
        alike = customers[counts == count] if np.ndim(counts) else customers
        yield from ((block, count) for block in _blocks(alike, width or count))


@dataclass(frozen=True)
class Matrix:
    values: Array  # Customers by sites.

    @property
    def shape(self) -> tuple[int, int]:
        return self.values.shape[0], self.values.shape[1]

    @property
    def whole(self) -> bool:
        return is_whole(self.values.ravel())

    def nearest(
        self, customers: Array, among: Array, counts: Array | int
    ) -> Iterator[tuple[Array, ...]]:
        """Blocks of (customers, their cheapest sites of `among`, those costs).

        `counts` says how many, for all customers or for each.
        """
        for block, count in _blocks_by_count(customers, counts, len(among)):
            are_all = len(among) == self.shape[1]
            costs = self.values[block] if are_all else self.values[np.ix_(block, among)]
            places = costs.argmin(axis=1)[:, None] if count == 1 else lowest_places(costs, count)
            yield block, among[places], np.take_along_axis(costs, places, axis=1)

    def of_customers(self, customers: Array) -> "Matrix":
        return Matrix(self.values[customers])

    def times(self, weight: Array) -> "Matrix":
        """Each customer's costs times its weight. A weight of 0 does not lift a ban."""
        return Matrix(_scaled(self.values, weight[:, None])) if (weight != 1).any() else self

    def rows(self) -> Rows:
        customers, sites = self.shape
        start = (np.arange(customers + 1) * sites).astype(np.uint32)
        site = np.tile(np.arange(sites, dtype=np.uint32), customers)
        return Rows(start, site, self.values.reshape(-1))

    def surplus(self, multipliers: Array) -> Array:
        """For each site i, the sum over customers j of max(0, v[j] - c[i,j])."""
        total = np.zeros(self.shape[1])
        for block in _blocks(np.arange(len(multipliers)), len(total)):
            total += np.maximum(multipliers[block, None] - self.values[block], 0).sum(axis=0)
        return total

    def of(self, assignment: Array) -> Array:
        """What each customer pays at its site in `assignment`."""
        return self.at(np.arange(len(assignment)), assignment)

    def at(self, customers: Array, sites: Array) -> Array:
        """The costs of these pairs."""
        costs: Array = self.values[customers, sites]
        return costs


@dataclass(frozen=True)
class Pairs:
    start: Array
    site: Array
    cost: Array
    sites: int

    @classmethod
    def collect(cls, customer: Array, site: Array, cost: Array, shape: tuple[int, int]) -> "Pairs":
        """Group distinct pairs, given in any order, and leave out the forbidden ones."""
        from scipy.sparse import coo_array

        if not (allowed := np.isfinite(cost)).all():
            customer = customer[allowed]
            site = site[allowed]
            cost = cost[allowed]
        rows = coo_array((cost, (customer, site)), shape).tocsr()  # A counting sort; zeros stay.
        return cls(
            rows.indptr.astype(np.uint32), rows.indices.astype(np.uint32), rows.data, shape[1]
        )

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.start) - 1, self.sites

    @property
    def whole(self) -> bool:
        return is_whole(self.cost)

    def _spread(self, per_customer: Array) -> Array:
        return np.repeat(per_customer, np.diff(self.start))

    def cheapest(self, usable: Array) -> tuple[Array, Array]:
        """Each customer's cheapest site among the `usable` pairs, and its cost."""
        cost = np.append(np.where(usable, self.cost, np.inf), np.inf)
        costs = np.where(np.diff(self.start), np.minimum.reduceat(cost, self.start[:-1]), np.inf)
        best = np.append(np.flatnonzero(cost[:-1] == self._spread(costs)), len(self.site))
        sites = np.append(self.site, 0)[best[np.searchsorted(best, self.start[:-1])]]
        return np.where(costs < np.inf, sites, 0), costs

    def times(self, weight: Array) -> "Pairs":
        return (
            replace(self, cost=_scaled(self.cost, self._spread(weight)))
            if (weight != 1).any()
            else self
        )

    def rows(self) -> Rows:
        return Rows(self.start, self.site, self.cost)

    def surplus(self, multipliers: Array) -> Array:
        above = np.maximum(self._spread(multipliers) - self.cost, 0)
        return np.bincount(self.site, above, self.sites)

    def of(self, assignment: Array) -> Array:
        return self.cheapest(self.site == self._spread(assignment))[1]

    def at(self, customers: Array, sites: Array) -> Array:
        return self.of_customers(customers).of(sites)

    def of_customers(self, customers: Array) -> "Pairs":
        lengths = (self.start[customers + 1] - self.start[customers]).astype(np.int64)
        start = np.append(0, lengths.cumsum())
        places = np.repeat(self.start[customers] - start[:-1], lengths) + np.arange(start[-1])
        return Pairs(start, self.site[places], self.cost[places], self.sites)

    def nearest(self, customers: Array, among: Array, count: int) -> Iterator[tuple[Array, ...]]:
        """As `Matrix.nearest`. A row that has too few is filled up with infinite costs."""
        few = self.of_customers(customers)
        usable = np.isin(few.site, among)
        row = few._spread(np.arange(len(customers)))[usable]  # noqa: SLF001
        order = np.flatnonzero(usable)[np.lexsort((few.cost[usable], row))]
        column = np.arange(len(row)) - np.searchsorted(row, row)
        kept = column < count
        sites = np.full((len(customers), count), among[0])
        costs = np.full(sites.shape, np.inf)
        sites[row[kept], column[kept]] = few.site[order[kept]]
        costs[row[kept], column[kept]] = few.cost[order[kept]]
        yield customers, sites, costs


@dataclass(frozen=True)
class Points:
    """Cost is weight times distance: great-circle km between (lon, lat), or Euclidean."""

    site_points: Array
    customer_points: Array
    weight: Array
    geographic: bool
    rounding: str = "none"  # Of the distance.
    reach: float = math.inf  # A pair that is farther apart is forbidden.

    def __post_init__(self) -> None:
        import_module("scipy.spatial")  # Slow, and better not on the search's clock.

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.customer_points), len(self.site_points)

    @property
    def whole(self) -> bool:
        return (self.rounding != "none" and is_whole(self.weight)) or not self.weight.any()

    @property
    def has_reach(self) -> bool:
        return self.reach < math.inf

    def times(self, weight: Array) -> "Points":
        return replace(self, weight=self.weight * weight)

    def in_space(self, points: Array) -> Array:
        """Coordinates in which the straight line orders distances rightly."""
        return on_unit_sphere(points) if self.geographic else points

    def distance_of(self, line: Array) -> Array:
        """From a straight line in space to a distance, which is infinite beyond the reach."""
        return self._cost(line, np.ones(1))

    def squared_line(self, limit: float) -> float:
        """The square of the longest straight line whose distance is within `limit`, or else -1."""
        low, high = (
            -1,
            int(np.array(1e300).view(np.int64)),
        )  # Floats are in the order of their bits.
        while high - low > 1:
            bits = np.arange(low + 1, high, (high - low) // SEARCH_WIDTH + 1)
            within = np.count_nonzero(self.distance_of(np.sqrt(bits.view(float))) <= limit)
            low, high = np.concatenate([[low], bits, [high]])[within : within + 2].tolist()
        return float(np.array(low).view(float)) if low >= 0 else -1.0

    def _cost(self, line: Array, weight: Array) -> Array:
        distance = rounded(arc_km(line) if self.geographic else line, self.rounding)
        cost: Array = distance * weight
        return np.where(distance <= self.reach, cost, np.inf) if self.has_reach else cost

    def of_customers(self, customers: Array) -> "Points":
        points = self.customer_points[customers]
        return replace(self, customer_points=points, weight=self.weight[customers])

    def likely_in_reach(self) -> Array:
        """For each site, about how many customers it reaches, going by a sample."""
        customers = self.shape[0]
        few = self.of_customers(np.arange(0, customers, customers // REACH_SAMPLE + 1))
        ones = np.ones(few.shape[0])
        return few.times(0 * ones).surplus(ones) * (customers / len(ones))

    def farthest(self) -> Array:
        """For each customer, a cost that no site exceeds."""
        sites, customers = self.in_space(self.site_points), self.in_space(self.customer_points)
        corner = np.maximum(customers - sites.min(axis=0), sites.max(axis=0) - customers)
        return self._cost(np.linalg.norm(corner, axis=1), self.weight)

    def unavoidable(self) -> Array:
        """For each customer, a cost that no site undercuts: that of the sites' bounding box."""
        sites, customers = self.in_space(self.site_points), self.in_space(self.customer_points)
        outside = customers - np.clip(customers, sites.min(axis=0), sites.max(axis=0))
        return self._cost(np.linalg.norm(outside, axis=1), self.weight)

    def count_nearer(self, among: Array, landmarks: Array, rank: int) -> Array:
        """How many sites of `among` each customer has up to its `rank`-th nearest landmark."""
        from scipy.spatial import KDTree

        sites, customers = self.in_space(self.site_points), self.in_space(self.customer_points)
        radius = KDTree(sites[landmarks]).query(customers, [rank])[0][:, 0] * (1 + 1e-9)
        counts: Array = KDTree(sites[among]).query_ball_point(customers, radius, return_length=True)
        return counts

    def rows_in_reach(
        self, what: str, pause: Callable[[], None] = lambda: None, below: Array | None = None
    ) -> Rows:
        """The pairs that `reach` allows, nearest first. `pause` is called every few moments.

        With a cost for each customer, only the pairs `below` that are taken.
        """
        below = np.full(self.shape[0], np.inf) if below is None else below
        pieces = []
        lengths = np.zeros(self.shape[0], np.int64)
        pairs = 0
        for customers, counts, site, cost in self._in_reach(below):
            pause()
            lengths[customers] = counts
            pairs += len(site)
            require_size(self.shape[1], self.shape[0], pairs, what, LIST_BYTES)
            pieces.append((customers, site, cost))
        start = np.append(0, lengths.cumsum())
        rows = Rows(start.astype(np.uint32), np.empty(pairs, np.uint32), np.empty(pairs))
        while pieces:
            pause()
            customers, site, cost = pieces.pop()
            counts = lengths[customers]
            shift = np.repeat(start[customers] - (counts.cumsum() - counts), counts)
            places = shift + np.arange(len(site))
            rows.site[places] = site
            rows.cost[places] = cost
        return rows

    def _in_reach(self, below: Array) -> Iterator[tuple[Array, Array, Array, Array]]:
        """Blocks of (neighbouring customers, their numbers of pairs, the sites, the costs)."""
        from scipy.spatial import KDTree
        from scipy.spatial.distance import cdist

        sites = self.in_space(self.site_points)
        tree = KDTree(sites)
        order = along_a_curve(self.customer_points)[0]
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            reach = np.where(below > 0, np.minimum(below / self.weight, self.reach), 0)
        lines = (reach + (self.rounding != "none")) * (1 + 1e-9)
        lines /= EARTH_RADIUS_KM if self.geographic else 1  # No chord is longer than its arc.
        for neighbours in np.array_split(order, len(order) // NEIGHBOURS + 1):
            points = self.in_space(self.customer_points[neighbours])
            middle = points.mean(axis=0)
            longest = lines[neighbours].max()
            radius = longest + np.linalg.norm(points - middle, axis=1).max() * (1 + 1e-9)
            near = np.array(tree.query_ball_point(middle, radius, return_sorted=True), np.uint32)
            for block in _blocks(np.arange(len(points)), len(near) or 1):
                line = cdist(points[block], sites[near])
                # With the column in its last bits no key repeats, so the quickest sort will do.
                keys = line.view(np.int64) >> SITE_BITS << SITE_BITS | np.arange(len(near))
                widest = np.count_nonzero(line <= longest, axis=1).max()
                columns = np.sort(keys, axis=1)[:, :widest] % 2**SITE_BITS
                weight = self.weight[neighbours[block], None]
                cost = self._cost(np.take_along_axis(line, columns, axis=1), weight)
                allowed = cost < below[neighbours[block], None]
                yield neighbours[block], allowed.sum(axis=1), near[columns[allowed]], cost[allowed]

    def nearest(
        self, customers: Array, among: Array, counts: Array | int
    ) -> Iterator[tuple[Array, ...]]:
        from scipy.spatial import KDTree

        tree: Any = KDTree(self.in_space(self.site_points[among]))
        for block, count in _blocks_by_count(customers, counts, 0):
            line, places = tree.query(self.in_space(self.customer_points[block]), count)
            costs = self._cost(line.reshape(-1, count), self.weight[block, None])
            yield block, among[places.reshape(-1, count)], costs

    def rows(self) -> Rows:
        return self.rows_in_reach("the instance") if self.has_reach else self.as_matrix().rows()

    def as_matrix(self) -> Matrix:
        from scipy.spatial.distance import cdist

        line = cdist(self.in_space(self.customer_points), self.in_space(self.site_points))
        return Matrix(self._cost(line, self.weight[:, None]))

    def surplus(self, multipliers: Array) -> Array:
        if math.prod(self.shape) <= BLOCK:  # Not worth loading a kernel for.
            return self.as_matrix().surplus(multipliers)
        from parallel_splp.geometry.spatial import surplus_of

        return surplus_of(self, multipliers)

    def of(self, assignment: Array) -> Array:
        apart = self.in_space(self.customer_points) - self.in_space(self.site_points)[assignment]
        return self._cost(np.linalg.norm(apart, axis=1), self.weight)

    def at(self, customers: Array, sites: Array) -> Array:
        return self.of_customers(customers).of(sites)


Costs: TypeAlias = Matrix | Pairs | Points


def check_rounding(rounding: str) -> None:
    if rounding not in ROUNDINGS:
        raise InputError(f"rounding must be one of {', '.join(ROUNDINGS)}, not {rounding!r}")


def round_distances(distances: Costs, rounding: str) -> Costs:
    if isinstance(distances, Points):
        return replace(distances, rounding=rounding)
    if isinstance(distances, Pairs):
        return replace(distances, cost=rounded(distances.cost, rounding))
    return Matrix(rounded(distances.values, rounding))


def whole_for_a_unit(costs: Costs, demand: Array) -> bool:
    """Whether each customer's whole `costs` are multiples of its whole `demand`."""
    divisor = np.maximum(demand, 1)
    if isinstance(costs, Points):
        return not (costs.weight % divisor).any()
    start, _, cost = costs.rows()
    return not (np.nan_to_num(cost, posinf=0) % np.repeat(divisor, np.diff(start))).any()


def without_huge(costs: Costs) -> Costs:
    """With infinity for every cost above `LARGEST_COST`."""
    if isinstance(costs, Points):
        return costs
    values = costs.values if isinstance(costs, Matrix) else costs.cost
    if values.max(initial=0) <= LARGEST_COST:
        return costs
    if not (huge := (values > LARGEST_COST) & (values < np.inf)).any():
        return costs
    values = np.where(huge, np.inf, values)
    return Matrix(values) if isinstance(costs, Matrix) else replace(costs, cost=values)


def only(rows: Rows, usable: Array) -> Rows:
    """The marked pairs."""
    places = np.flatnonzero(usable)
    start = np.searchsorted(places, rows.start).astype(np.uint32)
    return Rows(start, rows.site[places], rows.cost[places])


def rows_below(costs: Costs, limits: Array, what: str) -> Rows:
    """The pairs that cost less than their customer's limit."""
    if isinstance(costs, Points):
        return costs.rows_in_reach(what, below=limits)
    if isinstance(costs, Pairs):
        return only(costs.rows(), costs.cost < np.repeat(limits, np.diff(costs.start)))
    customer, site = np.nonzero(costs.values < limits[:, None])
    start = np.searchsorted(customer, np.arange(len(limits) + 1)).astype(np.uint32)
    return Rows(start, site.astype(np.uint32), costs.values[customer, site])


def forbids_pairs(costs: Costs) -> bool:
    if isinstance(costs, Points):
        return costs.has_reach
    if isinstance(costs, Pairs):
        return len(costs.cost) < math.prod(costs.shape) or bool(costs.cost.max() == np.inf)
    return bool(costs.values.max() == np.inf)


def assign(costs: Costs, is_open: Array) -> tuple[Array, Array]:
    """Each customer's cheapest open site and its cost, which is infinite if there is none."""
    if isinstance(costs, Pairs):
        return costs.cheapest(is_open[costs.site])
    customers = costs.shape[0]
    sites = np.zeros(customers, np.int64)
    paid = np.full(customers, np.inf)
    if is_open.any():
        for block, site, cost in costs.nearest(np.arange(customers), np.flatnonzero(is_open), 1):
            sites[block], paid[block] = site[:, 0], cost[:, 0]
    return sites, paid
