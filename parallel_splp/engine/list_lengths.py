"""Choosing how much of an instance the lists must hold."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from parallel_splp.model.costs import BLOCK, Matrix, Pairs, Points, Rows
from parallel_splp.model.definition import Definition
from parallel_splp.model.lists import Lists
from parallel_splp.model.reduction import Decoder, Reduced
from parallel_splp.model.seeding import first_plan, likely_open
from parallel_splp.parallel.world import World
from parallel_splp.proof.dual import Dual, ascend, new_dual
from parallel_splp.support.arrays import Array
from parallel_splp.support.memory import require_size

FULL_PAIRS = 8_000_000  # Above this, lists hold only the nearest sites that matter.
FULL_MAP_PAIRS = 1_000_000  # The same on a map with a count, where that is quickly known.
FIRST_LENGTH = 32
LANDMARKS = 5  # Sites of a first plan that a list reaches under a count.

Reducer = Callable[[Rows, Array | float], tuple[Reduced, Decoder]]


@dataclass(frozen=True)
class Crew:
    """The ranks that can help rank 0, and its way to hear of a signal or the time limit."""

    world: World = field(default_factory=World)
    pause: Callable[[], None] = lambda: None


def build_lists(instance: Definition, reducer: Reducer, crew: Crew) -> tuple[Reduced, Decoder]:
    costs, pairs = instance.costs, instance.sites * instance.customers
    if isinstance(costs, Points) and instance.most and pairs > FULL_MAP_PAIRS:
        return around_a_plan(instance, likely_open(instance), LANDMARKS, reducer, crew)
    if isinstance(costs, Pairs) or pairs <= FULL_PAIRS:
        return reducer(costs.rows(), np.inf)
    if isinstance(costs, Matrix) and instance.restricted:
        require_size(instance.sites, instance.customers, pairs, instance.name, 40)
        return reducer(costs.rows(), np.inf)
    return _grow_lists(instance, costs, reducer, crew)


def ascent(lists: Lists, crew: Crew) -> Dual:
    dual, _ = new_dual(lists)
    while ascend(lists, dual):
        crew.pause()
    return dual


def around_a_plan(
    instance: Definition, count: int, reach: int, reducer: Reducer, crew: Crew
) -> tuple[Reduced, Decoder]:
    """Each list has the `reach` nearest open sites of a first plan that opens `count`."""
    assert isinstance(costs := instance.costs, Points)
    usable, landmarks = (
        np.flatnonzero(~instance.closed),
        np.flatnonzero(first_plan(instance, count)),
    )
    lengths = np.maximum(costs.count_nearer(usable, landmarks, reach), 6 * reach)
    lengths = np.ceil(2 ** (np.ceil(3 * np.log2(lengths)) / 3))  # Few distinct ones.
    lengths = np.minimum(lengths, len(usable)).astype(np.int64)
    require_size(instance.sites, instance.customers, int(lengths.sum()), instance.name, 40)
    return reducer(*_nearest_rows(costs, usable, lengths, crew))


def _grow_lists(
    instance: Definition, costs: Matrix | Points, reducer: Reducer, crew: Crew
) -> tuple[Reduced, Decoder]:
    """Lengthen each list until it reaches well past what dual ascent says its customer pays."""
    usable, customers = np.flatnonzero(~instance.closed), instance.customers
    first = FIRST_LENGTH
    if isinstance(costs, Matrix):  # Every round reads whole rows, so start generously.
        first = max(first, FULL_PAIRS // customers)
    lengths = np.full(customers, min(first, len(usable)))
    while True:
        require_size(instance.sites, customers, int(lengths.sum()), instance.name, 40)
        reduced, decoder = reducer(*_nearest_rows(costs, usable, lengths, crew))
        multipliers = ascent(reduced.lists, crew).multipliers[:customers]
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


def _nearest_rows(
    costs: Matrix | Points, usable: Array, lengths: Array, crew: Crew
) -> tuple[Rows, Array]:
    """Each customer's nearest sites, and the cost below which none is missing."""
    start = np.concatenate([[0], np.cumsum(lengths)]).astype(np.uint32)
    rows = Rows(start, np.empty(start[-1], np.uint32), np.empty(start[-1]))
    complete_below = np.full(len(lengths), np.inf)
    for length in map(int, np.unique(lengths)):
        customers = np.flatnonzero(lengths == length)
        for block, site, cost in _nearest(costs, customers, usable, length, crew.world):
            crew.pause()
            places = start[block, None] + np.arange(length)
            rows.site[places], rows.cost[places] = site, cost
            if length < len(usable):
                complete_below[block] = cost.max(axis=1)
    return rows, complete_below


def _nearest(
    costs: Matrix | Points, customers: Array, usable: Array, length: int, world: World
) -> Iterator[tuple[Array, ...]]:
    if isinstance(costs, Matrix) or world.size == 1 or len(customers) * length < BLOCK // 20:
        yield from costs.nearest(customers, usable, length)
        return
    for batch in np.array_split(customers, len(customers) * length // (4 * BLOCK) + 1):
        parts = np.array_split(batch, world.size)
        jobs = [partial(_all_nearest, costs.of_customers(k), usable, length) for k in parts]
        for part, blocks in zip(parts, world.share(list(jobs)), strict=True):
            yield from ((part[block], site, cost) for block, site, cost in blocks)


def _all_nearest(costs: Points, usable: Array, length: int) -> list[tuple[Array, ...]]:
    blocks = costs.nearest(np.arange(costs.shape[0]), usable, length)
    return [(block, site.astype(np.uint32), cost) for block, site, cost in blocks]
