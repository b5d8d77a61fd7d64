"""Who reaches whom within a limit, for a few customers at a time and without storing all pairs."""

from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from parallel_splp.geometry.costs import Points
from parallel_splp.geometry.curve import along_a_curve
from parallel_splp.geometry.spatial import in_three_dimensions
from parallel_splp.model.definition import Definition
from parallel_splp.problems.covering import boxes
from parallel_splp.support.arrays import Array, lowest_places
from parallel_splp.support.jit import kernel

PAIR_WORK = 2  # Counted work for a pair that is looked at, fitted to measured times.
# A thinned map has this many sites spread over it, and this many boxes of them around each open
# one. It is used if that is this many times fewer. Set on a million clustered points.
SAMPLED_SITES, NEAR_BOXES, THINNING_GAIN = 15_000, 16, 3


class Survey(NamedTuple):
    """How a plan serves all customers."""

    # The longest distance, or the limit if that is more. Infinite if one has no site.
    radius: float
    stranded: Array  # Some customers beyond the limit: the farthest around each open site.
    work: int


class Incidence(NamedTuple):
    """Compressed rows: for each of some sites, the places of the customers whom it reaches."""

    sites: Array
    start: Array
    customer: Array
    work: int


class TableReach(NamedTuple):
    start: Array
    site: Array
    distance: Array
    is_free: Array  # Of each site: it is neither forced open nor ruled out.

    @property
    def customers(self) -> int:
        return len(self.start) - 1

    def in_input_order(self, of_customers: Array) -> Array:
        return of_customers

    def thinned(self, plan: Array) -> "TableReach":
        return self

    def incidence(self, customers: Array, limit: float) -> Incidence:
        start = np.zeros(len(self.is_free) + 1, np.int64)
        pairs = _count_or_list(self, customers, limit, start[1:], np.empty(0, np.int32))
        start = start.cumsum()
        listed = np.empty(start[-1], np.int32)
        _count_or_list(self, customers, limit, start[:-1].copy(), listed)
        return Incidence(np.arange(len(self.is_free)), start, listed, 2 * PAIR_WORK * pairs)

    def distances(self, is_open: Array, customers: Array) -> Array:
        return self._nearest(is_open, customers)[1]

    def _nearest(self, is_open: Array, customers: Array) -> tuple[Array, Array]:
        site = np.empty(len(customers), np.int64)
        distance = np.empty(len(customers))
        _nearest_in_table(self, is_open, customers, site, distance)
        return site, distance

    def survey(self, is_open: Array, limit: float) -> Survey:
        site, distance = self._nearest(is_open, np.arange(self.customers))
        beyond = np.flatnonzero(distance > limit)
        beyond = beyond[np.argsort(-distance[beyond], kind="stable")]
        # Those without any site are grouped at will, so that as many are named.
        group = np.where(site[beyond] < 0, -1 - beyond % (is_open.sum() + 1), site[beyond])
        stranded = beyond[np.unique(group, return_index=True)[1]]
        return Survey(float(distance.max(initial=limit)), stranded, PAIR_WORK * len(self.site))


@kernel
def _count_or_list(
    table: TableReach, customers: Array, limit: float, cursor: Array, listed: Array
) -> int:
    """Advance each site's `cursor` by its pairs, and write them if `listed` has room."""
    pairs = 0
    for place in range(len(customers)):
        begin = table.start[customers[place]]
        end = table.start[customers[place] + 1]
        pairs += int(np.int64(end - begin))
        for k in range(begin, end):
            if table.distance[k] <= limit and table.is_free[table.site[k]]:
                if len(listed):
                    listed[cursor[table.site[k]]] = place
                cursor[table.site[k]] += 1
    return pairs


@kernel
def _nearest_in_table(
    table: TableReach, is_open: Array, customers: Array, site: Array, distance: Array
) -> None:
    for place in range(len(customers)):
        nearest = -1
        least = np.inf
        for k in range(table.start[customers[place]], table.start[customers[place] + 1]):
            if is_open[table.site[k]] and table.distance[k] < least:
                nearest = int(np.int64(table.site[k]))
                least = table.distance[k]
        site[place] = nearest
        distance[place] = least


class PointReach(NamedTuple):
    """Points have three coordinates. Customers are numbered along a curve."""

    site_points: Array
    free_sites: Array  # Along a curve, like their points and boxes.
    free_points: Array
    site_boxes: Array
    order: Array  # Each customer's number in the input.
    customer_points: Array
    customer_boxes: Array
    metric: Points  # Without any points.

    @property
    def customers(self) -> int:
        return len(self.order)

    def in_input_order(self, of_customers: Array) -> Array:
        ordered = np.empty_like(of_customers)
        ordered[self.order] = of_customers
        return ordered

    def thinned(self, plan: Array) -> "PointReach":
        """With a sample of the free sites and all around the `plan`, if that leaves far fewer."""
        opened = self.site_points[plan]
        sites = len(self.free_sites)
        if THINNING_GAIN * (SAMPLED_SITES + len(opened) * NEAR_BOXES * boxes.BOX) > sites:
            return self
        middles = (self.site_boxes[:, :3] + self.site_boxes[:, 3:]) / 2
        apart = np.array([((middles - point) ** 2).sum(axis=1) for point in opened])
        near = (
            lowest_places(apart, NEAR_BOXES)[..., None] * boxes.BOX + np.arange(boxes.BOX)
        ).ravel()
        kept = np.union1d(near[near < sites], np.arange(0, sites, sites // SAMPLED_SITES))
        points = self.free_points[kept]
        return self._replace(
            free_sites=self.free_sites[kept], free_points=points, site_boxes=boxes.around(points)
        )

    def incidence(self, customers: Array, limit: float) -> Incidence:
        """Without the sites that a close neighbour dominates."""
        points = self.customer_points[customers]
        squared = self.metric.squared_line(limit)
        kept, start, listed, work = boxes.reached(
            self.free_points, self.site_boxes, points, squared
        )
        return Incidence(self.free_sites[kept], start, listed, work)

    def distances(self, is_open: Array, customers: Array) -> Array:
        from scipy.spatial import KDTree

        line = KDTree(self.site_points[is_open]).query(self.customer_points[customers])[0]
        return self.metric.distance_of(line)

    def survey(self, is_open: Array, limit: float) -> Survey:
        if not is_open.any():
            return Survey(np.inf, np.zeros(1, np.int64), 0)
        points = self.site_points[is_open]
        squared = self.metric.squared_line(limit)
        groups = boxes.SECTORS * len(points)
        farthest = np.full(groups, squared)
        who = np.full(groups, -1)
        state = self.customer_points, self.customer_boxes, points, np.empty(len(points), np.int64)
        work = boxes.find_farthest(*state, squared, farthest, who) + len(is_open) // 8
        lines = np.sqrt(farthest[who >= 0])
        return Survey(float(self.metric.distance_of(lines).max(initial=limit)), who[who >= 0], work)


Reach: TypeAlias = TableReach | PointReach


def reach_of(posed: Definition) -> Reach:
    is_free = ~(posed.forced | posed.closed)
    distances = posed.measured
    if not isinstance(distances, Points):
        return TableReach(*distances.rows(), is_free)
    free = np.flatnonzero(is_free)
    free = free[along_a_curve(distances.site_points[free])[0]]
    order = along_a_curve(distances.customer_points)[0]
    sites = in_three_dimensions(distances, distances.site_points)
    customers = in_three_dimensions(distances, distances.customer_points[order])
    metric = replace(distances.of_customers(order[:0]), site_points=np.empty((0, 2)))
    of_sites = sites, free, sites[free], boxes.around(sites[free])
    return PointReach(*of_sites, order, customers, boxes.around(customers), metric)


def split(reach: Reach) -> tuple[list[Array], Any]:
    """Its arrays, which each node holds once, and the rest."""
    return (
        (list(reach), None) if isinstance(reach, TableReach) else (list(reach[:-1]), reach.metric)
    )


def joined(arrays: list[Array], metric: Any) -> Reach:
    return TableReach(*arrays) if metric is None else PointReach._make([*arrays, metric])
