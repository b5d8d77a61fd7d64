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
from parallel_splp.model.claims import TOLERANCE
from parallel_splp.model.costs import Rows, assign
from parallel_splp.model.definition import Definition
from parallel_splp.model.evaluate import WORST
from parallel_splp.model.lists import Lists
from parallel_splp.support.arrays import Array

MATRIX_BYTES = 250_000_000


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

    def lower_bound(self, units: float, in_floats: bool = True) -> float:
        """A bound on the lists as one on the instance, allowing for rounding on the way."""
        return max(self.cost(units * (1 - 1e-13 * in_floats)) - self.error, self.offset)

    def needed_for_proof(self, best: float, tolerance: float = TOLERANCE) -> float:
        """The bound, in units, at which work on a proof of `best` can end."""
        allowance = tolerance * min(best, abs(self.cost(best)) * self.per_cost)
        allowance = max(0.0, allowance - 2 * self.error * self.per_cost)
        if self.whole and not self.error:
            allowance = max(allowance, 0.999 - 1e-12 * best)  # No whole number fits in between.
        return best - allowance


@dataclass(frozen=True)
class Reduced:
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

    def plan(self, instance: Definition, is_open: Array) -> tuple[Array, Array, Array]:
        """Open sites, assignment and service costs, recomputed from the instance."""
        kept = instance.always_open
        is_open = (is_open | kept) & ~instance.closed
        assignment, paid = assign(instance.costs, is_open)
        if (stranded := paid - self.lowest > self.fallback).any():
            is_open[self.fallback_site[stranded]] = True
            assignment, paid = assign(instance.costs, is_open)
        kept[assignment] = True
        return np.flatnonzero(kept), assignment, paid


def reduce(
    instance: Definition, rows: Rows, complete_below: Array | float, memetic: bool
) -> tuple[Reduced, Decoder]:
    kept = instance.always_open
    fixed = np.where(instance.closed, np.inf, np.where(kept, 0.0, instance.fixed_costs))
    survey = np.empty((instance.customers, 4))
    kernels.survey_rows(*rows, fixed, survey)
    lowest, highest, alone, fallback_site = np.ascontiguousarray(survey.T)
    # Dearer than a plan of fallbacks alone: never worth paying, even if that plan is free.
    ceiling = 2 * alone.sum() or float(fixed[fixed > 0].min(initial=1.0))
    fallback = alone
    if not memetic:  # The published fitness is the true cost, of poor genomes too.
        fallback = np.maximum(alone, np.minimum(highest - lowest, ceiling))
    fixed = np.minimum(fixed, ceiling)

    whole = instance.whole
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
        horizon=np.rint(np.minimum(alone, complete_below - lowest) * per_cost),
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
    kernels.fill_rows(*rows, lowest, per_cost, ~instance.closed, lists)
    lists = lists._replace(site=lists.site[: lists.start[-1]], cost=lists.cost[: lists.start[-1]])
    spare = np.empty(instance.sites, np.uint32), np.empty(instance.sites, kind)
    kernels.sort_rows(lists, *spare, np.empty(2048, np.uint32))
    decoder = Decoder(lowest, fallback, fallback_site.astype(np.int64))
    return Reduced(lists, Scale(offset, per_cost, error, whole), 0), decoder


def _choose_scale(costs: Array, fixed: Array, total: float, whole: bool) -> tuple[float, bool]:
    """Units for one unit of cost, and whether they represent every cost exactly."""
    for per_cost in (1.0, 10.0, 100.0, 1000.0):
        if total * per_cost < 2**52 and (
            whole or all(kernels.all_whole(part, per_cost) for part in (fixed, costs))
        ):
            return per_cost, True
    return 2.0 ** min(52 - math.frexp(total)[1], 1000), False


def index(lists: Lists, matrices_allowed: bool) -> Lists:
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
