"""The list of sites and the list of customers."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple
from unicodedata import normalize

import numpy as np

from parallel_splp.geometry.units import Unit
from parallel_splp.model.site_columns import SITE_COLUMNS, SiteColumn, SiteValues
from parallel_splp.readers.ids import Ids
from parallel_splp.readers.numbers import is_number
from parallel_splp.readers.reading.declared_columns import read_site_column
from parallel_splp.readers.reading.points import AXES, position_in_one_column, read_position
from parallel_splp.readers.reading.roles import flag, question
from parallel_splp.readers.reading.statuses import read_statuses
from parallel_splp.readers.reading.table import Table
from parallel_splp.readers.reading.vocabulary import (
    BY_THE_UNIT,
    LIST_IDS,
    ROW_NUMBERS,
    end_of,
    fit,
    simplify,
)
from parallel_splp.readers.remarks import Remarks
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError


@dataclass(frozen=True)
class PlaceList:
    ids: Ids
    quantity: Array | None  # Fixed costs of sites, or demand of customers.
    points: dict[bool, Array] = field(default_factory=dict)  # (lon, lat) under True, else (x, y).
    system: Any = None  # Of (x, y), if the source or the user names one.
    unit: Unit | None = None  # The same, if a header does.
    has_ids: bool = True  # Else its rows are numbered.
    statuses: Array | None = None
    handling_costs: Array | None = None
    columns: dict[SiteColumn, SiteValues] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)  # As `Places` has them.

    @property
    def located(self) -> Array | None:
        """Its points, once they are of one kind."""
        return next(iter(self.points.values()), None)


class ListRequest(NamedTuple):
    """What is asked of a list."""

    kind: str  # "site" or "customer".
    with_quantity: bool
    joined: Ids | None  # The ids that the cost table has for these places, if there is one.
    system: tuple[Any, bool]  # As `Tables.system_of` gives it.
    sums_rows: bool  # Rows with the same id are one customer.


def match(tables: Sequence[Table], ids: Collection[str]) -> float:
    """How well `ids` agree with the columns of the lists that they agree with best, from 0 to 1."""
    return min(sum(max(_matches(table, ids), default=0.0) for table in tables), 1.0)


def _matches(table: Table, ids: Collection[str]) -> list[float]:
    wanted = {normalize("NFC", name) for name in ids}
    shares = []
    for column in table.columns:
        texts = column.coded[1]
        held = (
            {normalize("NFC", name) for name in texts} if len(texts) > 0.9 * len(table) else set()
        )
        shares.append(len(held & wanted) / (len(held | wanted) or 1))
    return shares


def read_list(table: Table, wanted: ListRequest, remarks: Remarks) -> PlaceList:
    kind, joined = wanted.kind, wanted.joined
    quantity = "fixed_cost" if kind == "site" else "demand"
    numeric = [
        k
        for k in table.all
        if not table.is_text(k) or simplify(table.header[k]) in (*AXES, "demand", "fixedcost")
    ]
    found = {} if table.grid.geometry else {role: table.find(role, numeric) for role in AXES}
    axes = {role: k for role, k in found.items() if k is not None}
    if wanted.with_quantity:
        found[quantity] = _quantity(table, quantity, numeric)
    else:
        table.roles.named(quantity, table.header, table.name)
    if kind == "site":
        found["handling_cost"] = table.find("handling_cost")
    numbers = {role: k for role, k in found.items() if k is not None}
    values = dict(zip(numbers, table.numbers(list(numbers.values())), strict=True))
    position = read_position(table, values, axes, wanted.system)
    needed = not (position.points or joined)
    position = position_in_one_column(table, wanted.system[0], needed, remarks) or position
    for role in (k for k in numbers if k not in axes):
        table.check_range(values[role], numbers[role], role)
    marks, statuses = read_statuses(table, remarks) if kind == "site" else ({}, None)
    columns = numbers | position.columns | marks
    at = _id_column(table, kind, {*columns.values()}, joined)
    if at is None and (joined or not position.points):
        raise InputError(f"{table.name}: no column of ids; name it with --column {kind}=HEADER")
    columns = columns if at is None else {kind: at} | columns
    declared: dict[SiteColumn, SiteValues] = {}
    for column in reversed(SITE_COLUMNS) if kind == "site" else ():
        if read := read_site_column(table, {*columns.values()}, column):
            columns[column.role], declared[column] = read
    table.describe(f"{len(table):,} {kind}s", columns, remarks)
    places = PlaceList(
        Ids.numbered(len(table), table.where, table.name, table.grid.rows_before),
        values.get(quantity),
        *position[:3],
        has_ids=at is not None,
        statuses=statuses,
        handling_costs=values.get("handling_cost"),
        columns=declared,
    )
    return places if at is None else _with_ids(places, table, at, wanted, remarks)


def _with_ids(
    places: PlaceList, table: Table, column: int, wanted: ListRequest, remarks: Remarks
) -> PlaceList:
    if wanted.sums_rows:
        return _summed(places, table, column)
    if places.located is not None and not wanted.joined:
        texts = _told_apart(table, column, places.located, remarks)
        ids = Ids.checked(texts, table.where, table.name)
        return replace(places, ids=ids, labels=_labels(table, column, ids.names))
    advice = (
        "; if its rows are parts of its demand, add --sum-demand"
        if wanted.kind == "customer"
        else ""
    )
    return replace(places, ids=Ids.checked(table.texts(column), table.where, table.name, advice))


def _summed(places: PlaceList, table: Table, column: int) -> PlaceList:
    """Without a column of demand, each row counts as 1."""
    codes, ids = table.distinct_ids(column)
    first = np.unique(codes, return_index=True)[1]
    for points in places.points.values():
        for row in np.flatnonzero((points != points[first[codes]]).any(axis=1))[:1]:
            raise InputError(
                f"{table.where(row)}: the position of {ids.names[codes[row]]!r} differs from that "
                f"in {table.where(first[codes[row]])}"
            )
    demand = np.bincount(codes, places.quantity).astype(float)
    points_of_ids = {kind: points[first] for kind, points in places.points.items()}
    return replace(places, ids=ids, quantity=demand, points=points_of_ids)


def _quantity(table: Table, role: str, numeric: list[int]) -> int | None:
    if role == "demand":
        return table.find(role, numeric)
    spare = [k for k in table.all if not table.roles.is_taken(table.header[k])]
    for header in (
        table.header[k] for k in spare if fit(table.header[k], role) == 1 and table.is_flag(k)
    ):
        answers = flag("existing", header), flag("fixed_cost", header)
        raise question(f"{table.name}: {header!r} may mark existing sites, or be a cost", answers)
    if (found := table.find(role, numeric)) is not None:
        return found
    plain = [  # In a list of sites any cost is a fixed one, unless it is by the unit.
        k
        for k in spare
        if k in numeric
        and simplify(table.header[k]) in ("cost", "rent")
        and not BY_THE_UNIT.search(table.header[k].casefold().replace("rent", "cost"))
    ]
    return table.roles.only(plain, role, table.header, table.name)


def _id_column(table: Table, kind: str, used: set[int], joined: Ids | None) -> int | None:
    if (named := table.roles.named(kind, table.header, table.name)) is not None:
        return named

    def rank(k: int) -> tuple[int, int]:
        name = simplify(table.header[k])
        end = end_of(table.header[k]) or 0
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


def _labels(table: Table, column: int, ids: list[str]) -> dict[str, str]:
    """Repeated names with the column of text that tells most of them apart, where it does."""
    if len(table.columns[column].coded[1]) == len(ids):
        return {}
    names = table.texts(column)
    best = dict[str, str]()
    times = Counter(names)
    repeated = [k for k, name in enumerate(names) if name and times[name] > 1]
    for other in (k for k in table.all if k not in table.used and table.is_text(k)):
        codes, cells = table.columns[other].coded
        longer = {ids[k]: f"{names[k]}, {cells[codes[k]]}" for k in repeated if cells[codes[k]]}
        uses = times + Counter(longer.values())
        apart = {name: label for name, label in longer.items() if uses[label] == 1}
        best = max(best, apart, key=len)
    return best
