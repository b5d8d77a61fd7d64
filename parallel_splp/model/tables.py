"""A result as columns: one row a customer, or one row an open site."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from parallel_splp.support.arrays import Array

if TYPE_CHECKING:
    from parallel_splp.model.answer import Answer


def objective(result: Answer) -> str:
    return str(result.parameters.get("objective", "cost"))


def customer_columns(result: Answer) -> dict[str, Array]:
    """An unserved customer has None for its site and NaN for its distance."""
    places = result.places
    return {
        "customer": np.array(places.customer_ids, object),
        "site": np.array([*places.site_ids, None], object)[result.assignment],
        "demand": places.demand,
        "cost": result.service_costs,
        "distance": result.distances,
    }


def site_columns(result: Answer) -> dict[str, Array]:
    places, opened, at = result.places, result.open_sites, result.assignment + 1

    def total(weights: Array | None) -> Array:
        return np.take(np.bincount(at, weights, len(places.site_ids) + 1), opened + 1)

    demand, longest = total(places.demand), np.full(len(places.site_ids) + 1, np.nan)
    np.fmax.at(longest, at, result.distances)
    return {
        "site": np.array(result.open_site_ids, object),
        "existing": np.isin(opened, result.existing_sites),
        "customers": total(None),
        "demand": demand,
        "fixed_cost": result.fixed_costs,
        "service_cost": total(result.service_costs),
        "mean_distance": total(places.demand * result.distances) / np.where(demand, demand, np.nan),
        "longest_distance": longest[opened + 1],
    }


def differences(result: Answer, sites: Array) -> tuple[list[str], list[str]]:
    """The ids that a plan with the open `sites` opens, and those that it closes."""
    ids, best = result.places.site_ids, result.open_sites
    return [ids[k] for k in np.setdiff1d(sites, best)], [ids[k] for k in np.setdiff1d(best, sites)]


def rows_of(columns: dict[str, Array]) -> Iterator[tuple[Any, ...]]:
    """As Python's own types, with None for NaN."""
    return zip(
        *(np.where(k != k, np.array(None), k).tolist() for k in columns.values()), strict=True
    )
