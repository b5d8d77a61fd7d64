"""Columns that were not read, although they could change the plan."""

from collections.abc import Collection, Iterable

import numpy as np

from parallel_splp.model.place_columns import SITE, all_columns, simplify
from parallel_splp.readers.numbers import is_number, parse_number
from parallel_splp.readers.reading.roles import flag
from parallel_splp.readers.reading.statuses import holds_marks
from parallel_splp.readers.reading.table import Table
from parallel_splp.readers.reading.vocabulary import (
    AMOUNT_WORDS,
    BY_THE_UNIT,
    COST_WORDS,
    LABEL_WORDS,
    NO_COST_WORDS,
    ROW_NUMBERS,
    end_of,
    fit_of,
    words,
)
from parallel_splp.readers.remarks import Remarks

MOST_OFFERED = 4  # Columns in one warning.
REFERENCE_DIGITS = 6  # The fewest in a reference number; five may well be a price.
_CALLED = {
    "demand": "the demand",
    "fixed_cost": "the fixed cost",
    "handling_cost": "a cost for each unit handled",
    "existing": "marking existing sites",
    "status": "the status, with -1 for a site that is ruled out",
    "max_distance": "a distance limit",
    "unserved_cost": "the cost of a unit that goes unserved",
}


def warn_of_unused(
    table: Table,
    of_sites: Iterable[int],
    of_customers: Iterable[int],
    filled: Collection[str],
    remarks: Remarks,
) -> None:
    """The columns say something of each site, or each customer. `filled` are the roles that have
    a value from somewhere. Each role gets at most one warning."""
    of_sites = set(of_sites)
    of_customers = set(of_customers)
    suspects = dict[str, list[str]]()
    for column in sorted((of_sites | of_customers) - table.used):
        header = table.header[column]
        if header and not table.roles.is_taken(header):
            role = _likely_role(table, column, column in of_sites, column in of_customers, filled)
            suspects.setdefault(role, []).append(header)
    for role in (k for k in _CALLED if k in suspects):
        headers = sorted(suspects[role], key=lambda k: not AMOUNT_WORDS & {*words(k)})[
            :MOST_OFFERED
        ]
        names = " or ".join(map(repr, headers))
        options = (flag(role, k) for k in headers)
        remarks.warn(
            f"{table.name}: {names} is not read as {_CALLED[role]}; if it is, add "
            f"{' or '.join(options)}. If not, {flag('unused', headers[0])} ends this warning"
        )


def _likely_role(
    table: Table, column: int, of_sites: bool, of_customers: bool, filled: Collection[str]
) -> str:
    """Empty if the column looks harmless."""
    header = table.header[column]
    said = set(words(header))
    if table.is_flag(column):
        return "existing" if of_sites and "existing" not in filled else ""
    if of_sites and "-1" in table.sample(column) and holds_marks(table, column):
        return "" if "existing" in filled else "status"
    if not _holds_amounts(table, column):
        return ""
    for own in (k for k in all_columns() if k.is_optional and k.only_when_named):
        if fit_of(header, own.headers) and (of_sites if own.kind == SITE else of_customers):
            return "" if own.role in filled else own.role
    if of_sites and BY_THE_UNIT.search(" ".join([header, *words(header)])):
        return "" if "handling_cost" in filled else "handling_cost"
    if of_sites and said & COST_WORDS:
        return "" if "same_fixed_cost" in filled else "fixed_cost"
    if of_customers:
        return "" if "demand" in filled else "demand"
    is_no_cost = said & (AMOUNT_WORDS | NO_COST_WORDS)
    return "" if "fixed_cost" in filled or is_no_cost else "fixed_cost"


def _holds_amounts(table: Table, column: int) -> bool:
    """Numbers that are no ids, codes, dates or coordinates, going by the header and the values."""
    header = table.header[column]
    sample = table.sample(column)
    said = set(words(header))
    if not (sample and all(map(is_number, sample))) or any(
        k[0] == "0" and k[1:2].isdigit() for k in sample
    ):
        return False
    values = np.array([parse_number(k, ".") or parse_number(k, ",") or 0 for k in sample])
    if said & (COST_WORDS | AMOUNT_WORDS) and not said & LABEL_WORDS:
        return True
    if said & LABEL_WORDS or simplify(header) in ROW_NUMBERS or end_of(header) is not None:
        return False
    with np.errstate(invalid="ignore"):
        counts_up = len(values) > 2 and (np.diff(values) == 1).all()
        years = ((values % 1 == 0) & (values >= 1900) & (values <= 2100)).all()
    # Reference numbers are long, all of one length, all different, and not round as prices are.
    are_long = len(set(map(len, sample))) == 1 and len(sample[0]) >= REFERENCE_DIGITS
    references = are_long and all(map(str.isdigit, sample)) and len(set(sample)) == len(sample)
    references = references and np.mean(values % 10 == 0) < 0.5
    is_label = counts_up or years or references
    return bool(len(set(values)) > 1 and (values >= 0).all() and not is_label)
