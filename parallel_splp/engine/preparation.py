"""Choosing how much of an instance the lists must hold, which takes a first lower bound."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from parallel_splp.genetic.regional import new_island
from parallel_splp.model.costs import Matrix, Pairs, Points, Rows
from parallel_splp.model.definition import Definition
from parallel_splp.model.lists import Lists
from parallel_splp.model.parameters import Parameters
from parallel_splp.model.reduction import Decoder, Reduced, index, reduce
from parallel_splp.model.restriction import reduce_restricted
from parallel_splp.model.seeding import first_plan, likely_open
from parallel_splp.proof.dual import Dual, ascend, new_dual
from parallel_splp.support.arrays import Array
from parallel_splp.support.memory import require_size

FULL_PAIRS = 8_000_000  # Above this, lists hold only the nearest sites that matter.
TABLE_CELLS = 2**22  # The most that the swap table of a tabu search may hold.
FIRST_LENGTH = 32
FULL_MAP_PAIRS = 1_000_000  # The same on a map with a count, where that is quickly known.
LANDMARKS = 5  # Sites of a first plan that a list reaches under a count.
MAP_SITES, MAP_OPEN = 1000, 48  # From which short lists are searched in windows.

Reducer = Callable[[Rows, Array | float], tuple[Reduced, Decoder]]


def prepare(instance: Definition, parameters: Parameters) -> tuple[Reduced, Decoder]:
    reduced, decoder = _indexed(instance, parameters, math.inf)
    if instance.restricted and reduced.scale.error and _spans_many_orders(reduced.lists):
        # A cost such as 1e20 would swallow the others. Any fair plan shows that it can be cut off.
        cap, quick = math.inf, Parameters()
        while (
            reduced.scale.error and (lower := _cap(instance, reduced, decoder, quick)) < cap / 100
        ):
            cap = lower
            reduced, decoder = _indexed(instance, parameters, cap)
    return reduced, decoder


def _spans_many_orders(lists: Lists) -> bool:
    costs = np.append(lists.cost[:: len(lists.cost) // 10_000 + 1], lists.fixed)
    return bool(np.quantile(costs, 0.02) < 2**24)


def _cap(instance: Definition, reduced: Reduced, decoder: Decoder, quick: Parameters) -> float:
    island = new_island(reduced, quick, 0, 0, 1)
    island.evolve(4, -1)
    plan = decoder.plan(instance, island.best_sites())
    above = math.fsum(plan.service_costs - decoder.lowest)
    chosen = np.isin(decoder.sites, plan.open_sites)
    fixed = instance.fixed_costs[decoder.sites]
    above += math.fsum(np.where(chosen, np.maximum(fixed, 0), np.maximum(-fixed, 0)))
    return 1000 * above or math.inf


def _indexed(instance: Definition, parameters: Parameters, cap: float) -> tuple[Reduced, Decoder]:
    def reducer(rows: Rows, complete_below: Array | float) -> tuple[Reduced, Decoder]:
        if not instance.restricted:
            return reduce(instance, rows, complete_below, parameters.memetic)
        every_plan = bool(parameters.alternatives) or not parameters.memetic
        return reduce_restricted(instance, rows, complete_below, every_plan, cap)

    reduced, decoder = _lists(instance, reducer)
    lists, sites = reduced.lists, len(reduced.lists.fixed)
    slots, typical = min(sites, TABLE_CELLS // sites), 0
    short = sites > MAP_SITES and 5 * len(lists.site) < sites * len(lists.fallback)
    if parameters.memetic and (short or slots < sites):
        typical = _typical_open(lists)
        if slots < min(1.25 * typical, sites) or (short and typical >= MAP_OPEN):
            slots = 0
    lists = index(lists, slots > 0)
    return replace(reduced, lists=lists, slots=slots, typical_open=typical), decoder


def _lists(instance: Definition, reducer: Reducer) -> tuple[Reduced, Decoder]:
    costs, pairs = instance.costs, instance.sites * instance.customers
    if isinstance(costs, Points) and instance.most and pairs > FULL_MAP_PAIRS:
        return _around_a_plan(instance, costs, reducer)
    if isinstance(costs, Pairs) or pairs <= FULL_PAIRS:
        return reducer(costs.rows(), np.inf)
    if isinstance(costs, Matrix) and instance.restricted:
        require_size(instance.sites, instance.customers, pairs, instance.name, 40)
        return reducer(costs.rows(), np.inf)
    return _grow_lists(instance, costs, reducer)


def _typical_open(lists: Lists) -> int:
    """How many sites dual ascent pays for in full."""
    fewest, most = lists.limits.tolist()
    paid = fewest if fewest == most else int(np.count_nonzero(_ascent(lists).slack < 0.5))
    return int(min(max(paid, fewest), most))


def _ascent(lists: Lists) -> Dual:
    dual, _ = new_dual(lists)
    while ascend(lists, dual):
        pass
    return dual


def _around_a_plan(
    instance: Definition, costs: Points, reducer: Reducer
) -> tuple[Reduced, Decoder]:
    """Each list reaches past several open sites of a first plan."""
    usable = np.flatnonzero(~instance.closed)
    landmarks = np.flatnonzero(first_plan(instance, likely_open(instance)))
    lengths = np.maximum(costs.count_nearer(usable, landmarks, LANDMARKS), FIRST_LENGTH)
    lengths = np.ceil(2 ** (np.ceil(3 * np.log2(lengths)) / 3))  # Few distinct ones.
    lengths = np.minimum(lengths, len(usable)).astype(np.int64)
    require_size(instance.sites, instance.customers, int(lengths.sum()), instance.name, 40)
    return reducer(*_nearest_rows(costs, usable, lengths))


def _grow_lists(
    instance: Definition, costs: Matrix | Points, reducer: Reducer
) -> tuple[Reduced, Decoder]:
    """Lengthen each list until it reaches well past what dual ascent says its customer pays."""
    usable, customers = np.flatnonzero(~instance.closed), instance.customers
    first = FIRST_LENGTH
    if isinstance(costs, Matrix):  # Every round reads whole rows, so start generously.
        first = max(first, FULL_PAIRS // customers)
    lengths = np.full(customers, min(first, len(usable)))
    while True:
        require_size(instance.sites, customers, int(lengths.sum()), instance.name, 40)
        reduced, decoder = reducer(*_nearest_rows(costs, usable, lengths))
        multipliers = _ascent(reduced.lists).multipliers[:customers]
        begin, end = reduced.lists.start[:customers], reduced.lists.start[1 : customers + 1]
        cut = (end - begin == lengths) & (lengths < len(usable))
        middle = reduced.lists.cost[begin[cut] + lengths[cut] // 2]
        short = np.flatnonzero(cut)[middle <= multipliers[cut]]
        if not len(short):
            return reduced, decoder
        # Multipliers shift a little with every round. Doubling the lists that are nearly
        # short as well keeps the rounds few.
        near = reduced.lists.cost[begin[cut] + lengths[cut] // 3] <= multipliers[cut]
        growing = np.flatnonzero(cut)[near]
        factor = 4 if len(short) > 0.9 * len(lengths) else 2
        lengths[growing] = np.minimum(factor * lengths[growing], len(usable))
        del reduced


def _nearest_rows(costs: Matrix | Points, usable: Array, lengths: Array) -> tuple[Rows, Array]:
    """Each customer's nearest sites, and the cost below which none is missing."""
    start = np.concatenate([[0], np.cumsum(lengths)]).astype(np.uint32)
    rows = Rows(start, np.empty(start[-1], np.uint32), np.empty(start[-1]))
    complete_below = np.full(len(lengths), np.inf)
    for length in map(int, np.unique(lengths)):
        for block, site, cost in costs.nearest(np.flatnonzero(lengths == length), usable, length):
            places = start[block, None] + np.arange(length)
            rows.site[places], rows.cost[places] = site, cost
            if length < len(usable):
                complete_below[block] = cost.max(axis=1)
    return rows, complete_below
