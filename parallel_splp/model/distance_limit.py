"""Which pairs of site and customer a question allows, going by distance and district."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from parallel_splp.geometry.costs import BLOCK, Costs, Pairs, Points, assign
from parallel_splp.geometry.units import UNIT_NAMES, measure
from parallel_splp.model.definition import Definition
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError

ROUNDED_TWICE = 1 + 1e-12  # The slack for a distance that was converted, or derived from a cost.


class PairRules(NamedTuple):
    """Each tuple has an array for the sites, and then one for the customers."""

    most: float  # The limit for all.
    own: tuple[Array, Array] | None = None  # Each place's own limit.
    districts: tuple[Array, Array] | None = None  # A pair is allowed only if these are equal.
    also: Array | None = None  # Customers by sites: marks the pairs that a further limit allows.

    def limit_at(self, customer: Array, site: Array) -> Array:
        """The least that applies to each of these pairs."""
        if self.own is None:
            return np.array(self.most)
        limits: Array = np.minimum(np.minimum(self.own[0][site], self.own[1][customer]), self.most)
        return limits

    def allow(self, customer: Array, site: Array, distance: Array) -> Array:
        limit = self.limit_at(customer, site) * ROUNDED_TWICE
        with np.errstate(over="ignore"):  # A source of 32-bit floats holds the limit a little off.
            allowed: Array = (distance <= limit) | (distance == limit.astype(np.float32))
        if self.districts:
            allowed &= self.districts[0][site] == self.districts[1][customer]
        if self.also is not None:
            allowed &= self.also[customer, site]
        return allowed & (distance < np.inf)


def allowed_pairs(given: Definition, rules: PairRules, as_list: bool) -> tuple[Costs, Costs | None]:
    """Their costs and distances, nearest first: a tie goes to the nearer site.

    A map with one limit for all stays a map, unless its pairs are wanted `as_list`.
    """
    costs = given.costs
    if isinstance(costs, Points) and not (as_list or rules.own or rules.districts):
        return replace(costs, reach=rules.most * ROUNDED_TWICE), given.distances
    if isinstance(costs, Points):
        customer, site, distance = map(np.concatenate, zip(*_near(given, rules), strict=True))
        cost = distance * costs.weight[customer]
    else:
        start, site, distance = given.measured.rows()
        customer = np.repeat(np.arange(given.customers, dtype=np.int32), np.diff(start))
        cost = costs.rows().cost
    kept = np.flatnonzero(rules.allow(customer, site, distance))
    kept = kept[np.lexsort((site[kept], distance[kept], customer[kept]))]
    start = np.searchsorted(customer[kept], np.arange(given.customers + 1)).astype(np.uint32)
    pairs = Pairs(start, site[kept].astype(np.uint32), cost[kept], given.sites)
    return pairs, replace(pairs, cost=distance[kept])


def _near(given: Definition, rules: PairRules) -> Iterator[tuple[Array, Array, Array]]:
    """The customers, sites and distances of a map's likely pairs, a district at a time."""
    distances = given.measured
    assert isinstance(distances, Points)
    no_limits = np.full(given.sites, np.inf), np.full(given.customers, np.inf)
    site_limits, customer_limits = rules.own or no_limits
    of_sites, of_customers = rules.districts or (np.zeros(given.sites), np.zeros(given.customers))
    yield np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0)
    for district in np.intersect1d(of_sites, of_customers):
        sites = np.flatnonzero(of_sites == district)
        customers = np.flatnonzero(of_customers == district)
        part = replace(distances.of_customers(customers), site_points=distances.site_points[sites])
        reach = np.minimum(customer_limits[customers], min(rules.most, site_limits[sites].max()))
        below = np.nextafter(reach * ROUNDED_TWICE, np.inf)
        rows = part.rows_in_reach(f"{given.name}, with the pairs in reach", below=below)
        yield np.repeat(customers, np.diff(rows.start)), sites[rows.site], rows.cost


def is_of_other_measure(given: Definition, limit: object) -> bool:
    """Whether it is a length where the distances are times by road, or the other way round."""
    stated = measure(limit) if isinstance(limit, str) else None
    return bool(stated and given.other_measure and given.other_measure.unit.per(stated[1]))


def within_other_limit(given: Definition, limit: str) -> Array:
    assert given.other_measure
    values, unit = given.other_measure
    most = in_own_unit(replace(given, unit=unit), limit, "--max-distance")
    return np.asarray(values <= np.float32(most))


def in_own_unit(given: Definition, limit: str, option: str) -> float:
    """A distance such as '5km', which the user has given to this `option`."""
    stated = measure(limit)
    assert stated
    number, unit = stated
    if given.unit is None:
        raise InputError(
            f"{given.name}: does not say in which unit its distances are, so {option} "
            f"{limit} cannot be applied; add --distance-unit with one of {UNIT_NAMES}"
        )
    if (factor := given.unit.per(unit)) is None:
        raise InputError(
            f"{given.name}: its distances are in {given.unit.name}, which cannot be compared with "
            f"{option} {limit}"
        )
    return float(f"{number * factor:.15g}")


def bare_limit_warnings(given: Definition, limit: float) -> tuple[str, ...]:
    """For a limit without a unit, which may have been meant in another."""
    distances = given.measured
    if isinstance(distances, Points) and given.pairs > BLOCK:
        nearest = assign(distances, ~given.closed)[1]
        longest = distances.farthest().max()
        shortest = nearest.min() or limit  # Where places serve themselves, the next is not known.
    else:
        values = distances.rows().cost
        longest = values.max(initial=0, where=values < np.inf)
        shortest = values.min(initial=np.inf, where=values != 0)
    said = f"--max-distance {limit:g}" + (
        f" is read in {given.unit.name}, and" if given.unit else ""
    )
    advice = "if another unit is meant, write it after the number, as in 800m or 20min"
    if 0 < longest <= limit:
        return (f"{said} reaches every pair, since none is above {longest:.6g}; {advice}",)
    if 0 < limit < shortest < np.inf:
        return (f"{said} reaches no other place, since none is below {shortest:.6g}; {advice}",)
    return (f"{said} the lists came in different units; {advice}",) if given.mixed_units else ()
