"""Where the ids of a matrix stand, and which of its columns hold costs."""

import re

import numpy as np

from parallel_splp.model.place_columns import simplify
from parallel_splp.readers.numbers import is_number, parse_number
from parallel_splp.readers.reading.cost_table import Hints
from parallel_splp.readers.reading.place_lists import match
from parallel_splp.readers.reading.roles import question
from parallel_splp.readers.reading.table import Table
from parallel_splp.readers.reading.vocabulary import (
    LIST_IDS,
    REMARKS,
    ROW_NUMBERS,
    Fit,
    end_of,
    fit,
    words,
)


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


def has_header(table: Table, hints: Hints) -> bool:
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
                "--matrix-ids columns  if only the columns have ids",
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
    header = table.header
    cells = table.sample(column)
    odd_one_out = is_number(header[column + 1]) and not is_number(header[column])
    counting = (
        len(cells) > 3
        and all(map(str.isdecimal, cells))
        and (np.diff(list(map(float, cells))) == 1).all()
    )
    return bool(_names_ids(header[column]) or odd_one_out or counting)


def label_column(table: Table, hints: Hints) -> int | None:
    """The column of the rows' ids, if there is one."""
    if hints.matrix_ids in ("columns", "none"):
        return None
    for role in ("site", "customer"):
        if (named := table.named(role)) is not None:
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


def value_columns(table: Table, at: int | None, hints: Hints) -> list[int]:
    """All but those that say something about the row: names, row numbers, coordinates."""
    simple = [simplify(name) for name in table.header]
    planar = {"x", "y"} <= set(simple) and "z" not in simple and len(simple) > 3
    listed = {
        name
        for side in (*hints.sites, *hints.customers)
        for k in side.columns[:8]
        for name in k.coded[1]
    } & set(table.header)
    kept = []
    for k in (k for k in table.all if k != at and not table.roles.is_unused(table.header[k])):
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
            fit(table.header[k], "lat") >= Fit.SURE
            or fit(table.header[k], "lon") >= Fit.SURE
            or (planar and simple[k] in ("x", "y"))
        )
        if table.header[k] in listed - {""} or not (worded or about or located):
            kept.append(k)
        elif table.header[k]:
            hints.remarks.notice(f"{table.name}: the column {table.header[k]!r} is not used")
    return kept
