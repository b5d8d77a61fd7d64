"""A result as columns: one row a flow, or one row an open site."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from parallel_splp.model.answer import Answer, flows_of, stored_flows, totals_of
from parallel_splp.model.flows import exceeds
from parallel_splp.model.large_answer import pieces_of
from parallel_splp.model.names import site_names
from parallel_splp.model.objectives import LEAST_COST, OBJECTIVES, Objective
from parallel_splp.model.totals import Totals
from parallel_splp.support.arrays import Array


def objective(result: Answer) -> Objective:
    return OBJECTIVES[result.parameters.get("objective", LEAST_COST.name)]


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
    totals = Totals._make(k[result.open_sites + 1] for k in totals_of(result))
    limits = {}
    if has_capacities(result):
        limits["capacity"] = np.where(result.capacities < np.inf, result.capacities, np.nan)
    if len(result.capacity_worth):
        limits["capacity_worth"] = result.capacity_worth
    return {
        "site": np.array(result.open_site_ids, object),
        "existing": np.isin(result.open_sites, result.existing_sites),
        "customers": totals.flows,
        "demand": totals.demand,
        **limits,
        "fixed_cost": result.fixed_costs,
        "service_cost": totals.cost,
        "mean_distance": totals.travel / np.where(totals.demand, totals.demand, np.nan),
        "longest_distance": totals.longest,
    }


class Unserved(NamedTuple):
    customers: int  # Who go unserved, wholly or in part.
    demand: float
    cost: float


def unserved_totals(result: Answer) -> Unserved:
    totals = totals_of(result)
    return Unserved(int(totals.flows[0]), float(totals.demand[0]), float(totals.cost[0]))


def unserved_ids(result: Answer) -> Iterator[str]:
    for piece in pieces_of(result) if unserved_totals(result).customers else ():
        yield from (piece.places.customer_ids[k] for k in piece.unserved.tolist())


def farthest_customers(result: Answer) -> Array:
    """Those whose distance is the plan's cost, where the objective makes it one."""
    is_radius = not objective(result).is_a_sum
    return np.flatnonzero(is_radius & np.isclose(result.distances, result.cost, rtol=1e-9, atol=0))


def full_sites(result: Answer) -> Array:
    """Marks those of the open sites that are at their capacity."""
    loads = flows_of(result).loads(len(result.places.site_ids))[result.open_sites]
    return ~exceeds(result.capacities, loads, float(result.places.demand.sum()))


def differences(result: Answer, sites: Array) -> tuple[list[str], list[str]]:
    """The names of the sites that a plan with the open `sites` opens, and that it closes."""
    opens, closes = np.setdiff1d(sites, result.open_sites), np.setdiff1d(result.open_sites, sites)
    return site_names(result, opens), site_names(result, closes)


def rows_of(columns: dict[str, Array]) -> Iterator[tuple[Any, ...]]:
    """As Python's own types, with None for NaN."""
    return zip(
        *(np.where(k != k, np.array(None), k).tolist() for k in columns.values()), strict=True
    )
