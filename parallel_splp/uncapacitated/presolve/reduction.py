"""From an instance to the sorted lists that the kernels search.

A customer never needs to pay more than opening a site for it alone would cost. That is its
fallback: dearer pairs, forbidden ones among them, leave its list, and the optimum stays the
same. Sites that are forced open or pay for being open count as free, with their fixed cost
in the offset. What remains is shifted to start at zero and scaled to whole numbers, so
running sums are exact and a cost of 1e20 swallows nothing.
"""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from parallel_splp.model.claims import TOLERANCE
from parallel_splp.model.costs import Rows
from parallel_splp.model.definition import Definition
from parallel_splp.model.plan import Plan, plan_of
from parallel_splp.support.arrays import Array
from parallel_splp.uncapacitated.presolve import lists as kernels
from parallel_splp.uncapacitated.presolve.evaluate import WORST, serve
from parallel_splp.uncapacitated.presolve.lists import Lists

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
    slots: int = 0  # The most sites that a tabu search can hold open; 0 to search in windows.
    restricted: bool = False
    infeasible_from: int = WORST  # A plan of this cost leaves out someone who must be served.
    typical_open: int = 0  # A guess, where there are windows.
    site_order: Array = field(default_factory=lambda: np.empty(0))  # Along the map, for windows.
    cut_off_from: float = math.inf  # A plan of this cost may hold a term that was cut down.


@dataclass(frozen=True)
class Postsolve:
    """What rank 0 needs to turn genomes and multipliers back into the user's terms."""

    lowest: Array
    fallback: Array
    fallback_site: Array  # To be opened if a customer would pay more than its fallback, or -1.
    sites: Array  # The site that each bit of a genome stands for.
    customer_order: Array = field(default_factory=lambda: np.empty(0))  # As `Reduced.site_order`.
    keeps_all_pairs: bool = True  # None that could serve someone was lost to rounding or a cap.

    def alternative(self, instance: Definition, lists: Lists, bits: Array) -> Plan:
        """With ties settled as on the lists, where each of the plan's sites serves someone."""
        is_open = instance.always_open
        is_open[self.sites[bits[: len(self.sites)]]] = True
        place = serve(lists, bits)[0][: instance.customers]
        assignment = np.append(self.sites, -1)[place]
        if (place < 0).any():
            assignment = np.where(place < 0, instance.assign(is_open)[0], assignment)
        return plan_of(instance, is_open, assignment, instance.paid(assignment))

    def plan(self, instance: Definition, bits: Array) -> Plan:
        """Recomputed from the instance. A site that serves nobody is closed, if it may be."""
        is_open = instance.always_open
        is_open[self.sites[bits[: len(self.sites)]]] = True
        is_open &= ~instance.closed
        assignment, paid = instance.assign(is_open)
        if (stranded := (paid - self.lowest > self.fallback) & (self.fallback_site >= 0)).any():
            is_open[self.fallback_site[stranded]] = True
            assignment, paid = instance.assign(is_open)
        return plan_of(instance, is_open, assignment, paid)

    def multipliers(self, units: Array, scale: Scale) -> Array:
        """In the instance's own terms, rounded down so that none passes its horizon."""
        above = units[: len(self.lowest)] / scale.per_cost
        total = self.lowest + above
        rounded: Array = np.where(total - self.lowest > above, np.nextafter(total, -np.inf), total)
        return rounded

    def units(self, multipliers: Array, reduced: Reduced) -> Array:
        """The way back."""
        above, horizon = (multipliers - self.lowest) * reduced.scale.per_cost, reduced.lists.horizon
        units: Array = np.clip(np.pad(above, (0, len(horizon) - len(above))), 0, horizon)
        return units


class Shifted(NamedTuple):
    """A problem that is ready to be scaled. `fallback` and `horizon` lie above `lowest`."""

    fixed: Array
    rows: Rows
    usable: Array
    lowest: Array
    fallback: Array
    horizon: Array
    offset: float
    exact: Array = np.empty(0)  # Further costs that an exact scale must make whole.


def survey(rows: Rows, fixed: Array) -> Array:
    """Four rows, as `survey_rows` describes them."""
    found = np.empty((len(rows.start) - 1, 4))
    kernels.survey_rows(*rows, fixed, found)
    return np.ascontiguousarray(found.T)


def reduce(
    instance: Definition, rows: Rows, complete_below: Array | float, memetic: bool
) -> tuple[Reduced, Postsolve]:
    kept = instance.always_open
    fixed = np.where(instance.closed, np.inf, np.where(kept, 0.0, instance.fixed_costs))
    lowest, highest, alone, fallback_site = survey(rows, fixed)
    indifferent = instance.indifferent
    alone[indifferent] = 0
    # Dearer than a plan of fallbacks alone: never worth paying, even if that plan is free.
    ceiling = 2 * alone.sum() or float(fixed[fixed > 0].min(initial=1.0))
    fallback = alone
    if not memetic:  # The published fitness is the true cost, of poor genomes too.
        fallback = np.maximum(alone, np.minimum(highest - lowest, ceiling))
    horizon, offset = np.minimum(alone, complete_below - lowest), instance.total(kept, lowest)
    fixed = np.minimum(fixed, ceiling)
    shifted = Shifted(fixed, rows, ~instance.closed, lowest, fallback, horizon, offset)
    fallback_site[indifferent] = -1
    postsolve = Postsolve(
        lowest, fallback, fallback_site.astype(np.int64), np.arange(instance.sites)
    )
    reduced = scaled(shifted, instance.whole)
    return replace(reduced, cut_off_from=math.floor(ceiling * reduced.scale.per_cost)), postsolve


def scaled(shifted: Shifted, whole: bool) -> Reduced:
    fixed, rows, usable, lowest, fallback, horizon, offset, _ = shifted
    sites, customers = len(fixed), len(fallback)
    total = float(fallback.sum() + fixed.sum())
    per_cost, exact = _choose_scale(shifted, total, whole)
    narrow = fallback.max() * per_cost < 2**16 - 1
    narrow = narrow and (fallback.sum() + fixed.max()) * per_cost < 2**28
    kind = np.uint16 if narrow else np.int64
    lists = Lists(
        fixed=np.rint(fixed * per_cost).astype(np.int64),
        fallback=np.rint(fallback * per_cost).astype(np.int64),
        horizon=np.rint(horizon * per_cost),
        start=np.zeros(customers + 1, np.uint32),
        site=np.empty(len(rows.site), np.uint32),
        cost=np.empty(len(rows.site), kind),
        column_start=np.empty(0, np.uint32),
        column_customer=np.empty(0, np.uint32),
        column_cost=np.empty(0, kind),
        by_customer=np.empty((0, 0), kind),
        by_site=np.empty((0, 0), kind),
        dense_from=np.full(customers, WORST),
        limits=np.array([0, sites]),
    )
    kernels.fill_rows(*rows, lowest, per_cost, usable, lists)
    lists = lists._replace(site=lists.site[: lists.start[-1]], cost=lists.cost[: lists.start[-1]])
    spare = np.empty(sites, np.uint32), np.empty(sites, kind)
    kernels.sort_rows(lists, *spare, np.empty(2048, np.uint32))
    error = 0.0 if exact else (sites + customers) / per_cost
    return Reduced(lists, Scale(offset, per_cost, error, whole))


def _choose_scale(shifted: Shifted, total: float, whole: bool) -> tuple[float, bool]:
    """Units for one unit of cost, and whether they represent every cost exactly."""
    for per_cost in (1.0, 10.0, 100.0, 1000.0):
        if total * per_cost < 2**52 and (
            whole
            or all(
                kernels.all_whole(part, per_cost)
                for part in (shifted.fixed, shifted.rows.cost, shifted.exact)
            )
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


def among(lists: Lists, sites: Array) -> Lists:
    """Indexed lists of these `sites` alone, which are numbered afresh."""
    place, room = np.full(len(lists.fixed), -1, np.int32), len(lists.site) + 1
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
