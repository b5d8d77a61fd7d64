"""A set of open sites, and how it serves the customers."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from parallel_splp.model.counts import fill_up
from parallel_splp.model.definition import Definition
from parallel_splp.model.flows import distances_of
from parallel_splp.model.outputs import Output
from parallel_splp.support.arrays import Array


@dataclass(frozen=True, eq=False)
class Plan:
    cost: float
    open_sites: Array
    fixed_costs: Array = field(repr=False)
    assignment: Array = field(repr=False)  # -1 for a customer who goes unserved.
    service_costs: Array = field(repr=False)
    distances: Array = field(repr=False)
    proved: bool = False  # Of an alternative: no plan that is missing from the list costs less.
    # With capacities, for each open site: its own, and what one more unit saves if it is full.
    capacities: Array = field(default_factory=lambda: np.empty(0), repr=False)
    capacity_worth: Array = field(default_factory=lambda: np.empty(0), repr=False)
    flows: Array | None = field(default=None, repr=False)  # With capacities.
    _outputs: tuple[Output, ...] = field(default=(), repr=False)

    def as_fields(self) -> dict[str, Any]:
        """Those that an answer has too."""
        shared = {k: value for k, value in vars(self).items() if k not in ("proved", "flows")}
        return shared | {"_flows": self.flows}


def sites_in_use(instance: Definition, is_open: Array, assignment: Array) -> Array:
    """Without the sites that serve nobody, unless they pay or make up the number."""
    own = instance.always_open | (is_open & (instance.fixed_costs < 0))
    own[assignment[assignment >= 0]] = True
    kept: Array = instance.anywhere(own)
    others = np.lexsort((~is_open, instance.opening_costs))  # Of equals, one that was open.
    fill_up(kept, instance.fewest, np.argsort(others, kind="stable"))
    return kept


def plan_of(instance: Definition, is_open: Array, assignment: Array, paid: Array) -> Plan:
    kept = sites_in_use(instance, is_open, assignment)
    if (kept & ~is_open).any():  # A site that makes up the number may be someone's nearest.
        nearest, least = instance.assign(kept)
        if instance.anywhere((gains := least < paid).any()):
            return plan_of(
                instance, kept, np.where(gains, nearest, assignment), np.minimum(least, paid)
            )
    sites = np.flatnonzero(kept)
    distances = distances_of(instance, np.arange(instance.customers), assignment, paid)
    return Plan(
        instance.total(sites, paid), sites, instance.fixed_costs[sites], assignment, paid, distances
    )
