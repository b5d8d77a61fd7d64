"""The outcome of a run, as data. `parallel_splp.Result` adds frames and drawings to it."""

import math
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np

from parallel_splp.model.claims import relative_gap
from parallel_splp.model.definition import Places
from parallel_splp.model.flows import Flows, Totals
from parallel_splp.model.objectives import LEAST_COST, Objective, objective_named
from parallel_splp.model.outputs import FLOWS, HIDDEN, WEIGHT, Output, values_in
from parallel_splp.model.pieces import Pieces
from parallel_splp.model.plan import Plan
from parallel_splp.support.arrays import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Answer:
    """Indices are 0-based. `docs/python.md` describes every field."""

    cost: float
    lower_bound: float
    status: str
    stop_reason: str
    generations: int
    generation_of_best: int
    seconds_to_best: float
    search_seconds: float
    islands: int
    seed: int
    instance_name: str
    checksum: str = field(repr=False)
    existing_cost: float | None = field(repr=False)
    open_sites: Array
    fixed_costs: Array = field(repr=False)
    assignment: Array = field(repr=False)
    service_costs: Array = field(repr=False)
    multipliers: Array = field(repr=False)
    places: Places = field(repr=False)
    history: dict[str, Array] = field(repr=False)
    parameters: dict[str, Any] = field(repr=False)
    versions: dict[str, str] = field(repr=False)
    output: Path | None = None
    root_bound: float = field(default=-math.inf, repr=False)
    nodes: int = 0
    verified: bool = field(default=False, repr=False)
    warnings: tuple[str, ...] = field(default=(), repr=False)
    distances: Array = field(default_factory=lambda: np.empty(0), repr=False)
    distance_unit: str = field(default="", repr=False)
    existing_sites: Array = field(default_factory=lambda: np.empty(0, np.int64), repr=False)
    alternatives: tuple[Plan, ...] = field(default=(), repr=False)
    strategy: str = field(default="", repr=False)
    capacities: Array = field(default_factory=lambda: np.empty(0), repr=False)
    capacity_worth: Array = field(default_factory=lambda: np.empty(0), repr=False)
    _flows: Array | None = field(default=None, repr=False)  # With capacities.
    _outputs: tuple[Output, ...] = field(default=(), repr=False)
    _digest: str = field(default="", repr=False)  # Empty in the files of early releases.
    # Of a map that is too large to hold. The arrays by customer then have only some of them.
    _pieces: Pieces | None = field(default=None, repr=False)
    _totals: Totals | None = field(default=None, repr=False)

    @property
    def unserved(self) -> Array:
        flows = flows_of(self)
        return np.unique(flows.customer[flows.site < 0])

    @property
    def flows(self) -> Array:
        return flows_of(self).as_records()

    @property
    def split_customers(self) -> Array:
        if self._flows is None:
            return np.empty(0, np.int64)
        return flows_of(self).split_customers()

    @property
    def covered_demand(self) -> float:
        totals = totals_of(self)
        return objective(self).covered(totals.served_demand, math.fsum(totals.cost[1:].tolist()))

    @property
    def mean_distance(self) -> float:
        return totals_of(self).mean_distance

    @property
    def longest_distance(self) -> float:
        return totals_of(self).longest_distance

    @property
    def gap(self) -> float:
        return relative_gap(self.cost, self.lower_bound)

    @property
    def fixed_cost(self) -> float:
        return float(np.sum(self.fixed_costs))

    @property
    def service_cost(self) -> float:
        return float(np.sum(self._totals.cost if self._totals else self.service_costs))

    @property
    def open_site_ids(self) -> list[str]:
        return [self.places.site_ids[site] for site in self.open_sites]


def objective(result: Answer) -> Objective:
    asked = result.parameters
    return objective_named(asked.get("objective", LEAST_COST.name), asked.get("written"))


def plan_in(result: Answer) -> Plan:
    shared = {
        k.name: getattr(result, k.name) for k in fields(Plan) if k.name not in ("proved", "flows")
    }
    return Plan(**shared, flows=stored_flows(result))


def flows_of(result: Answer) -> Flows:
    """Without capacities, each customer has one flow."""
    if (records := stored_flows(result)) is not None:
        return Flows.of(records)
    columns = result.assignment, result.places.demand, result.service_costs, result.distances
    return Flows(np.arange(len(result.assignment)), *columns)


def site_count(result: Answer) -> int:
    """Plants that can serve customers stand among the places' sites, but do not count."""
    plants = values_in(outputs_of(result), HIDDEN, "plants_among_sites")
    return len(result.places.site_ids) - (0 if plants is None else int(plants[0]))


def weighted_flows(result: Answer) -> Flows:
    """Each counts as much as its scenario does."""
    flows = flows_of(result)
    if (weight := values_in(outputs_of(result), FLOWS, WEIGHT)) is None:
        return flows
    return flows._replace(demand=flows.demand * weight, cost=flows.cost * weight)


def totals_of(result: Answer) -> Totals:
    if totals := result._totals:  # noqa: SLF001
        return totals
    sites = len(result.places.site_ids)
    return Totals.of(weighted_flows(result), sites, has_repeats=bool(outputs_of(result)))


def pieces_behind(result: Answer) -> Pieces | None:
    """Where its customers are, unless it holds them all."""
    return result._pieces  # noqa: SLF001


def stored_flows(result: Answer) -> Array | None:
    """Only a result with capacities has any."""
    return result._flows  # noqa: SLF001


def outputs_of(result: Answer | Plan) -> tuple[Output, ...]:
    """The columns that its problem adds to its tables."""
    return result._outputs  # noqa: SLF001


def digest_of(result: Answer) -> str:
    """`Definition.digest` of the input, which is not part of the public interface."""
    return result._digest  # noqa: SLF001
