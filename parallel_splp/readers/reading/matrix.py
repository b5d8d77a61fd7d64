"""Reading a matrix, and telling which way round it is."""

import re

import numpy as np

from parallel_splp.readers.ids import Ids
from parallel_splp.readers.reading.cost_table import CostTable, Hints
from parallel_splp.readers.reading.declared_columns import checked_values
from parallel_splp.readers.reading.matrix_ids import has_header, label_column, value_columns
from parallel_splp.readers.reading.matrix_lines import (
    find_summaries,
    line_of,
    line_roles,
    place_lines,
    places_among,
)
from parallel_splp.readers.reading.place_lists import match
from parallel_splp.readers.reading.roles import question
from parallel_splp.readers.reading.table import Table
from parallel_splp.readers.reading.vocabulary import (
    end_of,
    label_leaning,
    leaning,
    unit_in,
)
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError


def read_matrix(table: Table, hints: Hints) -> tuple[CostTable, Table]:
    """And the table as it was read, which may be without its header."""
    if not has_header(table, hints):
        table = table.headless()
        hints.remarks.notice(
            f"{table.name}: the first row holds costs, so the columns are numbered from 1"
        )
    at = label_column(table, hints)
    columns = value_columns(table, at, hints)
    if not columns:
        raise InputError(
            f"{table.top}: a matrix needs ids in its first row and in its first column"
        )
    values = np.column_stack(table.numbers(columns, hints.missing, alike=True))
    down = Ids.numbered(len(table), table.where, table.name)
    if at is None:
        hints.remarks.notice(
            f"{table.name}: the first column holds costs, so the rows are numbered from 1"
        )
    else:
        down = Ids(table.texts(at), table.where, table.name)
    across = Ids(
        [table.header[k] for k in columns],
        lambda k: f"{table.top}, column {columns[k] + 1}",
        table.name,
    )
    named = {
        table.header[k]: role
        for role in ("demand", "fixed_cost", "capacity", "handling_cost")
        if (k := table.roles.named(role, table.header, table.name)) is not None
    }
    named_rows = {
        down.names[k]: role
        for role in ("capacity", "handling_cost")
        if (k := table.roles.named(role, down.names, f"the rows of {table.name}")) is not None
    }
    row_roles = line_roles(down, named_rows, hints)
    column_roles = line_roles(across, named, hints)
    find_summaries(values, down, row_roles, column_roles, hints)
    find_summaries(values.T, across, column_roles, row_roles, hints)

    rows = places_among(down, row_roles, hints)
    heads = places_among(across, column_roles, hints)
    inner = values[np.ix_(place_lines(down, row_roles), place_lines(across, column_roles))]
    turned = _sites_are_rows(table, at, rows, heads, row_roles, column_roles, inner, hints)
    if turned:
        down, across, rows, heads, values, inner = across, down, heads, rows, values.T, inner.T
        row_roles, column_roles = column_roles, row_roles
    demand = line_of(values.T, column_roles, "demand", rows, place_lines(down, row_roles))
    fixed = line_of(values, row_roles, "fixed_cost", heads, place_lines(across, column_roles))
    for ids, roles, wrong in ((down, row_roles, "demand"), (across, column_roles, "fixed_cost")):
        for k in (k for k, role in roles.items() if role == wrong):
            raise InputError(
                f"{ids.where(k)}: {ids.names[k]!r} runs the wrong way, if "
                f"{'sites' if turned else 'customers'} are rows; see --rows"
            )
    lines = [k for k, role in row_roles.items() if role == "capacity"]
    capacities = None
    if lines:
        fault = (
            f"{down.where(lines[-1])}: a second line of capacities; delete one"
            if len(lines) > 1
            else ""
        )
        line = values[lines[0], place_lines(across, column_roles)]
        capacities = checked_values(line, heads.where, fault)
    first, second = ("sites", "customers") if turned else ("customers", "sites")
    hints.remarks.notice(
        f"{table.name}: a matrix of {len(heads.names):,} sites and {len(rows.names):,} customers; "
        f"{first} are rows, {second} are columns"
        + (f"; header in row {table.header_row}" if table.titles else "")
    )
    table.used.update(columns)
    handling = line_of(values, row_roles, "handling_cost", heads, place_lines(across, column_roles))
    corner = [] if at is None else [table.header[at]]
    titles = [cell for cells in table.titles for cell in cells]
    unit = next(filter(None, map(unit_in, [*corner, *titles])), None)
    about_places = demand, fixed, capacities, handling
    return CostTable(heads, rows, np.ascontiguousarray(inner), None, *about_places, unit), table


def _sites_are_rows(
    table: Table,
    at: int | None,
    rows: Ids,
    heads: Ids,
    row_roles: dict[int, str],
    column_roles: dict[int, str],
    values: Array,
    hints: Hints,
) -> bool:
    """The user's word, then the lists' ids, then what the table says, then the convention."""
    if hints.rows:
        return hints.rows == "sites"
    for role in ("site", "customer"):
        if at is not None and table.roles.named(role, table.header, table.name) == at:
            return role == "site"
    fits = [
        match(hints.sites, one.names) + match(hints.customers, other.names)
        for one, other in ((rows, heads), (heads, rows))
    ]
    if abs(fits[0] - fits[1]) > 1e-9:
        return fits[0] > fits[1]
    corner = re.split(
        r"[/\\]|\b(?:by|to|vs|x)\b", "" if at is None else table.header[at], maxsplit=1
    )
    beside = [table.sample(k)[0] for k in table.all[: at or 0] if len(set(table.sample(k))) == 1]
    above = [cell for cells in table.titles[-1:] for cell in cells[1:] if end_of(cell) is not None]
    sides = {"demand": -2, "fixed_cost": 2, "capacity": 2, "handling_cost": 2}
    says = [  # Positive if sites are rows.
        leaning(corner[0]) - sum(map(leaning, corner[1:])),
        sum(map(leaning, beside)) - sum(map(leaning, above)),
        label_leaning(rows.names) - label_leaning(heads.names),
        *(sides.get(role, 0) for role in column_roles.values()),
        *(-sides.get(role, 0) for role in row_roles.values()),
    ]
    if max(says) >= 2 and min(says) <= -2:
        raise question(
            f"{table.top}: its labels disagree on whether the rows are sites or customers",
            ["--rows sites", "--rows customers"],
        )
    if max(says) >= 2 or min(says) <= -2:
        return max(says) >= 2
    if sum(says) >= 0 and not (
        rows.names == heads.names and np.array_equal(values, values.T, equal_nan=True)
    ):
        hints.remarks.warn(
            f"{table.name}: nothing says which way round the matrix is, so its rows "
            f"({rows.names[0]!r}, ...) are "
            "read as customers; --rows sites or --rows customers settles it"
        )
    return False
