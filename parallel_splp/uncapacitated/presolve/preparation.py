"""From an instance to what the islands search, and how they will search it."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from parallel_splp.model.costs import Rows
from parallel_splp.model.definition import Definition
from parallel_splp.model.parameters import Parameters
from parallel_splp.model.plan import fill_up
from parallel_splp.support.arrays import Array
from parallel_splp.uncapacitated.coarse.pooling import Coarse
from parallel_splp.uncapacitated.local_search.regional import new_island
from parallel_splp.uncapacitated.presolve.list_lengths import (
    Reducer,
    around_a_plan,
    ascent,
    build_lists,
)
from parallel_splp.uncapacitated.presolve.lists import Lists
from parallel_splp.uncapacitated.presolve.nearest import NearestSites
from parallel_splp.uncapacitated.presolve.reduction import Postsolve, Reduced, index, reduce
from parallel_splp.uncapacitated.presolve.regions import map_orders
from parallel_splp.uncapacitated.presolve.restriction import reduce_restricted

TABLE_CELLS = 2**22  # The most that the swap table of a tabu search may hold.
MAP_SITES, MAP_OPEN = 1000, 48  # From which short lists are searched in windows.


def prepare(
    instance: Definition, parameters: Parameters, pool: NearestSites | None = None
) -> tuple[Reduced, Postsolve]:
    pool = pool or NearestSites()
    reduced, postsolve = _prepared(instance, parameters, math.inf, pool)
    if instance.restricted and reduced.scale.error and _spans_many_orders(reduced.lists):
        # A cost such as 1e20 would swallow the others. Any fair plan shows that it can be cut off.
        cap, quick = math.inf, Parameters(bound_share=0)
        while (
            reduced.scale.error and (lower := _cap(instance, reduced, postsolve, quick)) < cap / 100
        ):
            cap = lower
            reduced, postsolve = _prepared(instance, parameters, cap, pool)
    return reduced, postsolve


def prepare_coarse(
    coarse: Coarse, parameters: Parameters, pool: NearestSites
) -> tuple[Reduced, Postsolve]:
    """No bound comes from these lists, so short ones will do."""
    reducer = _reducer(coarse.definition, parameters, math.inf)
    reach = 4 if coarse.likely_open > 500 else 8
    reduced, postsolve = around_a_plan(coarse.definition, coarse.likely_open, reach, reducer, pool)
    fewest, most = reduced.lists.limits.tolist()
    typical = min(max(coarse.likely_open, fewest), most)
    return _with_regions(
        coarse.definition, _indexed(reduced, parameters, lambda: typical), postsolve
    )


def _spans_many_orders(lists: Lists) -> bool:
    costs = np.append(lists.cost[:: len(lists.cost) // 10_000 + 1], lists.fixed)
    return bool(np.quantile(costs, 0.02, method="lower") < 2**24)


def _cap(instance: Definition, reduced: Reduced, postsolve: Postsolve, quick: Parameters) -> float:
    """A cost far above what a fair plan pays beyond the unavoidable."""
    island = new_island(reduced, quick, 0, 0, 1)
    island.evolve(4, -1)
    plan = postsolve.plan(instance, island.best_sites())
    is_open = np.isin(np.arange(instance.sites), plan.open_sites)
    fixed = instance.fixed_costs[postsolve.sites]

    def excess(paid: Array) -> float:
        sites = np.where(is_open[postsolve.sites], np.maximum(fixed, 0), np.maximum(-fixed, 0))
        return math.fsum(paid - postsolve.lowest) + math.fsum(sites)

    found = excess(plan.service_costs)
    # Where a huge cost has swallowed the others, the search may have kept that site by chance.
    is_open &= (instance.fixed_costs < found / len(is_open)) | instance.forced
    fill_up(is_open, len(plan.open_sites), instance.opening_costs)
    return 1000 * min(found, excess(instance.assign(is_open)[1])) or math.inf


def _reducer(instance: Definition, parameters: Parameters, cap: float) -> Reducer:
    def reducer(rows: Rows, complete_below: Array | float) -> tuple[Reduced, Postsolve]:
        if not instance.restricted:
            return reduce(instance, rows, complete_below, parameters.memetic)
        every_plan = bool(parameters.alternatives) or not parameters.memetic
        return reduce_restricted(instance, rows, complete_below, every_plan, cap)

    return reducer


def _prepared(
    instance: Definition, parameters: Parameters, cap: float, pool: NearestSites
) -> tuple[Reduced, Postsolve]:
    reduced, postsolve = build_lists(instance, _reducer(instance, parameters, cap), pool)
    pool.pause()
    reduced = _indexed(reduced, parameters, lambda: _typical_open(reduced.lists, pool))
    pool.pause()
    return _with_regions(instance, reduced, postsolve)


def _with_regions(
    instance: Definition, reduced: Reduced, postsolve: Postsolve
) -> tuple[Reduced, Postsolve]:
    if reduced.slots:
        return reduced, postsolve
    sites, customers = map_orders(instance, postsolve.sites, reduced.lists)
    return replace(reduced, site_order=sites), replace(postsolve, customer_order=customers)


def _indexed(reduced: Reduced, parameters: Parameters, typical_open: Callable[[], int]) -> Reduced:
    lists, sites = reduced.lists, len(reduced.lists.fixed)
    slots, typical = min(sites, TABLE_CELLS // sites), 0
    short = sites > MAP_SITES and 5 * len(lists.site) < sites * len(lists.fallback)
    if parameters.memetic and (short or slots < sites):
        typical = typical_open()
        if slots < min(1.25 * typical, sites) or (short and typical >= MAP_OPEN):
            slots = 0
    lists = index(lists, slots > 0)
    return replace(reduced, lists=lists, slots=slots, typical_open=typical)


def _typical_open(lists: Lists, pool: NearestSites) -> int:
    """How many sites dual ascent pays for in full."""
    fewest, most = lists.limits.tolist()
    paid = fewest if fewest == most else int(np.count_nonzero(ascent(lists, pool).slack < 0.5))
    return int(min(max(paid, fewest), most))
