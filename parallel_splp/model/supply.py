"""What lies behind the sites and within the demand: plants, lanes, products and scenarios.

A *source* is a site or a plant, and the plants are numbered after the sites.
"""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from parallel_splp.geometry.costs import Costs, Matrix
from parallel_splp.support.arrays import Array


class Orders(NamedTuple):
    """What a customer wants of one product in one scenario, in the order of the customers."""

    customer: Array
    product: Array
    scenario: Array
    amount: Array
    weights: Array  # Of the scenarios.
    products: tuple[str, ...] = ()  # Without names there is one, as there is one scenario.
    scenarios: tuple[str, ...] = ()

    @classmethod
    def of(cls, demand: Array) -> "Orders":
        zeros = np.zeros(len(demand), np.int64)
        return cls(np.arange(len(demand)), zeros, zeros, demand, np.ones(1))

    @classmethod
    def of_amounts(
        cls, amounts: Array, weights: Array, products: tuple[str, ...], scenarios: tuple[str, ...]
    ) -> "Orders":
        """From customers by scenarios by products. One who wants nothing has one empty order."""
        is_order = amounts > 0
        is_order[~is_order.any(axis=(1, 2)), 0, 0] = True
        customer, scenario, product = np.nonzero(is_order)
        return cls(customer, product, scenario, amounts[is_order], weights, products, scenarios)

    def demand(self) -> Array:
        """Of each customer: of all products together, and weighted over the scenarios."""
        return np.bincount(self.customer, self.amount * self.weights[self.scenario])

    @property
    def product_count(self) -> int:
        return len(self.products) or 1

    def totals(self, among: Array | bool = True) -> Array:
        """Scenarios by products."""
        totals = np.zeros((len(self.weights), self.product_count))
        np.add.at(totals, (self.scenario, self.product), self.amount * among)
        return totals


class Plants(NamedTuple):
    fixed_costs: Array  # NaN for a plant that is simply there.
    forced: Array
    closed: Array
    capacities: Array  # Shared by all products.
    product_capacities: Array  # Plants by products, with 0 for one that is not made.
    making_costs: Array  # The same, for a unit.
    points: Array  # It has no rows if they are not known.
    ids: tuple[str, ...]


class Lanes(NamedTuple):
    origin: Array  # A source.
    target: Array  # A site or, if the lane `is_direct`, a customer.
    is_direct: Array
    fixed_costs: Array
    capacities: Array  # Shared by all products.
    product_capacities: Array  # Lanes by products.
    costs: Array  # The same, for a unit. Infinite for a product that may not use the lane.
    distances: Array  # They count only for direct lanes.

    @classmethod
    def from_every_plant(cls, costs: Array) -> "Lanes":
        """Without limits or charges. The `costs` are plants by sites by products."""
        plants, sites, products = costs.shape
        plant, site = np.divmod(np.arange(plants * sites), sites)
        zeros = np.zeros(len(site))
        return cls(
            origin=sites + plant,
            target=site,
            is_direct=zeros > 0,
            fixed_costs=zeros,
            capacities=zeros + np.inf,
            product_capacities=np.full((len(site), products), np.inf),
            costs=costs.reshape(-1, products),
            distances=zeros,
        )


class ProductCosts(NamedTuple):
    """A row for each allowed pair of each product, in the terms of `Definition`."""

    product: Array
    customer: Array
    site: Array
    cost: Array  # Of all the customer's demand, as if that were of this product.
    distance: Array

    @classmethod
    def of(cls, each: Iterable[tuple[Costs, Costs]]) -> "ProductCosts":
        """From each product's service costs and distances, which have the same pairs."""
        parts = []
        for product, (costs, distances) in enumerate(each):
            start, site, cost = costs.rows()
            customer = np.repeat(np.arange(len(start) - 1, dtype=np.int32), np.diff(start))
            columns = np.full_like(customer, product), customer, site, cost, distances.rows().cost
            parts.append([column[cost < np.inf] for column in columns])
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


class ProductLimits(NamedTuple):
    capacities: Array  # Sites by products.


class Supply(NamedTuple):
    orders: Orders
    plants: Plants | None = None  # With lanes, or neither. Without them, sites have their goods.
    lanes: Lanes | None = None
    costs: ProductCosts | None = None
    limits: ProductLimits | None = None

    @property
    def has_direct_lanes(self) -> bool:
        return bool(self.lanes and self.lanes.is_direct.any())

    def arrays(self) -> Iterator[Any]:
        """All that it holds, for a digest."""
        return (np.asarray(field) for part in self if part for field in part)


KINDS = {
    "orders": Orders,
    "plants": Plants,
    "lanes": Lanes,
    "costs": ProductCosts,
    "limits": ProductLimits,
}


def inbound_costs(distances: Array, price: float, products: int) -> Array:
    """Plants by sites by products. A pair without a route stays forbidden at a price of 0."""
    paid = Matrix(distances).times(np.full(len(distances), price)).values
    return np.repeat(paid[..., None], products, axis=2)
