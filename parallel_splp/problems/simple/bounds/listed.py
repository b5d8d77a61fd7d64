"""A rank's region of the lists, as the relaxation reads it."""

import numpy as np

from parallel_splp.problems.simple.bounds.proximal_sweeps import RestrictedLp
from parallel_splp.problems.simple.presolve.lists import Lists
from parallel_splp.support.arrays import Array, without_outliers
from parallel_splp.support.jit import kernel

BEYOND = 2  # Sites that a row holds above its multiplier; one round seldom passes more.
CUSTOMER_WORK, ENTRY_WORK = 30, 4  # Counted work, fitted to measured times.


class ListedRegion:
    offset = 0.0
    shortest_run = 10  # Sites with close numbers need not be alike, so only long runs are thinned.

    def __init__(self, lists: Lists, customers: Array) -> None:
        self._lists = lists
        self._customers = customers
        self.fixed = lists.fixed.astype(float)
        self.highest = lists.horizon[customers]
        self.limits = int(lists.limits[0]), int(lists.limits[1])

    def surplus(self, multipliers: Array) -> tuple[Array, int]:
        surplus = np.zeros(len(self.fixed))
        return surplus, _add_surplus(self._lists, self._customers, multipliers, surplus)

    def caps(self, multipliers: Array) -> Array:
        """A horizon may be a penalty, and far too high for one round."""
        mean = without_outliers(multipliers).sum() / max(len(multipliers), 1)
        caps: Array = np.minimum(self.highest, 2 * multipliers + (mean or np.inf))
        return caps

    def fill(self, sites: Array, caps: Array, first: int, lp: RestrictedLp) -> int:
        place = np.full(len(self.fixed), -1, np.int32)
        place[sites] = np.arange(len(sites))
        return _fill(self._lists, self._customers[first:], place, lp)


@kernel
def _add_surplus(lists: Lists, customers: Array, multipliers: Array, surplus: Array) -> int:
    work = 0
    for row in range(len(multipliers)):
        multiplier = multipliers[row]
        work = work + CUSTOMER_WORK
        for k in range(lists.start[customers[row]], lists.start[customers[row] + 1]):
            if lists.cost[k] >= multiplier:
                break
            surplus[lists.site[k]] += multiplier - lists.cost[k]
            work += ENTRY_WORK
    return work


@kernel
def _fill(lists: Lists, customers: Array, place: Array, lp: RestrictedLp) -> int:
    pairs = 0
    for row in range(len(lp.multipliers)):
        beyond = 0
        for k in range(lists.start[customers[row]], lists.start[customers[row] + 1]):
            cost = lists.cost[k]
            site = place[lists.site[k]]
            beyond += site >= 0 and cost > lp.multipliers[row]
            if cost >= lp.cap[row] or beyond > BEYOND:
                lp.cap[row] = min(lp.cap[row], cost)
                break
            if pairs == len(lp.site):
                return row
            lp.site[pairs] = site
            lp.cost[pairs] = cost
            pairs += site >= 0
        lp.start[row + 1] = pairs
    return len(lp.multipliers)
