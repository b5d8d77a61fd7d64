"""The lower bound, as rank 0 works on it between epochs."""

import math

import numpy as np

from parallel_splp.model.claims import TOLERANCE
from parallel_splp.model.reduction import Decoder, Problem, Scale
from parallel_splp.proof import dual
from parallel_splp.support.arrays import Array

SLICE_WORK = 50_000_000  # The most between two chances to hear a signal.


def lower_bound(scale: Scale, units: float) -> float:
    """A bound on the lists as one on the instance, allowing for rounding on the way."""
    return scale.cost(units * (1 - 1e-13)) - scale.error


def needed_for_proof(scale: Scale, best: float, tolerance: float = TOLERANCE) -> float:
    """The bound, in units, that proves `best` optimal.

    The tolerance is also held against the part of the cost that depends on the plan, so a
    huge unavoidable cost cannot make every plan look optimal.
    """
    allowance = tolerance * min(best, abs(scale.cost(best)) * scale.per_cost)
    allowance = max(0.0, allowance - 2 * scale.error * scale.per_cost)
    if scale.whole and not scale.error:
        allowance = max(allowance, 0.999 - 1e-12 * best)  # No whole number fits in between.
    return best - allowance


class Bound:
    def __init__(self, problem: Problem, decoder: Decoder) -> None:
        self._problem, self._decoder = problem, decoder
        self.dual, self._trial = dual.new_dual(problem.lists)
        self._numbers = self.dual.numbers

    @property
    def units(self) -> float:
        return float(self._numbers[dual.VALUE])

    @property
    def converged(self) -> bool:
        return bool(self._numbers[dual.PHASE] == dual.CONVERGED)

    @property
    def credit(self) -> float:
        """Work that has been granted and not yet done."""
        return float(self._numbers[dual.CREDIT])

    @property
    def stage(self) -> int:
        """Goes up whenever the effort has doubled, which is when advice is worth renewing."""
        return 64 if self.converged else int(self._numbers[dual.STEPS] // 64).bit_length()

    def grant(self, work: float) -> None:
        self._numbers[dual.CREDIT] += work

    def improve(self, best: float, enough: float, most: int) -> int:
        """Do the granted work, or about `most` of it; return how much was done."""
        lists, horizon = self._problem.lists, self._decoder.horizon
        return dual.improve_bound(lists, horizon, self.dual, self._trial, best, enough, most)

    def load_kernels(self) -> None:
        self.improve(0.0, math.inf, 0)

    def advice(self) -> Array:
        """Two rows: a bound on every plan that opens each site, and the primal estimate."""
        return np.stack([self.units + np.maximum(self.dual.slack, 0), self.dual.estimate])

    def multipliers(self) -> Array:
        """In the instance's own terms, rounded down so that none passes its horizon."""
        lowest = self._decoder.lowest
        above = self.dual.multipliers / self._problem.scale.per_cost
        total = lowest + above
        rounded: Array = np.where(total - lowest > above, np.nextafter(total, -np.inf), total)
        return rounded
