"""The lines of a matrix that are no places: demand, costs of sites, capacities and sums."""

import re
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from parallel_splp.readers.ids import Ids
from parallel_splp.readers.reading.cost_table import Hints
from parallel_splp.readers.reading.roles import flag
from parallel_splp.readers.reading.table import RANGES
from parallel_splp.readers.reading.vocabulary import (
    BY_THE_UNIT,
    CAPACITY,
    fit,
    simplify,
    words,
)
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError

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


def line_roles(ids: Ids, named: dict[str, str], hints: Hints) -> dict[int, str]:
    """The lines that hold demand, fixed costs or capacities."""
    roles = {k: named[name] for k, name in enumerate(ids.names) if name in named}
    for k, name in enumerate(ids.names):
        if (
            k not in roles
            and "cost" in name.casefold()
            and BY_THE_UNIT.search(" ".join(words(name)))
        ):
            hints.remarks.warn(
                f"{ids.where(k)}: {name!r} is read as a place; if it is a cost for each unit "
                f"handled, add {flag('handling_cost', name)}"
            )
    for role in ("demand", "fixed_cost"):
        fits = {
            k: fit(name, role)
            for k, name in enumerate(ids.names)
            if not re.search(r"\b\d{1,3}$|_\d{1,3}$", name)
        }
        if (
            len(found := [k for k, value in fits.items() if value]) <= 3
        ):  # More are names of places.
            best = [
                k for k in found if fits[k] == max(fits.values()) and role not in named.values()
            ]
            if len(best) > 1:
                raise InputError(
                    f"{ids.where(best[1])}: {ids.names[best[0]]!r} and {ids.names[best[1]]!r} "
                    f"could both be the {RANGES[role][0]}; use --column {role}=HEADER, or delete "
                    "one"
                )
            roles = dict.fromkeys(found, "unused") | roles | dict.fromkeys(best, role)
    limits = [
        k
        for k, name in enumerate(ids.names)
        if simplify(name) in CAPACITY or fit(name, "capacity") == 3
    ]
    roles = dict.fromkeys(limits, "unused" if "capacity" in named.values() else "capacity") | roles
    return roles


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


def line_of(
    values: Array, roles: dict[int, str], role: str, places: Ids, kept: list[int]
) -> Array | None:
    for k in (k for k in roles if roles[k] == role):
        line: Array = values[k, kept]
        what, low, high = RANGES[role]
        if len(bad := np.flatnonzero(~((line >= low) & (line <= high)))):
            raise InputError(
                f"{places.where(int(bad[0]))}: the {what} is missing, negative or huge"
            )
        return line
    return None
