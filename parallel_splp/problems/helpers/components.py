"""An instance that falls into components: sets of sites and customers with no pair between them.

Only the count of open sites ties them together, so they can be solved apart.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array

from parallel_splp.geometry.costs import LARGEST_COST, Pairs, Points
from parallel_splp.model.definition import Definition, Places
from parallel_splp.problems.capacitated.delivery import CapacitatedDefinition, Delivery
from parallel_splp.support.arrays import Array

MOST_PAIRS = 2_000_000  # That are looked at, in about a tenth of a second.
# Every solve has a cost of its own, so small components share one. If that stalls, it splits again.
MOST_BUNDLES = 8
LARGEST_SHARE = 0.8  # Of all pairs. With more in one component, little is gained by splitting.


class Bundle(NamedTuple):
    """One or more components as an instance of their own, without a count."""

    posed: Definition
    sites: Array  # Their numbers in the entire instance, like the next.
    customers: Array


def allowed_pairs(posed: Definition) -> float:
    """On a map, this is an estimate."""
    costs = posed.costs
    if isinstance(costs, Points) and costs.has_reach:
        return float(costs.likely_in_reach()[~posed.closed].sum())
    return posed.pairs


def bundles_of(posed: Definition, least_pairs: int = 0) -> list[Bundle]:
    """There are none if the instance nearly hangs together, or no component has `least_pairs`."""
    if allowed_pairs(posed) > MOST_PAIRS:
        return []
    customer, site, cost = _useful_pairs(posed)
    if np.bincount(customer, minlength=1).max() == np.count_nonzero(~posed.closed):  # One has all.
        return []
    from scipy.sparse.csgraph import connected_components  # Which is slow to import.

    places = posed.sites + posed.customers
    links = coo_array((np.ones(len(site), bool), (site, posed.sites + customer)), (places, places))
    count, component = connected_components(links, directed=False)
    pairs = np.bincount(component[site], minlength=count)
    if not least_pairs <= pairs.max() < LARGEST_SHARE * len(site):
        return []
    of_site, of_customer = np.split(_bundled(pairs)[component], [posed.sites])
    bundles = []
    for number in range(of_site.max() + 1):
        sites = np.flatnonzero((of_site == number) & ~posed.closed)
        customers = np.flatnonzero(of_customer == number)
        own = of_site[site] == number
        ends = np.searchsorted(customers, customer[own]), np.searchsorted(sites, site[own])
        costs = Pairs.collect(*ends, cost[own], (len(customers), len(sites)))
        bundles.append(Bundle(_only(posed, sites, customers, costs), sites, customers))
    return bundles


def _useful_pairs(posed: Definition) -> tuple[Array, Array, Array]:
    """A pair that is dearer than going unserved can only help to meet a minimum load."""
    start, site, cost = posed.costs.rows()
    customer = np.repeat(np.arange(posed.customers), np.diff(start))
    useful = (cost <= LARGEST_COST) & ~posed.closed[site]
    has_min_loads = isinstance(posed, CapacitatedDefinition) and posed.delivery.min_loads.any()
    if posed.unserved is not None and not has_min_loads:
        useful &= cost <= posed.unserved[customer]
    return customer[useful], site[useful].astype(np.int64), cost[useful].astype(float)


def _bundled(pairs: Array) -> Array:
    """Each component's bundle. The largest go first, each to the bundle with the fewest pairs."""
    held = np.zeros(min(int(np.count_nonzero(pairs)), MOST_BUNDLES))
    bundle = np.zeros(len(pairs), np.int64)
    for component in np.argsort(-pairs, kind="stable")[: np.count_nonzero(pairs)]:
        bundle[component] = held.argmin()
        held[bundle[component]] += pairs[component]
    return bundle


def _only(posed: Definition, sites: Array, customers: Array, costs: Pairs) -> Definition:
    site_ids, customer_ids = (tuple(map(str, k)) for k in (sites, customers))
    own = Definition(
        posed.name,
        Places(site_ids, customer_ids, posed.places.demand[customers]),
        posed.fixed_costs[sites],
        costs,
        posed.forced[sites],
        posed.closed[sites],
        allows_unserved=posed.allows_unserved,
        unserved=None if posed.unserved is None else posed.unserved[customers],
    )
    if not isinstance(posed, CapacitatedDefinition):
        return own
    limits = posed.delivery
    delivery = Delivery(limits.capacities[sites], limits.min_loads[sites], limits.single_source)
    return own.as_a(CapacitatedDefinition, delivery=delivery)
