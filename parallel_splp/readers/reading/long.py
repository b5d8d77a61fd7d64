"""A long table: one row a pair. Every reading that the evidence allows is listed, then narrowed."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from parallel_splp.model.place_columns import (
    BASIC_COLUMNS,
    CAPACITY,
    CUSTOMER,
    DEMAND,
    HANDLING_COST,
    MIN_LOAD,
    SITE,
    PlaceColumn,
    all_columns,
    simplify,
)
from parallel_splp.readers.cells.columns import Column
from parallel_splp.readers.numbers import is_number
from parallel_splp.readers.reading.cost_table import CostsAndDistances, CostTable, Hints
from parallel_splp.readers.reading.one_way import ANSWERS
from parallel_splp.readers.reading.place_lists import PlaceList, match
from parallel_splp.readers.reading.roles import flag, question
from parallel_splp.readers.reading.routes import with_routes
from parallel_splp.readers.reading.stated import Stated, candidates, one_for_each, read_column
from parallel_splp.readers.reading.table import Table
from parallel_splp.readers.reading.vocabulary import (
    DISTANCE_WORDS,
    LIST_IDS,
    PRODUCT,
    REMARKS,
    ROW_NUMBERS,
    Fit,
    end_of,
    fit,
    label_leaning,
    leaning,
    unit_in,
    words,
)
from parallel_splp.readers.remarks import Remarks
from parallel_splp.support.errors import InputError
from parallel_splp.support.notify import some

EVIDENCE_ROWS = 20_000
MOST_COLUMNS = 40  # That are tried in every role.


Extras = dict[str, list[int]]  # The columns that say something of a site or a customer, by role.


class Reading(NamedTuple):
    site: int
    customer: int
    cost: int

    def turned(self) -> "Reading":
        return Reading(self.customer, self.site, self.cost)


class Evidence:
    """Which columns repeat, and which follow from others, in the first rows."""

    def __init__(self, table: Table) -> None:
        self.rows = min(len(table), EVIDENCE_ROWS)
        coded = [Column(k.head(self.rows)).coded for k in table.columns[:MOST_COLUMNS]]
        self.codes = [codes.astype(np.int64) for codes, _ in coded]
        self.distinct = [len(texts) for _, texts in coded]

    def together(self, first: int, second: int) -> int:
        return len(np.unique(self.codes[first] * self.rows + self.codes[second]))

    def follows(self, column: int, leader: int) -> bool:
        return self.together(column, leader) == self.distinct[leader]


def read_long(table: Table, says_yes_or_no: bool, hints: Hints) -> CostsAndDistances:
    if not table.grid.header_first and any(map(is_number, table.header)):
        table = table.headless()
        hints.remarks.notice(f"{table.name}: there is no header, so the columns are called 1, 2, 3")
    named = {role: table.named(role) for role in Reading._fields}
    distance = table.named("distance")
    product = table.named(PRODUCT)
    free = [k for k in table.all if k not in (*named.values(), distance, product)]
    extras = table.roles.together(candidates(table, all_columns(), free), table.header, table.name)
    if distance is not None and named["cost"] is None and not _amounts(table, free, extras):
        named["cost"] = distance  # It holds only distances.
    if None in named.values():
        reading, extras = _choose(table, named, extras, hints)
    else:
        reading = Reading(*(k or 0 for k in named.values()))
    roles = reading._asdict() | ({} if distance is None else {"distance": distance})
    if product is not None:
        roles[PRODUCT] = product
        _refuse_what_needs_a_list(table, extras)
    table.used.update(roles.values(), *extras.values())
    pairs = _pairs(table, reading, extras, hints)
    counts = f"{len(pairs.sites.names):,} sites and {len(pairs.customers.names):,} customers"
    roles |= {role: found[0] for role, found in extras.items()}
    table.describe(f"a long table, {len(table):,} pairs of {counts}", roles, hints.remarks)
    _note_spare_columns(table, reading, distance is not None, hints.remarks)

    def with_values(column: int) -> CostTable:
        values = table.numbers([column], hints.missing)[0]
        read = replace(pairs, values=values, unit=unit_in(table.header[column]))
        return with_routes(read, table, [column], says_yes_or_no and column == reading.cost, hints)

    costs = None if reading.cost == distance else with_values(reading.cost)
    return CostsAndDistances(costs, None if distance is None else with_values(distance))


def _refuse_what_needs_a_list(table: Table, extras: Extras) -> None:
    for column in (k for k in (DEMAND, CAPACITY, MIN_LOAD, HANDLING_COST) if k.role in extras):
        raise InputError(
            f"{table.top}: has products, so the {column.noun} "
            f"({table.header[extras[column.role][0]]!r}) must stand in --{column.kind}s instead"
        )


def _amounts(table: Table, among: list[int], extras: Extras) -> list[int]:
    """The columns of numbers that have no role yet, and that do not look like ids."""
    labels = (*LIST_IDS, *ROW_NUMBERS)
    return [
        k
        for k in among
        if not any(k in found for found in extras.values())
        and not (table.is_text(k) or table.roles.is_taken(table.header[k]))
        and end_of(table.header[k]) is None
        and simplify(table.header[k]) not in labels
    ]


def _fewer_extras(table: Table, extras: Extras) -> Iterator[Extras]:
    """A column called weight may be the cost, and one called supply the site's id."""
    yield extras
    fits = {role: fit(table.header[found[0]], role) for role, found in extras.items()}
    guessed = [role for role in extras if not table.roles.is_taken(table.header[extras[role][0]])]
    for count in range(1, len(guessed) + 1):
        for dropped in itertools.combinations(sorted(guessed, key=fits.__getitem__), count):
            yield {role: found for role, found in extras.items() if role not in dropped}


def _choose(
    table: Table, named: dict[str, int | None], likely: Extras, hints: Hints
) -> tuple[Reading, Extras]:
    evidence = Evidence(table)
    distance = table.named("distance")
    for extras in _fewer_extras(table, likely):
        used = {distance, table.named(PRODUCT), *itertools.chain(*extras.values())}
        if readings := _readings(table, evidence, named, used):
            break
    if not readings:
        missing = [role for role, k in named.items() if k is None]
        raise InputError(
            f"{table.top}: cannot tell which of {some(table.header, 15)} is the "
            f"{' and the '.join(missing)}; give "
            f"{' '.join(f'--column {role}=HEADER' for role in missing)}"
        )
    if named["site"] is None and named["customer"] is None:
        readings = [
            k for reading in readings for k in _directions(table, evidence, reading, extras, hints)
        ]
    if len(readings) > 1:
        open_roles = [role for role in named if len({getattr(k, role) for k in readings}) > 1]
        answers = (
            " ".join(flag(role, table.header[getattr(k, role)]) for role in open_roles)
            for k in readings[:8]
        )
        cause = f"{table.top}: cannot tell which column is the {' and which the '.join(open_roles)}"
        raise question(cause, [*answers, *(ANSWERS if _lists_one_way(table, readings[0]) else ())])
    return readings[0], extras


def _lists_one_way(table: Table, reading: Reading) -> bool:
    """Whether some place stands at both ends, but no two have a row in each direction."""
    first, second = (table.columns[k].head(EVIDENCE_ROWS) for k in reading[:2])
    pairs = {pair for pair in zip(first, second, strict=True) if pair[0] != pair[1]}
    return bool({*first} & {*second}) and not any(pair[::-1] in pairs for pair in pairs)


def _readings(
    table: Table, evidence: Evidence, named: dict[str, int | None], used: set[int | None]
) -> list[Reading]:
    """Those that fit best, each in one direction only unless the user has named an end."""
    header = table.header
    free = [k for k in table.all[:MOST_COLUMNS] if k not in used and k not in named.values()]
    free = [
        k
        for k in free
        if simplify(header[k])
        not in (*ROW_NUMBERS[not header[k] and evidence.distinct[k] < evidence.rows :], *REMARKS)
        and "rank" not in words(header[k])
    ]
    free = [k for k in free if not any(fit(header[k], axis) for axis in ("lat", "lon"))]
    numeric = [k for k in free if not table.is_text(k) and end_of(header[k]) is None]
    costs = table.roles.likeliest(
        "cost",
        header,
        table.name,
        [k for k in free if k in numeric or fit(header[k], "cost") >= Fit.SURE],
    )
    costs = costs if named["cost"] is None else [named["cost"]]
    given = [k for k in (named["site"], named["customer"]) if k is not None]
    if max(given, default=0) >= MOST_COLUMNS:
        return []

    def merit(k: int) -> tuple[int, bool, bool]:
        end = end_of(header[k])
        return -1 if end is None else abs(end), simplify(header[k]).endswith("id"), table.is_text(k)

    scored: dict[Reading, tuple[bool, ...]] = {}
    for cost in costs or numeric:
        ends = sorted((k for k in free if k != cost and k not in costs), key=merit, reverse=True)
        # An id and a name that go together are one end.
        for k in list(ends):
            twins = [
                j
                for j in (*given, *ends[: ends.index(k)])
                if evidence.follows(k, j) and evidence.follows(j, k)
            ]
            if twins and len(ends) + len(given) > 2 and evidence.distinct[k] > 1:
                ends.remove(k)
        for others in itertools.combinations(ends, 2 - len(given)):
            first, second = *given, *others
            reading = Reading(first, second, cost)
            scored[reading.turned() if given and named["site"] is None else reading] = (
                merit(first)[0] >= 0 or merit(second)[0] >= 0,
                all(merit(k)[0] >= 0 for k in others),
                evidence.together(first, second) == evidence.rows,
                all(evidence.distinct[k] < evidence.rows for k in others),
                all(abs(leaning(header[k])) == 2 for k in others),
                not any(evidence.follows(cost, k) for k in (first, second)),
                all(
                    table.is_text(k) or not any("." in c or "," in c for c in table.sample(k))
                    for k in others
                ),
            )
    return [reading for reading, score in scored.items() if score == max(scored.values())]


def _directions(
    table: Table, evidence: Evidence, reading: Reading, extras: Extras, hints: Hints
) -> list[Reading]:
    """The reading, turned if need be; both if nothing tells them apart and it matters."""
    ends = reading[:2]
    both = [reading, reading.turned()]
    has_amounts = any(column.role in extras for column in BASIC_COLUMNS)
    if hints.symmetric and not has_amounts:
        return [reading]
    first, second = (end_of(table.header[k]) or leaning(table.header[k]) for k in ends)
    if first != second and 2 in (abs(first), abs(second)):
        return [both[first < second]]
    ids = [table.columns[k].coded[1] for k in ends]
    votes = [
        match(hints.sites, ids[0])
        + match(hints.customers, ids[1])
        - match(hints.sites, ids[1])
        - match(hints.customers, ids[0]),
        sum(
            (1 if column.kind == SITE else -1)
            * (evidence.follows(k, ends[0]) - evidence.follows(k, ends[1]))
            for column in all_columns()
            for k in extras.get(column.role, [])[:1]
            if k < MOST_COLUMNS
        ),
        (first - second) * (first * second < 0),
        int((label_leaning(ids[0]) - label_leaning(ids[1])) / 2),
    ]
    if vote := next((vote for vote in votes if abs(vote) > 1e-9), 0):
        return [both[vote < 0]]
    if set(ids[0]) == set(ids[1]) and not has_amounts:
        rows = set(zip(*map(table.texts, reading), strict=True))
        if rows == {(customer, site, cost) for site, customer, cost in rows}:
            return [reading]
    return both


def _pairs(table: Table, reading: Reading, extras: Extras, hints: Hints) -> CostTable:
    """The table without the values of its pairs."""
    site, sites = table.distinct_ids(reading.site)
    customer, customers = table.distinct_ids(reading.customer)
    keys = customer.astype(np.int64) * len(sites.names) + site
    products = None if table.named(PRODUCT) is None else table.labels(PRODUCT)
    if products is not None:
        keys = keys * len(table) + np.unique(products.astype(str), return_inverse=True)[1]
    if not (hints.pairs_repeat or np.diff(np.sort(keys)).all()):
        order = np.argsort(keys, kind="stable")
        row = int(order[1:][np.diff(keys[order]) == 0].min())
        earlier = table.where(int(np.argmax(keys == keys[row]))).removeprefix(f"{table.name}, ")
        raise InputError(
            f"{table.where(row)}: duplicate pair of site {sites.names[site[row]]!r} and customer "
            f"{customers.names[customer[row]]!r}, first at {earlier}; --repeated-pairs mean, min "
            "or max combines them"
        )
    ends = {SITE: (site, sites), CUSTOMER: (customer, customers)}
    columns: dict[str, dict[PlaceColumn, Stated]] = {SITE: {}, CUSTOMER: {}}
    for role, found in extras.items():
        # A role that both kinds of place have goes to the one whose rows agree.
        readings = {
            k: one_for_each(read_column(table, k, found, hints.remarks), *ends[k.kind], k)
            for k in all_columns()
            if k.role == role
        }
        column = min(readings, key=lambda k: readings[k].is_conflict)
        columns[column.kind][column] = readings[column]
    return CostTable(
        sites,
        customers,
        np.empty(0),
        (customer, site),
        of_sites=PlaceList(sites, columns[SITE]),
        of_customers=PlaceList(customers, columns[CUSTOMER]),
        row_of_pair=table.where,
        products=products,
    )


def _note_spare_columns(
    table: Table, reading: Reading, has_distances: bool, remarks: Remarks
) -> None:
    """Those that go with one end, and those that may be the distance beside a cost."""
    spare = [k for k in table.all[:MOST_COLUMNS] if k not in table.used and table.header[k]]
    ends = reading.site, reading.customer
    if not spare or max(ends) >= MOST_COLUMNS:
        return
    evidence = Evidence(table)
    for columns, end in zip(table.of_each, ends, strict=True):
        if evidence.distinct[end] < evidence.rows:
            columns += [k for k in spare if evidence.follows(k, end)]

    def is_distance(k: int) -> bool:
        header = table.header[k]
        return bool(DISTANCE_WORDS & set(words(header)) or unit_in(header))

    others = [k for k in _amounts(table, spare, {}) if is_distance(k)]
    if others and not (has_distances or is_distance(reading.cost)):
        other = table.header[others[0]]
        remarks.caution(
            f"{table.name}: distances are taken from {table.header[reading.cost]!r}, which looks "
            f"like money; if they stand under {other!r}, add {flag('distance', other)}. If not, "
            f"{flag('unused', other)} ends this warning",
            when="measures_distance",
        )
