"""Step 3: a planner's lists and costs, joined by id into an instance."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any
from unicodedata import normalize

import numpy as np

from parallel_splp.instance import Instance, instance_from
from parallel_splp.model.costs import Costs, Matrix, Pairs, Points, check_rounding, round_distances
from parallel_splp.model.definition import Capacities, Definition, Places
from parallel_splp.readers.cells.sources import open_grid
from parallel_splp.readers.coordinates import common_points
from parallel_splp.readers.ids import Ids
from parallel_splp.readers.numbers import decimal_mark
from parallel_splp.readers.reading.cost_table import CostTable, Hints
from parallel_splp.readers.reading.layout import read_costs
from parallel_splp.readers.reading.lists import PlaceList, read_list
from parallel_splp.readers.reading.roles import Roles
from parallel_splp.readers.reading.table import Table
from parallel_splp.readers.remarks import Remarks
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError
from parallel_splp.support.memory import require_size
from parallel_splp.support.notify import Notify, silent, some

CHOICES = {"rows": ("sites", "customers"), "matrix_ids": ("both", "rows", "columns", "none")}


def read_tables(
    *,
    costs: Any = None,
    sites: Any = None,
    customers: Any = None,
    places: Any = None,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    rows: str | None = None,
    matrix_ids: str | None = None,
    fixed_cost: float | None = None,
    unit_cost: float = 1.0,
    unreachable: float | str | None = None,
    open_ids: Iterable[str] = (),
    closed_ids: Iterable[str] = (),
    decimal: str | None = None,
    encoding: str | None = None,
    rounding: str = "none",
    allow_unserved: bool = False,
    notify: Notify = silent,
    unweighted: bool = False,
) -> Instance:
    """Build an instance from files or data frames; `notify` is told how they were read.

    Service cost is `unit_cost` times demand times the value in `costs` or, without that
    table, the distance between the coordinates in the two lists. If `unweighted`,
    demand is left out of that product. What looks wrong is issued as
    a `UserWarning`, and kept in the instance's `warnings`.
    """
    tables = Tables(
        costs,
        sites,
        customers,
        places,
        columns or {},
        rows,
        matrix_ids,
        fixed_cost,
        unit_cost,
        unreachable,
        decimal,
        encoding,
        rounding,
        unweighted,
    )
    given = replace(join(tables, Remarks(notify)), allows_unserved=allow_unserved)
    instance = with_statuses(given, open_ids, closed_ids)
    for warning in instance.warnings:
        warnings.warn(warning, stacklevel=2)
    return instance


@dataclass(frozen=True)
class Tables:
    """The sources, and the user's word on how to read them."""

    costs: Any
    sites: Any
    customers: Any
    places: Any
    columns: Mapping[str, str | Sequence[str]]
    rows: str | None
    matrix_ids: str | None
    fixed_cost: float | None
    unit_cost: float
    unreachable: float | str | None
    decimal: str | None
    encoding: str | None
    rounding: str
    unweighted: bool

    def __post_init__(self) -> None:
        check_rounding(self.rounding)
        if self.places is not None and not (self.sites is None and self.customers is None):
            raise InputError("--places stands for both --sites and --customers; give it or them")
        if (
            self.costs is None
            and self.places is None
            and (self.sites is None or self.customers is None)
        ):
            raise InputError(
                "give --costs, or --places or both --sites and --customers with coordinates"
            )
        if not 0 <= self.unit_cost < 1e50:
            raise InputError(
                f"unit-cost must be a finite number of at least 0, not {self.unit_cost}"
            )
        if self.fixed_cost is not None and not abs(self.fixed_cost) < 1e100:
            raise InputError(f"fixed-cost must be a finite number, not {self.fixed_cost}")
        for name, choices in CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices):
                raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def join(tables: Tables, remarks: Remarks, usual_fixed_cost: float | None = None) -> Definition:
    """`usual_fixed_cost` holds if neither the user nor a table gives any."""
    sites, customers, costs = _read(tables, remarks)
    fixed = sites.quantity
    if tables.fixed_cost is not None or fixed is None:
        each = usual_fixed_cost if tables.fixed_cost is None else tables.fixed_cost
        if each is None:
            raise InputError(
                f"{sites.ids.source}: the sites have no fixed costs; give --fixed-cost, "
                "--open-count, or a fixed_cost column in --sites (--column fixed_cost=HEADER)"
            )
        fixed = np.full(len(sites.ids.names), float(each))
        remarks.notice(f"Every site has a fixed cost of {each:g}")
    demand = customers.quantity
    if demand is None:
        demand = np.ones(len(customers.ids.names))
        remarks.notice(
            "No demand column: every customer counts as 1 (--column demand=HEADER names one)"
        )
    points = common_points(sites, customers, costs is None, remarks)
    places = Places(tuple(sites.ids.names), tuple(customers.ids.names), demand, *(points or ()))
    distances: Costs
    if costs:
        distances = _in_order(costs, sites.ids, customers.ids, remarks)
    elif points:
        distances = Points(points[0], points[1], np.ones(len(demand)), points[2])
        remarks.notice(
            "Distances are " + ("great-circle km" if points[2] else "straight lines in x, y")
        )
    else:
        raise InputError(
            f"{(customers if sites.points else sites).ids.source}: without --costs, both lists "
            "need latitude and longitude, or both x and y; --column names them"
        )
    distances = round_distances(distances, tables.rounding)
    statuses = np.array(sites.statuses or ["free"] * len(fixed))
    return Definition(
        name=(costs.sites if costs else sites.ids).source,
        places=places,
        fixed_costs=fixed,
        costs=distances.times(
            tables.unit_cost * (np.ones_like(demand) if tables.unweighted else demand)
        ),
        forced=statuses == "open",
        closed=statuses == "closed",
        distances=distances,
        warnings=tuple(remarks.warnings),
        capacities=_limits_on_loads(tables, sites, costs),
    )


def _read(tables: Tables, remarks: Remarks) -> tuple[PlaceList, PlaceList, CostTable | None]:
    roles, mark = Roles(tables.columns), decimal_mark(tables.decimal)

    def table(label: str) -> Table | None:
        source = getattr(tables, label)
        return (
            None
            if source is None
            else Table(open_grid(source, label, tables.encoding, remarks), roles, mark)
        )

    places = table("places")
    site_table, customer_table, costs = places or table("sites"), places or table("customers"), None
    if cost_table := table("costs"):
        marker = "" if tables.unreachable is None else str(tables.unreachable).strip()
        costs = read_costs(
            cost_table,
            Hints(site_table, customer_table, tables.rows, tables.matrix_ids, marker, remarks),
        )
    sites = customers = None
    if site_table:
        sites = read_list(
            site_table, "site", tables.fixed_cost is None, costs.sites if costs else None, remarks
        )
    if customer_table:
        customers = read_list(
            customer_table, "customer", True, costs.customers if costs else None, remarks
        )
    roles.check_all_used()
    if costs:
        sites = _completed(sites, costs.sites, costs.fixed_costs, "site")
        customers = _completed(customers, costs.customers, costs.demand, "customer")
    assert sites and customers
    return sites, replace(customers, ids=sites.ids) if places and not costs else customers, costs


def with_statuses(
    given: Definition, open_ids: Iterable[str], closed_ids: Iterable[str]
) -> Instance:
    """The instance, with the sites named by id forced open or ruled out."""
    position = {site: k for k, site in enumerate(given.places.site_ids)}
    forced, closed = np.zeros((2, given.sites), bool)
    for status, mask, ids in (("open", forced, open_ids), ("closed", closed, closed_ids)):
        for name in [ids] if isinstance(ids, str) else ids:
            site = position.get(normalize("NFC", str(name).strip()))
            if site is None:
                known = some(list(position))
                raise InputError(f"--{status} {name}: {given.name} has no such site, only {known}")
            mask[site] = True
            if forced[site] and closed[site]:
                raise InputError(f"site {name!r} is given both as --open and as --closed")
    forced, closed = forced | (given.forced & ~closed), closed | (given.closed & ~forced)
    return instance_from(replace(given, forced=forced, closed=closed))


def _completed(given: PlaceList | None, ids: Ids, quantity: Array | None, kind: str) -> PlaceList:
    """The list, completed by what the cost table says about the same places."""
    if given is None:
        return PlaceList(ids, quantity)
    if given.quantity is not None or quantity is None:
        return given
    ids.positions_in(given.ids, kind)
    return replace(given, quantity=quantity[given.ids.positions_in(ids, kind)])


def _limits_on_loads(
    tables: Tables, sites: PlaceList, costs: CostTable | None
) -> Capacities | None:
    limits = sites.capacities or _capacities(costs, sites.ids)
    if minimum := sites.min_loads:
        limits = limits or Capacities(np.full(len(minimum.values), np.inf))
        loads = np.where(minimum.values < np.inf, minimum.values, 0)
        limits = replace(limits, min_loads=loads, min_load_fault=minimum.fault)
    named = "capacity" in tables.columns or "min_load" in tables.columns
    return limits and replace(limits, named=named)


def _capacities(costs: CostTable | None, sites: Ids) -> Capacities | None:
    """Those of the cost table, in the order of the list."""
    if costs is None or costs.capacities is None:
        return None
    values = np.full(len(sites.names), np.inf)
    values[costs.sites.positions_in(sites, "site")] = costs.capacities.values
    return replace(costs.capacities, values=values)


def _in_order(table: CostTable, sites: Ids, customers: Ids, remarks: Remarks) -> Matrix | Pairs:
    """The table's values, in the order of the lists."""
    shape = len(customers.names), len(sites.names)
    require_size(shape[1], shape[0], table.values.size, table.sites.source)
    site_at = table.sites.positions_in(sites, "site")
    customer_at = table.customers.positions_in(customers, "customer")
    customer_from = customers.positions_in(table.customers, "customer")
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
