"""A planner's lists and costs, joined by id into an instance."""

import math
from dataclasses import replace
from itertools import starmap
from typing import NamedTuple

import numpy as np

from parallel_splp.geometry.costs import Costs, Matrix, Pairs, Points, round_distances
from parallel_splp.geometry.units import Unit
from parallel_splp.model.definition import Definition, Places
from parallel_splp.model.measuring import Ruler, StraightLines
from parallel_splp.model.place_columns import (
    CUSTOMER,
    DEMAND,
    FIXED_COST,
    HANDLING_COST,
    SITE,
    UNSERVED_COST,
    with_those_brought,
)
from parallel_splp.model.rules import SiteMap
from parallel_splp.model.supply import ProductCosts
from parallel_splp.readers.by_road import by_road
from parallel_splp.readers.completing import (
    groups_of,
    optional_column,
    statuses_of,
    values_of,
    warn_of_measures,
)
from parallel_splp.readers.coordinates import Located
from parallel_splp.readers.cost_files import (
    MayLack,
    in_order,
    on_the_same_pairs,
)
from parallel_splp.readers.network.supply import MapScale
from parallel_splp.readers.reading.cost_table import CostTable
from parallel_splp.readers.reading.place_lists import (
    PlaceList,
)
from parallel_splp.readers.reading.statuses import EXISTING, EXISTS, RULED_OUT
from parallel_splp.readers.reading.unused import warn_of_unused
from parallel_splp.readers.remarks import Remarks
from parallel_splp.readers.table_options import Tables
from parallel_splp.readers.table_parts import Opened, TableParts, open_tables, read_parts
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError
from parallel_splp.support.memory import require_size


class PairValues(NamedTuple):
    paid: Costs | None  # By a unit of demand, unless that is the distance.
    distances: Costs


NOWHERE = np.empty((2, 0), np.int64)  # No sites, and no customers.


def join(tables: Tables, remarks: Remarks, usual_fixed_cost: float | None = None) -> Definition:
    """`usual_fixed_cost` holds if neither the user nor a table gives any."""
    opened = open_tables(tables, remarks)
    parts = read_parts(tables, opened, remarks)
    sites, customers, costs, located, network = parts
    may_go_unserved = tables.allow_unserved or UNSERVED_COST in customers.columns
    may_lack = MayLack(may_go_unserved, *(network.on_lanes if network else NOWHERE))
    # The ids are joined first, since a slip in one would pass for a missing value.
    stated = _of_pairs(tables, costs[:2], parts, may_lack, remarks) if costs else None
    fixed = _fixed_costs(tables, sites, usual_fixed_cost, remarks)
    places = _places(sites, customers, remarks)
    name = (costs.costs.sites if costs else sites.ids).source
    routed = None
    unit: Unit | None
    if tables.by_road:
        routed = by_road(tables, sites, customers, not (may_go_unserved or network), remarks)
        unit, pairs = routed.roads.unit, PairValues(None, routed.measured.distances)
    else:
        unit = costs.unit if costs else _unit_of_points(tables, located, fixed, remarks)
        pairs = stated or PairValues(None, _between_points(places, unit, remarks))
    by_product = network.handling_costs() if network else None
    handling = values_of(sites, HANDLING_COST) if by_product is None else by_product.min(axis=1)
    service, measured = _service(tables, pairs, places.demand, handling, name)

    def of_product(number: int, product: str) -> tuple[Costs, Costs]:
        own = pairs
        if costs and costs.by_product:
            files = costs.by_product.get(product) or costs.by_product[""]
            own = _of_pairs(tables, files, parts, may_lack, Remarks())
        own_handling = handling if by_product is None else by_product[:, number]
        return _service(tables, own, places.demand, own_handling, name)

    factor = unit.per(located.unit) if unit and located.unit else None
    straight = StraightLines(True in sites.points, tables.rounding, factor or 1.0)
    measure = routed.roads if routed else straight
    supply = None
    if network:
        costs_differ = by_product is not None or (costs and costs.by_product)
        each = starmap(of_product, enumerate(network.products))
        scale = MapScale(measure, not costs or factor is not None)
        supply = network.supply(ProductCosts.of(each) if costs_differ else None, scale)
    statuses = statuses_of(sites)
    columns = {
        column: optional_column(own, column, tables.names(column.role), remarks)
        for own in (sites, customers)
        for column in own.columns
        if column.is_optional
    }
    warn_of_measures(sites, customers, remarks)
    _warn_of_unused_columns(opened, _filled_roles(tables, sites, customers, statuses), remarks)
    given = Definition(
        name=name,
        places=places,
        fixed_costs=fixed,
        costs=service,
        forced=statuses == EXISTING,
        closed=statuses == RULED_OUT,
        distances=measured,
        warnings=tuple(remarks.warnings),
        allows_unserved=may_go_unserved,
        columns=with_those_brought(columns),
        groups={SITE: groups_of(sites), CUSTOMER: groups_of(customers)},
        within=tables.within,
        supply=supply,
        site_map=_site_map(sites, located) if costs else None,
        cautions=tuple(remarks.cautions),
        unit=unit,
        mixed_units=bool(located.converted) and not costs,
        other_measure=routed.measured.other if routed else None,
        ruler=None if costs else Ruler(measure, tables.unit_cost, tables.inbound_price),
        costs_follow_demand=not tables.unweighted or (False if handling is None else None),
        outputs=routed.outputs if routed else (),
    )
    if tables.within:
        given.districts(tables.within)  # A fault should show in `inspect` and `convert` too.
    return given


def _site_map(sites: PlaceList, located: Located) -> SiteMap | None:
    return (
        None
        if sites.located is None
        else SiteMap(sites.located, True in sites.points, located.unit)
    )


def _service(
    tables: Tables, pairs: PairValues, demand: Array, handling: Array | None, name: str
) -> tuple[Costs, Costs]:
    """The service costs and the distances."""
    measured = round_distances(pairs.distances, tables.rounding)
    if handling is not None and isinstance(measured, Points):
        size = math.prod(measured.shape)
        require_size(len(handling), len(demand), size, f"{name}, with handling costs")
        measured = measured.as_matrix()
    weight = tables.unit_cost * (np.ones_like(demand) if tables.unweighted else demand)
    return _with_handling((pairs.paid or measured).times(weight), demand, handling), measured


def _warn_of_unused_columns(opened: Opened, filled: set[str], remarks: Remarks) -> None:
    for table in dict.fromkeys([*opened.sites, *opened.customers]):
        of_sites = table.all if table in opened.sites else ()
        of_customers = table.all if table in opened.customers else ()
        warn_of_unused(table, of_sites, of_customers, filled, remarks)
    for table in opened.costs:
        warn_of_unused(table, *table.of_each, filled, remarks)


def _filled_roles(
    tables: Tables, sites: PlaceList, customers: PlaceList, statuses: Array
) -> set[str]:
    filled = {column.role for column in (*sites.columns, *customers.columns)} - {EXISTS.role}
    if tables.fixed_cost is not None:
        filled |= {FIXED_COST.role, "same_fixed_cost"}
    return filled | {EXISTS.role} if statuses.any() else filled


def _places(sites: PlaceList, customers: PlaceList, remarks: Remarks) -> Places:
    demand = values_of(customers, DEMAND)
    if demand is None:
        demand = np.ones(len(customers.ids.names))
        remarks.notice(
            "No demand column: every customer counts as 1 (--column demand=HEADER names one)"
        )
    labels = {SITE: sites.labels, CUSTOMER: customers.labels}
    places = Places(tuple(sites.ids.names), tuple(customers.ids.names), demand, _labels=labels)
    if sites.located is None or customers.located is None:
        return places
    return replace(
        places,
        site_points=sites.located,
        customer_points=customers.located,
        geographic=True in sites.points,
    )


def _between_points(places: Places, unit: Unit | None, remarks: Remarks) -> Points:
    assert places.site_points is not None and places.customer_points is not None
    if places.geographic:
        remarks.notice("Distances are great-circle km")
    else:
        remarks.notice(
            "Distances are straight lines in x, y" + (f", in {unit.name}" if unit else "")
        )
    ones = np.ones(len(places.demand))
    return Points(places.site_points, places.customer_points, ones, places.geographic)


def _of_pairs(
    tables: Tables,
    files: tuple[CostTable, CostTable | None],
    parts: TableParts,
    may_lack: MayLack,
    remarks: Remarks,
) -> PairValues:
    """From the table of costs, and that of distances if there is one."""
    sites, customers = parts.sites.ids, parts.customers.ids

    def values(table: CostTable, role: str) -> Matrix | Pairs:
        table = table.only(sites, customers) if tables.symmetric else table
        return in_order(table, sites, customers, tables.default_of_pairs(role), may_lack, remarks)

    of_costs, of_distances = files
    paid = None
    distances = values(of_costs, "cost")
    if of_distances:
        paid, distances = on_the_same_pairs(distances, values(of_distances, "distance"))
    pairs = math.prod(distances.shape)
    stated = distances.values if isinstance(distances, Matrix) else distances.cost
    if forbidden := pairs - np.count_nonzero(stated < np.inf):
        remarks.notice(
            f"{of_costs.sites.source}: {forbidden:,} of {pairs:,} pairs are missing, empty, NA "
            "or unreachable: there the site cannot serve the customer"
        )
    return PairValues(paid, distances)


def _fixed_costs(tables: Tables, sites: PlaceList, usual: float | None, remarks: Remarks) -> Array:
    if tables.fixed_cost is None and (own := values_of(sites, FIXED_COST)) is not None:
        return own
    each = usual if tables.fixed_cost is None else tables.fixed_cost
    if each is None:
        raise InputError(
            f"{sites.ids.source}: the sites have no fixed costs; give --fixed-cost, "
            "--open-count, or a fixed_cost column in --sites (--column fixed_cost=HEADER)"
        )
    remarks.notice(f"Every site has a fixed cost of {each:g}")
    return np.full(len(sites.ids.names), float(each))


def _unit_of_points(
    tables: Tables, located: Located, fixed: Array, remarks: Remarks
) -> Unit | None:
    if located.unit and tables.unit and tables.unit != located.unit:
        raise InputError(
            f"--distance-unit {tables.distance_unit}: the coordinates give distances in "
            f"{located.unit.name}. --max-distance takes any unit, and --unit-cost scales the cost"
        )
    if located.converted and located.unit and fixed.any() and not tables.unit:
        name = located.unit.name
        measure = (
            "great-circle km" if any(True in k.points for k in located.lists) else f"in {name}"
        )
        remarks.warn(
            f"{located.converted}, so distances are {measure}, and fixed costs are weighed "
            f"against those; --unit-cost scales them, and --distance-unit {name} ends this warning"
        )
    return located.unit or tables.unit


def _with_handling(service: Costs, demand: Array, handling: Array | None) -> Costs:
    if handling is None or isinstance(service, Points):
        return service
    if isinstance(service, Matrix):
        return Matrix(service.values + np.outer(demand, handling))
    handled = np.repeat(demand, np.diff(service.start)) * handling[service.site]
    return replace(service, cost=service.cost + handled)
