"""A matrix: where its ids stand, which way round it is, and which lines are not places."""

import re
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from parallel_splp.readers.ids import Ids
from parallel_splp.readers.numbers import is_number, parse_number
from parallel_splp.readers.reading.capacities import checked_capacities
from parallel_splp.readers.reading.cost_table import CostTable, Hints
from parallel_splp.readers.reading.lists import match
from parallel_splp.readers.reading.roles import question
from parallel_splp.readers.reading.table import RANGES, Table
from parallel_splp.readers.reading.vocabulary import (
    CAPACITY,
    LIST_IDS,
    REMARKS,
    ROW_NUMBERS,
    end_of,
    fit,
    label_leaning,
    leaning,
    simplify,
    words,
)
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError

_SUMMARIES: dict[str, Callable[..., Any]] = {
    "total totals grandtotal sum subtotal summe gesamt all": np.nansum,
    "average avg mean": np.nanmean,
    "median": np.nanmedian,
    "min minimum nearest closest best lowest cheapest": np.nanmin,
    "max maximum farthest highest": np.nanmax,
}
_NEVER_PLACES = (
    "total",
    "totals",
    "grandtotal",
    "subtotal",
    "sum",
    "average",
    "avg",
    "minimum",
    "maximum",
)


def read_matrix(table: Table, hints: Hints) -> CostTable:
    if not _has_header(table, hints):
        table = table.headless()
        hints.remarks.notice(
            f"{table.name}: the first row holds costs, so the columns are numbered from 1"
        )
    at = _label_column(table, hints)
    columns = _value_columns(table, at, hints)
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
        for role in ("demand", "fixed_cost", "capacity")
        if (k := table.roles.named(role, table.header, table.name)) is not None
    }
    limit = table.roles.named("capacity", down.names, f"the rows of {table.name}")
    named_rows = {} if limit is None else {down.names[limit]: "capacity"}
    row_roles, column_roles = (
        _line_roles(down, named_rows, hints),
        _line_roles(across, named, hints),
    )
    _find_summaries(values, down, row_roles, column_roles, hints)
    _find_summaries(values.T, across, column_roles, row_roles, hints)

    rows, heads = _places(down, row_roles, hints), _places(across, column_roles, hints)
    inner = values[np.ix_(_kept(down, row_roles), _kept(across, column_roles))]
    turned = _sites_are_rows(table, at, rows, heads, row_roles, column_roles, inner, hints)
    if turned:
        down, across, rows, heads, values, inner = across, down, heads, rows, values.T, inner.T
        row_roles, column_roles = column_roles, row_roles
    demand = _line(values.T, column_roles, "demand", rows, _kept(down, row_roles))
    fixed = _line(values, row_roles, "fixed_cost", heads, _kept(across, column_roles))
    for ids, roles, wrong in ((down, row_roles, "demand"), (across, column_roles, "fixed_cost")):
        for k in (k for k, role in roles.items() if role == wrong):
            raise InputError(
                f"{ids.where(k)}: {ids.names[k]!r} runs the wrong way, if "
                f"{'sites' if turned else 'customers'} are rows; see --rows"
            )
    lines = [k for k, role in row_roles.items() if role == "capacity"]
    capacities = None
    if lines:
        fault = f"{down.where(lines[-1])}: a second line of capacities; delete one" * (
            len(lines) > 1
        )
        line = values[lines[0], _kept(across, column_roles)]
        capacities = checked_capacities(line, heads.where, fault)
    first, second = ("sites", "customers") if turned else ("customers", "sites")
    hints.remarks.notice(
        f"{table.name}: a matrix of {len(heads.names):,} sites and {len(rows.names):,} customers; "
        f"{first} are rows, {second} are columns"
        + (f"; header in row {table.header_row}" if table.titles else "")
    )
    return CostTable(heads, rows, np.ascontiguousarray(inner), None, demand, fixed, capacities)


def _names_ids(header: str) -> bool:
    """Whether a corner cell says that ids stand below and beside it."""
    said = {*words(header), simplify(header)}
    places = any(end_of(word) is not None for word in said) and not re.search(
        r"\d|\b[A-Z]$", header
    )
    return places or bool(said & {*LIST_IDS, *ROW_NUMBERS}) or fit(header, "cost") > 0


def _are_ids(cells: list[str], costs: list[str], hints: Hints) -> bool | None:
    """Whether a first row or column of numbers holds ids, going by the costs; None if in doubt."""
    if max(match(hints.sites, cells), match(hints.customers, cells)) > 0.9 or any(
        re.match(r"0\d", k) for k in cells
    ):
        return True
    own, rest = (
        np.array([parse_number(k, ".") or parse_number(k, ",") or 0 for k in part if is_number(k)])
        for part in (cells, costs)
    )
    rest = rest[np.isfinite(rest)]
    whole = np.isfinite(own).all() and not (own % 1).any()
    if len(set(cells)) < len(cells) or len(own) < len(cells):
        return False
    if (
        not len(rest)
        or own.min() > 10 * rest.max()
        or (whole and len(own) > 2 and (np.diff(own) == 1).all())
    ):
        return True
    if whole and ((rest % 1).any() or (len(own) > 7 and (np.diff(own) > 0).all())):
        return True
    return None if whole else False


def _has_header(table: Table, hints: Hints) -> bool:
    header = table.header
    if table.grid.header_first or hints.matrix_ids:
        return table.grid.header_first or hints.matrix_ids in ("both", "columns")
    if len(header) > 1 and is_number(header[0]):
        cause = (
            f"{table.top}: a matrix needs ids in its first row and in its first column, or a word "
            "on where they are"
        )
        raise question(
            cause,
            [
                "--matrix-ids none     if all cells are costs",
                "--matrix-ids rows     if only the rows have ids",
                "--matrix-ids both",
            ],
        )
    cells = [k for k in header[1:] if k.casefold() not in hints.missing and k]
    if not cells or not all(map(is_number, cells)) or _names_ids(header[0]):
        return True
    costs = [cell for k in table.all[1:50] for cell in table.sample(k)]
    if (verdict := _are_ids(header[1:], costs, hints)) is None:
        answers = [
            "--matrix-ids both     if they are ids",
            "--matrix-ids rows     if they are costs",
        ]
        raise question(f"{table.top}: the numbers in the first row may be ids or costs", answers)
    return verdict


def _holds_ids(table: Table, column: int) -> bool:
    """Going by its header, or by numbers that count up."""
    header, cells = table.header, table.sample(column)
    odd_one_out = is_number(header[column + 1]) and not is_number(header[column])
    counting = (
        len(cells) > 3
        and all(map(str.isdecimal, cells))
        and (np.diff(list(map(float, cells))) == 1).all()
    )
    return bool(_names_ids(header[column]) or odd_one_out or counting)


def _label_column(table: Table, hints: Hints) -> int | None:
    """The column of the rows' ids, if there is one."""
    if hints.matrix_ids in ("columns", "none"):
        return None
    for role in ("site", "customer"):
        if (named := table.roles.named(role, table.header, table.name)) is not None:
            return named
    texts = [k for k in table.all if table.is_text(k) and simplify(table.header[k]) not in REMARKS]
    texts = [k for k in texts if {c.casefold() for c in table.sample(k)} - hints.missing]
    # Row numbers may come first, as pandas and ArcGIS write them.
    counted = simplify(table.header[0]) in ROW_NUMBERS and table.sample(0)[:3] in (
        list("012")[: len(table)],
        list("123")[: len(table)],
    )
    second = table.all[1:2] if counted and len(table.header) > 2 else []
    titled = [k for k in second if _holds_ids(table, k)]
    first = [0] if not counted and table.header[0] and _names_ids(table.header[0]) else []
    likely = list(dict.fromkeys([*first, *titled, *texts, 0]))
    likely.sort(key=lambda k: len(table.columns[k].coded[1]) < len(table))
    if len(likely) > 1:
        likely.sort(
            key=lambda k: -max(match(side, table.columns[k].coded[1]) for side in hints[:2])
        )
    at = likely[0]
    cells = table.sample(at)
    if at or hints.matrix_ids or not all(map(is_number, cells)) or _names_ids(table.header[0]):
        return at
    costs = [cell for k in table.all[1:50] for cell in table.sample(k)]
    if (verdict := _are_ids(table.texts(0), costs, hints)) is None:
        answers = [
            "--matrix-ids both        if they are ids",
            "--matrix-ids columns     if they are costs",
        ]
        raise question(
            f"{table.name}: the numbers under {table.header[0]!r} may be ids or costs", answers
        )
    return 0 if verdict else None


def _value_columns(table: Table, at: int | None, hints: Hints) -> list[int]:
    """All but those that say something about the row: names, row numbers, coordinates."""
    simple = [simplify(name) for name in table.header]
    planar = {"x", "y"} <= set(simple) and "z" not in simple and len(simple) > 3
    listed = (
        {name for side in hints[:2] if side for k in side.columns[:8] for name in k.coded[1]}
        & set(table.header)
        if hints.sites or hints.customers
        else set()
    )
    kept = []
    for k in (k for k in table.all if k != at):
        before = at is not None and k < at
        sample = {cell.casefold() for cell in table.sample(k)} - hints.missing
        worded = table.is_text(k) and sample and not any(cell[0].isdigit() for cell in sample)
        about = simple[k] in (
            *REMARKS,
            *LIST_IDS,
            *ROW_NUMBERS[not before :],
            "zip",
            "postcode",
            "easting",
            "northing",
        )
        located = (
            fit(table.header[k], "lat") == 3
            or fit(table.header[k], "lon") == 3
            or (planar and simple[k] in ("x", "y"))
        )
        if table.header[k] in listed - {""} or not (worded or about or located):
            kept.append(k)
        elif table.header[k]:
            hints.remarks.notice(f"{table.name}: the column {table.header[k]!r} is not used")
    return kept


def _line_roles(ids: Ids, named: dict[str, str], hints: Hints) -> dict[int, str]:
    """The lines that hold demand, fixed costs or capacities."""
    roles = {k: named[name] for k, name in enumerate(ids.names) if name in named}
    for role in ("demand", "fixed_cost"):
        fits = {
            k: fit(name, role)
            for k, name in enumerate(ids.names)
            if not re.search(r"\b\d{1,3}$|_\d{1,3}$", name)
        }
        if (
            len(found := [k for k, value in fits.items() if value]) <= 3
        ):  # More are names of places.
            best = [
                k for k in found if fits[k] == max(fits.values()) and role not in named.values()
            ]
            if len(best) > 1:
                raise InputError(
                    f"{ids.where(best[1])}: {ids.names[best[0]]!r} and {ids.names[best[1]]!r} "
                    f"could both be the {RANGES[role][0]}; use --column {role}=HEADER, or delete "
                    "one"
                )
            roles = dict.fromkeys(found, "unused") | roles | dict.fromkeys(best, role)
    limits = [
        k
        for k, name in enumerate(ids.names)
        if simplify(name) in CAPACITY or fit(name, "capacity") == 3
    ]
    roles = dict.fromkeys(limits, "unused" if "capacity" in named.values() else "capacity") | roles
    return roles


def _find_summaries(
    values: Array, ids: Ids, roles: dict[int, str], other: dict[int, str], hints: Hints
) -> None:
    """Add the rows that sum up the others: by name and numbers, or by a sure name alone."""
    formulas = {word: formula for names, formula in _SUMMARIES.items() for word in names.split()}
    said = {
        k: word
        for k, name in enumerate(ids.names)
        for word in words(name)[:2]
        if word in formulas and k not in roles
    }
    last = len(values) - 1
    unnamed = last >= 3 and values.shape[1] >= 3 and last not in (*said, *roles)
    rest = [k for k in range(last + (not unnamed)) if k not in said and k not in roles]
    numbers = [k for k in range(values.shape[1]) if k not in other][:50]

    def follows(k: int, formula: Callable[..., Any], tolerance: float) -> bool:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About lines that are all empty.
            part = np.ix_(rest if k == last or not unnamed else [*rest, last], numbers)
            expected = formula(values[part], axis=0) if rest else np.nan
        return bool(numbers) and bool(
            np.isclose(values[k, numbers], expected, tolerance, 50 * tolerance).all()
        )

    for k, word in said.items():
        if simplify(ids.names[k]) in _NEVER_PLACES or (
            len(rest) > 1 and follows(k, formulas[word], 0.01)
        ):
            roles[k] = "summary"
        elif simplify(ids.names[k]) in formulas:
            hints.remarks.warn(
                f"{ids.where(k)}: {ids.names[k]!r} is read as a place; if it sums up the others, "
                "delete it"
            )
    if (
        unnamed
        and np.ptp(np.nan_to_num(values[rest][:, numbers], posinf=0), axis=0).any()
        and any(follows(last, k, 1e-9) for k in (np.nansum, np.nanmean))
    ):
        hints.remarks.warn(
            f"{ids.where(last)}: {ids.names[last]!r} is the sum or mean of the others, yet is "
            "read as a place; if it is none, delete it"
        )


def _kept(ids: Ids, roles: dict[int, str]) -> list[int]:
    return [k for k in range(len(ids.names)) if k not in roles]


def _places(ids: Ids, roles: dict[int, str], hints: Hints) -> Ids:
    remarks = {
        "summary": "sums up the others, and is not used",
        "unused": "is not used",
    }
    for k, role in roles.items():
        hints.remarks.notice(
            f"{ids.where(k)}: {ids.names[k]!r} "
            f"{remarks.get(role, 'is read as such, not as a place')}"
        )
    kept = _kept(ids, roles)
    return Ids.checked([ids.names[k] for k in kept], lambda k: ids.where(kept[k]), ids.source)


def _line(
    values: Array, roles: dict[int, str], role: str, places: Ids, kept: list[int]
) -> Array | None:
    for k in (k for k in roles if roles[k] == role):
        line: Array = values[k, kept]
        what, low, high = RANGES[role]
        if len(bad := np.flatnonzero(~((line >= low) & (line <= high)))):
            raise InputError(
                f"{places.where(int(bad[0]))}: the {what} is missing, negative or huge"
            )
        return line
    return None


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
    sides = {"demand": -2, "fixed_cost": 2, "capacity": 2}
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
