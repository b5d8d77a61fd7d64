"""Testing stated bounds on the input itself. Every result passes through here, as does `check`.

Each test asks whether a claim holds, never whether it fails, so that NaN cannot pass.
"""

import math
from collections.abc import Callable

import numpy as np

from parallel_splp.model.answer import Answer
from parallel_splp.model.definition import Definition
from parallel_splp.support.arrays import Array

# Of the terms that make up a bound: what adding millions of them in another order can change.
SUMMING_ERROR = 1e-11


def proven_bound(
    formula: Callable[[Definition, Array], float], instance: Definition, multipliers: Array
) -> float:
    """What the multipliers prove, which is nothing if one of them is not a finite number."""
    if instance.anywhere(not np.isfinite(multipliers).all()):
        return -math.inf
    bound = formula(instance, multipliers)
    return bound if math.isfinite(bound) else -math.inf


def rounding_noise(instance: Definition, cost: float, multipliers: Array) -> float:
    """By how much two honest evaluations of a bound or a cost may differ."""
    own = np.abs(multipliers[np.isfinite(multipliers)]).sum(keepdims=True)
    return SUMMING_ERROR * float(
        instance.add_up(own)[0] + (abs(cost) if math.isfinite(cost) else 0)
    )


def bound_fault(root: float, bound: float, cost: float, proven: float, noise: float) -> str:
    """What is wrong with a stated `root` bound and a stated `bound` in all; empty if nothing is."""
    if not bound <= cost + noise:
        return f"a bound of {bound:.12g}, above its own cost"
    if not root <= proven + noise:
        return f"a bound of {root:.12g}, but its multipliers prove {proven:.12g}"
    return ""


def stated_root_bound(result: Answer) -> float:
    """What the result's multipliers must prove. Without a tree, that is its whole bound."""
    if result.nodes:
        return result.root_bound
    return float(np.maximum(result.root_bound, result.lower_bound))
