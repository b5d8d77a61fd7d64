"""`what_if`: an instance with some of its facts changed."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Real

import numpy as np

from parallel_splp.geometry.costs import LARGEST_COST
from parallel_splp.model.definition import Definition
from parallel_splp.model.new_sites import with_sites_at
from parallel_splp.model.place_columns import CAPACITY, ColumnValues, with_those_brought
from parallel_splp.readers.instance import Instance, definition_of
from parallel_splp.readers.planner import with_statuses
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError


def what_if(
    instance: Instance,
    *,
    new_sites: Mapping[str, tuple[float, float]] | None = None,
    open_ids: Iterable[str] = (),
    closed_ids: Iterable[str] = (),
    free_ids: Iterable[str] = (),
    fixed_costs: Mapping[str, float] | None = None,
    capacities: Mapping[str, float] | None = None,
    demand_factor: float = 1.0,
) -> Instance:
    """A changed copy. Sites are named by their ids.

    `new_sites` have their points, as (x, y) or (lon, lat). They cost nothing and have no limit,
    unless `fixed_costs` and `capacities` say otherwise. `free_ids` are candidates again.
    `demand_factor` multiplies all demand, and the costs that follow from it.
    """
    # Only the question knows whether a customer may be left without a site.
    given = replace(definition_of(instance), allows_unserved=True)
    if new_sites:
        given = with_sites_at(given, new_sites)
    if fixed_costs:
        own = _with_values(given, given.fixed_costs, fixed_costs, "fixed cost", -LARGEST_COST)
        given = replace(given, fixed_costs=own)
    if capacities:
        values = _with_values(given, given.values_of(CAPACITY), capacities, "capacity", 0)
        column = replace(given.columns.get(CAPACITY, ColumnValues(values)), values=values)
        given = replace(given, columns=with_those_brought({**given.columns, CAPACITY: column}))
    if demand_factor != 1:
        given = _with_demand_times(given, demand_factor)
    is_free = np.isin(np.arange(given.sites), _numbers_of(given, free_ids))
    given = replace(given, forced=given.forced & ~is_free, closed=given.closed & ~is_free)
    return with_statuses(given, open_ids, closed_ids)


def _numbers_of(given: Definition, ids: Iterable[str]) -> list[int]:
    place = {site: k for k, site in enumerate(given.places.site_ids)}
    try:
        return [place[site] for site in ([ids] if isinstance(ids, str) else ids)]
    except KeyError as error:
        raise InputError(f"{given.name}: has no site {error}") from None


def _with_values(
    given: Definition, values: Array, changes: Mapping[str, float], what: str, lowest: float
) -> Array:
    for site, value in changes.items():
        if not (isinstance(value, Real) and float(value) >= lowest):
            wanted = "a number" + " of at least 0" * (lowest == 0)
            raise InputError(f"the {what} of site {site!r} must be {wanted}, not {value!r}")
    changed = values.copy()
    changed[_numbers_of(given, changes)] = list(changes.values())
    return changed


def _with_demand_times(given: Definition, factor: float) -> Definition:
    if not (isinstance(factor, Real) and 0 < factor < 1e9):
        raise InputError(f"the demand factor must be a number above 0, not {factor!r}")
    if given.costs_follow_demand is None:
        raise InputError(
            f"{given.name}: does not say which part of its costs follows the demand, so that must "
            "be changed in the tables themselves"
        )
    of_costs = factor if given.costs_follow_demand else 1.0
    if supply := given.supply:
        supply = supply._replace(
            orders=supply.orders._replace(amount=supply.orders.amount * factor),
            costs=supply.costs and supply.costs._replace(cost=supply.costs.cost * of_costs),
        )
    return replace(
        given,
        places=replace(given.places, demand=given.places.demand * factor),
        costs=given.costs.times(np.full(given.customers, of_costs)),
        supply=supply,
    )
