"""A planner's tables, opened and read: one list of sites, one of customers, and the rest."""

import math
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from parallel_splp.geometry.units import Unit
from parallel_splp.model.place_columns import (
    CUSTOMER,
    FIXED_COST,
    SITE,
    SITE_LIMIT,
    all_columns,
    simplify,
)
from parallel_splp.readers.cells.sources import open_grid
from parallel_splp.readers.completing import (
    in_unit,
    with_defaults,
)
from parallel_splp.readers.coordinates import Located, in_degrees, in_one_system
from parallel_splp.readers.cost_files import (
    CostFiles,
    read_cost_files,
)
from parallel_splp.readers.ids import Ids
from parallel_splp.readers.merging import merge_lists, with_cost_table
from parallel_splp.readers.network.orders import with_default_demand
from parallel_splp.readers.network.plants import PLANT_COLUMNS
from parallel_splp.readers.network.products import Listed
from parallel_splp.readers.network.supply import BY_PRODUCT, Network, NetworkTables
from parallel_splp.readers.numbers import decimal_mark
from parallel_splp.readers.reading.cost_table import Hints
from parallel_splp.readers.reading.place_lists import (
    ListRequest,
    PlaceList,
    ReadRows,
    read_rows,
    with_ids,
)
from parallel_splp.readers.reading.roles import Roles
from parallel_splp.readers.reading.table import Table
from parallel_splp.readers.reading.unused import warn_of_unused
from parallel_splp.readers.remarks import Remarks
from parallel_splp.readers.table_options import Tables
from parallel_splp.support.errors import InputError
from parallel_splp.support.memory import MOST_CUSTOMERS, MOST_SITES
from parallel_splp.support.notify import some

MOST_ROWS = {"sites": MOST_SITES, "places": MOST_SITES, "customers": MOST_CUSTOMERS}


class Opened(NamedTuple):
    """A list of places stands among both the sites and the customers."""

    sites: list[Table]
    customers: list[Table]
    plants: list[Table]
    lanes: list[Table]
    costs: list[Table]
    roles: Roles


class TableParts(NamedTuple):
    sites: PlaceList
    customers: PlaceList
    costs: CostFiles | None
    located: Located
    network: Network | None


def read_parts(tables: Tables, opened: Opened, remarks: Remarks) -> TableParts:
    costs = _cost_files(tables, opened, remarks) if opened.costs else None
    table = costs.costs if costs else None
    site_rows = _rows(tables, SITE, opened, table.sites if table else None, remarks)
    customer_rows = _rows(tables, CUSTOMER, opened, table.customers if table else None, remarks)
    plant_rows = _plant_rows(tables, opened, remarks)
    if not opened.lanes:
        opened.roles.check_all_used()
    if not costs:
        _require_coordinates(site_rows)
        _require_coordinates(customer_rows)
    all_rows = [*site_rows, *customer_rows, *plant_rows]
    for_distances = not costs or bool(plant_rows and not opened.lanes)
    lists = [with_ids(rows, remarks) for rows in all_rows]
    if tables.by_road:
        located = in_degrees(lists, remarks)
        unit: Unit | None = tables.road_unit
    else:
        located = in_one_system(lists, for_distances, tables.unit, remarks)
        unit = costs.unit if costs else located.unit or tables.unit

    def merged(lists: list[PlaceList], **how: bool) -> PlaceList:
        return merge_lists([in_unit(k, unit) for k in lists], remarks, **how)

    listed = map(Listed, located.lists, (k.table for k in all_rows))
    of_sites, of_customers, of_plants = (
        list(islice(listed, len(rows))) for rows in (site_rows, customer_rows, plant_rows)
    )
    site_lists = [k.places for k in of_sites]
    if tables.is_network:
        of_customers = [with_default_demand(k, tables.default_demand) for k in of_customers]
        site_lists = [k.only_for_all(BY_PRODUCT) for k in of_sites]
    customer_lists = [k.places for k in of_customers]
    sums = any(k.ids_repeat for k in customer_lists)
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
    site_defaults, customer_defaults = tables.defaults_for(sites.columns, customers.columns)
    sites = with_defaults(sites, site_defaults)
    customers = with_defaults(customers, customer_defaults)
    if not tables.is_network:
        return TableParts(sites, customers, costs, located, None)
    read = NetworkTables(of_sites, of_customers, of_plants, opened.lanes, opened.costs)
    network = Network(tables, read, sites, customers, remarks)
    opened.roles.check_all_used()
    return TableParts(sites, network.customers, costs, located, network)


def open_tables(tables: Tables, remarks: Remarks) -> Opened:
    roles = Roles(tables.columns)
    mark = decimal_mark(tables.decimal)

    def of_role(role: str) -> list[Table]:
        sources = tables.sources(role)
        labels = [role] if len(sources) == 1 else [f"{role} {k + 1}" for k in range(len(sources))]
        rows_are_summed = tables.is_network or (tables.sum_demand and role == "customers")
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
        sites=places or of_role("sites"),
        customers=places or of_role("customers"),
        plants=of_role("plants"),
        lanes=of_role("lanes"),
        costs=of_role("costs"),
        roles=roles,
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


def _plant_rows(tables: Tables, opened: Opened, remarks: Remarks) -> list[ReadRows]:
    wanted = ListRequest(SITE, PLANT_COLUMNS, None, (None, False), False, (), (), of_plants=True)
    read = []
    for table, source in zip(opened.plants, tables.sources("plants"), strict=True):
        rows = read_rows(table, wanted._replace(system=tables.system_of("plants", source)), remarks)
        warn_of_unused(table, table.all, (), {k.role for k in rows.places.columns}, remarks)
        read.append(rows)
    return read


def _require_coordinates(read: list[ReadRows]) -> None:
    if not any(k.places.points for k in read):
        first = read[0].table
        raise InputError(
            f"{first.top}: no coordinates were found among {some(first.header, 15)}. Without "
            "--costs, both lists need latitude and longitude, or both x and y; --column lat=HEADER "
            "--column lon=HEADER names them, in a list without a header by their numbers"
        )
