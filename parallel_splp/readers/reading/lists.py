"""The list of sites and the list of customers."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any
from unicodedata import normalize

import numpy as np

from parallel_splp.model.definition import Capacities
from parallel_splp.readers.ids import Ids
from parallel_splp.readers.numbers import is_number
from parallel_splp.readers.reading.capacities import capacity_column
from parallel_splp.readers.reading.roles import flag
from parallel_splp.readers.reading.table import Table
from parallel_splp.readers.reading.vocabulary import (
    LIST_IDS,
    NO,
    ROW_NUMBERS,
    STATUSES,
    YES,
    end_of,
    fit,
    simplify,
    words,
)
from parallel_splp.readers.remarks import Remarks
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError

_STATUS_OF = {word: status for status, spellings in STATUSES.items() for word in spellings}
_AXES = ("lon", "lat", "x", "y")


@dataclass(frozen=True)
class PlaceList:
    ids: Ids
    quantity: Array | None  # Fixed costs of sites, or demand of customers.
    points: dict[bool, Array] = field(default_factory=dict)  # (lon, lat) under True, else (x, y).
    system: Any = None  # Of (x, y), if the source names one.
    statuses: list[str] = field(default_factory=list)
    capacities: Capacities | None = None
    min_loads: Capacities | None = None  # Read in the same way, so infinite where a cell is empty.


def match(table: Table | None, ids: Collection[str]) -> float:
    """How well `ids` agree with the column of a list that they agree with best, from 0 to 1."""
    return max(_matches(table, ids), default=0.0) if table else 0.0


def _matches(table: Table, ids: Collection[str]) -> list[float]:
    wanted, shares = {normalize("NFC", name) for name in ids}, []
    for column in table.columns:
        texts = column.coded[1]
        held = (
            {normalize("NFC", name) for name in texts} if len(texts) > 0.9 * len(table) else set()
        )
        shares.append(len(held & wanted) / (len(held | wanted) or 1))
    return shares


def read_list(
    table: Table, kind: str, with_quantity: bool, joined: Ids | None, remarks: Remarks
) -> PlaceList:
    """`joined` are the ids that the cost table has for these places, if there is one."""
    quantity = "fixed_cost" if kind == "site" else "demand"
    numeric = [
        k
        for k in table.all
        if not table.is_text(k) or simplify(table.header[k]) in (*_AXES, "demand", "fixedcost")
    ]
    found = {} if table.grid.geometry else {role: table.find(role, numeric) for role in _AXES}
    if with_quantity:
        found[quantity] = _quantity(table, quantity, numeric, remarks)
    else:
        table.roles.named(quantity, table.header, table.name)
    numbers = {role: k for role, k in found.items() if k is not None}
    values = dict(zip(numbers, table.numbers(list(numbers.values())), strict=True))
    for role, column in values.items():
        table.check_range(column, numbers[role], role)
    points = {
        geographic: np.column_stack([values[first], values[second]])
        for geographic, first, second in ((True, "lon", "lat"), (False, "x", "y"))
        if first in values and second in values
    }
    if geometry := table.grid.geometry:
        points = {False: geometry.points}
        table.check_range(np.abs(geometry.points).max(axis=1), None, "x")
    marks, statuses = _statuses(table, remarks) if kind == "site" else ({}, [])
    at = _id_column(table, kind, {*numbers.values(), *marks.values()}, joined)
    if at is None and (joined or not points):
        raise InputError(f"{table.name}: no column of ids; name it with --column {kind}=HEADER")
    if at is None:
        ids = Ids.numbered(len(table), table.where, table.name)
    else:
        texts = (
            table.texts(at)
            if joined or not points
            else _told_apart(table, at, [*points.values()][0], remarks)
        )
        ids = Ids.checked(texts, table.where, table.name)
    limits: dict[str, Capacities] = {}
    for role in ("min_load", "capacity") if kind == "site" else ():
        if limit := capacity_column(table, {at, *numbers.values(), *marks.values()}, role):
            marks[role], limits[role] = limit
    table.describe(
        f"{len(table):,} {kind}s", ({} if at is None else {kind: at}) | numbers | marks, remarks
    )
    return PlaceList(
        ids,
        values.get(quantity),
        points,
        geometry and geometry.system,
        statuses,
        limits.get("capacity"),
        limits.get("min_load"),
    )


def _quantity(table: Table, role: str, numeric: list[int], remarks: Remarks) -> int | None:
    if (found := table.find(role, numeric)) is not None:
        return found
    spare = [k for k in numeric if not table.roles.is_taken(table.header[k])]
    if role == "fixed_cost":  # In a list of sites any cost is one, unless it is by the unit.
        by_unit = re.compile(
            r"(per\b|/) *(?!year|annum|yr|month|week|day|site|a\b)\w", re.IGNORECASE
        )
        plain = [
            k
            for k in spare
            if simplify(table.header[k]) in ("cost", "rent") and not by_unit.search(table.header[k])
        ]
        return table.roles.only(plain, role, table.header, table.name)
    for name in (table.header[k] for k in spare):
        if {"pop", "population", "households", "quantity", "qty", "orders", "sales"} & set(
            words(name)
        ):
            remarks.warn(
                f"{table.name}: {name!r} is not read as the demand; if it is, add "
                f"{flag(role, name)}"
            )
            break
    return None


def _id_column(table: Table, kind: str, used: set[int], joined: Ids | None) -> int | None:
    if (named := table.roles.named(kind, table.header, table.name)) is not None:
        return named

    def rank(k: int) -> tuple[int, int]:
        name, end = simplify(table.header[k]), end_of(table.header[k]) or 0
        if end * (1 if kind == "site" else -1) == 2 or (
            kind == "site" and name.startswith("store") and end
        ):
            return 0, 0 if name.endswith("id") else 1 + name.endswith(("name", "code", "no"))
        return (1, LIST_IDS.index(name)) if name in LIST_IDS else (2, 0)

    spare = sorted((k for k in table.all if k not in used), key=rank)
    if joined:
        if spare and table.texts(spare[0]) == joined.names:
            return spare[0]
        shares = _matches(table, joined.names)
        if (best := max(spare, key=shares.__getitem__, default=None)) is not None and shares[
            best
        ] > 0.5:
            return best
    amounts = [k for k in spare if any(fit(table.header[k], q) for q in ("demand", "fixed_cost"))]
    spare = [k for k in spare if k not in amounts or table.is_text(k)]
    first = next(iter(spare), None)
    if first is None or rank(first)[0] < 2:
        return first
    if simplify(table.header[first]) in ROW_NUMBERS or table.grid.geometry:
        first = next((k for k in spare if table.is_text(k)), first)
    numbers = all(map(is_number, table.sample(first)))
    return None if numbers and (first or table.grid.geometry) else first


def _told_apart(table: Table, column: int, points: Array, remarks: Remarks) -> list[str]:
    """Nothing is joined to these ids, so repeated or missing ones get their row's number."""
    texts = table.texts(column)
    if len(set(texts)) == len(texts) and all(texts):
        return texts
    counts = Counter(texts)
    odd = [k for k, text in enumerate(texts) if counts[text] > 1 or not text]
    remarks.notice(
        f"{table.name}: {len(odd):,} ids repeat or are missing, and get their row's number"
    )
    seen: dict[tuple[Any, ...], int] = {}
    for k in odd:
        if seen.setdefault((texts[k], *points[k]), k) != k:
            remarks.warn(
                f"{table.where(k)}: {texts[k]!r} is listed again at the same place, and counts "
                "twice"
            )
            break
    texts = list(texts)
    for k in odd:
        texts[k] = f"{texts[k]} ({table.where(k).removeprefix(f'{table.name}, ')})".lstrip()
    return texts


def _statuses(table: Table, remarks: Remarks) -> tuple[dict[str, int], list[str]]:
    """From a column of words such as 'existing', and from one of yes and no."""

    def said(k: int) -> set[str]:
        return set(map(simplify, table.columns[k].coded[1]))

    def cells(k: int) -> list[str]:
        codes, texts = table.columns[k].coded
        return [texts[code] for code in codes.tolist()]

    few = [k for k in table.all if len(set(table.sample(k))) < 9]
    yes_no = [k for k in few if said(k) <= {*YES, *NO}]
    status, existing = table.find("status"), table.find("existing", yes_no)
    if status in yes_no and any(said(status)) and table.roles.is_taken(table.header[status]):
        status, existing = None, status
    if status is None:
        worded = [
            k
            for k in few
            if said(k) <= _STATUS_OF.keys() and said(k) & {"existing", "required", "candidate"}
        ]
        status = table.roles.only(worded, "status", table.header, table.name)
    statuses = ["free"] * len(table)
    for row, cell in enumerate([] if status is None else cells(status)):
        if simplify(cell) not in _STATUS_OF:
            raise InputError(
                f"{table.where(row)}: the status {cell!r} is not 'open', 'closed', 'candidate' or "
                "empty"
            )
        statuses[row] = _STATUS_OF[simplify(cell)]
    for row, cell in enumerate([] if existing is None else cells(existing)):
        if simplify(cell) not in (*YES, *NO):
            raise InputError(f"{table.where(row, existing)}: {cell!r} is neither yes nor no")
        if simplify(cell) in YES and statuses[row] == "free":
            statuses[row] = "open"
    for k in table.all:
        if k not in (status, existing) and (
            "existing" in words(table.header[k]) or (k in few and "existing" in said(k))
        ):
            remarks.warn(
                f"{table.name}: {table.header[k]!r} seems to mark existing sites, but is not "
                "read: use yes and no, or --open"
            )
    marks = {"status": status, "existing": existing}
    return {role: k for role, k in marks.items() if k is not None}, statuses
