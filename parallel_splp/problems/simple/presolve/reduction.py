"""From an instance to the sorted lists that the kernels search.

A customer never needs to pay more than opening a site for it alone would cost. That is its
fallback: dearer pairs, forbidden ones among them, leave its list, and the optimum stays the
same. Sites that are forced open or pay for being open count as free, with their fixed cost
in the offset. What remains is shifted to start at zero and scaled to whole numbers, so
running sums are exact and a cost of 1e20 swallows nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from parallel_splp.engine.scale import Scale
from parallel_splp.genetic.state import WORST
from parallel_splp.geometry.costs import Rows
from parallel_splp.model.definition import Definition
from parallel_splp.problems.simple.presolve import lists as kernels
from parallel_splp.problems.simple.presolve.lists import (
    ROW_BYTES_AN_ENTRY,
    SPARSENESS,
    Lists,
    unindexed,
)
from parallel_splp.problems.simple.presolve.postsolve import Postsolve
from parallel_splp.support.arrays import Array, put_arrays, take_arrays

MATRIX_BYTES = 250_000_000  # The most for each of the two full matrices.
DENSE_HEAD = 4  # List entries that are always quicker to walk than a vector pass is to start.
TOTAL_BITS = 52  # Of the dearest plan in units, so that a float holds every sum exactly.
NARROW_COST, NARROW_TOTAL = 2**16 - 1, 2**28  # Below these, 16-bit costs and 32-bit sums will do.
DECIMAL_SCALES = 1.0, 10.0, 100.0, 1000.0  # Published costs and money have up to three decimals.
MOST_EXPONENT = 1000  # Of a scale, which must stay a finite float.
SORT_BUCKETS = 2048  # The most that stay in the processor's first cache.


class Reduced(NamedTuple):
    lists: Lists
    scale: Scale


class Prepared(NamedTuple):
    """What every island needs. Only a search in windows uses `typical_open` and `site_order`."""

    lists: Lists
    scale: Scale
    typical_open: int = 0
    site_order: Array = np.empty(0, np.int64)  # Along the map.

    def without_arrays(self) -> tuple["Prepared", list[Array]]:
        """The arrays of the lists travel apart, so that the ranks of a node can share them."""
        bare, arrays = take_arrays(self.lists)
        return self._replace(lists=bare), arrays

    def with_arrays(self, arrays: list[Array]) -> "Prepared":
        return self._replace(lists=put_arrays(self.lists, arrays))


class Shifted(NamedTuple):
    """A problem that is ready to be scaled to whole numbers."""

    fixed: Array
    rows: Rows
    usable: Array  # Marks the sites that may open.
    lowest: Array  # Each customer's least cost. The next two are counted from there.
    fallback: Array  # The most that the customer pays in any plan.
    horizon: Array  # Below this cost, its list has every site.
    offset: float  # What every plan pays.
    exact: Array = np.empty(0)  # Further costs that an exact scale must make whole.


def survey(rows: Rows, fixed: Array) -> Array:
    """For each customer: its lowest cost, its highest, what serving it alone adds to the lowest,
    and the site that does so."""
    found = np.empty((len(rows.start) - 1, 4))
    kernels.survey_rows(*rows, fixed, found)
    return np.ascontiguousarray(found.T)


def reduce(
    instance: Definition, rows: Rows, complete_below: Array | float, memetic: bool
) -> tuple[Reduced, Postsolve]:
    """The lists of these `rows`, which hold each customer's sites up to `complete_below`."""
    kept = instance.always_open
    fixed = np.where(instance.closed, np.inf, np.where(kept, 0.0, instance.fixed_costs))
    lowest, highest, alone, fallback_site = survey(rows, fixed)
    indifferent = instance.indifferent
    alone[indifferent] = 0
    # Serving every customer alone is a plan, so no single cost above that plan's is worth paying.
    # Such costs are cut down to a ceiling, which must stay positive even if that plan is free.
    ceiling = 2 * alone.sum() or float(fixed[fixed > 0].min(initial=1.0))
    fallback = alone
    if not memetic:  # The published fitness is the true cost, of poor genomes too.
        fallback = np.maximum(alone, np.minimum(highest - lowest, ceiling))
    horizon = np.minimum(alone, complete_below - lowest)
    offset = instance.total(kept, lowest)
    fixed = np.minimum(fixed, ceiling)
    shifted = Shifted(fixed, rows, ~instance.closed, lowest, fallback, horizon, offset)
    fallback_site[indifferent] = -1
    postsolve = Postsolve(
        lowest, fallback, fallback_site.astype(np.int64), np.arange(instance.sites)
    )
    lists, scale = scaled(shifted, instance.whole)
    scale = scale._replace(cut_off_from=math.floor(ceiling * scale.per_cost))
    return Reduced(lists, scale), postsolve


def scaled(shifted: Shifted, whole: bool) -> Reduced:
    """Sorted lists in whole units. `whole` says that all the instance's costs are whole numbers."""
    fixed, rows, usable, lowest, fallback, horizon, offset, _ = shifted
    sites, customers = len(fixed), len(fallback)
    all_fallbacks = float(fallback.sum())
    per_cost, exact = _choose_scale(shifted, all_fallbacks + float(fixed.sum()), whole)
    costs_are_narrow = fallback.max() * per_cost < NARROW_COST
    sums_are_narrow = (all_fallbacks + fixed.max()) * per_cost < NARROW_TOTAL
    kind = np.uint16 if costs_are_narrow and sums_are_narrow else np.int64
    lists = unindexed(
        fixed=np.rint(fixed * per_cost).astype(np.int64),
        fallback=np.rint(fallback * per_cost).astype(np.int64),
        horizon=np.rint(horizon * per_cost),
        start=np.zeros(customers + 1, np.uint32),
        site=np.empty(len(rows.site), np.uint32),
        cost=np.empty(len(rows.site), kind),
    )
    kernels.fill_rows(*rows, lowest, per_cost, usable, lists)
    lists = lists._replace(site=lists.site[: lists.start[-1]], cost=lists.cost[: lists.start[-1]])
    spare = np.empty(sites, np.uint32), np.empty(sites, kind)
    kernels.sort_rows(lists, *spare, np.empty(SORT_BUCKETS, np.uint32))
    # A plan has a term for each site and customer, and rounding moves each by less than a unit.
    error = 0.0 if exact else (sites + customers) / per_cost
    above_all = int(lists.fixed.sum() + lists.fallback.sum()) + 1
    return Reduced(lists, Scale(offset, per_cost, error, whole, above_all))


def _choose_scale(shifted: Shifted, total: float, whole: bool) -> tuple[float, bool]:
    """Units for one unit of cost, and whether they represent every cost exactly."""
    parts = shifted.fixed, shifted.rows.cost, shifted.exact
    for per_cost in DECIMAL_SCALES:
        fits = total * per_cost < 2**TOTAL_BITS
        if fits and (whole or all(kernels.all_whole(part, per_cost) for part in parts)):
            return per_cost, True
    return finest_per_cost(total), False


def finest_per_cost(total: float) -> float:
    """The most units for a cost of 1, as a power of two, at which sums up to `total` stay exact."""
    return math.ldexp(1, min(TOTAL_BITS - math.frexp(total)[1], MOST_EXPONENT))


def index(lists: Lists, matrices_allowed: bool) -> Lists:
    """Add the way from a site to its customers: full matrices if lists are long, else columns."""
    sites = len(lists.fixed)
    customers = len(lists.fallback)
    pairs = len(lists.site)
    cells = sites * customers
    if (
        matrices_allowed
        and SPARSENESS * pairs > cells
        and cells * lists.cost.itemsize <= MATRIX_BYTES
    ):
        lists = lists._replace(by_customer=np.empty((customers, sites), lists.cost.dtype))
        kernels.fill_matrix(lists, DENSE_HEAD + sites * lists.cost.itemsize // ROW_BYTES_AN_ENTRY)
        return lists._replace(by_site=lists.by_customer.T.copy())
    lists = lists._replace(
        column_start=np.empty(sites + 1, np.uint32),
        column_customer=np.empty(pairs, np.uint32),
        column_cost=np.empty(pairs, lists.cost.dtype),
    )
    kernels.fill_columns(lists)
    return lists


def among(lists: Lists, sites: Array) -> Lists:
    """Indexed lists of these `sites` alone, which are numbered afresh."""
    place = np.full(len(lists.fixed), -1, np.int32)
    room = len(lists.site) + 1
    place[sites] = np.arange(len(sites))
    nothing = np.empty((0, 0), lists.cost.dtype)
    fewer = lists._replace(
        fixed=lists.fixed[sites],
        start=np.zeros_like(lists.start),
        site=np.empty(room, np.uint32),
        cost=np.empty(room, lists.cost.dtype),
        by_customer=nothing,
        by_site=nothing,
        dense_from=np.full_like(lists.dense_from, WORST),
    )
    kernels.keep_sites(lists, place, fewer)
    fewer = fewer._replace(site=fewer.site[: fewer.start[-1]], cost=fewer.cost[: fewer.start[-1]])
    return index(fewer, bool(len(lists.by_customer)))
