"""A set of open sites, and how it serves the customers."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from parallel_splp.model.columns import CAPACITY
from parallel_splp.model.counts import fill_up
from parallel_splp.model.definition import Definition
from parallel_splp.model.flows import Flows, costed_flows, flow_faults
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
    sites, distances = np.flatnonzero(kept), instance.travelled(assignment, paid)
    return Plan(
        instance.total(sites, paid), sites, instance.fixed_costs[sites], assignment, paid, distances
    )


def plan_with_flows(instance: Definition, is_open: Array, flows: Flows) -> Plan:
    """Its cost is infinite if the flows break a rule of the instance."""
    assert instance.delivery
    idle = is_open & ~instance.forced & (instance.fixed_costs >= 0)
    idle[flows.site[flows.site >= 0]] = False
    dearest = np.flatnonzero(idle)[np.argsort(-instance.fixed_costs[idle], kind="stable")]
    spare = max(np.count_nonzero(is_open) - instance.fewest, 0)
    sites = np.setdiff1d(np.flatnonzero(is_open), dearest[:spare])
    main = flows.main_sites(instance.customers)
    distances, to_main = np.full(instance.customers, np.nan), flows.site == main[flows.customer]
    distances[flows.customer[to_main]] = flows.distance[to_main]
    return Plan(
        math.inf if flow_faults(instance, sites, flows) else instance.total(sites, flows.cost),
        sites,
        instance.fixed_costs[sites],
        main,
        np.bincount(flows.customer, flows.cost, instance.customers),
        distances,
        capacities=instance.delivery.capacities[sites],
        flows=flows.as_records(),
    )


def plan_again(instance: Definition, open_sites: Array, records: Array | None) -> Plan:
    """A saved plan, costed afresh. With capacities, it has the `records` of its flows."""
    is_open = np.isin(np.arange(instance.sites), open_sites)
    if records is None:
        return plan_of(instance, is_open, *instance.assign(is_open))
    flows = costed_flows(instance, records["customer"], records["site"], records["demand"])
    return plan_with_flows(instance, is_open, flows)


def overload_warning(instance: Definition, plan: Plan) -> str:
    """Names the worst overload, if the input gives capacities that the plan breaks."""
    given = instance.site_columns.get(CAPACITY)
    if given is None or not given.warns or instance.delivery or plan.cost == math.inf:
        return ""
    limits = given.values
    loads = np.bincount(plan.assignment + 1, instance.places.demand, instance.sites + 1)[1:]
    loads = instance.add_up(loads)
    over = np.flatnonzero(loads > limits * (1 + 1e-9))
    if not len(over):
        return ""
    with np.errstate(divide="ignore"):
        worst = over[(loads[over] / limits[over]).argmax()]
    share = f" ({loads[worst] / limits[worst]:.0%})" if limits[worst] else ""
    others = f"{len(over):,} sites are overloaded, and the worst is " if len(over) > 1 else ""
    return (
        f"capacities are ignored: {others}site {instance.places.site_ids[worst]!r}"
        f"{', which' if others else ''} serves {loads[worst]:.12g} with a capacity of "
        f"{limits[worst]:.12g}{share}; --capacitated keeps to them"
    )
