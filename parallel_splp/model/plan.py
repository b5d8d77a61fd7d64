"""A set of open sites, and how it serves the customers."""

import math
from dataclasses import dataclass, field

import numpy as np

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


def plan_of(instance: Definition, is_open: Array, assignment: Array, paid: Array) -> Plan:
    """Without the sites that serve nobody, unless they pay or make up the number."""
    kept = instance.always_open | (is_open & (instance.fixed_costs < 0))
    kept[assignment[assignment >= 0]] = True
    if (missing := instance.fewest - np.count_nonzero(kept)) > 0:
        idle = np.flatnonzero(~kept & ~instance.closed)
        kept[idle[np.lexsort((~is_open[idle], instance.fixed_costs[idle]))[:missing]]] = True
    sites, distances = np.flatnonzero(kept), instance.travelled(assignment, paid)
    return Plan(
        instance.total(sites, paid), sites, instance.fixed_costs[sites], assignment, paid, distances
    )


def mean_and_longest(distances: Array, demand: Array) -> tuple[float, float]:
    """Over the customers who are served, the mean weighted by demand; NaN without any."""
    served = np.flatnonzero(~np.isnan(distances))
    far, weight = distances[served], demand[served]
    mean = float(far @ weight / weight.sum()) if weight.sum() else math.nan
    return mean, float(far.max()) if len(far) else math.nan
