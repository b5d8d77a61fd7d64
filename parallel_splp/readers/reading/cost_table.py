"""What a table of costs says, in either layout, and what in it looks wrong."""

import re
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from parallel_splp.model.costs import LARGEST_COST
from parallel_splp.model.definition import Capacities
from parallel_splp.readers.ids import Ids
from parallel_splp.readers.numbers import parse_number
from parallel_splp.readers.reading.table import Table
from parallel_splp.readers.reading.vocabulary import NO_ROUTE
from parallel_splp.readers.remarks import Remarks
from parallel_splp.support.arrays import Array


@dataclass(frozen=True)
class CostTable:
    """A matrix: `values` is customers by sites. Long: one value for each of `pairs`."""

    sites: Ids
    customers: Ids
    values: Array  # NaN where nothing is stated.
    pairs: tuple[Array, Array] | None = None  # Customer and site.
    demand: Array | None = None
    fixed_costs: Array | None = None
    capacities: Capacities | None = None


class Hints(NamedTuple):
    """What is known from outside the cost table."""

    sites: Table | None
    customers: Table | None
    rows: str | None
    matrix_ids: str | None
    unreachable: str
    remarks: Remarks

    @property
    def missing(self) -> set[str]:
        return {*NO_ROUTE, self.unreachable.casefold()} - {""}


def finished(table: CostTable, hints: Hints) -> CostTable:
    """With infinity for every pair that has no route."""
    table = _with_self_pairs(table, hints.remarks)
    values = table.values
    values[~(values <= LARGEST_COST)] = np.inf
    marker = parse_number(hints.unreachable, ".")
    values[values == (parse_number(hints.unreachable, ",") if marker is None else marker)] = np.inf
    _warn_of_markers(values, table.sites.source, hints.remarks)
    for ids in (table.sites, table.customers) if table.pairs else ():
        _warn_of_spellings(ids, hints.remarks)
    return table


def _with_self_pairs(table: CostTable, remarks: Remarks) -> CostTable:
    """A table of places against themselves often leaves out the way from each to itself."""
    sites, customers = table.sites, table.customers
    if not len(sites.names) == len(customers.names) > 1 or set(sites.names) != set(customers.names):
        return table
    own, count = customers.positions_in(sites, "site"), len(sites.names)
    stated = ~np.isnan(table.values)
    customer, site = [k[stated] for k in table.pairs] if table.pairs else np.nonzero(stated)
    apart = own[customer] != site
    if count > 2 and 2 * np.count_nonzero(apart) == count * (count - 1):
        ends = np.sort([own[customer][apart], site[apart]], axis=0)
        if len(np.unique(ends[0] * count + ends[1])) == ends.shape[1]:
            remarks.warn(
                f"{sites.source}: each two places have a cost in one direction only; the other "
                "counts as no route"
            )
    if not apart.all():
        return table
    tell = remarks.warn if sites.names[0].isdigit() else remarks.notice
    tell(
        f"{sites.source}: no place has a cost to itself, so each serves itself at 0; 'inf' "
        "forbids that"
    )
    if not table.pairs:
        table.values[np.arange(count), own] = 0
        return table
    pairs = np.append(customer, np.arange(count)), np.append(site, own)
    return replace(table, pairs=pairs, values=np.append(table.values[stated], np.zeros(count)))


def _warn_of_markers(values: Array, source: str, remarks: Remarks) -> None:
    """Programs write -1, 99999 or the largest integer where there is no route."""
    finite = values[values < np.inf]
    if not len(finite):
        return
    low, high = finite.min(), finite.max()
    above, below = (
        finite.min(initial=np.inf, where=finite > low),
        finite.max(initial=0, where=finite < high),
    )
    nines = re.fullmatch(r"9{3,}(\.9+)?|10{5,}|32767|65535", f"{high:.15g}")
    for value, odd in (
        (low, low < 0 <= above < np.inf),
        (high, below > 0 and high > (5 if nines else 1000) * below),
    ):
        if odd:
            count = int(np.count_nonzero(finite == value))
            remarks.warn(
                f"{source}: {value:.15g} is read as a real cost in {count:,} "
                f"cell{'s' * (count > 1)}; "
                f"if it means no route, add --unreachable={value:.17g}"
            )


def _warn_of_spellings(ids: Ids, remarks: Remarks) -> None:
    """In a long table, a slip in an id makes a new place."""
    loose = re.sub(
        r"[ _'\t]|(?<![^\0])0+(?=\d)|\.0*(?![^\0])", "", "\0".join(ids.names).casefold()
    ).split("\0")
    first: dict[str, int] = {}
    for k, key in enumerate(loose if len(set(loose)) < len(loose) else ()):
        if first.setdefault(key, k) != k:
            remarks.warn(
                f"{ids.where(k)}: {ids.names[k]!r} and {ids.names[first[key]]!r} are read as two "
                f"places; if they are one, spell them alike ({len(loose) - len(set(loose)):,} "
                "such in all)"
            )
            return
