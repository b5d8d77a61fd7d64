"""From a question to the linear model. Each rule is a function that adds its rows."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from parallel_splp.geometry.costs import Points
from parallel_splp.model.distance_limit import ROUNDED_TWICE
from parallel_splp.model.flows import exceeds
from parallel_splp.model.place_columns import SITE
from parallel_splp.problems.linear.columns import Layout, add_columns
from parallel_splp.problems.linear.definition import LinearDefinition
from parallel_splp.problems.linear.model import NO_GATE, STRUCTURE, Builder, Model, Term
from parallel_splp.problems.linear.written import Written
from parallel_splp.support.arrays import Array

CAPACITIES, WRITTEN_RULES = "the sites' capacities", "the written rules"
SERVICE_LEVEL = "--service-level"  # The name of each such rule begins so.


class Shipments(NamedTuple):
    """All that leaves a source, to a customer or along a lane into a site."""

    column: Array
    amount: Array  # That a value of 1 stands for.
    source: Array
    product: Array
    scenario: Array


def build(posed: LinearDefinition, written: Written) -> tuple[Model, Layout]:
    builder = Builder()
    layout = add_columns(builder, posed, written.arc_costs, written.site_costs)
    shipments = _shipments(posed, layout)
    _counts(builder, posed)
    _site_loads(builder, posed, layout, shipments)
    _budget(builder, posed, layout)
    _groups(builder, posed)
    _service_levels(builder, posed, layout)
    _separation(builder, posed)
    if posed.network.plants:
        _plant_loads(builder, posed, shipments)
        _balances(builder, posed, layout, shipments)
        _lane_loads(builder, posed, layout)
    _written(builder, posed, layout, written)
    return builder.finish(layout.owner, layout.deliveries, posed.flows_follow_sites), layout


def _shipments(posed: LinearDefinition, layout: Layout) -> Shipments:
    orders, _, lanes, *_ = posed.network
    inbound = layout.inbound
    usable = np.flatnonzero(layout.of_arcs >= 0)
    order = posed.arcs.order[usable]
    delivered = Shipments(
        layout.of_arcs[usable],
        orders.amount[order],
        posed.arcs.source[usable],
        orders.product[order],
        orders.scenario[order],
    )
    if not lanes:
        return delivered
    passed_on = (
        inbound.column,
        inbound.amount,
        lanes.origin[inbound.lane],
        inbound.product,
        inbound.scenario,
    )
    return Shipments(*map(np.concatenate, zip(delivered, passed_on, strict=True)))


def _counts(builder: Builder, posed: LinearDefinition) -> None:
    if posed.fewest or posed.most:
        rule = "the count of open sites"
        builder.add_rows(
            rule, 1, (0, np.arange(posed.sites), 1), lower=posed.fewest, upper=posed.most or np.inf
        )
    if count := posed.question.plant_count:
        plants = np.arange(posed.sites, posed.sources)
        builder.add_rows(f"--plant-count {count}", 1, (0, plants, 1), lower=count, upper=count)


class Limits(NamedTuple):
    """An amount for each of some choices, which counts for a source if that choice is made."""

    source: Array
    choice: Array
    amount: Array


def _limit_loads(
    builder: Builder,
    rule: str,
    posed: LinearDefinition,
    shipments: Shipments,
    among: Array,
    limits: Limits,
    at_least: bool = False,
) -> None:
    """For each source of the `limits`: the sum of the shipments `among` all is within its limit."""
    sources, row = np.unique(limits.source, return_inverse=True)
    row_of = np.full(posed.sources, -1)
    row_of[sources] = np.arange(len(sources))
    load: Term = row_of[shipments.source[among]], shipments.column[among], shipments.amount[among]
    lower, upper = (0, np.inf) if at_least else (-np.inf, 0)
    limit: Term = row, limits.choice, -limits.amount
    builder.add_rows(rule, len(sources), load, limit, lower=lower, upper=upper)


def _capacities(
    builder: Builder,
    rule: str,
    posed: LinearDefinition,
    shipments: Shipments,
    limits: Limits,
    product: int | None = None,
) -> None:
    """In each scenario, for one `product` or for all together."""
    orders = posed.network.orders
    products = slice(None) if product is None else [product]
    totals = orders.totals()[:, products].sum(axis=1)
    needs = orders.totals(np.isinf(posed.unserved_costs))[:, products].sum(axis=1)
    has_limit = np.isin(limits.source, limits.source[limits.amount < np.inf])
    may_bypass = posed.network.has_direct_lanes and limits.source[0] < posed.sites
    for scenario, (total, needed) in enumerate(zip(totals, needs, strict=True)):
        among = (shipments.scenario == scenario) & (product is None or shipments.product == product)
        amounts = np.minimum(limits.amount, total)
        own = Limits(limits.source[has_limit], limits.choice[has_limit], amounts[has_limit])
        _limit_loads(builder, rule, posed, shipments, np.flatnonzero(among), own)
        if has_limit.any() and not may_bypass:  # These follow, but make cuts and the bound strong.
            builder.add_rows(rule, 1, (0, limits.choice, amounts), lower=needed)
            held_by_largest = np.cumsum([0, *np.sort(amounts)[::-1]])
            fewest = np.count_nonzero(exceeds(np.array(needed), held_by_largest, total))
            builder.add_rows(rule, 1, (0, limits.choice, amounts > 0), lower=fewest)


def _site_loads(
    builder: Builder, posed: LinearDefinition, layout: Layout, shipments: Shipments
) -> None:
    """A size's limits replace those of its site."""
    if not posed.question.capacitated:
        return
    everywhere = np.arange(posed.sites)
    capacities = Limits(everywhere, everywhere, posed.delivery.capacities)
    min_loads = Limits(everywhere, everywhere, posed.delivery.min_loads)
    if sizes := posed.sizes:
        plain = np.setdiff1d(everywhere, sizes.site)
        source, choice = np.append(plain, sizes.site), np.append(plain, layout.of_sizes)
        least = np.where(np.isnan(sizes.min_load), min_loads.amount[sizes.site], sizes.min_load)
        capacities = Limits(source, choice, np.append(capacities.amount[plain], sizes.capacity))
        min_loads = Limits(source, choice, np.append(min_loads.amount[plain], least))
    _capacities(builder, CAPACITIES, posed, shipments, capacities)
    by_product = posed.network.limits
    for product, own in enumerate(by_product.capacities.T if by_product else ()):
        limits = Limits(everywhere, everywhere, own)
        _capacities(builder, CAPACITIES, posed, shipments, limits, product)
    required = Limits._make(k[min_loads.amount > 0] for k in min_loads)
    for scenario in range(len(posed.network.orders.weights)) if len(required.source) else ():
        among = np.flatnonzero(shipments.scenario == scenario)
        _limit_loads(builder, "the minimum loads", posed, shipments, among, required, at_least=True)


def _budget(builder: Builder, posed: LinearDefinition, layout: Layout) -> None:
    if (budget := posed.question.budget) is None:
        return
    new = np.flatnonzero(~posed.forced)
    terms: list[Term] = [(0, new, posed.stated_fixed_costs[new])]
    if posed.sizes:
        terms.append((0, layout.of_sizes, posed.sizes.fixed_cost))
    builder.add_rows(f"--budget {budget:.12g}", 1, *terms, upper=budget)


def _groups(builder: Builder, posed: LinearDefinition) -> None:
    for text, limit in zip(
        posed.question.per_group or (), posed.question.group_limits, strict=True
    ):
        codes = posed.groups_by(SITE, limit.header, "--per-group").codes
        present = np.unique(codes[codes >= 0])
        row = np.where(codes >= 0, np.searchsorted(present, codes), -1)
        term = row, np.arange(posed.sites), 1
        builder.add_rows(
            f"--per-group {text}", len(present), term, lower=limit.least, upper=limit.most
        )


def _service_levels(builder: Builder, posed: LinearDefinition, layout: Layout) -> None:
    """The row counts what is served too far away, or not at all."""
    orders, arcs = posed.network.orders, posed.arcs
    totals = orders.totals().sum(axis=1)
    for level in posed.question.service_levels:
        far = np.flatnonzero(
            (arcs.distance > level.distance * ROUNDED_TWICE) & (layout.of_arcs >= 0)
        )
        optional = np.flatnonzero(layout.of_unserved >= 0)
        builder.add_rows(
            f"{SERVICE_LEVEL} {level}",
            len(totals),
            (orders.scenario[arcs.order[far]], layout.of_arcs[far], orders.amount[arcs.order[far]]),
            (orders.scenario[optional], layout.of_unserved[optional], orders.amount[optional]),
            upper=totals - level.share * totals,
        )


def _separation(builder: Builder, posed: LinearDefinition) -> None:
    if not (least := posed.question.min_separation):
        return
    points, geographic, _ = posed.map_of_sites("--min-separation")
    ones = np.ones(posed.sites)
    near = Points(points, points, ones, geographic).rows_in_reach(
        posed.name, below=ones * least / ROUNDED_TWICE
    )
    close = [
        set(near.site[near.start[k] : near.start[k + 1]].tolist()) - {k} for k in range(posed.sites)
    ]
    new = ~(posed.forced | posed.closed)
    crowded = [k for k in np.flatnonzero(new).tolist() if posed.forced[list(close[k])].any()]
    rule = f"--min-separation {least:.12g}"
    builder.add_rows(rule, 1, (0, np.array(crowded, int), 1), upper=0)
    new[crowded] = False
    cliques = list(_cliques(close, near.site, near.start, set(np.flatnonzero(new).tolist())))
    row = np.repeat(np.arange(len(cliques)), list(map(len, cliques)))
    builder.add_rows(rule, len(cliques), (row, np.array(sum(cliques, []), int), 1), upper=1)


def _cliques(
    close: list[set[int]], nearest: Array, start: Array, among: set[int]
) -> Iterator[list[int]]:
    """Sets of sites that are all too close to each other, and that hold every such pair.

    A row for each set gives a far stronger bound than a row for each pair.
    """
    uncovered = [own & among for own in close]
    for site in sorted(among):
        neighbours = nearest[start[site] : start[site + 1]].tolist()
        while uncovered[site]:
            clique = [site]
            possible = close[site] & among
            for other in sorted(neighbours, key=lambda k: k not in uncovered[site]):
                if other in possible:
                    clique.append(other)
                    possible &= close[other]
            for member in clique:
                uncovered[member].difference_update(clique)
            yield clique


def _plant_loads(builder: Builder, posed: LinearDefinition, shipments: Shipments) -> None:
    plants = posed.network.plants
    assert plants
    sources = np.arange(posed.sites, posed.sources)
    if posed.question.capacitated:
        rule = "the plants' capacities"
        _capacities(builder, rule, posed, shipments, Limits(sources, sources, plants.capacities))
        for product, own in enumerate(plants.product_capacities.T):
            _capacities(builder, rule, posed, shipments, Limits(sources, sources, own), product)


def _balances(
    builder: Builder, posed: LinearDefinition, layout: Layout, shipments: Shipments
) -> None:
    """A site sends what it gets, and only an open source sends anything along a lane."""
    orders, _, lanes, *_ = posed.network
    assert lanes
    inbound = layout.inbound
    shape = posed.sites, len(orders.weights), orders.product_count
    sent = np.flatnonzero(shipments.source < posed.sites)
    rows_out = np.ravel_multi_index(
        (shipments.source[sent], shipments.scenario[sent], shipments.product[sent]), shape
    )
    rows_in = np.ravel_multi_index(
        (lanes.target[inbound.lane], inbound.scenario, inbound.product), shape
    )
    terms = (
        (rows_out, shipments.column[sent], -shipments.amount[sent]),
        (rows_in, inbound.column, inbound.amount),
    )
    builder.add_rows("the lanes", math.prod(shape), *terms, lower=0, upper=0)
    keys, row = np.unique(
        np.ravel_multi_index(
            (lanes.origin[inbound.lane], inbound.scenario, inbound.product),
            (posed.sources, *shape[1:]),
        ),
        return_inverse=True,
    )
    origin, scenario, product = np.unravel_index(keys, (posed.sources, *shape[1:]))
    at_most = np.arange(len(keys)), origin, -orders.totals()[scenario, product]
    builder.add_rows(STRUCTURE, len(keys), (row, inbound.column, inbound.amount), at_most, upper=0)


def _lane_loads(builder: Builder, posed: LinearDefinition, layout: Layout) -> None:
    """A lane's capacity, and its charge if anything goes along it."""
    orders, _, lanes, *_ = posed.network
    assert lanes
    arcs = posed.arcs
    direct = np.flatnonzero((arcs.source >= posed.sites) & (layout.of_arcs >= 0))
    order = arcs.order[direct]
    numbers = {(lanes.origin[k], lanes.target[k]): k for k in np.flatnonzero(lanes.is_direct)}
    own_lanes = np.array(
        [numbers[k] for k in zip(arcs.source[direct], orders.customer[order], strict=True)], int
    )
    straight = (
        layout.of_arcs[direct],
        own_lanes,
        orders.product[order],
        orders.scenario[order],
        orders.amount[order],
    )
    column, lane, product, scenario, amount = map(
        np.concatenate, zip(layout.inbound, straight, strict=True)
    )

    charged = np.flatnonzero(layout.of_lanes[lane] != NO_GATE)
    each = np.arange(len(charged))
    # The share of a product that a lane carries is at most its choice, or the part that fits.
    room = np.minimum(lanes.capacities[lane], lanes.product_capacities[lane, product])[charged]
    fits = np.ones(len(charged))
    if posed.question.capacitated:
        np.divide(room, amount[charged], out=fits, where=room < amount[charged])
    terms = (each, column[charged], 1), (each, layout.of_lanes[lane[charged]], -fits)
    builder.add_rows(STRUCTURE, len(charged), *terms, upper=0)
    shape = len(lanes.origin), len(orders.weights), orders.product_count
    for limit, of_product in (
        (lanes.capacities[lane], 0 * product),
        (lanes.product_capacities[lane, product], product),
    ):
        limited = np.flatnonzero((limit < np.inf) & bool(posed.question.capacitated))
        keys = np.ravel_multi_index((lane[limited], scenario[limited], of_product[limited]), shape)
        _, first, row = np.unique(keys, return_index=True, return_inverse=True)
        load = row, column[limited], amount[limited]
        builder.add_rows("the lanes' capacities", len(first), load, upper=limit[limited[first]])


def _written(builder: Builder, posed: LinearDefinition, layout: Layout, written: Written) -> None:
    own = builder.add_columns(
        written.cost, lower=written.lower, upper=written.upper, integral=written.integral
    )
    builder.offset += written.constant
    columns = np.concatenate([np.arange(posed.sites), layout.of_arcs, own])[written.column]
    term = np.where(columns >= 0, written.row, -1), columns, written.coefficient
    builder.add_rows(
        WRITTEN_RULES,
        len(written.row_lower),
        term,
        lower=written.row_lower,
        upper=written.row_upper,
    )
