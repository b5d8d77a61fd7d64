"""A planner's lists and costs, joined by id into an instance."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from parallel_splp.geometry.costs import Costs, Matrix, Pairs, Points, round_distances
from parallel_splp.geometry.units import Unit
from parallel_splp.model.definition import Definition, Places
from parallel_splp.model.site_columns import CAPACITY, SiteColumn, SiteValues, with_those_brought
from parallel_splp.readers.cells.sources import open_grid
from parallel_splp.readers.coordinates import Located, in_one_system
from parallel_splp.readers.ids import Ids
from parallel_splp.readers.merging import merge_costs, merge_lists
from parallel_splp.readers.numbers import decimal_mark
from parallel_splp.readers.reading.cost_table import CostTable, Hints
from parallel_splp.readers.reading.layout import read_costs
from parallel_splp.readers.reading.one_way import completed
from parallel_splp.readers.reading.place_lists import ListRequest, PlaceList, read_list
from parallel_splp.readers.reading.roles import Roles
from parallel_splp.readers.reading.statuses import EXISTING, RULED_OUT
from parallel_splp.readers.reading.table import Table
from parallel_splp.readers.reading.unused import warn_of_unused
from parallel_splp.readers.remarks import Remarks
from parallel_splp.readers.table_options import Tables
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError
from parallel_splp.support.memory import MOST_CUSTOMERS, MOST_SITES, require_size
from parallel_splp.support.notify import some


class Opened(NamedTuple):
    """A list of places stands among both the sites and the customers."""

    sites: list[Table]
    customers: list[Table]
    costs: list[Table]


class TableParts(NamedTuple):
    sites: PlaceList
    customers: PlaceList
    costs: CostTable | None
    located: Located


def join(tables: Tables, remarks: Remarks, usual_fixed_cost: float | None = None) -> Definition:
    """`usual_fixed_cost` holds if neither the user nor a table gives any."""
    sites, customers, costs, located = _read(tables, remarks)
    fixed = _fixed_costs(tables, sites, usual_fixed_cost, remarks)
    demand = customers.quantity
    if demand is None:
        demand = np.ones(len(customers.ids.names))
        remarks.notice(
            "No demand column: every customer counts as 1 (--column demand=HEADER names one)"
        )
    labels = {"site": sites.labels, "customer": customers.labels}
    places = Places(tuple(sites.ids.names), tuple(customers.ids.names), demand, _labels=labels)
    if sites.located is not None and customers.located is not None:
        points: dict[str, Any] = {
            "site_points": sites.located,
            "customer_points": customers.located,
        }
        places = replace(places, **points, geographic=True in sites.points)
    distances: Costs
    if costs:
        distances = _in_order(costs, sites.ids, customers.ids, remarks)
        unit = costs.unit
    elif places.site_points is not None and places.customer_points is not None:
        ones = np.ones(len(demand))
        unit = _unit_of_points(tables, located, fixed, remarks)
        distances = Points(places.site_points, places.customer_points, ones, places.geographic)
        kind = "great-circle km" if places.geographic else "straight lines in x, y"
        remarks.notice(
            f"Distances are {kind}"
            + (f", in {unit.name}" if unit and not places.geographic else "")
        )
    else:
        raise InputError(
            f"{(customers if sites.points else sites).ids.source}: without --costs, both lists "
            "need latitude and longitude, or both x and y; --column names them"
        )
    name = (costs.sites if costs else sites.ids).source
    distances = round_distances(distances, tables.rounding)
    if sites.handling_costs is not None and isinstance(distances, Points):
        require_size(
            len(fixed), len(demand), len(fixed) * len(demand), f"{name}, with handling costs"
        )
        distances = Matrix(distances.rows().cost.reshape(distances.shape))
    service = distances.times(
        tables.unit_cost * (np.ones_like(demand) if tables.unweighted else demand)
    )
    statuses = np.zeros(len(fixed)) if sites.statuses is None else sites.statuses
    return Definition(
        name=name,
        places=places,
        fixed_costs=fixed,
        costs=_with_handling(service, demand, sites.handling_costs),
        forced=statuses == EXISTING,
        closed=statuses == RULED_OUT,
        distances=distances,
        warnings=tuple(remarks.warnings),
        site_columns=_site_columns(tables, sites),
        unit=unit,
        mixed_units=bool(located.converted) and not costs,
    )


def _read(tables: Tables, remarks: Remarks) -> TableParts:
    roles = Roles(tables.columns)
    opened = _opened(tables, roles, remarks)
    costs = _cost_table(tables, opened, remarks) if opened.costs else None
    site_lists = _lists(tables, "site", opened.sites, costs.sites if costs else None, remarks)
    customer_lists = _lists(
        tables, "customer", opened.customers, costs.customers if costs else None, remarks
    )
    roles.check_all_used()
    located = in_one_system([*site_lists, *customer_lists], not costs, remarks)
    site_lists, customer_lists = located.lists[: len(site_lists)], located.lists[len(site_lists) :]
    sites = merge_lists(site_lists, "fixed cost", not costs) if site_lists else None
    customers = merge_lists(customer_lists, "demand", not costs) if customer_lists else None
    if costs:
        if tables.symmetric:
            costs = costs.only(
                sites.ids if sites else costs.sites, customers.ids if customers else costs.customers
            )
        sites = _sites_with(sites or PlaceList(costs.sites, None), costs)
        customers = _customers_with(customers or PlaceList(costs.customers, None), costs)
    assert sites and customers
    _warn_of_unused_columns(opened, _filled_roles(tables, sites, customers), remarks)
    if tables.sources("places") and not costs and len(customers.ids.names) == len(sites.ids.names):
        customers = replace(customers, ids=sites.ids)
    return TableParts(sites, customers, costs, located)


MOST_ROWS = {"sites": MOST_SITES, "places": MOST_SITES, "customers": MOST_CUSTOMERS}


def _opened(tables: Tables, roles: Roles, remarks: Remarks) -> Opened:
    mark = decimal_mark(tables.decimal)

    def of_role(role: str) -> list[Table]:
        sources = tables.sources(role)
        labels = [role] if len(sources) == 1 else [f"{role} {k + 1}" for k in range(len(sources))]
        rows_are_summed = tables.sum_demand and role == "customers"
        most_rows = math.inf if rows_are_summed else MOST_ROWS.get(role, math.inf)
        grids = (
            open_grid(source, label, tables.encoding, remarks, most_rows)
            for source, label in zip(sources, labels, strict=True)
        )
        return [Table(grid, roles, mark) for grid in grids]

    places = of_role("places")
    return Opened(places or of_role("sites"), places or of_role("customers"), of_role("costs"))


def _cost_table(tables: Tables, opened: Opened, remarks: Remarks) -> CostTable:
    marker = "" if tables.unreachable is None else str(tables.unreachable).strip()
    how = tables.rows, tables.matrix_ids, marker, tables.symmetric, tables.yes_no, tables.unit
    hints = Hints(opened.sites, opened.customers, *how, remarks)
    return completed(merge_costs([read_costs(k, hints) for k in opened.costs]), hints)


def _lists(
    tables: Tables, kind: str, given: list[Table], joined: Ids | None, remarks: Remarks
) -> list[PlaceList]:
    role = "places" if tables.sources("places") else f"{kind}s"
    with_quantity = kind == "customer" or tables.fixed_cost is None
    sums_rows = tables.sum_demand and kind == "customer"
    systems = (tables.system_of(role, source) for source in tables.sources(role))
    return [
        read_list(table, ListRequest(kind, with_quantity, joined, system, sums_rows), remarks)
        for table, system in zip(given, systems, strict=True)
    ]


def _warn_of_unused_columns(opened: Opened, filled: set[str], remarks: Remarks) -> None:
    for table in dict.fromkeys([*opened.sites, *opened.customers]):
        of_sites = table.all if table in opened.sites else ()
        of_customers = table.all if table in opened.customers else ()
        warn_of_unused(table, of_sites, of_customers, filled, remarks)
    for table in opened.costs:
        warn_of_unused(table, *table.of_each, filled, remarks)


def _filled_roles(tables: Tables, sites: PlaceList, customers: PlaceList) -> set[str]:
    filled = {
        "demand": customers.quantity is not None,
        "fixed_cost": sites.quantity is not None or tables.fixed_cost is not None,
        "same_fixed_cost": tables.fixed_cost is not None,
        "handling_cost": sites.handling_costs is not None,
        "existing": sites.statuses is not None and sites.statuses.any(),
    }
    return {role for role, has_value in filled.items() if has_value}


def _in_list_order(values: Array | None, of_costs: Ids, listed: Ids, kind: str) -> Array | None:
    if values is None:
        return None
    of_costs.positions_in(listed, kind)
    return values[listed.positions_in(of_costs, kind)]


def _sites_with(sites: PlaceList, costs: CostTable) -> PlaceList:
    """The list, completed by what the cost table says about the same sites."""
    for own, given in (("quantity", costs.fixed_costs), ("handling_costs", costs.handling_costs)):
        if getattr(sites, own) is None:
            found: dict[str, Any] = {own: _in_list_order(given, costs.sites, sites.ids, "site")}
            sites = replace(sites, **found)
    if CAPACITY in sites.columns or not costs.capacities:
        return sites
    values = np.full(len(sites.ids.names), np.inf)
    values[costs.sites.positions_in(sites.ids, "site")] = costs.capacities.values
    return replace(
        sites, columns=sites.columns | {CAPACITY: replace(costs.capacities, values=values)}
    )


def _customers_with(customers: PlaceList, costs: CostTable) -> PlaceList:
    if customers.quantity is not None:
        return customers
    demand = _in_list_order(costs.demand, costs.customers, customers.ids, "customer")
    return replace(customers, quantity=demand)


def _fixed_costs(tables: Tables, sites: PlaceList, usual: float | None, remarks: Remarks) -> Array:
    if tables.fixed_cost is None and sites.quantity is not None:
        return sites.quantity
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
    if located.converted and fixed.any() and not tables.unit:
        remarks.warn(
            f"{located.converted}, so distances are great-circle km, and fixed costs are weighed "
            "against those; --unit-cost scales them, and --distance-unit km ends this warning"
        )
    return located.unit or tables.unit


def _with_handling(service: Costs, demand: Array, handling: Array | None) -> Costs:
    if handling is None or isinstance(service, Points):
        return service
    if isinstance(service, Matrix):
        return Matrix(service.values + np.outer(demand, handling))
    handled = np.repeat(demand, np.diff(service.start)) * handling[service.site]
    return replace(service, cost=service.cost + handled)


def _site_columns(tables: Tables, sites: PlaceList) -> dict[SiteColumn, SiteValues]:
    """With their blanks filled in."""
    columns = {}
    for column, read in sites.columns.items():
        values = np.where(read.values < np.inf, read.values, column.blank)
        columns[column] = replace(read, values=values, named=column.role in tables.columns)
    return with_those_brought(columns)


def _in_order(table: CostTable, sites: Ids, customers: Ids, remarks: Remarks) -> Matrix | Pairs:
    """The table's values in the order of the lists, with infinity where nothing is stated."""
    shape = len(customers.names), len(sites.names)
    require_size(shape[1], shape[0], table.values.size, table.sites.source)
    site_at = table.sites.positions_in(sites, "site")
    customer_at = table.customers.positions_in(customers, "customer")
    customer_from = customers.positions_in(table.customers, "customer")
    table.values[np.isnan(table.values)] = np.inf
    values: Matrix | Pairs
    if table.pairs is None:
        values = Matrix(
            table.values[np.ix_(customer_from, sites.positions_in(table.sites, "site"))]
        )
    else:
        if len(idle := np.setdiff1d(np.arange(shape[1]), site_at)):
            names = some([sites.names[k] for k in idle])
            remarks.warn(f"{sites.where(idle[0])}: no row of the cost table has the site {names}")
        values = Pairs.collect(
            customer_at[table.pairs[0]], site_at[table.pairs[1]], table.values, shape
        )
    if forbidden := shape[0] * shape[1] - np.count_nonzero(np.isfinite(table.values)):
        remarks.notice(
            f"{table.sites.source}: {forbidden:,} of {shape[0] * shape[1]:,} pairs are missing, "
            "empty, NA or unreachable: there the site cannot serve the customer"
        )
    return values
