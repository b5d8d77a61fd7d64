"""Which values of a cost table mean that there is no route, and what in the table looks wrong."""

import re
from dataclasses import replace

import numpy as np

from parallel_splp.geometry.costs import LARGEST_COST
from parallel_splp.geometry.units import MINUTE
from parallel_splp.model.place_columns import DEMAND, FIXED_COST
from parallel_splp.readers.ids import Ids
from parallel_splp.readers.numbers import parse_number
from parallel_splp.readers.reading.cost_table import CostTable, Hints
from parallel_splp.readers.reading.table import Table
from parallel_splp.readers.reading.vocabulary import fit
from parallel_splp.readers.remarks import Remarks
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError
from parallel_splp.support.notify import counted

FEWEST_ZEROS = 3  # Of one place, from which they are no accident.


def with_routes(
    costs: CostTable, table: Table, columns: list[int], says_yes_or_no: bool, hints: Hints
) -> CostTable:
    """With infinity for each value of these `columns` that stands for no route, and a unit."""
    values = costs.values
    source = costs.sites.source
    values[values > LARGEST_COST] = np.inf
    marker = parse_number(hints.unreachable, ".")
    values[values == (parse_number(hints.unreachable, ",") if marker is None else marker)] = np.inf
    if says_yes_or_no:
        _, _, stated, where = costs.stated()
        for k in np.flatnonzero(~np.isin(stated, (0, 1, np.inf)))[:1]:
            raise InputError(f"{where(k)}: {stated[k]:g} is neither yes nor no")
        hints.remarks.notice(f"{source}: says who reaches whom; yes costs 0, and no is no route")
        return replace(
            costs, values=np.where(values == 1, 0, np.where(values == 0, np.inf, values)), unit=None
        )
    finite = values[values < np.inf]
    if hints.yes_no is None and _may_say_yes_or_no(costs, table, finite):
        hints.remarks.warn(
            f"{source}: holds only 0 and 1, which are read as costs; if 1 means that a site "
            "reaches a customer, add --yes-no. If not, --no-yes-no ends this warning"
        )
    else:
        _warn_of_markers(finite, source, hints.remarks)
        _warn_of_zeros(costs, hints.remarks)
    for ids in (costs.sites, costs.customers) if costs.pairs else ():
        _warn_of_spellings(ids, hints.remarks)
    if any(table.columns[k].holds_durations() for k in columns):
        unit = hints.unit if hints.unit and hints.unit.is_time else MINUTE
        hints.remarks.notice(f"{source}: its durations are read in {unit.name}")
        return replace(costs, values=values * (MINUTE.size / unit.size), unit=unit)
    return replace(costs, unit=hints.unit or costs.unit, stated_unit=costs.unit)


def _may_say_yes_or_no(costs: CostTable, table: Table, finite: Array) -> bool:
    """Whether it holds only 0 and 1, and nothing in it speaks of costs or distances."""
    named = costs.unit or any(fit(table.header[k], "cost") for k in table.used)
    if named or FIXED_COST in costs.of_sites.columns:
        return False
    return bool(0 < np.count_nonzero(finite) == np.count_nonzero(finite == 1) < len(finite))


def _warn_of_zeros(costs: CostTable, remarks: Remarks) -> None:
    """A routing program may give 0 for every pair of a place that is off its network."""
    if np.count_nonzero(costs.values == 0) < FEWEST_ZEROS:
        return
    customer, site, values, _ = costs.stated()
    for ids, place in ((costs.sites, site), (costs.customers, customer)):
        zeros, routes = (
            np.bincount(place, k, len(ids.names)) for k in (values == 0, values < np.inf)
        )
        odd = np.flatnonzero((zeros == routes) & (zeros >= FEWEST_ZEROS))
        if ids is costs.customers and (demand := costs.of_customers.columns.get(DEMAND)):
            odd = odd[demand.values[odd] != 0]
        if 0 < len(odd) <= len(ids.names) / 2:
            remarks.warn(
                f"{ids.where(odd[0])}: every cost of {ids.names[odd[0]]!r} is 0; if that means no "
                "route, add --unreachable 0"
            )


def _warn_of_markers(finite: Array, source: str, remarks: Remarks) -> None:
    """Programs write -1, 99999 or the largest integer where there is no route."""
    if not len(finite):
        return
    low, high = finite.min(), finite.max()
    above = finite.min(initial=np.inf, where=finite > low)
    below = finite.max(initial=0, where=finite < high)
    nines = re.fullmatch(r"9{3,}(\.9+)?|10{5,}|32767|65535", f"{high:.15g}")
    for value, odd in (
        (low, low < 0 <= above < np.inf),
        (high, below > 0 and high > (5 if nines else 1000) * below),
    ):
        if odd:
            cells = counted(int(np.count_nonzero(finite == value)), "cell")
            remarks.warn(
                f"{source}: {value:.15g} is read as a real cost in {cells}; "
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
