"""Lists that hold only each customer's nearest sites, and how long they must be."""

from collections.abc import Callable

import numpy as np

from parallel_splp.engine.formulation import WorkerPool
from parallel_splp.geometry.costs import Matrix, Pairs, Points, Rows
from parallel_splp.model.definition import Definition
from parallel_splp.problems.shared.nearest import SITES_A_LANDMARK, NearestSites
from parallel_splp.problems.shared.quick_plans import first_plan
from parallel_splp.problems.simple.bounds.dual import Dual, ascend, new_dual
from parallel_splp.problems.simple.presolve.lists import Lists
from parallel_splp.problems.simple.presolve.postsolve import Postsolve
from parallel_splp.problems.simple.presolve.reduction import Reduced
from parallel_splp.support.arrays import Array
from parallel_splp.support.memory import LIST_BYTES, require_size

FIRST_LENGTH = 32  # Enough for most customers of a map on which a tenth of the sites open.
# That are quick to sort. The first lists hold from about one to two times it.
CHEAP_PAIRS = 8_000_000
NEARLY_ALL = 0.9  # If this share of the lists is too short, they grow twice as fast.
# Three lengths to a doubling, so that the nearest sites can be found for many customers at once.
LENGTHS = np.ceil(np.outer(2 ** np.arange(21), [1, 1.259921, 1.587401])).astype(np.int64).ravel()

Reducer = Callable[[Rows, Array | float], tuple[Reduced, Postsolve]]


def ascent(lists: Lists, pool: WorkerPool) -> Dual:
    dual, _ = new_dual(lists)
    while ascend(lists, dual):
        pool.pause()
    return dual


def around_a_plan(
    instance: Definition, count: int, reach: int, reducer: Reducer, pool: WorkerPool
) -> tuple[Reduced, Postsolve]:
    """Each list has the `reach` nearest open sites of a first plan that opens `count`."""
    assert isinstance(costs := instance.costs, Points)
    usable = np.flatnonzero(~instance.closed)
    nearest = NearestSites(pool)
    landmarks = np.flatnonzero(first_plan(instance, count))
    needed = np.maximum(
        nearest.count_nearer(costs, usable, landmarks, reach), SITES_A_LANDMARK * reach
    )
    lengths = np.minimum(LENGTHS[np.searchsorted(LENGTHS, needed)], len(usable))
    lengths[instance.indifferent] = 1
    require_size(instance.sites, instance.customers, int(lengths.sum()), instance.name, LIST_BYTES)
    return reducer(*nearest.nearest_rows(costs, usable, lengths))


def grown(instance: Definition, reducer: Reducer, pool: WorkerPool) -> tuple[Reduced, Postsolve]:
    """Lengthen each list until it reaches twice as far as dual ascent says its customer pays."""
    assert not isinstance(costs := instance.costs, Pairs)
    usable = np.flatnonzero(~instance.closed)
    customers = instance.customers
    first = FIRST_LENGTH
    if isinstance(costs, Matrix):  # Every round reads whole rows, so start generously.
        first = max(first, CHEAP_PAIRS // customers)
    elif first * customers > 2 * CHEAP_PAIRS:
        first //= 2
    lengths = np.full(customers, min(first, len(usable)))
    rows = None
    lengths[instance.indifferent] = 1
    while True:
        require_size(instance.sites, customers, int(lengths.sum()), instance.name, LIST_BYTES)
        rows, complete_below = NearestSites(pool).nearest_rows(costs, usable, lengths, rows)
        reduced, postsolve = reducer(rows, complete_below)
        lists = reduced.lists
        cut = np.flatnonzero(
            (np.diff(lists.start)[:customers] == lengths) & (lengths < len(usable))
        )
        paid = ascent(lists, pool).multipliers[cut]
        begin = lists.start[cut]
        too_short = np.count_nonzero(lists.cost[begin + lengths[cut] // 2] <= paid)
        if not too_short:
            return reduced, postsolve
        # Multipliers shift a little with every round. Lengthening the lists that are nearly too
        # short as well keeps the rounds few.
        growing = cut[lists.cost[begin + lengths[cut] // 3] <= paid]
        factor = 4 if too_short > NEARLY_ALL * customers else 2
        lengths[growing] = np.minimum(factor * lengths[growing], len(usable))
        del reduced, lists
