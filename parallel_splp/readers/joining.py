"""A planner's lists and costs, joined by id into an instance."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from parallel_splp.geometry.costs import Costs, Matrix, Pairs, Points, round_distances
from parallel_splp.geometry.units import Unit
from parallel_splp.model.definition import Definition, Places
from parallel_splp.model.place_columns import (
    CUSTOMER,
    DEMAND,
    FIXED_COST,
    HANDLING_COST,
    SITE,
    SITE_LIMIT,
    UNSERVED_COST,
    all_columns,
    simplify,
    with_those_brought,
)
from parallel_splp.model.rules import SiteMap
from parallel_splp.readers.cells.sources import open_grid
from parallel_splp.readers.completing import (
    groups_of,
    in_unit,
    optional_column,
    values_of,
    warn_of_measures,
    with_defaults,
)
from parallel_splp.readers.coordinates import Located, in_one_system
from parallel_splp.readers.cost_files import CostFiles, in_order, on_the_same_pairs, read_cost_files
from parallel_splp.readers.ids import Ids
from parallel_splp.readers.merging import merge_lists, with_cost_table
from parallel_splp.readers.numbers import decimal_mark
from parallel_splp.readers.reading.cost_table import CostTable, Hints
from parallel_splp.readers.reading.place_lists import (
    ListRequest,
    PlaceList,
    ReadRows,
    read_rows,
    with_ids,
)
from parallel_splp.readers.reading.roles import Roles
from parallel_splp.readers.reading.statuses import EXISTING, EXISTS, RULED_OUT, STATUS, combined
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
    roles: Roles


class TableParts(NamedTuple):
    sites: PlaceList
    customers: PlaceList
    costs: CostFiles | None
    located: Located


MOST_ROWS = {"sites": MOST_SITES, "places": MOST_SITES, "customers": MOST_CUSTOMERS}


def join(tables: Tables, remarks: Remarks, usual_fixed_cost: float | None = None) -> Definition:
    """`usual_fixed_cost` holds if neither the user nor a table gives any."""
    opened = _opened(tables, remarks)
    sites, customers, costs, located = _read(tables, opened, remarks)
    may_go_unserved = tables.allow_unserved or UNSERVED_COST in customers.columns
    # The ids are joined first, since a slip in one would pass for a missing value.
    paid, distances = (
        _of_pairs(tables, costs, sites.ids, customers.ids, may_go_unserved, remarks)
        if costs
        else (None, None)
    )
    fixed = _fixed_costs(tables, sites, usual_fixed_cost, remarks)
    places = _places(sites, customers, remarks)
    unit = costs.unit if costs else _unit_of_points(tables, located, fixed, remarks)
    name = (costs.costs.sites if costs else sites.ids).source
    measured = round_distances(distances or _between_points(places, unit, remarks), tables.rounding)
    handling = values_of(sites, HANDLING_COST)
    if handling is not None and isinstance(measured, Points):
        require_size(
            len(fixed),
            len(places.demand),
            math.prod(measured.shape),
            f"{name}, with handling costs",
        )
        measured = measured.as_matrix()
    weight = tables.unit_cost * (
        np.ones_like(places.demand) if tables.unweighted else places.demand
    )
    statuses = combined(*(_or_zeros(values_of(sites, k), len(fixed)) for k in (STATUS, EXISTS)))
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
        costs=_with_handling((paid or measured).times(weight), places.demand, handling),
        forced=statuses == EXISTING,
        closed=statuses == RULED_OUT,
        distances=measured,
        warnings=tuple(remarks.warnings),
        allows_unserved=may_go_unserved,
        columns=with_those_brought(columns),
        groups={SITE: groups_of(sites), CUSTOMER: groups_of(customers)},
        within=tables.within,
        site_map=_site_map(sites, located) if costs else None,
        cautions=tuple(remarks.cautions),
        unit=unit,
        mixed_units=bool(located.converted) and not costs,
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


def _or_zeros(values: Array | None, count: int) -> Array:
    return np.zeros(count) if values is None else values


def _read(tables: Tables, opened: Opened, remarks: Remarks) -> TableParts:
    costs = _cost_files(tables, opened, remarks) if opened.costs else None
    table = costs.costs if costs else None
    site_rows = _rows(tables, SITE, opened, table.sites if table else None, remarks)
    customer_rows = _rows(tables, CUSTOMER, opened, table.customers if table else None, remarks)
    opened.roles.check_all_used()
    if not costs:
        _require_coordinates(site_rows)
        _require_coordinates(customer_rows)
    site_lists = [with_ids(rows, remarks) for rows in site_rows]
    customer_lists = [with_ids(rows, remarks) for rows in customer_rows]
    located = in_one_system([*site_lists, *customer_lists], not costs, tables.unit, remarks)
    unit = costs.unit if costs else located.unit or tables.unit

    def merged(lists: list[PlaceList], **how: bool) -> PlaceList:
        return merge_lists([in_unit(k, unit) for k in lists], remarks, **how)

    site_lists, customer_lists = located.lists[: len(site_lists)], located.lists[len(site_lists) :]
    sums = bool(tables.sum_demand and customer_lists)
    if table:
        site_lists = site_lists or [PlaceList(table.sites)]
        customer_lists = customer_lists or [PlaceList(table.customers)]
    sites = merged(site_lists, needs_points=not costs)
    customers = merged(customer_lists, needs_points=not costs, sums=sums)
    if costs:
        sites = with_cost_table(sites, merged(costs.of_sites), remarks)
        customers = with_cost_table(customers, merged(costs.of_customers), remarks)
    elif tables.sources("places") and len(customers.ids.names) == len(sites.ids.names):
        customers = replace(customers, ids=sites.ids)
    of_sites, of_customers = tables.defaults_for(sites.columns, customers.columns)
    return TableParts(
        with_defaults(sites, of_sites), with_defaults(customers, of_customers), costs, located
    )


def _opened(tables: Tables, remarks: Remarks) -> Opened:
    roles = Roles(tables.columns)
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
        found = [Table(grid, roles, mark) for grid in grids]
        return (
            found if role == "costs" else [_without_header_if_numbered(k, remarks) for k in found]
        )

    places = of_role("places")
    return Opened(
        places or of_role("sites"), places or of_role("customers"), of_role("costs"), roles
    )


def _without_header_if_numbered(table: Table, remarks: Remarks) -> Table:
    if table.grid.header_first or not table.roles.are_numbers_for(table.header):
        return table
    remarks.notice(f"{table.name}: there is no header, so the columns are called 1, 2, 3")
    return table.headless()


def _cost_files(tables: Tables, opened: Opened, remarks: Remarks) -> CostFiles:
    hints = Hints(
        sites=opened.sites,
        customers=opened.customers,
        rows=tables.rows,
        matrix_ids=tables.matrix_ids,
        unreachable="" if tables.unreachable is None else str(tables.unreachable).strip(),
        symmetric=tables.symmetric,
        yes_no=tables.yes_no,
        unit=tables.unit,
        pairs_repeat=bool(tables.repeated_pairs),
        remarks=remarks,
    )
    return read_cost_files(opened.costs, hints, tables.repeated_pairs)


def _rows(
    tables: Tables, kind: str, opened: Opened, joined: Ids | None, remarks: Remarks
) -> list[ReadRows]:
    role = "places" if tables.sources("places") else f"{kind}s"
    # Of places that are both sites and customers, a distance limit is the customer's.
    left_out = [SITE_LIMIT] if role == "places" else []
    left_out += [] if tables.fixed_cost is None else [FIXED_COST]
    of_sites = {simplify(header) for table in opened.sites for header in table.header}
    wanted = ListRequest(
        kind,
        columns=[column for column in all_columns(kind) if column not in left_out],
        joined=joined,
        system=(None, False),
        sums_rows=tables.sum_demand and kind == CUSTOMER,
        kept={simplify(header) for header in (tables.within, *tables.grouped_by) if header},
        may_keep=None if kind == SITE else of_sites,
    )
    given = opened.sites if kind == SITE else opened.customers
    return [
        read_rows(table, wanted._replace(system=tables.system_of(role, source)), remarks)
        for table, source in zip(given, tables.sources(role), strict=True)
    ]


def _require_coordinates(read: list[ReadRows]) -> None:
    if not any(k.places.points for k in read):
        first = read[0].table
        raise InputError(
            f"{first.top}: no coordinates were found among {some(first.header, 15)}. Without "
            "--costs, both lists need latitude and longitude, or both x and y; --column lat=HEADER "
            "--column lon=HEADER names them, in a list without a header by their numbers"
        )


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
    files: CostFiles,
    sites: Ids,
    customers: Ids,
    may_go_unserved: bool,
    remarks: Remarks,
) -> tuple[Costs | None, Costs]:
    """What a unit of demand pays, unless that is the distance; and the distances."""

    def values(table: CostTable, role: str) -> Matrix | Pairs:
        table = table.only(sites, customers) if tables.symmetric else table
        return in_order(
            table, sites, customers, tables.default_of_pairs(role), may_go_unserved, remarks
        )

    paid = None
    distances = values(files.costs, "cost")
    if files.distances:
        paid, distances = on_the_same_pairs(distances, values(files.distances, "distance"))
    pairs = math.prod(distances.shape)
    stated = distances.values if isinstance(distances, Matrix) else distances.cost
    if forbidden := pairs - np.count_nonzero(stated < np.inf):
        remarks.notice(
            f"{files.costs.sites.source}: {forbidden:,} of {pairs:,} pairs are missing, empty, NA "
            "or unreachable: there the site cannot serve the customer"
        )
    return paid, distances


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
