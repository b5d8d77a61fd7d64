"""From an instance to the sorted lists that the kernels search.

A customer never needs to pay more than opening a site for it alone would cost. That is its
fallback: dearer pairs, forbidden ones among them, leave its list, and the optimum stays the
same. Sites that are forced open or pay for being open count as free, with their fixed cost
in the offset. What remains is shifted to start at zero and scaled to whole numbers, so
running sums are exact and a cost of 1e20 swallows nothing.
"""

import math
from dataclasses import dataclass

import numpy as np

from parallel_splp.model import lists as kernels
from parallel_splp.model.costs import Matrix, Pairs, Points, Rows, assign
from parallel_splp.model.evaluate import WORST
from parallel_splp.model.instance import Instance
from parallel_splp.model.lists import Lists
from parallel_splp.proof.dual import ascend, new_dual
from parallel_splp.support.arrays import Array
from parallel_splp.support.memory import require_size

FULL_PAIRS = 8_000_000  # Above this, lists hold only the nearest sites that matter.
TABLE_CELLS = 2**22  # The most that the swap table of a tabu search may hold.
MATRIX_BYTES = 250_000_000
FIRST_LENGTH = 32


@dataclass(frozen=True)
class Scale:
    """cost = offset + units / per_cost, to within `error`."""

    offset: float
    per_cost: float
    error: float
    whole: bool  # Every cost of the instance is a whole number.

    def cost(self, units: float) -> float:
        return self.offset + units / self.per_cost

    def units(self, cost: float) -> float:
        return (cost - self.offset) * self.per_cost


@dataclass(frozen=True)
class Problem:
    """What every island needs."""

    lists: Lists
    scale: Scale
    slots: int  # The most sites that a tabu search can hold open; 0 to search in windows.


@dataclass(frozen=True)
class Decoder:
    """What rank 0 needs to turn genomes and multipliers back into the user's terms."""

    lowest: Array
    fallback: Array
    fallback_site: Array
    horizon: Array

    def plan(self, instance: Instance, is_open: Array) -> tuple[Array, Array, Array]:
        """Open sites, assignment and service costs, recomputed from the instance."""
        kept = instance._always_open
        is_open = (is_open | kept) & ~instance._closed
        assignment, paid = assign(instance._costs, is_open)
        if (stranded := paid - self.lowest > self.fallback).any():
            is_open[self.fallback_site[stranded]] = True
            assignment, paid = assign(instance._costs, is_open)
        kept[assignment] = True
        return np.flatnonzero(kept), assignment, paid


def prepare(instance: Instance, memetic: bool) -> tuple[Problem, Decoder]:
    costs = instance._costs
    if isinstance(costs, Pairs) or instance.sites * instance.customers <= FULL_PAIRS:
        problem, decoder = _reduce(instance, costs.rows(), np.inf, memetic)
    else:
        problem, decoder = _grow_lists(instance, costs, memetic)
    slots = min(instance.sites, TABLE_CELLS // instance.sites)
    if memetic and slots < instance.sites and 1.25 * _ascent(problem, decoder)[1] > slots:
        slots = 0
    return Problem(_index(problem.lists, slots > 0), problem.scale, slots), decoder


def _ascent(problem: Problem, decoder: Decoder) -> tuple[Array, int]:
    """Multipliers from dual ascent, and how many sites they pay for in full."""
    dual, _ = new_dual(problem.lists)
    while ascend(problem.lists, decoder.horizon, dual):
        pass
    return dual.multipliers, int(np.count_nonzero((dual.slack < 0.5) & (problem.lists.fixed > 0)))


def _grow_lists(
    instance: Instance, costs: Matrix | Points, memetic: bool
) -> tuple[Problem, Decoder]:
    """Lengthen each list until it reaches well past what dual ascent says its customer pays."""
    usable = np.flatnonzero(~instance._closed)
    first = FIRST_LENGTH
    if isinstance(costs, Matrix):  # Every round reads whole rows, so start generously.
        first = max(first, FULL_PAIRS // instance.customers)
    lengths = np.full(instance.customers, min(first, len(usable)))
    while True:
        require_size(instance.sites, instance.customers, int(lengths.sum()), instance.name, 40)
        problem, decoder = _reduce(instance, *_nearest_rows(costs, usable, lengths), memetic)
        multipliers, _ = _ascent(problem, decoder)
        begin, end = problem.lists.start[:-1], problem.lists.start[1:]
        cut = (end - begin == lengths) & (lengths < len(usable))
        middle = problem.lists.cost[begin[cut] + lengths[cut] // 2]
        short = np.flatnonzero(cut)[middle <= multipliers[cut]]
        if not len(short):
            return problem, decoder
        # Multipliers shift a little with every round. Doubling the lists that are nearly
        # short as well keeps the rounds few.
        near = problem.lists.cost[begin[cut] + lengths[cut] // 3] <= multipliers[cut]
        growing = np.flatnonzero(cut)[near]
        factor = 4 if len(short) > 0.9 * len(lengths) else 2
        lengths[growing] = np.minimum(factor * lengths[growing], len(usable))
        del problem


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


def _reduce(
    instance: Instance, rows: Rows, complete_below: Array | float, memetic: bool
) -> tuple[Problem, Decoder]:
    kept = instance._always_open
    fixed = np.where(instance._closed, np.inf, np.where(kept, 0.0, instance.fixed_costs))
    survey = np.empty((instance.customers, 4))
    kernels.survey_rows(*rows, fixed, survey)
    lowest, highest, alone, fallback_site = np.ascontiguousarray(survey.T)
    # Dearer than a plan of fallbacks alone: never worth paying, even if that plan is free.
    ceiling = 2 * alone.sum() or float(fixed[fixed > 0].min(initial=1.0))
    fallback = alone
    if not memetic:  # The published fitness is the true cost, of poor genomes too.
        fallback = np.maximum(alone, np.minimum(highest - lowest, ceiling))
    fixed = np.minimum(fixed, ceiling)

    whole = instance._is_whole
    total = float(fallback.sum() + fixed.sum())
    per_cost, exact = _choose_scale(rows.cost, fixed, total, whole)
    narrow = fallback.max() * per_cost < 2**16 - 1
    narrow = narrow and (fallback.sum() + fixed.max()) * per_cost < 2**28
    offset = instance.total(kept, lowest)
    error = 0.0 if exact else (instance.sites + instance.customers) / per_cost

    kind = np.uint16 if narrow else np.int64
    lists = Lists(
        fixed=np.rint(fixed * per_cost).astype(np.int64),
        fallback=np.rint(fallback * per_cost).astype(np.int64),
        start=np.zeros(instance.customers + 1, np.uint32),
        site=np.empty(len(rows.site), np.uint32),
        cost=np.empty(len(rows.site), kind),
        column_start=np.empty(0, np.uint32),
        column_customer=np.empty(0, np.uint32),
        column_cost=np.empty(0, kind),
        by_customer=np.empty((0, 0), kind),
        by_site=np.empty((0, 0), kind),
        dense_from=np.full(instance.customers, WORST),
    )
    kernels.fill_rows(*rows, lowest, per_cost, ~instance._closed, lists)
    lists = lists._replace(site=lists.site[: lists.start[-1]], cost=lists.cost[: lists.start[-1]])
    spare = np.empty(instance.sites, np.uint32), np.empty(instance.sites, kind)
    kernels.sort_rows(lists, *spare, np.empty(2048, np.uint32))
    horizon = np.rint(np.minimum(alone, complete_below - lowest) * per_cost)
    decoder = Decoder(lowest, fallback, fallback_site.astype(np.int64), horizon)
    return Problem(lists, Scale(offset, per_cost, error, whole), 0), decoder


def _choose_scale(costs: Array, fixed: Array, total: float, whole: bool) -> tuple[float, bool]:
    """Units for one unit of cost, and whether they represent every cost exactly."""
    for per_cost in (1.0, 10.0, 100.0, 1000.0):
        if total * per_cost < 2**52 and (
            whole or all(kernels.all_whole(part, per_cost) for part in (fixed, costs))
        ):
            return per_cost, True
    return 2.0 ** min(52 - math.frexp(total)[1], 1000), False


def _index(lists: Lists, matrices_allowed: bool) -> Lists:
    """Add the way from a site to its customers: full matrices if lists are long, else columns."""
    sites, customers, pairs = len(lists.fixed), len(lists.fallback), len(lists.site)
    cells = sites * customers
    if matrices_allowed and 5 * pairs > cells and cells * lists.cost.itemsize <= MATRIX_BYTES:
        lists = lists._replace(by_customer=np.empty((customers, sites), lists.cost.dtype))
        kernels.fill_matrix(lists, 4 + sites * lists.cost.itemsize // 24)
        return lists._replace(by_site=lists.by_customer.T.copy())
    lists = lists._replace(
        column_start=np.empty(sites + 1, np.uint32),
        column_customer=np.empty(pairs, np.uint32),
        column_cost=np.empty(pairs, lists.cost.dtype),
    )
    kernels.fill_columns(lists)
    return lists
