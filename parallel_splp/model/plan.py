"""A set of open sites, and how it serves the customers."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from parallel_splp.model.counts import fill_up
from parallel_splp.model.definition import Definition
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

    def as_fields(self) -> dict[str, Any]:
        """Those that an answer has too."""
        return {name: value for name, value in vars(self).items() if name != "proved"}


def sites_in_use(instance: Definition, is_open: Array, assignment: Array) -> Array:
    """Without the sites that serve nobody, unless they pay or make up the number."""
    kept = instance.always_open | (is_open & (instance.fixed_costs < 0))
    kept[assignment[assignment >= 0]] = True
    others = np.lexsort((~is_open, instance.opening_costs))  # Of equals, one that was open.
    fill_up(kept, instance.fewest, np.argsort(others, kind="stable"))
    return kept


def plan_of(instance: Definition, is_open: Array, assignment: Array, paid: Array) -> Plan:
    kept = sites_in_use(instance, is_open, assignment)
    if (kept & ~is_open).any():  # A site that makes up the number may be someone's nearest.
        nearest, least = instance.assign(kept)
        if (gains := least < paid).any():
            return plan_of(
                instance, kept, np.where(gains, nearest, assignment), np.minimum(least, paid)
            )
    sites, distances = np.flatnonzero(kept), instance.travelled(assignment, paid)
    return Plan(
        instance.total(sites, paid), sites, instance.fixed_costs[sites], assignment, paid, distances
    )


def overload_warning(instance: Definition, plan: Plan) -> str:
    """Names the worst overload, if the input gives capacities that the plan breaks."""
    if instance.capacities is None or plan.cost == math.inf:
        return ""
    limits = instance.capacities.values
    loads = np.bincount(plan.assignment + 1, instance.places.demand, instance.sites + 1)[1:]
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
        f"{limits[worst]:.12g}{share}"
    )


def mean_and_longest(distances: Array, demand: Array) -> tuple[float, float]:
    """Over the customers who are served, the mean weighted by demand; NaN without any."""
    served = np.flatnonzero(~np.isnan(distances))
    far, weight = distances[served], demand[served]
    mean = float((far * weight).sum() / weight.sum()) if weight.sum() else math.nan
    return mean, float(far.max()) if len(far) else math.nan
