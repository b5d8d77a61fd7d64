"""What makes one plan better than another. Each `--objective` is an object."""

import math
from dataclasses import dataclass, replace
from itertools import chain
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from parallel_splp.geometry.costs import without_huge
from parallel_splp.model.rules import COST_FUNCTION
from parallel_splp.support.arrays import Array

if TYPE_CHECKING:
    from parallel_splp.model.definition import Kind


@dataclass(frozen=True)
class Objective:
    """The least sum of fixed and service costs. The others say where they differ from that."""

    name: ClassVar[str] = "cost"
    figure: ClassVar[str] = "cost"  # The field of a result by which a sweep compares its cases.
    counts_costs: ClassVar[bool] = True  # Else the input's costs play no part.
    needs_distance_limit: ClassVar[bool] = False  # Any site within it is then as good as another.
    needs_count: ClassVar[bool] = False
    allows_unserved: ClassVar[bool] = False
    may_fade: ClassVar[bool] = False  # With distance, under `--full-within`.
    is_a_sum: ClassVar[bool] = True  # Alternatives, capacities and the checker all rely on that.

    def applied_to(self, posed: "Kind") -> "Kind":
        """With the costs under which the best plan is the cheapest."""
        return posed

    def total(self, fixed_costs: Array, paid: Array) -> float:
        """The cost of a plan, from those of its open sites and of its customers, rounded once."""
        return math.fsum(chain(fixed_costs.tolist(), paid.tolist()))

    def covered(self, demand: float, service_cost: float) -> float:
        """What counts of the `demand` that is served at this cost."""
        return demand

    def magnitude(self, fixed_costs: Array, paid: Array) -> float:
        """The size of the terms of `total`, from which its rounding error follows."""
        with np.errstate(over="ignore"):
            return float(np.abs(paid).sum()) + float(np.abs(fixed_costs).sum())


class MostCovered(Objective):
    """The most demand within the distance limit: a plan costs the demand that it leaves out."""

    name = "coverage"
    figure = "covered_demand"
    counts_costs = False
    needs_distance_limit = True
    needs_count = True
    allows_unserved = True
    may_fade = True

    def applied_to(self, posed: "Kind") -> "Kind":
        return replace(
            _with_free_service(posed),
            fixed_costs=np.zeros(posed.sites),
            unserved=posed.places.demand,
        )

    def covered(self, demand: float, service_cost: float) -> float:
        """Under `--full-within`, service costs the part of the demand that has faded."""
        return demand - service_cost


class FewestSites(Objective):
    """The fewest sites that have everyone within the distance limit: each site costs 1."""

    name = "fewest-sites"
    counts_costs = False
    needs_distance_limit = True

    def applied_to(self, posed: "Kind") -> "Kind":
        return replace(_with_free_service(posed), fixed_costs=np.ones(posed.sites))


class LongestDistance(Objective):
    """The shortest longest trip: customers pay their distance, and a plan costs the highest."""

    name = "longest-distance"
    figure = "longest_distance"
    counts_costs = False
    needs_count = True
    is_a_sum = False

    def applied_to(self, posed: "Kind") -> "Kind":
        distances = without_huge(posed.measured)
        free_sites = np.zeros(posed.sites)
        return replace(posed, costs=distances, distances=distances, fixed_costs=free_sites)

    def total(self, fixed_costs: Array, paid: Array) -> float:
        return float(paid.max())

    def magnitude(self, fixed_costs: Array, paid: Array) -> float:
        return float(np.abs(paid).max(initial=0))


class OwnCost(Objective):
    """A user's function says what a plan costs, and the input's costs play no part."""

    name = "cost function"
    counts_costs = False
    allows_unserved = True


def _with_free_service(posed: "Kind") -> "Kind":
    """Pairs that are forbidden stay so."""
    return replace(posed, costs=posed.costs.times(np.zeros(posed.customers)))


LEAST_COST = Objective()
COVERAGE = MostCovered()
FEWEST_SITES = FewestSites()
LONGEST_DISTANCE = LongestDistance()
OBJECTIVES = {k.name: k for k in (LEAST_COST, COVERAGE, FEWEST_SITES, LONGEST_DISTANCE)}
OWN_COST = OwnCost()


def objective_named(name: str, written: str | None) -> Objective:
    return OWN_COST if written == COST_FUNCTION else OBJECTIVES[name]
