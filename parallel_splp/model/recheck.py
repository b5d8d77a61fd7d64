"""Testing stated plans and bounds on the input itself. Results pass through here, as does `check`.

Each test asks whether a claim holds, never whether it fails, so that NaN cannot pass. What a file
states can never widen a tolerance: those follow from the input and from recomputed costs alone.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from parallel_splp.model.answer import Answer
from parallel_splp.model.claims import rounded_up
from parallel_splp.model.definition import Definition
from parallel_splp.support.arrays import Array

# A sum of k floats is off by at most k times this share of their sizes. A bound has a term for each
# customer and site, and a few operations more.
EPSILON, OTHER_OPERATIONS = 2.0**-52, 16
SUMMING_ERROR = 1e-11  # The most in practice, even for millions of terms.
# Of the terms of a plan's cost. It is a thousandth of the gap that counts as closed, and as much as
# the amounts of two flows may differ by and count as equal.
NOISE = 1e-9


class Proven(NamedTuple):
    """What multipliers prove: the `value` of the bound's formula, but for a rounding `error`."""

    value: float
    error: float = 0.0

    @property
    def at_least(self) -> float:
        """Huge multipliers have a huge error, and so only prove less."""
        return self.value - self.error

    def highest_claim(self, noise: float, whole: bool) -> float:
        """The most that a result may state on the strength of this."""
        if self.at_least == -math.inf:
            return -math.inf
        with_noise = self.at_least + max(noise, NOISE * abs(self.at_least))
        return max(with_noise, rounded_up(self.at_least, 0.0, whole))


def proven_bound(
    formula: Callable[[Array], float], instance: Definition, multipliers: Array
) -> Proven:
    """What the multipliers prove, which is nothing if one of them is not a finite number."""
    if instance.anywhere(not np.isfinite(multipliers).all()):
        return Proven(-math.inf)
    value = formula(multipliers)
    size = _size_of(instance, multipliers)
    if not (math.isfinite(value) and math.isfinite(size)):
        return Proven(-math.inf)
    terms = max(instance.all_customers, len(multipliers)) + instance.sites + OTHER_OPERATIONS
    return Proven(value, min(EPSILON * terms, SUMMING_ERROR) * size)


def _size_of(instance: Definition, of_customers: Array) -> float:
    with np.errstate(over="ignore"):
        return float(instance.add_up(np.abs(of_customers).sum(keepdims=True))[0])


def rounding_noise(instance: Definition, open_sites: Array, paid: Array) -> float:
    """By how much two honest evaluations of a plan's cost, or of a bound near it, may differ.

    What the customers have `paid` must be recomputed from the `instance`.
    """
    sizes = instance.of_all_ranks(np.abs(paid[np.isfinite(paid)]))
    return NOISE * instance.objective.magnitude(instance.fixed_costs[open_sites], sizes)


def bound_fault(root: float, bound: float, cost: float, proven: float, noise: float) -> str:
    """What is wrong with a stated `root` bound and a stated `bound` in all; empty if nothing is.

    `proven` is the highest root bound that may be stated.
    """
    if not bound <= cost + noise:
        return f"a bound of {bound:.12g}, above its own cost"
    if not root <= proven:
        return f"a bound of {root:.12g}, but its multipliers prove {proven:.8g}"
    return ""


def stated_root_bound(result: Answer) -> float:
    """What the result's multipliers must prove. Without a tree, that is its whole bound."""
    if result.nodes:
        return result.root_bound
    return float(np.maximum(result.root_bound, result.lower_bound))
