"""A result as columns: one row a flow, or one row an open site."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from parallel_splp.model.answer import Answer, flows_of, stored_flows
from parallel_splp.model.flows import exceeds
from parallel_splp.support.arrays import Array


def objective(result: Answer) -> str:
    return str(result.parameters.get("objective", "cost"))


def has_capacities(result: Answer) -> bool:
    return stored_flows(result) is not None


def flow_columns(result: Answer) -> dict[str, Array]:
    """What goes unserved has None for its site and NaN for its distance."""
    places, flows = result.places, flows_of(result)
    return flows._asdict() | {
        "customer": np.array(places.customer_ids, object)[flows.customer],
        "site": np.array([*places.site_ids, None], object)[flows.site],
    }


def site_columns(result: Answer) -> dict[str, Array]:
    """With capacities, NaN stands for no limit, and for the worth of a site that is not full."""
    places, opened, flows = result.places, result.open_sites, flows_of(result)
    at = flows.site + 1

    def total(weights: Array | None) -> Array:
        return np.take(np.bincount(at, weights, len(places.site_ids) + 1), opened + 1)

    demand, longest = total(flows.demand), np.full(len(places.site_ids) + 1, np.nan)
    np.fmax.at(longest, at, flows.distance)
    limits = {}
    if has_capacities(result):
        limits["capacity"] = np.where(result.capacities < np.inf, result.capacities, np.nan)
    if len(result.capacity_worth):
        limits["capacity_worth"] = result.capacity_worth
    return {
        "site": np.array(result.open_site_ids, object),
        "existing": np.isin(opened, result.existing_sites),
        "customers": total(None),
        "demand": demand,
        **limits,
        "fixed_cost": result.fixed_costs,
        "service_cost": total(flows.cost),
        "mean_distance": total(flows.demand * flows.distance) / np.where(demand, demand, np.nan),
        "longest_distance": longest[opened + 1],
    }


def unserved_totals(result: Answer) -> tuple[float, float]:
    """The demand that goes unserved, and what that costs."""
    flows = flows_of(result)
    return float(flows.demand[flows.site < 0].sum()), float(flows.cost[flows.site < 0].sum())


def full_sites(result: Answer) -> Array:
    """Marks those of the open sites that are at their capacity."""
    loads = flows_of(result).loads(len(result.places.site_ids))[result.open_sites]
    return ~exceeds(result.capacities, loads, float(result.places.demand.sum()))


def differences(result: Answer, sites: Array) -> tuple[list[str], list[str]]:
    """The ids that a plan with the open `sites` opens, and those that it closes."""
    ids, best = result.places.site_ids, result.open_sites
    return [ids[k] for k in np.setdiff1d(sites, best)], [ids[k] for k in np.setdiff1d(best, sites)]


def rows_of(columns: dict[str, Array]) -> Iterator[tuple[Any, ...]]:
    """As Python's own types, with None for NaN."""
    return zip(
        *(np.where(k != k, np.array(None), k).tolist() for k in columns.values()), strict=True
    )
