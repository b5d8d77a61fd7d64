"""The table of `--sizes`."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from parallel_splp.model.definition import Definition
from parallel_splp.model.place_columns import CAPACITY, FIXED_COST, MIN_LOAD, simplify
from parallel_splp.model.rules import Sizes
from parallel_splp.readers.cells.sources import open_grid
from parallel_splp.readers.ids import Ids, refuse_a_total
from parallel_splp.readers.numbers import decimal_mark
from parallel_splp.readers.reading.roles import Roles
from parallel_splp.readers.reading.stated import candidates, read_column
from parallel_splp.readers.reading.table import Table
from parallel_splp.readers.reading.vocabulary import end_of
from parallel_splp.readers.remarks import Remarks
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError
from parallel_splp.support.notify import some

SIZE_HEADERS = ("size", "sizename", "sizeid", "option", "level", "type", "name")  # The best first.


def with_sizes(
    given: Definition,
    source: Any,
    remarks: Remarks,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Definition:
    """Rows without a site hold for all sites that have no rows of their own."""
    table = Table(open_grid(source, "sizes", encoding, remarks), Roles({}), decimal_mark(decimal))
    simple = [simplify(header) for header in table.header]
    size = next((simple.index(name) for name in SIZE_HEADERS if name in simple), None)
    sites = [k for k in table.all if (end_of(table.header[k]) or 0) > 0]
    site = table.roles.only(sites, "site", table.header, table.name)
    free = [k for k in table.all if k not in (size, site)]
    found = table.roles.together(
        candidates(table, (CAPACITY, FIXED_COST, MIN_LOAD), free), table.header, table.name
    )
    if FIXED_COST.role not in found and "cost" in simple:
        found[FIXED_COST.role] = [simple.index("cost")]
    if size is None or not {CAPACITY.role, FIXED_COST.role} <= found.keys():
        raise InputError(
            f"{table.top}: a table of sizes needs the columns size, capacity and fixed_cost, but "
            f"has {some(table.header, 15)}"
        )
    roles = {"size": size} | ({} if site is None else {"site": site})
    roles |= {role: columns[0] for role, columns in found.items()}
    table.used.update(roles.values())
    table.describe(f"{len(table):,} sizes", roles, remarks)
    for k in (
        k for k in table.all if k not in table.used and not table.is_text(k) and table.sample(k)
    ):
        remarks.warn(f"{table.name}: {table.header[k]!r} is not read; name it site if it holds ids")

    names = table.texts(size)
    owners = [""] * len(table) if site is None else table.texts(site)
    for row in (row for row, name in enumerate(names) if not name):
        raise InputError(f"{table.where(row, size)}: the size has no name")
    refuse_a_total(names[-1], partial(table.where, len(names) - 1), "size")
    Ids.checked(
        [f"{owner}: {name}" for owner, name in zip(owners, names, strict=True)],
        table.where,
        table.name,
    )
    values = {MIN_LOAD: np.full(len(table), np.nan)}
    for column in (k for k in (CAPACITY, FIXED_COST, MIN_LOAD) if k.role in found):
        stated = read_column(table, column, found[column.role], remarks)
        if stated.fault:
            raise InputError(stated.fault)
        values[column] = stated.values
        for row in np.flatnonzero(np.isnan(stated.values))[:1] if column != MIN_LOAD else ():
            raise InputError(f"{stated.where(row)}: the {column.noun} is missing")
    of_site, rows = _rows_of_sites(table, owners, given)
    sizes = Sizes(
        site=of_site,
        capacity=values[CAPACITY][rows],
        fixed_cost=values[FIXED_COST][rows],
        min_load=values[MIN_LOAD][rows],
        names=tuple(names[k] for k in rows),
    )
    return replace(
        given, sizes=sizes, warnings=tuple(dict.fromkeys([*given.warnings, *remarks.warnings]))
    )


def _rows_of_sites(table: Table, owners: list[str], given: Definition) -> tuple[Array, Array]:
    """A site and a row of the table, for each size of each site."""
    own = np.flatnonzero([bool(owner) for owner in owners])
    general = np.setdiff1d(np.arange(len(owners)), own)
    sites = Ids(list(given.places.site_ids), str, given.name)
    named = Ids(owners, table.where, table.name).at(own).positions_in(sites, "site")
    others = np.setdiff1d(np.arange(given.sites), named)
    site = np.append(named, np.repeat(others, len(general)))
    order = np.argsort(site, kind="stable")
    return site[order], np.append(own, np.tile(general, len(others)))[order]
