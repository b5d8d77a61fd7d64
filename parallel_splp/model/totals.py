"""What the flows of a plan add up to. The totals of a large plan are summed piece by piece."""

import math
from typing import NamedTuple

import numpy as np

from parallel_splp.model.flows import Flows
from parallel_splp.support.arrays import Array


class Totals(NamedTuple):
    """The arrays have a place for what goes unserved, and then one for each site."""

    flows: Array
    demand: Array
    cost: Array
    travel: Array  # Demand times distance.
    longest: Array  # NaN where nobody goes.

    @classmethod
    def of(cls, flows: Flows, sites: int) -> "Totals":
        at = flows.site + 1
        longest = np.full(sites + 1, np.nan)
        np.fmax.at(longest, at, flows.distance)
        terms = None, flows.demand, flows.cost, flows.demand * flows.distance
        count, demand, cost, travel = (np.bincount(at, k, sites + 1) for k in terms)
        return cls(count, demand, cost, travel, longest)

    def plus(self, other: "Totals") -> "Totals":
        sums = (mine + theirs for mine, theirs in zip(self[:-1], other[:-1], strict=True))
        return Totals._make([*sums, np.fmax(self.longest, other.longest)])

    @property
    def covered_demand(self) -> float:
        return math.fsum(self.demand[1:].tolist())

    @property
    def all_demand(self) -> float:
        return math.fsum(self.demand.tolist())

    @property
    def mean_distance(self) -> float:
        covered = self.covered_demand
        return float(self.travel[1:].sum()) / covered if covered else math.nan

    @property
    def longest_distance(self) -> float:
        return float(np.fmax.reduce(self.longest))
