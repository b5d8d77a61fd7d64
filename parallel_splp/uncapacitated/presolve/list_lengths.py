"""Choosing how much of an instance the lists must hold."""

from collections.abc import Callable

import numpy as np

from parallel_splp.model.costs import Matrix, Pairs, Points, Rows
from parallel_splp.model.definition import Definition
from parallel_splp.support.arrays import Array
from parallel_splp.support.memory import require_size
from parallel_splp.uncapacitated.bounds.dual import Dual, ascend, new_dual
from parallel_splp.uncapacitated.presolve.lists import Lists
from parallel_splp.uncapacitated.presolve.nearest import NearestSites
from parallel_splp.uncapacitated.presolve.reduction import Postsolve, Reduced
from parallel_splp.uncapacitated.presolve.seeding import first_plan, likely_open

FULL_PAIRS = 8_000_000  # Above this, lists hold only the nearest sites that matter.
FULL_MAP_PAIRS = 1_000_000  # The same on a map with a count, where that is quickly known.
FIRST_LENGTH = 32
LANDMARKS = 5  # Sites of a first plan that a list reaches under a count.
# Three lengths to a doubling, so that the nearest sites can be found for many customers at once.
LENGTHS = np.ceil(np.outer(2 ** np.arange(21), [1, 1.259921, 1.587401])).astype(np.int64).ravel()

Reducer = Callable[[Rows, Array | float], tuple[Reduced, Postsolve]]


def build_lists(
    instance: Definition, reducer: Reducer, pool: NearestSites
) -> tuple[Reduced, Postsolve]:
    costs, pairs = instance.costs, instance.sites * instance.customers
    if isinstance(costs, Points) and costs.has_reach:
        return reducer(costs.rows_in_reach(f"{instance.name}, --max-distance", pool.pause), np.inf)
    if isinstance(costs, Points) and instance.most and pairs > FULL_MAP_PAIRS:
        return around_a_plan(instance, likely_open(instance), LANDMARKS, reducer, pool)
    if isinstance(costs, Pairs) or pairs <= FULL_PAIRS:
        return reducer(costs.rows(), np.inf)
    if isinstance(costs, Matrix) and instance.restricted:
        require_size(instance.sites, instance.customers, pairs, instance.name, 40)
        return reducer(costs.rows(), np.inf)
    return _grow_lists(instance, costs, reducer, pool)


def ascent(lists: Lists, pool: NearestSites) -> Dual:
    dual, _ = new_dual(lists)
    while ascend(lists, dual):
        pool.pause()
    return dual


def around_a_plan(
    instance: Definition, count: int, reach: int, reducer: Reducer, pool: NearestSites
) -> tuple[Reduced, Postsolve]:
    """Each list has the `reach` nearest open sites of a first plan that opens `count`."""
    assert isinstance(costs := instance.costs, Points)
    usable, landmarks = (
        np.flatnonzero(~instance.closed),
        np.flatnonzero(first_plan(instance, count)),
    )
    lengths = np.maximum(pool.count_nearer(costs, usable, landmarks, reach), 6 * reach)
    lengths = np.minimum(LENGTHS[np.searchsorted(LENGTHS, lengths)], len(usable))
    lengths[instance.indifferent] = 1
    require_size(instance.sites, instance.customers, int(lengths.sum()), instance.name, 40)
    return reducer(*pool.nearest_rows(costs, usable, lengths))


def _grow_lists(
    instance: Definition, costs: Matrix | Points, reducer: Reducer, pool: NearestSites
) -> tuple[Reduced, Postsolve]:
    """Lengthen each list until it reaches well past what dual ascent says its customer pays."""
    usable, customers = np.flatnonzero(~instance.closed), instance.customers
    first = FIRST_LENGTH
    if isinstance(costs, Matrix):  # Every round reads whole rows, so start generously.
        first = max(first, FULL_PAIRS // customers)
    elif first * customers > 2 * FULL_PAIRS:
        first //= 2
    lengths, rows = np.full(customers, min(first, len(usable))), None
    lengths[instance.indifferent] = 1
    while True:
        require_size(instance.sites, customers, int(lengths.sum()), instance.name, 40)
        rows, complete_below = pool.nearest_rows(costs, usable, lengths, rows)
        reduced, postsolve = reducer(rows, complete_below)
        multipliers = ascent(reduced.lists, pool).multipliers[:customers]
        begin, end = reduced.lists.start[:customers], reduced.lists.start[1 : customers + 1]
        cut = (end - begin == lengths) & (lengths < len(usable))
        middle = reduced.lists.cost[begin[cut] + lengths[cut] // 2]
        short = np.flatnonzero(cut)[middle <= multipliers[cut]]
        if not len(short):
            return reduced, postsolve
        # Multipliers shift a little with every round. Doubling the lists that are nearly
        # short as well keeps the rounds few.
        near = reduced.lists.cost[begin[cut] + lengths[cut] // 3] <= multipliers[cut]
        growing = np.flatnonzero(cut)[near]
        factor = 4 if len(short) > 0.9 * len(lengths) else 2
        lengths[growing] = np.minimum(factor * lengths[growing], len(usable))
        del reduced
