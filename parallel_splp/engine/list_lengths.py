"""Choosing how much of an instance the lists must hold."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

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

T = TypeVar("T")
Reducer = Callable[[Rows, Array | float], tuple[Reduced, Decoder]]


@dataclass(frozen=True)
class Crew:
    """The ranks that can help rank 0, and its way to hear of a signal or the time limit."""

    world: World = field(default_factory=World)
    pause: Callable[[], None] = lambda: None

    def each_part(
        self, job: Callable[..., T], costs: Matrix | Points, customers: Array, work: Array
    ) -> Iterator[T]:
        """`job(costs, customers, work)` for one part of them after another, in order.

        `work` is each one's number of pairs. Parts of a map go to all ranks.
        """
        shared = isinstance(costs, Points) and work.sum() > BLOCK // 100
        ranks = self.world.size if shared else 1
        below = np.cumsum(work)
        parts = ranks * int(below[-1] // (4 * BLOCK) + 1)
        ends = np.searchsorted(below, below[-1] * np.arange(1, parts) / parts)
        pieces = list(zip(np.split(customers, ends), np.split(work, ends), strict=True))
        for first in range(0, parts, ranks):
            self.pause()
            if ranks == 1:
                yield job(costs, *pieces[first])
            elif isinstance(costs, Points):
                yield from self.world.share(
                    [
                        partial(job, costs.of_customers(k), np.arange(len(k)), own)
                        for k, own in pieces[first : first + ranks]
                    ]
                )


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
    everyone, job = np.arange(instance.customers), partial(_count_nearer, usable, landmarks, reach)
    counts = crew.each_part(job, costs, everyone, np.full(len(everyone), 6 * reach))
    lengths = np.maximum(np.concatenate(list(counts)), 6 * reach)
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
    elif first * customers > 2 * FULL_PAIRS:
        first //= 2
    lengths, rows = np.full(customers, min(first, len(usable))), None
    while True:
        require_size(instance.sites, customers, int(lengths.sum()), instance.name, 40)
        rows, complete_below = _nearest_rows(costs, usable, lengths, crew, rows)
        reduced, decoder = reducer(rows, complete_below)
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


def _count_nearer(
    usable: Array, landmarks: Array, reach: int, costs: Points, customers: Array, _: Array
) -> Array:
    return costs.of_customers(customers).count_nearer(usable, landmarks, reach)


def _nearest_rows(
    costs: Matrix | Points, usable: Array, lengths: Array, crew: Crew, earlier: Rows | None = None
) -> tuple[Rows, Array]:
    """Each customer's nearest sites, and the cost below which none is missing.

    Rows that are no longer than they were `earlier` are taken from there.
    """
    start = np.concatenate([[0], np.cumsum(lengths)]).astype(np.uint32)
    rows, new = Rows(start, np.empty(start[-1], np.uint32), np.empty(start[-1])), lengths > 0
    if earlier:
        new = np.diff(earlier.start) < lengths
        target, source = np.repeat(~new, lengths), np.repeat(~new, np.diff(earlier.start))
        rows.site[target], rows.cost[target] = earlier.site[source], earlier.cost[source]
    customers, done = np.flatnonzero(new), 0
    for count, site, cost in crew.each_part(
        partial(_nearest, usable), costs, customers, lengths[new]
    ):
        if count:
            first, end = customers[done], customers[done + count - 1] + 1
            part, places = (
                slice(start[first], start[end]),
                np.repeat(new[first:end], lengths[first:end]),
            )
            rows.site[part][places], rows.cost[part][places] = site, cost
        done += count
    dearest = np.maximum.reduceat(rows.cost, start[:-1])
    return rows, np.where(lengths < len(usable), dearest, np.inf)


def _nearest(
    usable: Array, costs: Matrix | Points, customers: Array, lengths: Array
) -> tuple[int, Array, Array]:
    """The number of rows, and their sites and costs."""
    start = np.cumsum(lengths) - lengths
    sites, paid = np.empty(lengths.sum(), np.uint32), np.empty(lengths.sum())
    for block, site, cost in costs.nearest(customers, usable, lengths):
        places = start[np.searchsorted(customers, block), None] + np.arange(site.shape[1])
        sites[places], paid[places] = site, cost
    return len(customers), sites, paid
