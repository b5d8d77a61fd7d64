"""The whole-number units in which a search counts costs."""

import math
from typing import NamedTuple

from parallel_splp.genetic.state import WORST
from parallel_splp.model.claims import TOLERANCE

FLOAT_ERROR = 1e-13  # Of a bound that was summed in floats: a few hundred roundings.
ALMOST_ONE = 0.999  # The gap, in whole costs, that leaves no room for a better plan.
CLAIM_ERROR = 1e-12  # Ten times `FLOAT_ERROR`, so that the gap is still below 1 after that.
TREE_TOLERANCE = 0.9 * TOLERANCE  # The rest is left for rounding on the way back to the input.
EXACT_BELOW = 2**24  # Units, up to which the tree's 32-bit floats tell plans apart to the unit.


class Scale(NamedTuple):
    """cost = offset + units / per_cost, to within `error`."""

    offset: float
    per_cost: float
    error: float
    whole: bool  # Every plan that matters costs a whole number.
    above_all: int = WORST  # No plan costs this many units.
    infeasible_from: int = WORST  # A plan of this many leaves out someone who must be served.
    cut_off_from: float = math.inf  # A plan of this many may hold a term that was cut down.
    covers_all_plans: bool = True  # Else a feasible plan may cost more than `above_all`.
    strictness: float = 1.0  # As in the `Settings`.

    def cost(self, units: float) -> float:
        return self.offset + units / self.per_cost

    def units(self, cost: float) -> float:
        return (cost - self.offset) * self.per_cost

    def highest_cost(self, units: float) -> float:
        """The most that a plan of these `units` can really cost."""
        return self.cost(units) + self.error if units < self.cut_off_from else math.inf

    def lower_bound(self, units: float, in_floats: bool = True) -> float:
        """A bound in units as one on the instance, allowing for rounding on the way."""
        return max(self.cost(units * (1 - FLOAT_ERROR * in_floats)) - self.error, self.offset)

    def bound_in_units(self, bound: float) -> float:
        """One that another solver has summed up, and that may be too high by its rounding."""
        units = min(max(self.units(bound), 0.0), self.above_all)
        return math.ceil(units - min(1e-6 + 1e-9 * units, 0.5)) if self.whole else units

    def needed_for_proof(self, best: float, tolerance: float = TOLERANCE) -> float:
        """The bound, in units, at which work on a proof of `best` can end."""
        allowance = tolerance * min(best, abs(self.cost(best)) * self.per_cost)
        allowance = max(0.0, allowance - 2 * self.error * self.per_cost)
        if self.whole and not self.error:
            allowance = max(allowance, ALMOST_ONE - CLAIM_ERROR * best)
        return best - allowance

    def exact_cutoff(self, best: float) -> int:
        """A tree that finds no plan below this has proved that none is better than `best`."""
        if best >= (beyond := min(self.infeasible_from, self.above_all)):
            return beyond
        to_the_unit = not self.error and best < EXACT_BELOW
        tolerance = 0.0 if to_the_unit else self.strictness * TREE_TOLERANCE
        return math.ceil(self.needed_for_proof(best, tolerance))
