"""A result as tables with declared columns. Writers render these, whatever columns they have."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from parallel_splp.model.answer import (
    Answer,
    flows_of,
    objective,
    outputs_of,
    stored_flows,
    totals_of,
)
from parallel_splp.model.definition import labels_of
from parallel_splp.model.flows import Totals, exceeds
from parallel_splp.model.large_answer import pieces_of
from parallel_splp.model.outputs import FACTS, FLOWS, HIDDEN, SITES, Output, Quantity
from parallel_splp.support.arrays import Array


def has_own_flows(result: Answer) -> bool:
    """Whether it lists its flows, since they do not follow from the open sites alone."""
    return stored_flows(result) is not None


def _added(result: Answer, table: str) -> list[Output]:
    return [column for column in outputs_of(result) if column.table == table]


def flow_table(result: Answer) -> list[Output]:
    """What goes unserved has None for its site and NaN for its distance."""
    places = result.places
    flows = flows_of(result)
    column = partial(Output, FLOWS)
    return [
        column("customer", Quantity.TEXT, np.array(places.customer_ids, object)[flows.customer]),
        column("site", Quantity.TEXT, np.array([*places.site_ids, None], object)[flows.site]),
        column("demand", Quantity.AMOUNT, flows.demand),
        column("cost", Quantity.COST, flows.cost),
        column("distance", Quantity.DISTANCE, flows.distance),
        *_added(result, FLOWS),
    ]


def site_table(result: Answer) -> list[Output]:
    """With capacities, NaN stands for no limit, and for the worth of a site that is not full."""
    totals = Totals._make(k[result.open_sites + 1] for k in totals_of(result))
    column = partial(Output, SITES)
    limits = []
    if len(result.capacities):
        capacities = np.where(result.capacities < np.inf, result.capacities, np.nan)
        limits.append(column("capacity", Quantity.AMOUNT, capacities))
    if len(result.capacity_worth):
        limits.append(column("capacity_worth", Quantity.AMOUNT, result.capacity_worth))
    mean_distance = totals.travel / np.where(totals.demand, totals.demand, np.nan)
    return [
        column("site", Quantity.TEXT, np.array(result.open_site_ids, object)),
        column("existing", Quantity.FLAG, np.isin(result.open_sites, result.existing_sites)),
        column("customers", Quantity.AMOUNT, totals.flows),
        column("demand", Quantity.AMOUNT, totals.demand),
        *limits,
        column("fixed_cost", Quantity.COST, result.fixed_costs),
        column("service_cost", Quantity.COST, totals.cost),
        column("mean_distance", Quantity.DISTANCE, mean_distance),
        column("longest_distance", Quantity.DISTANCE, totals.longest),
        *_added(result, SITES),
    ]


def added_to_sites(result: Answer) -> list[Output]:
    return _added(result, SITES)


def added_facts(result: Answer) -> list[Output]:
    """Each has one value."""
    return _added(result, FACTS)


def added_tables(result: Answer) -> dict[str, list[Output]]:
    """The problem's own tables, by name."""
    names = (k.table for k in outputs_of(result) if k.table not in (SITES, FLOWS, FACTS, HIDDEN))
    return {name: _added(result, name) for name in names}


def for_people(result: Answer, table: list[Output]) -> list[Output]:
    """Without costs, if they play no part in the objective."""
    shows_costs = objective(result).counts_costs
    return [column for column in table if shows_costs or column.quantity != Quantity.COST]


def by_name(table: list[Output]) -> dict[str, Array]:
    return {column.name: column.values for column in table}


def flow_columns(result: Answer) -> dict[str, Array]:
    return by_name(flow_table(result))


def site_columns(result: Answer) -> dict[str, Array]:
    return by_name(site_table(result))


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
    loads = totals_of(result).demand[result.open_sites + 1]
    return ~exceeds(result.capacities, loads, float(result.places.demand.sum()))


def differences(result: Answer, sites: Array) -> tuple[list[str], list[str]]:
    """The names of the sites that a plan with the open `sites` opens, and that it closes."""
    opens = np.setdiff1d(sites, result.open_sites)
    closes = np.setdiff1d(result.open_sites, sites)
    return site_names(result, opens), site_names(result, closes)


def rows_of(columns: dict[str, Array]) -> Iterator[tuple[Any, ...]]:
    """As Python's own types, with None for NaN."""
    return zip(
        *(np.where(k != k, np.array(None), k).tolist() for k in columns.values()), strict=True
    )


def labelled(result: Answer, kind: str, ids: Iterable[str]) -> list[str]:
    labels = labels_of(result.places, kind)
    return [labels.get(name, name) for name in ids]


def site_names(result: Answer, sites: Iterable[int]) -> list[str]:
    return labelled(result, "site", (result.places.site_ids[k] for k in sites))


def customer_names(result: Answer, customers: Iterable[int]) -> list[str]:
    return labelled(result, "customer", (result.places.customer_ids[k] for k in customers))


def separator(names: Iterable[str]) -> str:
    return "; " if any("," in name for name in names) else ", "
