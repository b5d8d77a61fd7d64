"""From the network's costs, which are floats, to the whole units in which the engine counts."""

import math
from typing import NamedTuple

import numpy as np

from parallel_splp.engine.scale import ALMOST_ONE, Scale
from parallel_splp.genetic.state import WORST
from parallel_splp.problems.capacitated.network import Network, Shift
from parallel_splp.support.jit import inline, uncompiled

COST_BITS = 50  # Of the dearest plan, so that a float tells any two numbers of units apart.
# A cost is a sum with a term for each site and about one for each customer. Each has been rounded
# up to four times, by at most an eighth of a unit, and these many terms stand for all else.
OTHER_TERMS = 32
# Plans that cost more than this many times a known one are not told apart. Otherwise a cost
# that only stands for "never" would make the units coarse.
WIDEST_RANGE = 2.0**16
MOST_ERROR = 2e-8  # Of a known plan's cost. The tree leaves five times that for rounding.
LEAST_GAIN = 1e-9  # Of a cost. What is less counts as rounding.
SHORTFALL_UNITS = 2.0**40  # For each doubling of the penalty, so that a search can lessen it.


class Units(NamedTuple):
    """What kernels need of the scale."""

    reward: float
    per_cost: float
    above_all: int
    infeasible_from: int
    exact: bool  # Every plan's cost is a whole number of units.

    def limit(self, cutoff: float) -> float:
        """In the network's terms: a node whose bound is above this has no plan below `cutoff`."""
        return (cutoff - 1) / self.per_cost - self.reward

    def of_bound(self, bound: float, rounded: bool = True) -> float:
        units = min(max((bound + self.reward) * self.per_cost, 0.0), self.above_all)
        return math.ceil(units) if rounded and self.exact else units

    def of_plan(self, cost: float) -> int:
        """A plan that is not feasible has an infinite `cost`."""
        if cost == math.inf:
            return WORST - 1
        return uncompiled(in_units)(self, cost, True)

    def step(self, cost: float) -> float:
        """By how much a plan must be cheaper than `cost` to count as better."""
        return ALMOST_ONE if self.exact else max(LEAST_GAIN * abs(cost), 1 / self.per_cost)


def choose_scale(
    whole: bool, network: Network, shift: Shift, known_cost: float, lists_others: bool = False
) -> tuple[Scale, Units]:
    """If the search `lists_others`, as wide a range of costs is told apart as precision allows."""
    reward = shift.greatest_reward
    offset = math.fsum(shift.lowest.tolist()) - reward
    spread = shift.dearest_plan + reward
    terms = len(network.demand) + len(network.fixed) + OTHER_TERMS
    widest = WIDEST_RANGE
    if lists_others:
        is_exact = whole and spread * terms < 2.0**COST_BITS
        widest = math.inf if is_exact else max(widest, MOST_ERROR * 2.0**COST_BITS / terms)
    highest = min(spread, widest * (known_cost + reward)) if known_cost + reward > 0 else spread
    if whole and highest * terms < 2.0**COST_BITS:
        per_cost = 1.0
        error = 0.0
        above_all = math.ceil(highest) + 1
    else:
        per_cost = math.ldexp(1, min(COST_BITS - math.frexp(highest or 1.0)[1], 900))
        error = terms / per_cost
        above_all = 2**COST_BITS + terms
    all_told_apart = highest == spread and not network.is_cut
    infeasible_from = above_all if all_told_apart else 2 * above_all
    scale = Scale(
        offset, per_cost, error, not error, above_all, infeasible_from, above_all, all_told_apart
    )
    return scale, Units(reward, per_cost, above_all, infeasible_from, not error)


@inline
def in_units(units: Units, cost: float, feasible: bool) -> int:
    scaled = max((cost + units.reward) * units.per_cost, 0.0)
    if feasible:
        return int(min(np.rint(scaled), units.infeasible_from - 1))
    return units.infeasible_from + int(SHORTFALL_UNITS * np.log2(1 + min(scaled, 1e300)))
