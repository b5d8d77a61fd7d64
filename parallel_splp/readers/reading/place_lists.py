"""The list of sites and the list of customers."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple
from unicodedata import normalize

import numpy as np

from parallel_splp.geometry.units import Unit
from parallel_splp.model.place_columns import (
    CUSTOMER,
    FIXED_COST,
    HANDLING_COST,
    SITE,
    PlaceColumn,
    all_columns,
    simplify,
)
from parallel_splp.readers.cells.grid import HEAD_ROWS
from parallel_splp.readers.ids import Ids
from parallel_splp.readers.numbers import is_number
from parallel_splp.readers.reading.points import AXES, position_in_one_column, read_position
from parallel_splp.readers.reading.roles import flag, question
from parallel_splp.readers.reading.stated import Stated, candidates, read_column
from parallel_splp.readers.reading.statuses import find_statuses, read_statuses
from parallel_splp.readers.reading.table import Table
from parallel_splp.readers.reading.vocabulary import (
    BY_THE_UNIT,
    LIST_IDS,
    OF_A_ROW,
    ROW_NUMBERS,
    Fit,
    end_of,
    fit,
)
from parallel_splp.readers.remarks import Remarks
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError

MOST_KEPT_CELLS = 1_000_000  # Of a list whose spare columns are all kept: about 0.2 s to read.


class Labels(NamedTuple):
    """A column without a role. Its values are numbers among the `names`."""

    stated: Stated
    names: Sequence[str]


@dataclass(frozen=True)
class PlaceList:
    """What one table says of the sites, or of the customers."""

    ids: Ids
    columns: dict[PlaceColumn, Stated] = field(default_factory=dict)
    points: dict[bool, Array] = field(default_factory=dict)  # (lon, lat) under True, else (x, y).
    system: Any = None  # Of (x, y), if the source or the user names one.
    unit: Unit | None = None  # The same, if a header does.
    has_ids: bool = True  # Else its rows are numbered.
    spare: dict[str, Labels] = field(default_factory=dict)  # By the simplified header.
    told_apart: Sequence[int] = ()  # The places whose id has got its row's number.
    labels: dict[str, str] = field(default_factory=dict)  # As `Places` has them.
    ids_repeat: bool = False  # Until `merge_lists` makes one place of the rows with one id.

    @property
    def located(self) -> Array | None:
        """Its points, once they are of one kind."""
        return next(iter(self.points.values()), None)


class ListRequest(NamedTuple):
    """What is asked of a list."""

    kind: str  # "site" or "customer".
    columns: Sequence[PlaceColumn]
    joined: Ids | None  # The ids that the cost table has for these places, if there is one.
    system: tuple[Any, bool]  # As `Tables.system_of` gives it.
    sums_rows: bool  # Rows with the same id are one customer.
    kept: Collection[str]  # The simplified headers by which the question groups the places.
    may_keep: Collection[str] | None  # Those by which another question might; None for any.
    of_plants: bool = False  # They are read like sites.

    @property
    def noun(self) -> str:
        return "plant" if self.of_plants else self.kind


class ReadRows(NamedTuple):
    """A list whose rows have only their numbers for ids so far."""

    places: PlaceList
    table: Table
    id_column: int | None
    wanted: ListRequest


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


def read_rows(table: Table, wanted: ListRequest, remarks: Remarks) -> ReadRows:
    """All roles are chosen together, and the id comes last."""
    kind = wanted.kind
    found = _roles(table, wanted)
    declared = {column: found[column.role] for column in wanted.columns if column.role in found}
    axes = {role: found[role][0] for role in AXES if role in found}
    for role in axes:
        table.roles.only(found[role], role, table.header, table.name)
    of_a_row = {role: k for role in OF_A_ROW if (k := table.named(role)) is not None}
    taken = {k for columns in found.values() for k in columns} | {*of_a_row.values()}
    table.used.update(taken)
    columns = {k: read_column(table, k, at, remarks) for k, at in declared.items()}

    values = dict(zip(axes, table.numbers(list(axes.values())), strict=True))
    position = read_position(table, values, axes, wanted.system)
    needed = not (position.points or wanted.joined)
    position = position_in_one_column(table, wanted.system[0], needed, remarks) or position
    taken |= set(position.columns.values())
    free = [k for k in table.all if k not in taken]
    marks = find_statuses(table, free, remarks) if kind == SITE else {}
    columns |= {column: read_statuses(table, column, at) for column, at in marks.items()}
    taken |= set(marks.values())

    at = table.named(wanted.noun)
    at = _id_column(table, kind, taken, wanted.joined) if at is None else at
    roles = {} if at is None else {wanted.noun: at}
    roles |= position.columns | {k.role: own[0] for k, own in declared.items()}
    roles |= {column.role: k for column, k in marks.items()} | of_a_row
    table.used.update(roles.values())
    rows_of = "rows of " if of_a_row else ""
    table.describe(f"{len(table):,} {rows_of}{wanted.noun}s", roles, remarks)
    places = PlaceList(
        Ids.numbered(len(table), table.where, table.name, table.grid.rows_before),
        columns,
        position.points,
        position.system,
        position.unit,
        has_ids=at is not None,
        spare=_spare_columns(table, wanted),
        ids_repeat=wanted.sums_rows or bool(of_a_row),
    )
    return ReadRows(places, table, at, wanted)


def _roles(table: Table, wanted: ListRequest) -> dict[str, list[int]]:
    for column in all_columns(wanted.kind):  # One that an option replaces may still be named.
        table.named(column.role)
    numeric = [k for k in table.all if not table.is_text(k) or simplify(table.header[k]) in AXES]
    among = {} if table.grid.geometry else dict.fromkeys(AXES, numeric)
    among |= candidates(table, wanted.columns, table.all)
    found = table.roles.together(among, table.header, table.name)
    making = [k for k in table.all if simplify(table.header[k]) == simplify(HANDLING_COST.role)]
    if wanted.of_plants and making and not table.roles.is_unused(HANDLING_COST.role):
        found.setdefault(HANDLING_COST.role, making)
    if FIXED_COST not in wanted.columns:
        return found
    role = FIXED_COST.role
    spare = [k for k in table.all if not table.roles.is_taken(table.header[k])]
    for k in spare:
        if fit(header := table.header[k], role) == Fit.LIKELY and table.is_flag(k):
            answers = flag("existing", header), flag(role, header)
            raise question(
                f"{table.name}: {header!r} may mark existing sites, or be a cost", answers
            )
    plain = [  # In a list of sites any cost is a fixed one, unless it is by the unit.
        k
        for k in spare
        if k in numeric
        and simplify(table.header[k]) in ("cost", "rent")
        and not BY_THE_UNIT.search(table.header[k].casefold().replace("rent", "cost"))
    ]
    return ({role: plain} if plain else {}) | found


def _spare_columns(table: Table, wanted: ListRequest) -> dict[str, Labels]:
    is_small = len(table) * len(table.header) <= MOST_KEPT_CELLS
    spare = {}
    for k, header in enumerate(table.header):
        name = simplify(header)
        may_keep = (
            is_small
            and k not in table.used
            and (wanted.may_keep is None or name in wanted.may_keep)
        )
        if name and (may_keep or name in wanted.kept):
            codes, texts = table.columns[k].coded
            values = np.where(np.array([bool(text) for text in texts])[codes], codes, np.nan)
            stated = Stated(values, partial(table.where, column=k), header)
            if name in spare:
                stated = replace(stated, fault=f"{table.name}: has {header!r} twice; rename one")
            spare[name] = Labels(stated, texts)
        if name in wanted.kept:
            table.used.add(k)
    return spare


def with_ids(read: ReadRows, remarks: Remarks) -> PlaceList:
    places, table, column, wanted = read
    if column is None:
        has_labels = any(table.named(role) is not None for role in OF_A_ROW)
        if wanted.joined or wanted.of_plants or has_labels or not places.points:
            raise InputError(
                f"{table.name}: no column of ids; name it with --column {wanted.noun}=HEADER"
            )
        return places
    if places.located is not None and not (wanted.joined or wanted.of_plants or places.ids_repeat):
        texts, odd = _told_apart(table, column, places.located, remarks)
        ids = Ids.checked(texts, table.where, table.name)
        return replace(places, ids=ids, told_apart=odd, labels=_labels(table, column, ids.names))
    if places.ids_repeat:
        table.distinct_ids(column)
        return replace(places, ids=Ids(table.texts(column), table.where, table.name))
    advice = "; if its rows are parts of its demand, add --sum-demand"
    advice = advice if wanted.kind == CUSTOMER else ""
    return replace(places, ids=Ids.checked(table.texts(column), table.where, table.name, advice))


def _id_column(table: Table, kind: str, used: set[int], joined: Ids | None) -> int | None:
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
    amounts = [k for k in spare if any(fit(table.header[k], q.role) for q in all_columns())]
    spare = [k for k in spare if k not in amounts or table.is_text(k)]
    first = next(iter(spare), None)
    if first is not None and 2 * len(table.sample(first)) < min(len(table), HEAD_ROWS):
        complete = [k for k in spare if _holds_ids(table, k)]  # Better than mostly nothing.
        if complete:
            return complete[0]
    if first is None or rank(first)[0] < 2:
        return first
    if simplify(table.header[first]) in ROW_NUMBERS or table.grid.geometry:
        first = next((k for k in spare if table.is_text(k)), first)
    numbers = all(map(is_number, table.sample(first)))
    return None if numbers and (first or table.grid.geometry) else first


def _holds_ids(table: Table, column: int) -> bool:
    says_so = simplify(table.header[column]).endswith(("id", "code", "key", "ref", "no"))
    return says_so and len(set(table.columns[column].coded[1]) - {""}) == len(table)


def _told_apart(
    table: Table, column: int, points: Array, remarks: Remarks
) -> tuple[list[str], list[int]]:
    """Nothing is joined to these ids, so repeated or missing ones get their row's number.

    Returns the ids, and the rows of those that have changed.
    """
    texts = table.texts(column)
    if len(set(texts)) == len(texts) and all(texts):
        return texts, []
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
    return texts, odd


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
