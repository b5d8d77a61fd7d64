"""What lies behind the sites and within the demand: plants, lanes, products and scenarios.

A *source* is a site or a plant, and the plants are numbered after the sites.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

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
    distances: Array


class ProductCosts(NamedTuple):
    """A row for each allowed pair of each product, in the terms of `Definition`."""

    product: Array
    customer: Array
    site: Array
    cost: Array  # Of all the customer's demand, as if that were of this product.
    distance: Array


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
