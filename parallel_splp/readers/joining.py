"""A planner's lists and costs, joined by id into an instance."""

import math
from dataclasses import replace
from itertools import islice, starmap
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
from parallel_splp.model.supply import ProductCosts
from parallel_splp.readers.cells.sources import open_grid
from parallel_splp.readers.completing import (
    groups_of,
    in_unit,
    optional_column,
    statuses_of,
    values_of,
    warn_of_measures,
    with_defaults,
)
from parallel_splp.readers.coordinates import Located, in_one_system
from parallel_splp.readers.cost_files import (
    CostFiles,
    MayLack,
    in_order,
    on_the_same_pairs,
    read_cost_files,
)
from parallel_splp.readers.ids import Ids
from parallel_splp.readers.merging import merge_lists, with_cost_table
from parallel_splp.readers.network.orders import with_default_demand
from parallel_splp.readers.network.plants import PLANT_COLUMNS
from parallel_splp.readers.network.products import Listed
from parallel_splp.readers.network.supply import BY_PRODUCT, MapScale, Network, NetworkTables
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
from parallel_splp.readers.reading.statuses import EXISTING, EXISTS, RULED_OUT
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


class PairValues(NamedTuple):
    paid: Costs | None  # By a unit of demand, unless that is the distance.
    distances: Costs


NOWHERE = np.empty((2, 0), np.int64)  # No sites, and no customers.
MOST_ROWS = {"sites": MOST_SITES, "places": MOST_SITES, "customers": MOST_CUSTOMERS}


def join(tables: Tables, remarks: Remarks, usual_fixed_cost: float | None = None) -> Definition:
    """`usual_fixed_cost` holds if neither the user nor a table gives any."""
    opened = _opened(tables, remarks)
    parts = _read(tables, opened, remarks)
    sites, customers, costs, located, network = parts
    may_go_unserved = tables.allow_unserved or UNSERVED_COST in customers.columns
    may_lack = MayLack(may_go_unserved, *(network.on_lanes if network else NOWHERE))
    # The ids are joined first, since a slip in one would pass for a missing value.
    stated = _of_pairs(tables, costs[:2], parts, may_lack, remarks) if costs else None
    fixed = _fixed_costs(tables, sites, usual_fixed_cost, remarks)
    places = _places(sites, customers, remarks)
    unit = costs.unit if costs else _unit_of_points(tables, located, fixed, remarks)
    name = (costs.costs.sites if costs else sites.ids).source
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

    supply = None
    if network:
        costs_differ = by_product is not None or (costs and costs.by_product)
        each = starmap(of_product, enumerate(network.products))
        scale = MapScale(True in sites.points, tables.rounding, located.unit, unit, bool(costs))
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


def _read(tables: Tables, opened: Opened, remarks: Remarks) -> TableParts:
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


def _opened(tables: Tables, remarks: Remarks) -> Opened:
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
