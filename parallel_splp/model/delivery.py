"""The limits on loads that a question applies, and the shortages that show at a glance."""

import math

import numpy as np

from parallel_splp.model.columns import CAPACITY, MIN_LOAD, SiteColumn
from parallel_splp.model.definition import Definition, Delivery
from parallel_splp.model.flows import exceeds
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import Impossible, InputError


def delivery_for(
    given: Definition, capacity: float | None, min_load: float | None, single_source: bool
) -> Delivery:
    """`capacity` and `min_load` hold for every site, in place of the input's own."""
    own = given.site_columns.get(CAPACITY)
    if (
        own and own.doubt
    ):  # It is about the whole file, so it stands even if the column goes unused.
        raise InputError(own.doubt)
    if capacity is None and own is None and min_load is None:
        raise InputError(
            f"{given.name}: has no capacities; give --capacity, or a capacity column in --sites "
            "(--column capacity=HEADER)"
        )

    def of_each_site(column: SiteColumn, for_all: float | None) -> Array:
        return (
            given.site_values(column) if for_all is None else np.full(given.sites, float(for_all))
        )

    min_loads = of_each_site(MIN_LOAD, min_load)
    return Delivery(of_each_site(CAPACITY, capacity), min_loads, single_source)


def check_amounts(posed: Definition) -> None:
    """Raise an error if the totals alone rule out every plan."""
    assert posed.delivery
    capacities, min_loads = posed.delivery.capacities, posed.delivery.min_loads
    demand = math.fsum(posed.places.demand.tolist())
    unusable = exceeds(min_loads, np.minimum(capacities, demand), demand)
    for site in np.flatnonzero(unusable & posed.forced)[:1]:
        raise Impossible(
            f"{posed.name}: site {posed.places.site_ids[site]!r} must stay open, but can serve at "
            f"most {min(capacities[site], demand):.12g} of its minimum load of "
            f"{min_loads[site]:.12g}"
        )
    free = ~(posed.closed | posed.forced | unusable)
    existing = np.count_nonzero(posed.forced)
    if (usable := existing + np.count_nonzero(free)) < max(posed.fewest, posed.unserved is None):
        raise Impossible(
            f"{posed.name}: only {usable:,} sites can reach their minimum load, which is too few"
        )
    smallest = np.sort(min_loads[free])[: max(posed.fewest - existing, 0)]
    required = math.fsum([*min_loads[posed.forced], *smallest])
    if exceeds(np.array(required), np.array(demand), demand):
        raise Impossible(
            f"{posed.name}: the sites that must open have minimum loads of {required:.12g} in all, "
            f"but demand is only {demand:.12g}"
        )
    if posed.unserved is not None:
        return
    largest, most = np.sort(capacities[free])[::-1], posed.most or posed.sites
    for added, sites in (
        (largest, "the sites that may open hold"),
        (largest[: most - existing], f"the largest {most:,} that may open hold"),
    ):
        held = math.fsum(np.minimum([*capacities[posed.forced], *added], 2 * demand))
        if exceeds(np.array(demand), np.array(held), demand):
            raise Impossible(
                f"{posed.name}: {demand - held:.12g} of capacity is missing: demand is "
                f"{demand:.12g} in all, and {sites} {held:.12g}"
            )
