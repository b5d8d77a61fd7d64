"""An instance with rules, and the deliveries that it allows."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from parallel_splp.geometry.costs import Pairs, Points, is_whole
from parallel_splp.model.definition import Definition
from parallel_splp.model.distance_limit import ROUNDED_TWICE
from parallel_splp.model.parameters import Parameters
from parallel_splp.model.place_columns import CUSTOMER_LIMIT
from parallel_splp.model.posing import pose, with_costs_for
from parallel_splp.model.question import Question
from parallel_splp.model.supply import Orders, Supply
from parallel_splp.problems.capacitated.delivery import (
    CapacitatedDefinition,
    Delivery,
    check_amounts,
    with_capacities,
)
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError
from parallel_splp.support.memory import require_memory

ARC_BYTES = 400  # While the model is built and searched, as measured.


class Arcs(NamedTuple):
    """The ways to deliver an order, in the order of the orders and then of the sources."""

    order: Array
    source: Array
    cost: Array  # Of the entire order, before its scenario's weight.
    distance: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class LinearDefinition(CapacitatedDefinition):
    """Its `delivery` has the sites' own limits, which sizes replace."""

    question: Question
    stated_fixed_costs: Array  # Which a budget limits, whatever the objective.
    by_product: tuple[Definition, ...]  # Posed with each product's costs, if those differ.

    @cached_property
    def network(self) -> Supply:
        return self.supply or Supply(Orders.of(self.places.demand))

    @property
    def sources(self) -> int:
        return self.sites + (len(self.network.plants.ids) if self.network.plants else 0)

    @property
    def is_undivided(self) -> bool:
        """Whether a customer has one source for all that it gets in a scenario."""
        return bool(self.question.single_source or self.question.nearest_site)

    @property
    def flows_follow_sites(self) -> bool:
        """Whether the cheapest open site is right for every customer, whatever the rules."""
        asked = self.question
        may_travel_on = asked.service_level and not (
            isinstance(self.costs, Points) and self.unserved is None
        )
        return not (
            asked.capacitated or asked.nearest_site or asked.written or self.supply or may_travel_on
        )

    @property
    def always_open(self) -> Array:
        return self.forced.copy()

    @property
    def whole(self) -> bool:
        if self.question.written:
            return False
        if not self.objective.counts_costs and self.unserved is None:
            return True  # It counts sites.
        if self.supply or not (self.is_undivided or self.flows_follow_sites):
            return False
        sizes = not (self.sizes and self.objective.counts_costs) or is_whole(self.sizes.fixed_cost)
        return sizes and self.has_whole_costs

    @cached_property
    def capacities_at_most(self) -> Array:
        """Of each site, at its largest size."""
        capacities = self.delivery.capacities.copy()
        if self.sizes:
            capacities[self.sizes.site] = 0
            np.maximum.at(capacities, self.sizes.site, self.sizes.capacity)
        return capacities

    @property
    def most_held(self) -> Array:
        """Sites by products."""
        orders, *_, limits = self.network
        own = np.full((self.sites, orders.product_count), np.inf)
        if limits and self.question.capacitated:
            own = limits.capacities
        held: Array = np.minimum(own, self.capacities_at_most[:, None])
        return held

    def paid(self, costs: Array) -> Array:
        """These costs of the input, as far as the objective counts them."""
        return costs if self.objective.counts_costs else np.where(costs < np.inf, 0.0, costs)

    @cached_property
    def shares(self) -> Array:
        """Of each order: what part of its customer's costs falls on it."""
        orders = self.network.orders
        demand = self.places.demand[orders.customer]
        evenly = 1 / np.bincount(orders.customer, orders.weights[orders.scenario])[orders.customer]
        shares: Array = np.divide(orders.amount, demand, out=evenly, where=demand > 0)
        return shares

    @property
    def unserved_costs(self) -> Array:
        """Of each order."""
        customer = self.network.orders.customer
        return (
            np.full(len(customer), np.inf)
            if self.unserved is None
            else self._of_orders(self.unserved[customer])
        )

    def _of_orders(self, costs: Array) -> Array:
        return np.multiply(costs, self.shares, out=costs.copy(), where=costs < np.inf)

    @cached_property
    def arcs(self) -> Arcs:
        orders = self.network.orders
        parts = [
            self._from_sites(own, np.flatnonzero(orders.product == product))
            for product, own in enumerate(self.by_product)
        ] or [self._from_sites(self, np.arange(len(orders.amount)))]
        if self.network.has_direct_lanes:
            parts.append(self._from_plants())
        arcs = Arcs(*map(np.concatenate, zip(*parts, strict=True)))
        order = np.argsort(arcs.order * self.sources + arcs.source, kind="stable")
        return Arcs._make(column[order] for column in arcs)

    def _from_sites(self, posed: Definition, chosen: Array) -> Arcs:
        customers = self.network.orders.customer[chosen]
        if not (isinstance(posed.costs, Points) and posed.costs.has_reach):
            arcs = posed.pairs * len(chosen) / self.customers
            require_memory(
                ARC_BYTES * arcs, f"{self.name}: without --max-distance, the linear model"
            )
        start, site, cost = posed.costs.rows()
        numbers = Pairs(start, site, np.arange(len(site)), self.sites).of_customers(customers)
        order = np.repeat(chosen, np.diff(numbers.start))
        allowed = (cost[numbers.cost] < np.inf) & ~self.closed[numbers.site]
        order = order[allowed]
        pair = numbers.cost[allowed]
        distance = posed.measured.rows().cost[pair]
        return Arcs(order, site[pair].astype(np.int64), cost[pair] * self.shares[order], distance)

    def _from_plants(self) -> Arcs:
        orders, plants, lanes, *_ = self.network
        assert plants and lanes
        direct = np.flatnonzero(lanes.is_direct)
        start = np.searchsorted(orders.customer, np.arange(self.customers + 1))
        everything = np.arange(len(orders.amount))
        of_lanes = Pairs(start, everything, everything, len(everything)).of_customers(
            lanes.target[direct]
        )
        order = of_lanes.site
        lane = np.repeat(direct, np.diff(of_lanes.start))
        product = orders.product[order]
        plant = lanes.origin[lane] - self.sites
        unit = lanes.costs[lane, product] + plants.making_costs[plant, product]
        limit = self.values_of(CUSTOMER_LIMIT)[orders.customer[order]]
        if self.question.max_distance is not None:
            limit = np.minimum(limit, self.question.max_distance)
        allowed = (
            (unit < np.inf)
            & (lanes.distances[lane] <= limit * ROUNDED_TWICE)
            & ~plants.closed[plant]
        )
        order, lane = order[allowed], lane[allowed]
        return Arcs(
            order,
            lanes.origin[lane],
            self.paid(unit[allowed]) * orders.amount[order],
            lanes.distances[lane],
        )

    def arcs_at(self, order: Array, source: Array) -> Array:
        """The place of each among the `arcs`, or -1."""
        keys = np.append(self.arcs.order * self.sources + self.arcs.source, np.iinfo(np.int64).max)
        wanted = order * self.sources + source
        places = np.searchsorted(keys, wanted)
        return np.where((keys[places] == wanted) & (source >= 0), places, -1)


def linear_definition(given: Definition, question: Question) -> LinearDefinition:
    question = question.about(given)
    _refuse_what_does_not_go(given, question)
    posed = pose(given, question)
    unlimited = Delivery(np.full(given.sites, np.inf), np.zeros(given.sites), single_source=False)
    delivery = with_capacities(posed, question).delivery if question.capacitated else unlimited
    if question.capacitated and not (given.sizes or given.supply):
        check_amounts(posed.as_a(CapacitatedDefinition, delivery=delivery))
    places = posed.places
    if given.supply and given.supply.plants and given.supply.has_direct_lanes:
        plants = given.supply.plants  # They then stand in a plan where sites do.
        located = places.site_points is not None and len(plants.points)
        points = np.concatenate([places.site_points, plants.points]) if located else None
        places = replace(places, site_ids=places.site_ids + plants.ids, site_points=points)
    return posed.as_a(
        LinearDefinition,
        places=places,
        delivery=delivery,
        question=question,
        stated_fixed_costs=given.fixed_costs,
        by_product=tuple(with_costs_for(own, question) for own in _for_each_product(given)),
    )


def _for_each_product(given: Definition) -> list[Definition]:
    if not (given.supply and (rows := given.supply.costs)):
        return []
    found = []
    for product in range(given.supply.orders.product_count):
        own = np.flatnonzero(rows.product == product)
        numbers = Pairs.collect(rows.customer[own], rows.site[own], own, given.costs.shape)
        costs, distances = (
            replace(numbers, cost=k[numbers.cost]) for k in (rows.cost, rows.distance)
        )
        found.append(replace(given, costs=costs, distances=distances))
    return found


def _refuse_what_does_not_go(given: Definition, question: Question) -> None:
    has_direct_lanes = given.supply and given.supply.has_direct_lanes
    for applies, what in (
        (not question.aim.is_a_sum, f"--objective {question.objective}"),
        (bool(question.alternatives), "--alternatives"),
        (isinstance(question, Parameters) and not question.memetic, "--preset paper"),
    ):
        if applies:
            raise InputError(f"{what} does not go with rules, sizes, plants, products or scenarios")
    for applies, what in (
        (bool(question.nearest_site), "--nearest-site"),
        (bool(question.within), "--within"),
        (bool(question.other_limit), "a --max-distance of another kind than --distance-unit"),
        (question.full_within is not None, "--full-within"),
    ):
        if applies and has_direct_lanes:
            raise InputError(f"{what} does not go with lanes from a plant straight to a customer")
