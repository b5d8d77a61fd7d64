"""The columns of the linear model, with the rows that say what they mean."""

from typing import NamedTuple

import numpy as np

from parallel_splp.problems.linear.definition import LinearDefinition
from parallel_splp.problems.linear.model import (
    NO_GATE,
    STRUCTURE,
    Builder,
    Deliveries,
    next_farther,
)
from parallel_splp.support.arrays import Array


class Inbound(NamedTuple):
    """What goes along a lane into a site: a column for each product and scenario."""

    column: Array
    lane: Array
    product: Array
    scenario: Array
    amount: Array  # That a value of 1 stands for.


class Layout(NamedTuple):
    """Which columns stand for what. A source's choice has the source's own number."""

    of_sizes: Array
    of_lanes: Array  # `NO_GATE` for a lane without a charge.
    of_arcs: Array  # -1 for an arc that cannot be used. The arcs of one delivery share a column.
    of_unserved: Array  # For each order; -1 if it must be served.
    inbound: Inbound
    owner: Array
    deliveries: Deliveries


def add_columns(
    builder: Builder, posed: LinearDefinition, arc_costs: Array, site_costs: Array
) -> Layout:
    """The last two arguments are what the user's rules add to the costs."""
    builder.add_columns(
        posed.fixed_costs + site_costs, lower=posed.forced, upper=~posed.closed, integral=True
    )
    _add_plants(builder, posed)
    of_sizes = _add_sizes(builder, posed)
    of_lanes = _add_charged_lanes(builder, posed)
    owner = np.arange(builder.columns)
    owner[of_sizes] = posed.sizes.site if posed.sizes else of_sizes
    of_arcs, of_unserved, deliveries = _add_deliveries(builder, posed, arc_costs)
    inbound = _add_inbound(builder, posed, of_lanes)
    return Layout(of_sizes, of_lanes, of_arcs, of_unserved, inbound, owner, deliveries)


def _add_plants(builder: Builder, posed: LinearDefinition) -> None:
    if plants := posed.network.plants:
        is_there = np.isnan(plants.fixed_costs) & (posed.question.plant_count is None)
        cost = posed.paid(np.nan_to_num(plants.fixed_costs))
        lower = (plants.forced | is_there) & ~plants.closed
        builder.add_columns(cost, lower=lower, upper=~plants.closed, integral=True)


def _add_sizes(builder: Builder, posed: LinearDefinition) -> Array:
    """An open site that has sizes has exactly one."""
    if not (sizes := posed.sizes):
        return np.empty(0, np.int64)
    columns = builder.add_columns(
        posed.paid(sizes.fixed_cost), upper=~posed.closed[sizes.site], integral=True
    )
    sites, row = np.unique(sizes.site, return_inverse=True)
    builder.add_rows(
        STRUCTURE,
        len(sites),
        (row, columns, 1),
        (np.arange(len(sites)), sites, -1),
        lower=0,
        upper=0,
    )
    return columns


def _add_charged_lanes(builder: Builder, posed: LinearDefinition) -> Array:
    if not (lanes := posed.network.lanes):
        return np.empty(0, np.int64)
    charges = posed.paid(lanes.fixed_costs)
    columns = np.full(len(charges), NO_GATE)
    columns[charges > 0] = builder.add_columns(charges[charges > 0], integral=True)
    return columns


def _add_deliveries(
    builder: Builder, posed: LinearDefinition, arc_costs: Array
) -> tuple[Array, Array, Deliveries]:
    """A delivery is the share of a group of orders that one source serves.

    A group is one order or, with one site a customer, all of a customer's in one scenario.
    """
    orders, arcs = posed.network.orders, posed.arcs
    weight = orders.weights[orders.scenario]
    group = np.arange(len(weight))
    if posed.is_undivided:
        group = np.unique(
            orders.customer * len(orders.weights) + orders.scenario, return_inverse=True
        )[1]
    groups = int(group.max()) + 1
    delivery = np.arange(len(arcs.order))
    own_group, source, distance = group[arcs.order], arcs.source, arcs.distance
    usable = np.ones(len(delivery), bool)
    if groups < len(group):
        keys, delivery = np.unique(own_group * posed.sources + source, return_inverse=True)
        own_group, source = np.divmod(keys, posed.sources)
        usable = np.bincount(delivery, minlength=len(keys)) == np.bincount(group)[own_group]
        distance = np.full(len(keys), -np.inf)
        np.maximum.at(distance, delivery, arcs.distance)
    cost = np.bincount(delivery, (arcs.cost + arc_costs) * weight[arcs.order], len(source))
    kept = np.flatnonzero(usable)
    farther_from = np.empty(0, np.int64)
    if posed.question.nearest_site:
        kept = kept[np.lexsort((distance[kept], own_group[kept]))]
        farther_from = builder.columns + next_farther(own_group[kept], distance[kept])

    # What a group pays in any case is taken out, so that it does not swamp HiGHS' tolerances.
    left_out = np.bincount(group, posed.unserved_costs * weight)
    least = left_out.copy()
    np.minimum.at(least, own_group[kept], cost[kept])
    least[np.isinf(least)] = 0
    builder.offset += float(least.sum())
    first = builder.columns
    columns = np.full(len(source), -1)
    columns[kept] = builder.add_columns(
        cost[kept] - least[own_group[kept]],
        integral=posed.is_undivided,
        gate=source[kept],
        group=own_group[kept],
    )
    delivering = range(first, builder.columns)
    optional = np.flatnonzero(left_out < np.inf)
    unserved = np.full(groups, -1)
    unserved[optional] = builder.add_columns((left_out - least)[optional])
    terms = (own_group[kept], columns[kept], 1), (optional, unserved[optional], 1)
    amounts = np.bincount(group, orders.amount)
    deliveries = Deliveries(
        delivering, distance[kept], farther_from, unserved, amounts, builder.rows
    )
    builder.add_rows(STRUCTURE, groups, *terms, lower=1, upper=1)
    return columns[delivery], unserved[group], deliveries


def _add_inbound(builder: Builder, posed: LinearDefinition, of_lanes: Array) -> Inbound:
    """Each is a share of the most that its site could get of its product in its scenario."""
    orders, plants, lanes, *_ = posed.network
    if not (plants and lanes):
        return Inbound(*np.empty((5, 0), np.int64))
    totals = orders.totals()
    making = np.vstack([np.zeros((posed.sites, orders.product_count)), plants.making_costs])
    unit = lanes.costs + making[lanes.origin]
    wanted = (unit < np.inf) & ~lanes.is_direct[:, None]
    most = np.minimum(totals[:, None], posed.most_held[lanes.target * ~lanes.is_direct])
    scenario, lane, product = np.nonzero(wanted & (most > 0))
    amount = most[scenario, lane, product]
    columns = builder.add_columns(
        posed.paid(unit[lane, product]) * amount * orders.weights[scenario],
        gate=lanes.target[lane],
        second_gate=np.where(of_lanes[lane] == NO_GATE, lanes.origin[lane], of_lanes[lane]),
        group=len(orders.amount)
        + np.ravel_multi_index(
            (lanes.target[lane], scenario, product), (posed.sites, *totals.shape)
        ),
    )
    return Inbound(columns, lane, product, scenario, amount)
