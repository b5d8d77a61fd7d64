"""A long table: one row a pair. Every reading that the evidence allows is listed, then narrowed."""

import itertools
from typing import NamedTuple

import numpy as np

from parallel_splp.model.site_columns import CAPACITY, SiteValues
from parallel_splp.readers.cells.columns import Column
from parallel_splp.readers.numbers import is_number
from parallel_splp.readers.reading.cost_table import CostTable, Hints
from parallel_splp.readers.reading.declared_columns import read_site_column
from parallel_splp.readers.reading.one_way import ANSWERS
from parallel_splp.readers.reading.place_lists import match
from parallel_splp.readers.reading.roles import flag, question
from parallel_splp.readers.reading.table import Table
from parallel_splp.readers.reading.vocabulary import (
    REMARKS,
    ROW_NUMBERS,
    end_of,
    fit,
    label_leaning,
    leaning,
    simplify,
    unit_in,
    words,
)
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError
from parallel_splp.support.notify import some

EVIDENCE_ROWS = 20_000
MOST_COLUMNS = 40  # That are tried in every role.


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


def read_long(table: Table, hints: Hints) -> tuple[CostTable, Table]:
    """And the table as it was read, which may be without its header."""
    if not table.grid.header_first and any(map(is_number, table.header)):
        table = table.headless()
        hints.remarks.notice(f"{table.name}: there is no header, so the columns are called 1, 2, 3")
    named = {role: table.roles.named(role, table.header, table.name) for role in Reading._fields}
    numeric = [k for k in table.all if not table.is_text(k) and k not in named.values()]
    found = {role: table.find(role, numeric) for role in ("demand", "fixed_cost", "handling_cost")}
    extras = {role: k for role, k in found.items() if k is not None}
    if None in named.values():
        reading, extras = _choose(table, named, extras, hints)
    else:
        reading = Reading(*(k or 0 for k in named.values()))
    return _read(table, reading, extras, hints), table


def _choose(
    table: Table, named: dict[str, int | None], extras: dict[str, int], hints: Hints
) -> tuple[Reading, dict[str, int]]:
    evidence = Evidence(table)
    readings = _readings(table, evidence, named, set(extras.values()))
    if not readings and extras:  # A column called weight may be the cost.
        readings = _readings(table, evidence, named, set())
        extras = {}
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
        raise question(cause, [*answers, *ANSWERS[: _lists_one_way(table, readings[0])]])
    return readings[0], extras


def _lists_one_way(table: Table, reading: Reading) -> bool:
    """Whether some place stands at both ends, but no two have a row in each direction."""
    first, second = (table.columns[k].head(EVIDENCE_ROWS) for k in reading[:2])
    pairs = {pair for pair in zip(first, second, strict=True) if pair[0] != pair[1]}
    return bool({*first} & {*second}) and not any(pair[::-1] in pairs for pair in pairs)


def _readings(
    table: Table, evidence: Evidence, named: dict[str, int | None], used: set[int]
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
        "cost", header, table.name, [k for k in free if k in numeric or fit(header[k], "cost") == 3]
    )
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
    table: Table, evidence: Evidence, reading: Reading, extras: dict[str, int], hints: Hints
) -> list[Reading]:
    """The reading, turned if need be; both if nothing tells them apart and it matters."""
    ends = reading[:2]
    both = [reading, reading.turned()]
    if hints.symmetric and not extras:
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
            (-1 if role == "demand" else 1)
            * (evidence.follows(k, ends[0]) - evidence.follows(k, ends[1]))
            for role, k in extras.items()
            if k < MOST_COLUMNS
        ),
        (first - second) * (first * second < 0),
        int((label_leaning(ids[0]) - label_leaning(ids[1])) / 2),
    ]
    if vote := next((vote for vote in votes if abs(vote) > 1e-9), 0):
        return [both[vote < 0]]
    if set(ids[0]) == set(ids[1]) and not extras:
        rows = set(zip(*map(table.texts, reading), strict=True))
        if rows == {(customer, site, cost) for site, customer, cost in rows}:
            return [reading]
    return both


def _read(table: Table, reading: Reading, extras: dict[str, int], hints: Hints) -> CostTable:
    (site, sites), (customer, customers) = map(table.distinct_ids, reading[:2])
    cost, *others = table.numbers([reading.cost, *extras.values()], hints.missing)
    values = dict(zip(extras, others, strict=True))

    def per_id(role: str, code: Array, count: int) -> Array | None:
        """A value that the table repeats in every row of one id."""
        if role not in values:
            return None
        table.check_range(values[role], extras[role], role)
        first = np.empty(count)
        first[code[::-1]] = values[role][::-1]
        if len(odd := np.flatnonzero(values[role] != first[code])):
            row = int(odd[0])
            raise InputError(
                f"{table.where(row, extras[role])}: {values[role][row]:g} differs from the "
                f"{first[code[row]]:g} given for the same id before"
            )
        return first

    keys = customer.astype(np.int64) * len(sites.names) + site
    if not np.diff(np.sort(keys)).all():
        order = np.argsort(keys, kind="stable")
        row = int(order[1:][np.diff(keys[order]) == 0].min())
        raise InputError(
            f"{table.where(row)}: duplicate pair of site {sites.names[site[row]]!r} "
            f"and customer {customers.names[customer[row]]!r}"
        )
    counts = f"{len(keys):,} pairs of {len(sites.names):,} sites and {len(customers.names):,}"
    capacities = None
    if limits := read_site_column(table, {*reading, *extras.values()}, CAPACITY):
        extras = extras | {"capacity": limits[0]}
        capacities = _of_each_site(table, site, *limits)
    table.describe(f"a long table, {counts} customers", reading._asdict() | extras, hints.remarks)
    if spare := [k for k in table.all[:MOST_COLUMNS] if k not in table.used and table.header[k]]:
        evidence = Evidence(table)
        ends = [k for k in reading[:2] if k < MOST_COLUMNS]
        for columns, end in zip(table.of_each, ends if len(ends) == 2 else (), strict=False):
            repeats = evidence.distinct[end] < evidence.rows
            columns += [k for k in spare if repeats and evidence.follows(k, end)]
    demand = per_id("demand", customer, len(customers.names))
    return CostTable(
        sites,
        customers,
        cost,
        (customer, site),
        demand,
        per_id("fixed_cost", site, len(sites.names)),
        capacities,
        per_id("handling_cost", site, len(sites.names)),
        unit_in(table.header[reading.cost]),
        table.where,
    )


def _of_each_site(table: Table, site: Array, column: int, of_rows: SiteValues) -> SiteValues:
    """A site's capacity may stand in all its rows, or in one alone."""
    least = np.full(site.max() + 1, np.inf)
    fault = of_rows.fault
    np.minimum.at(least, site, of_rows.values)
    odd = np.flatnonzero((of_rows.values != least[site]) & (of_rows.values < np.inf))
    if len(odd):  # It may be a limit on each route, which says nothing about the sites.
        fault = f"{table.where(int(odd[0]), column)}: another row gives this site another capacity"
        least[:] = np.inf
    return SiteValues(least, fault)
