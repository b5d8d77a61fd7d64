"""Reading a matrix, and telling which way round it is."""

import re
from collections import Counter

import numpy as np

from parallel_splp.model.place_columns import CUSTOMER, SITE, all_columns
from parallel_splp.readers.ids import Ids
from parallel_splp.readers.reading.cost_table import CostsAndDistances, CostTable, Hints
from parallel_splp.readers.reading.matrix_ids import has_header, label_column, value_columns
from parallel_splp.readers.reading.matrix_lines import (
    columns_in_lines,
    find_summaries,
    line_roles,
    place_lines,
    places_among,
)
from parallel_splp.readers.reading.place_lists import match
from parallel_splp.readers.reading.roles import question
from parallel_splp.readers.reading.routes import with_routes
from parallel_splp.readers.reading.table import Table
from parallel_splp.readers.reading.vocabulary import (
    end_of,
    label_leaning,
    leaning,
    unit_in,
)
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError


def read_matrix(table: Table, says_yes_or_no: bool, hints: Hints) -> CostsAndDistances:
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
    table.used.update(columns)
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
    row_roles = line_roles(down, table.roles, f"the rows of {table.name}", hints)
    column_roles = line_roles(across, table.roles, table.name, hints)
    find_summaries(values, down, row_roles, column_roles, hints)
    find_summaries(values.T, across, column_roles, row_roles, hints)

    rows = places_among(down, row_roles, hints)
    heads = places_among(across, column_roles, hints)
    inner = values[np.ix_(place_lines(down, row_roles), place_lines(across, column_roles))]
    turned = _sites_are_rows(table, at, rows, heads, row_roles, column_roles, inner, hints)
    if turned:
        down, across, rows, heads, values, inner = across, down, heads, rows, values.T, inner.T
        row_roles, column_roles = column_roles, row_roles
    are_rows = "sites" if turned else "customers"
    for ids, roles, kind in ((down, row_roles, SITE), (across, column_roles, CUSTOMER)):
        wrong = {k.role for k in all_columns()} - {k.role for k in all_columns(kind)}
        for k in (k for k, role in roles.items() if role in wrong):
            raise InputError(
                f"{ids.where(k)}: {ids.names[k]!r} runs the wrong way, if {are_rows} are rows; "
                "see --rows"
            )
    site_places = place_lines(across, column_roles)
    customer_places = place_lines(down, row_roles)
    first, second = ("sites", "customers") if turned else ("customers", "sites")
    hints.remarks.notice(
        f"{table.name}: a matrix of {len(heads.names):,} sites and {len(rows.names):,} customers; "
        f"{first} are rows, {second} are columns"
        + (f"; header in row {table.header_row}" if table.titles else "")
    )
    corner = [] if at is None else [table.header[at]]
    titles = [cell for cells in table.titles for cell in cells]
    unit = next(filter(None, map(unit_in, [*corner, *titles])), None)
    costs = CostTable(
        heads,
        rows,
        np.ascontiguousarray(inner),
        of_sites=columns_in_lines(values, down, row_roles, heads, site_places, SITE),
        of_customers=columns_in_lines(
            values.T, across, column_roles, rows, customer_places, CUSTOMER
        ),
        unit=unit,
    )
    return CostsAndDistances(with_routes(costs, table, columns, says_yes_or_no, hints))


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
        if at is not None and table.named(role) == at:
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
    sides = Counter[str]()  # A role that both kinds of place have says nothing.
    for column in all_columns():
        sides[column.role] += 2 if column.kind == SITE else -2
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
