"""Moving each open site of a map to the best of its neighbours, for the customers themselves."""

import math

import numpy as np

from parallel_splp.geometry.costs import Points
from parallel_splp.geometry.sphere import ARCSINE, EARTH_RADIUS_KM
from parallel_splp.model.definition import Definition
from parallel_splp.problems.simple.bounds.first_guess import (
    NO_PRICE,
    ROUGH_PLAN,
    shared_fixed_costs,
)
from parallel_splp.support.arrays import Array
from parallel_splp.support.jit import kernel

NEIGHBOURS = 12  # Places that an open site may move to in a round: two rings around it.
RIVALS = 5  # Nearest open sites, itself included, of which only one moves in a round.


@kernel
def _price_moves(
    cloud: tuple[Array, Array, Array, bool], sites: Array, paid: Array, near: Array, change: Array
) -> None:
    """What moving an open site to each place `near` it changes for the customers around it."""
    customers, weight, points, geographic = cloud
    for customer in range(len(sites)):
        for rank in range(2):
            site = sites[customer, rank]
            other = paid[customer, 1 - rank]
            for k in range(near.shape[1] if site < len(near) else 0):
                squared = 0.0
                for axis in range(points.shape[1]):
                    squared += (customers[customer, axis] - points[near[site, k], axis]) ** 2
                distance = math.sqrt(squared)
                if geographic:
                    series = 0.0  # Short of the arc on the far side of the globe: only a guide.
                    for term in ARCSINE:
                        series = series * squared / 4 + term
                    distance *= EARTH_RADIUS_KM * series
                change[site, k] += min(weight[customer] * distance, other) - paid[customer, 0]


class Recentring:
    def __init__(self, share: Definition) -> None:
        """`share` has this rank's customers."""
        from scipy.spatial import KDTree

        assert isinstance(costs := share.costs, Points)
        self._share = share
        self._costs = costs
        self._add_up = share.add_up
        self._points = costs.in_space(costs.site_points)
        self._usable = np.flatnonzero(~share.closed)
        self._cloud = (
            costs.in_space(costs.customer_points),
            costs.weight,
            self._points,
            costs.geographic,
        )
        self._tree = KDTree(self._points[self._usable])
        self._sites = np.empty((0, 2), np.int64)
        self._paid = np.empty((0, 2))

    def load_kernels(self) -> None:
        _price_moves(self._cloud, self._sites, self._paid, self._sites, self._paid)

    def cost(self, plan: Array) -> float:
        """Also notes each customer's two nearest open sites, for the other methods."""
        share = self._share
        opened = np.flatnonzero(plan)
        self._sites = np.full((share.customers, 2), len(opened))
        self._paid = np.full((share.customers, 2), np.inf)
        place = np.cumsum(plan) - 1
        count = min(len(opened), 2)
        if count:
            for block, sites, costs in self._costs.nearest(
                np.arange(share.customers), opened, count
            ):
                self._sites[block, :count] = place[sites]
                self._paid[block, :count] = costs
        if share.unserved is not None:
            np.minimum(self._paid, share.unserved[:, None], out=self._paid)
        service = self._add_up(np.array([self._paid[:, 0].sum()]))[0]
        return float(service + share.fixed_costs[plan].sum())

    def multipliers(self, plan: Array) -> Array:
        """First ones for the relaxation, from the `plan` that was last costed."""
        share = self._share
        paid = self._paid.copy()
        paid[:, 1] = np.minimum(paid[:, 1], self._costs.farthest())
        free = ~share.forced[plan]
        fixed = np.maximum(share.fixed_costs, 0)[plan] * free
        price = ROUGH_PLAN if len(fixed) == share.most else NO_PRICE
        return shared_fixed_costs(self._sites[:, 0], paid, fixed, free, price, self._add_up)

    def moved(self, plan: Array) -> Array:
        """Take every move that pays and beats those of the site's neighbours."""
        from scipy.spatial import KDTree

        opened = np.flatnonzero(plan)
        fixed = self._share.fixed_costs
        plan = plan.copy()
        if not len(opened):
            return plan
        ranks = np.arange(1, min(NEIGHBOURS, len(self._usable)) + 1)
        near = self._usable[self._tree.query(self._points[opened], ranks)[1]]
        near[:, 0] = opened  # Staying put is the measure for the rest.
        change = np.zeros(near.shape)
        _price_moves(self._cloud, self._sites, self._paid, near, change)
        change = self._add_up(change) + fixed[near]
        change = np.where(
            plan[near] | self._share.always_open[opened, None], 0, change - change[:, :1]
        )
        gain = -change.min(axis=1)
        target = near[np.arange(len(near)), change.argmin(axis=1)]
        around = KDTree(self._points[opened]).query(
            self._points[opened], ranks[: min(RIVALS, len(opened))]
        )[1]
        for site in np.flatnonzero((gain > 0) & (gain >= gain[around].max(axis=1))):
            if not plan[target[site]]:
                plan[opened[site]] = False
                plan[target[site]] = True
        return plan
