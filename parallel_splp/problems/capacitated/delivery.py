"""An instance with limits on loads, its plans, and the shortages that show at a glance."""

import math
from dataclasses import dataclass

import numpy as np

from parallel_splp.geometry.costs import is_whole, whole_for_a_unit
from parallel_splp.model.definition import Definition
from parallel_splp.model.flows import Flows, exceeds, flow_faults
from parallel_splp.model.place_columns import CAPACITY, MIN_LOAD, PlaceColumn
from parallel_splp.model.plan import Plan
from parallel_splp.model.question import Question
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import Impossible, InputError


@dataclass(frozen=True, eq=False)
class Delivery:
    """The limits on each site's load that a question applies."""

    capacities: Array
    min_loads: Array
    single_source: bool


@dataclass(frozen=True, eq=False, kw_only=True)
class CapacitatedDefinition(Definition):
    delivery: Delivery

    @property
    def always_open(self) -> Array:
        """Not a site with a minimum load, which takes customers from better ones."""
        mask: Array = self.forced | (super().always_open & (self.delivery.min_loads == 0))
        return mask

    @property
    def whole(self) -> bool:
        """Split flows cost a whole number only if all amounts are, and all costs for a unit."""
        if not super().whole:
            return False
        delivery = self.delivery
        if delivery.single_source:
            return True
        demand = self.places.demand
        if not all(map(is_whole, (demand, delivery.capacities, delivery.min_loads))):
            return False
        unserved = np.nan_to_num(0 if self.unserved is None else self.unserved, posinf=0)
        return not (unserved % np.maximum(demand, 1)).any() and whole_for_a_unit(self.costs, demand)


def with_capacities(given: Definition, question: Question) -> CapacitatedDefinition:
    delivery = _delivery(given, question.capacity, question.min_load, question.single_source)
    return given.as_a(CapacitatedDefinition, delivery=delivery)


def _delivery(
    given: Definition, capacity: float | None, min_load: float | None, single_source: bool
) -> Delivery:
    """`capacity` and `min_load` hold for every site, in place of the input's own."""
    own = given.columns.get(CAPACITY)
    # A doubt is about the whole file, so it stands even if the column goes unused.
    if own and own.doubt:
        raise InputError(own.doubt)
    if capacity is None and own is None and min_load is None and not (given.sizes or given.supply):
        raise InputError(
            f"{given.name}: has no capacities; give --capacity, or a capacity column in --sites "
            "(--column capacity=HEADER)"
        )

    def of_each_site(column: PlaceColumn, for_all: float | None) -> Array:
        return given.values_of(column) if for_all is None else np.full(given.sites, float(for_all))

    min_loads = of_each_site(MIN_LOAD, min_load)
    return Delivery(of_each_site(CAPACITY, capacity), min_loads, single_source)


def check_amounts(posed: CapacitatedDefinition) -> None:
    """Raise an error if the totals alone rule out every plan."""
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
    if (usable := existing + np.count_nonzero(free)) < max(
        posed.fewest, int(posed.must_serve.any())
    ):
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
    demand = math.fsum(posed.places.demand[posed.must_serve].tolist())
    what = "demand" if posed.unserved is None else "the demand that must be served"
    largest = np.sort(capacities[free])[::-1]
    most = posed.most or posed.sites
    for added, sites in (
        (largest, "the sites that may open hold"),
        (largest[: most - existing], f"the largest {most:,} that may open hold"),
    ):
        held = math.fsum(np.minimum([*capacities[posed.forced], *added], 2 * demand))
        if exceeds(np.array(demand), np.array(held), demand):
            raise Impossible(
                f"{posed.name}: {demand - held:.12g} of capacity is missing: {what} is "
                f"{demand:.12g} in all, and {sites} {held:.12g}"
            )


def delivery_faults(posed: CapacitatedDefinition, open_sites: Array, flows: Flows) -> list[str]:
    """Where the flows break the rules of the instance: the first case of each kind."""
    faults = flow_faults(posed, open_sites, flows)
    places = posed.places
    rules = posed.delivery
    total = math.fsum(places.demand.tolist())
    if rules.single_source:
        for k in np.flatnonzero(np.bincount(flows.customer) > 1)[:1]:
            faults.append(f"customer {places.customer_ids[k]!r} is split")
    loads = flows.loads(posed.sites)
    short = open_sites[exceeds(rules.min_loads, loads, total)[open_sites]]
    for sites, limits, what in (
        (np.flatnonzero(exceeds(loads, rules.capacities, total)), rules.capacities, "capacity"),
        (short, rules.min_loads, "minimum load"),
    ):
        for k in sites[:1]:
            site = f"site {places.site_ids[k]!r}"
            faults.append(f"{site} serves {loads[k]:.12g} with a {what} of {limits[k]:.12g}")
    return faults


def plan_with_flows(instance: CapacitatedDefinition, is_open: Array, flows: Flows) -> Plan:
    """Its cost is infinite if the flows break a rule of the instance."""
    idle = is_open & ~instance.forced & (instance.fixed_costs >= 0)
    idle[flows.site[flows.site >= 0]] = False
    dearest = np.flatnonzero(idle)[np.argsort(-instance.fixed_costs[idle], kind="stable")]
    spare = max(np.count_nonzero(is_open) - instance.fewest, 0)
    sites = np.setdiff1d(np.flatnonzero(is_open), dearest[:spare])
    main = flows.main_sites(instance.customers)
    distances = np.full(instance.customers, np.nan)
    to_main = flows.site == main[flows.customer]
    distances[flows.customer[to_main]] = flows.distance[to_main]
    return Plan(
        math.inf if delivery_faults(instance, sites, flows) else instance.total(sites, flows.cost),
        sites,
        instance.fixed_costs[sites],
        main,
        np.bincount(flows.customer, flows.cost, instance.customers),
        distances,
        capacities=instance.delivery.capacities[sites],
        flows=flows.as_records(),
    )
