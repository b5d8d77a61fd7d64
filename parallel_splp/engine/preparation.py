"""Choosing how much of an instance the lists must hold, which takes a first lower bound."""

import numpy as np

from parallel_splp.model.costs import Matrix, Pairs, Points, Rows
from parallel_splp.model.definition import Definition
from parallel_splp.model.reduction import Decoder, Reduced, index, reduce
from parallel_splp.proof.dual import ascend, new_dual
from parallel_splp.support.arrays import Array
from parallel_splp.support.memory import require_size

FULL_PAIRS = 8_000_000  # Above this, lists hold only the nearest sites that matter.
TABLE_CELLS = 2**22  # The most that the swap table of a tabu search may hold.
FIRST_LENGTH = 32


def prepare(instance: Definition, memetic: bool) -> tuple[Reduced, Decoder]:
    costs = instance.costs
    if isinstance(costs, Pairs) or instance.sites * instance.customers <= FULL_PAIRS:
        reduced, decoder = reduce(instance, costs.rows(), np.inf, memetic)
    else:
        reduced, decoder = _grow_lists(instance, costs, memetic)
    slots = min(instance.sites, TABLE_CELLS // instance.sites)
    if memetic and slots < instance.sites and 1.25 * _ascent(reduced)[1] > slots:
        slots = 0
    return Reduced(index(reduced.lists, slots > 0), reduced.scale, slots), decoder


def _ascent(reduced: Reduced) -> tuple[Array, int]:
    """Multipliers from dual ascent, and how many sites they pay for in full."""
    dual, _ = new_dual(reduced.lists)
    while ascend(reduced.lists, dual):
        pass
    return dual.multipliers, int(np.count_nonzero((dual.slack < 0.5) & (reduced.lists.fixed > 0)))


def _grow_lists(
    instance: Definition, costs: Matrix | Points, memetic: bool
) -> tuple[Reduced, Decoder]:
    """Lengthen each list until it reaches well past what dual ascent says its customer pays."""
    usable = np.flatnonzero(~instance.closed)
    first = FIRST_LENGTH
    if isinstance(costs, Matrix):  # Every round reads whole rows, so start generously.
        first = max(first, FULL_PAIRS // instance.customers)
    lengths = np.full(instance.customers, min(first, len(usable)))
    while True:
        require_size(instance.sites, instance.customers, int(lengths.sum()), instance.name, 40)
        reduced, decoder = reduce(instance, *_nearest_rows(costs, usable, lengths), memetic)
        multipliers, _ = _ascent(reduced)
        begin, end = reduced.lists.start[:-1], reduced.lists.start[1:]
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
