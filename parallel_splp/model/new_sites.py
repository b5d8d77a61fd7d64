"""Further sites for an instance whose distances come from coordinates."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from parallel_splp.geometry.costs import LARGEST_COST, Matrix, Points
from parallel_splp.model.definition import Definition
from parallel_splp.model.place_columns import SITE
from parallel_splp.model.supply import Lanes, ProductLimits, Supply, inbound_costs
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError


def why_no_new_sites(given: Definition) -> str:
    """Empty if it can have some."""
    supply, ruler = given.supply, given.ruler
    if not (ruler or isinstance(given.costs, Points)):
        return "its distances come from a table"
    if supply and supply.plants and (not ruler or ruler.inbound_cost is None):
        return "its lanes come from a table"
    return "its handling costs differ by product" if supply and supply.costs else ""


def with_sites_at(given: Definition, sites: Mapping[str, tuple[float, float]]) -> Definition:
    """In a column such as the region, each has the value of the nearest site that is there."""
    if cause := why_no_new_sites(given):
        raise InputError(f"{given.name}: no site can be added, since {cause}")
    places = given.places
    assert places.site_points is not None
    points = np.array([_checked(given, *site) for site in sites.items()])
    on_the_map = Points(places.site_points, points, np.ones(len(points)), places.geographic)
    nearest = on_the_map.as_matrix().values.argmin(axis=1)

    def longer(values: Array, blank: float) -> Array:
        return np.append(values, np.full(len(points), blank, values.dtype))

    columns = {
        column: replace(own, values=longer(own.values, column.blank))
        if column.kind == SITE
        else own
        for column, own in given.columns.items()
    }
    groups = [
        k._replace(codes=np.append(k.codes, k.codes[nearest])) for k in given.groups.get(SITE, ())
    ]
    all_points = np.vstack([places.site_points, points])
    return replace(
        _with_costs_from(given, list(sites), points),
        places=replace(places, site_ids=(*places.site_ids, *sites), site_points=all_points),
        fixed_costs=longer(given.fixed_costs, 0),
        forced=longer(given.forced, False),
        closed=longer(given.closed, False),
        columns=columns,
        groups={**given.groups, SITE: groups},
        supply=given.supply and _supplying(given, given.supply, points),
    )


def _checked(given: Definition, name: str, point: tuple[float, float]) -> Array:
    plants = given.supply.plants if given.supply else None
    if not isinstance(name, str) or name in (
        *given.places.site_ids,
        *(plants.ids if plants else ()),
    ):
        raise InputError(
            f"{given.name}: a new site needs a text of its own as its id, not {name!r}"
        )
    limits = (360, 90) if given.places.geographic else LARGEST_COST
    try:
        found = np.array(point, float).reshape(2)
    except (TypeError, ValueError):
        found = np.full(2, np.nan)
    if not (np.abs(found) <= limits).all():
        raise InputError(
            f"{given.name}: the new site {name!r} is at no point of the map: {point!r}"
        )
    return found


def _with_costs_from(given: Definition, ids: list[str], points: Array) -> Definition:
    costs, distances, ruler = given.costs, given.distances, given.ruler
    if isinstance(costs, Points):
        costs = replace(costs, site_points=np.vstack([costs.site_points, points]))
        ones = np.ones(given.customers)
        return replace(given, costs=costs, distances=distances and replace(costs, weight=ones))
    customers = given.places.customer_points
    assert ruler and customers is not None
    assert isinstance(costs, Matrix) and isinstance(distances, Matrix)
    measured = ruler.measure(points, customers)
    for site in np.flatnonzero(np.isinf(measured.values).all(axis=0)).tolist():
        raise InputError(
            f"no road within --max-snap joins the new site {ids[site]!r} to a customer"
        )
    amounts = given.places.demand if given.costs_follow_demand else np.ones(given.customers)
    paid = Matrix(measured.values).times(ruler.unit_cost * amounts)
    if (other := given.other_measure) and measured.other:
        other = other._replace(values=np.hstack([other.values, measured.other.values]))
    return replace(
        given,
        costs=Matrix(np.hstack([costs.values, paid.values])),
        distances=Matrix(np.hstack([distances.values, measured.values])),
        other_measure=other,
    )


def _supplying(given: Definition, supply: Supply, points: Array) -> Supply:
    products = supply.orders.product_count
    if limits := supply.limits:
        none = np.full((len(points), products), np.inf)
        supply = supply._replace(limits=ProductLimits(np.vstack([limits.capacities, none])))
    plants, lanes, ruler = supply.plants, supply.lanes, given.ruler
    if not (plants and lanes and ruler):
        return supply
    distances = np.zeros((len(plants.ids), len(points)))
    if len(plants.points):
        distances = ruler.measure(plants.points, points).values.T
    added = inbound_costs(distances, ruler.inbound_cost or 0.0, products)
    earlier = lanes.costs.reshape(len(plants.ids), given.sites, products)
    return supply._replace(lanes=Lanes.from_every_plant(np.hstack([earlier, added])))
