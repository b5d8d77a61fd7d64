"""The lines of a matrix that are no places: demand, costs of sites, capacities and sums."""

import re
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from parallel_splp.model.place_columns import PlaceColumn, all_columns, simplify
from parallel_splp.readers.ids import Ids
from parallel_splp.readers.reading.cost_table import Hints
from parallel_splp.readers.reading.place_lists import PlaceList
from parallel_splp.readers.reading.roles import Roles, flag
from parallel_splp.readers.reading.stated import Stated, in_range, warn_of_guess
from parallel_splp.readers.reading.vocabulary import BY_THE_UNIT, CAPACITY, Fit, fit, unit_in, words
from parallel_splp.support.arrays import Array

MOST_LINES_OF_A_ROLE = 3  # More than these with a word such as "demand" are names of places.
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


def line_roles(ids: Ids, user: Roles, source: str, hints: Hints) -> dict[int, str]:
    """The lines that hold a declared column, such as the demand, or that are "unused"."""
    roles = {
        k: column.role
        for column in all_columns()
        if (k := user.named(column.role, ids.names, source)) is not None
    }
    for k, name in enumerate(ids.names):
        by_the_unit = "cost" in name.casefold() and BY_THE_UNIT.search(" ".join(words(name)))
        if by_the_unit and k not in roles:
            hints.remarks.warn(
                f"{ids.where(k)}: {name!r} is read as a place; if it is a cost for each unit "
                f"handled, add {flag('handling_cost', name)}"
            )
    for column in all_columns():
        fits = {k: own for k, name in enumerate(ids.names) if (own := _fit(name, column))}
        if len(fits) > MOST_LINES_OF_A_ROLE:
            continue
        best = [k for k in fits if fits[k] == max(fits.values()) and k not in roles]
        best = [] if column.role in roles.values() else best
        for k in best:
            warn_of_guess(ids.source, ids.names[k], column, hints.remarks)
        roles = dict.fromkeys(fits, "unused") | roles | dict.fromkeys(best, column.role)
    return roles


def _fit(name: str, column: PlaceColumn) -> Fit:
    """Stricter than for a header, since the line may be a place, such as 'Demand 3' or 'Limit'."""
    if column.only_when_named or re.search(r"\b\d{1,3}$|_\d{1,3}$", name):
        return Fit.NONE
    found = fit(name, column.role)
    is_weak = column.is_optional and found == Fit.LIKELY and simplify(name) not in CAPACITY
    return Fit.NONE if is_weak else found


def find_summaries(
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


def place_lines(ids: Ids, roles: dict[int, str]) -> list[int]:
    return [k for k in range(len(ids.names)) if k not in roles]


def places_among(ids: Ids, roles: dict[int, str], hints: Hints) -> Ids:
    remarks = {
        "summary": "sums up the others, and is not used",
        "unused": "is not used",
    }
    for k, role in roles.items():
        hints.remarks.notice(
            f"{ids.where(k)}: {ids.names[k]!r} "
            f"{remarks.get(role, 'is read as such, not as a place')}"
        )
    kept = place_lines(ids, roles)
    return Ids.checked([ids.names[k] for k in kept], lambda k: ids.where(kept[k]), ids.source)


def columns_in_lines(
    values: Array, lines: Ids, roles: dict[int, str], places: Ids, kept: list[int], kind: str
) -> PlaceList:
    """What the rows of `values` that have `roles` say of the `places` in the `kept` columns."""
    columns = {}
    for column in all_columns(kind):
        found = [k for k, role in roles.items() if role == column.role]
        if not found:
            continue
        name = lines.names[found[0]]
        stated = Stated(values[found[0], kept], places.where, name, unit_in(name))
        for k in found[1:2]:
            stated = stated.with_fault(
                column,
                f"{lines.where(k)}: {name!r} and {lines.names[k]!r} could both be the "
                f"{column.noun}; use --column {column.role}=HEADER, or delete one",
            )
        columns[column] = in_range(stated, column)
    return PlaceList(places, columns)
