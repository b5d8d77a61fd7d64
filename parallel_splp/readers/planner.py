"""`read_tables`: a planner's lists and costs, joined by id into an instance."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any
from unicodedata import normalize

import numpy as np

from parallel_splp.model.costs import Costs, Matrix, Pairs, Points
from parallel_splp.model.definition import Definition, Places
from parallel_splp.model.instance import Instance, instance_from
from parallel_splp.readers.cost_tables import CostTable, read_costs
from parallel_splp.readers.grids import open_grid
from parallel_splp.readers.ids import Ids
from parallel_splp.readers.numbers import decimal_mark
from parallel_splp.readers.place_lists import PlaceList, read_list
from parallel_splp.readers.roles import Roles
from parallel_splp.readers.table import Table
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError
from parallel_splp.support.memory import require_size
from parallel_splp.support.notify import Notify, silent, some


def read_tables(
    *,
    costs: Any = None,
    sites: Any = None,
    customers: Any = None,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    fixed_cost: float | None = None,
    unit_cost: float = 1.0,
    unreachable: float | str | None = None,
    open_ids: Iterable[str] = (),
    closed_ids: Iterable[str] = (),
    decimal: str | None = None,
    encoding: str | None = None,
    notify: Notify = silent,
) -> Instance:
    """Build an instance from files or data frames; `notify` is told how they were read.

    Service cost is `unit_cost` times demand times the value in `costs` or, without that
    table, the distance between the coordinates in the two lists.
    """
    if costs is None and (sites is None or customers is None):
        raise InputError("give --costs, or both --sites and --customers with coordinates")
    if not 0 <= unit_cost < 1e50:
        raise InputError(f"unit-cost must be a finite number of at least 0, not {unit_cost}")
    if fixed_cost is not None and not abs(fixed_cost) < 1e100:
        raise InputError(f"fixed-cost must be a finite number, not {fixed_cost}")
    roles, mark = Roles(columns or {}), decimal_mark(decimal)

    def table(source: Any, label: str) -> Table:
        return Table(open_grid(source, label, encoding, notify), roles, mark)

    site_list = customer_list = cost_table = None
    if sites is not None:
        site_list = read_list(table(sites, "sites"), "site", fixed_cost is None, notify)
    if customers is not None:
        customer_list = read_list(table(customers, "customers"), "customer", True, notify)
    if costs is not None:
        listed = [given.ids if given else None for given in (site_list, customer_list)]
        marker = "" if unreachable is None else str(unreachable).strip()
        cost_table = read_costs(table(costs, "costs"), listed[0], listed[1], marker, notify)
    roles.check_all_used()
    if cost_table:
        site_list = _joined(site_list, cost_table.sites, cost_table.fixed_costs, "site")
        customer_list = _joined(customer_list, cost_table.customers, cost_table.demand, "customer")
    assert site_list and customer_list

    fixed = site_list.quantity
    if fixed_cost is not None:
        fixed = np.full(len(site_list.ids.names), float(fixed_cost))
        notify(f"Every site has a fixed cost of {fixed_cost:g}")
    elif fixed is None:
        raise InputError(
            f"{site_list.ids.source}: the sites have no fixed costs; give --fixed-cost, or a "
            "fixed_cost column in --sites (--column fixed_cost=HEADER)"
        )
    places = _places(site_list, customer_list, notify)
    weight = unit_cost * places.demand
    service: Costs
    if cost_table:
        service = _service_costs(cost_table, site_list.ids, customer_list.ids, weight, notify)
    else:
        service = _distances(site_list, customer_list, places, weight, notify)
    source = cost_table.sites.source if cost_table else site_list.ids.source
    statuses = np.array(site_list.statuses or ["free"] * len(fixed))
    given = Definition(source, places, fixed, service, statuses == "open", statuses == "closed")
    return with_statuses(given, open_ids, closed_ids)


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


def _joined(given: PlaceList | None, ids: Ids, quantity: Array | None, kind: str) -> PlaceList:
    """The list, completed by what the cost table says about the same places."""
    if given is None:
        return PlaceList(ids, quantity, {}, [])
    if given.quantity is not None or quantity is None:
        return given
    ids.positions_in(given.ids, kind)
    return PlaceList(
        given.ids, quantity[given.ids.positions_in(ids, kind)], given.points, given.statuses
    )


def _places(sites: PlaceList, customers: PlaceList, notify: Notify) -> Places:
    demand = customers.quantity
    if demand is None:
        demand = np.ones(len(customers.ids.names))
        notify("No demand column: every customer counts as 1 (--column demand=HEADER names one)")
    ids = tuple(sites.ids.names), tuple(customers.ids.names)
    for geographic in (True, False):
        if geographic in sites.points and geographic in customers.points:
            return Places(
                *ids, demand, sites.points[geographic], customers.points[geographic], geographic
            )
    return Places(*ids, demand)


def _distances(
    sites: PlaceList, customers: PlaceList, places: Places, weight: Array, notify: Notify
) -> Points:
    if places.site_points is None or places.customer_points is None:
        raise InputError(
            f"{(customers if sites.points else sites).ids.source}: without --costs, both lists "
            "need latitude and longitude, or both x and y; --column names them"
        )
    notify(
        "Distances are " + ("great-circle km" if places.geographic else "straight lines in x, y")
    )
    return Points(places.site_points, places.customer_points, weight, places.geographic)


def _service_costs(
    table: CostTable, sites: Ids, customers: Ids, weight: Array, notify: Notify
) -> Matrix | Pairs:
    shape = len(customers.names), len(sites.names)
    require_size(shape[1], shape[0], table.values.size, table.sites.source)
    site_at = table.sites.positions_in(sites, "site")
    customer_at = table.customers.positions_in(customers, "customer")
    customer_from = customers.positions_in(table.customers, "customer")
    costs: Matrix | Pairs
    if table.pairs is None:
        costs = Matrix(table.values[np.ix_(customer_from, sites.positions_in(table.sites, "site"))])
        np.multiply(costs.values, weight[:, None], costs.values, where=np.isfinite(costs.values))
    else:
        for idle in np.setdiff1d(np.arange(shape[1]), site_at)[:5]:
            notify(
                f"{sites.where(idle)}: site {sites.names[idle]!r} is in no row of the cost table"
            )
        customer, site = customer_at[table.pairs[0]], site_at[table.pairs[1]]
        np.multiply(table.values, weight[customer], table.values, where=np.isfinite(table.values))
        costs = Pairs.collect(customer, site, table.values, shape)
    if forbidden := shape[0] * shape[1] - np.count_nonzero(np.isfinite(table.values)):
        notify(
            f"{table.sites.source}: {forbidden:,} of {shape[0] * shape[1]:,} pairs are missing, "
            "empty or unreachable: there the site cannot serve the customer"
        )
    return costs
