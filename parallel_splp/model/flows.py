"""Deliveries from sites to customers, costed and tested on the input itself."""

import math
from typing import Any, NamedTuple

import numpy as np

from parallel_splp.geometry.costs import LARGEST_COST
from parallel_splp.model.definition import Definition
from parallel_splp.support.arrays import Array

# Amounts count as equal if they differ by this share of themselves, plus this share of all demand.
# That is far above the rounding of decimals and of their sums.
OWN_TOLERANCE, TOTAL_TOLERANCE = 1e-9, 1e-13


class Flows(NamedTuple):
    """Columns with a row for each flow, in the order of the customers."""

    customer: Array
    site: Array  # -1 for an amount that goes unserved.
    demand: Array  # The amount.
    cost: Array
    distance: Array  # NaN if unserved.

    @classmethod
    def of(cls, records: Array) -> "Flows":
        return cls(*(records[name] for name in cls._fields))

    def as_records(self) -> Array:
        """As users get them."""
        columns: Any = list(self)
        records: Array = np.rec.fromarrays(columns, names=self._fields)
        return records

    def loads(self, sites: int) -> Array:
        return loads_of(self.site, self.demand, sites)

    def main_sites(self, customers: int) -> Array:
        """The site that delivers most to each customer, or -1 if none delivers."""
        order = np.lexsort((-self.demand, self.site < 0, self.customer))
        return self.site[order[np.searchsorted(self.customer, np.arange(customers))]]

    def split_customers(self) -> Array:
        """Those whom several sites serve."""
        served = np.unique([self.customer[self.site >= 0], self.site[self.site >= 0]], axis=1)[0]
        return np.unique(served[1:][served[1:] == served[:-1]])


def loads_of(site: Array, amount: Array, sites: int) -> Array:
    """What each site delivers. An amount whose `site` is -1 counts for none."""
    return np.bincount(site + 1, amount, sites + 1)[1:]


def distances_of(posed: Definition, customer: Array, site: Array, cost_of_all: Array) -> Array:
    """NaN where the `site` is -1. If only costs were given, it is the cost for a unit of demand."""
    if posed.has_distances:
        distance = posed.measured.at(customer, np.maximum(site, 0))
    else:
        demand = posed.places.demand[customer]
        distance = cost_of_all / np.where(demand > 0, demand, 1.0)
    return np.where(site < 0, np.nan, distance)


def costed_flows(posed: Definition, customer: Array, site: Array, amount: Array) -> Flows:
    """A part of a customer's demand costs that share of what all of it would."""
    cost = posed.costs.at(customer, np.maximum(site, 0))
    distance = distances_of(posed, customer, site, cost)
    cost[cost > LARGEST_COST] = np.inf
    cost[site < 0] = np.inf if posed.unserved is None else posed.unserved[customer[site < 0]]
    demand = posed.places.demand[customer]
    part = (amount != demand) & (cost < np.inf)
    cost[part] = cost[part] / np.where(demand > 0, demand, 1.0)[part] * amount[part]
    return Flows(customer, site, amount, cost, distance)


def flows_again(posed: Definition, assignment: Array, records: Array | None) -> Flows:
    """Of a saved plan, costed afresh: only who gets how much from where is taken over."""
    if records is None:
        return undivided_flows(posed, assignment)
    return costed_flows(posed, records["customer"], records["site"], records["demand"])


def exceeds(first: Array, second: Array, total_demand: float) -> Array:
    """Where the `first` amounts are more than the `second`, or are no numbers."""
    return ~(first <= second * (1 + OWN_TOLERANCE) + TOTAL_TOLERANCE * total_demand)


def undivided_flows(posed: Definition, assignment: Array) -> Flows:
    """Each customer gets all its demand from its site in the `assignment`."""
    return costed_flows(posed, np.arange(len(assignment)), assignment, posed.places.demand)


def flow_faults(posed: Definition, open_sites: Array, flows: Flows) -> list[str]:
    """Where the flows miss the demand or come from a closed site: the first case of each kind."""
    places = posed.places
    faults = []
    demand = places.demand
    total = math.fsum(places.demand.tolist())
    given = np.bincount(flows.customer, flows.demand, posed.customers)
    rows = np.bincount(flows.customer, minlength=posed.customers)
    wrong = exceeds(given, demand, total) | exceeds(demand, given, total) | (rows == 0)
    wrong[flows.customer[flows.demand < 0]] = True
    for k in np.flatnonzero(wrong)[:1]:
        who = f"customer {places.customer_ids[k]!r}"
        faults.append(f"the flows of {who} do not make up its demand of {demand[k]:.12g}")
    for k in np.flatnonzero(~np.isin(flows.site, np.append(open_sites, -1)))[:1]:
        faults.append(f"site {places.site_ids[flows.site[k]]!r} delivers, but is not open")
    return faults


def site_faults(posed: Definition, open_sites: Array) -> list[str]:
    """Where a choice of sites breaks the rules of the instance."""
    faults = []
    if len(np.unique(open_sites)) < len(open_sites):
        faults.append("it names an open site twice")
    if not posed.fewest <= len(open_sites) <= (posed.most or posed.sites):
        faults.append(f"it opens {len(open_sites):,} sites, which the count does not allow")
    if posed.closed[open_sites].any() or posed.forced[open_sites].sum() < posed.forced.sum():
        faults.append("it opens a site that is ruled out, or closes one that must stay open")
    return faults


class Totals(NamedTuple):
    """The arrays have a place for what goes unserved, and then one for each site."""

    flows: Array
    demand: Array
    cost: Array
    travel: Array  # Demand times distance.
    longest: Array  # NaN where nobody goes.

    @classmethod
    def of(cls, flows: Flows, sites: int, has_repeats: bool = False) -> "Totals":
        """If it `has_repeats`, as for several products, a customer counts once at each site."""
        at = flows.site + 1
        longest = np.full(sites + 1, np.nan)
        np.fmax.at(longest, at, flows.distance)
        terms = None, flows.demand, flows.cost, flows.demand * flows.distance
        count, demand, cost, travel = (np.bincount(at, k, sites + 1) for k in terms)
        if has_repeats:
            count = np.bincount(
                np.unique(flows.customer * (sites + 1) + at) % (sites + 1), None, sites + 1
            )
        return cls(count, demand, cost, travel, longest)

    def plus(self, other: "Totals") -> "Totals":
        sums = (mine + theirs for mine, theirs in zip(self[:-1], other[:-1], strict=True))
        return Totals._make([*sums, np.fmax(self.longest, other.longest)])

    @property
    def served_demand(self) -> float:
        return math.fsum(self.demand[1:].tolist())

    @property
    def all_demand(self) -> float:
        return math.fsum(self.demand.tolist())

    @property
    def mean_distance(self) -> float:
        served = self.served_demand
        return float(self.travel[1:].sum()) / served if served else math.nan

    @property
    def longest_distance(self) -> float:
        return float(np.fmax.reduce(self.longest))
