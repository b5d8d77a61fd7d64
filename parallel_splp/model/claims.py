"""What a result may claim, decided in the user's own terms and nowhere else."""

import math
from typing import NamedTuple

TOLERANCE = 1e-6  # A relative gap that counts as closed.
TARGET_TOLERANCE = 1e-9  # Published values are rounded.
ROUNDING = 2e-15  # Of a float64 sum that is correctly rounded a few times over.


class Claim(NamedTuple):
    status: str
    gap: float


def relative_gap(cost: float, bound: float) -> float:
    """(cost - bound) / |cost|, or over |bound| for a cost of zero."""
    if not (cost < math.inf and bound > -math.inf):  # Or if either is NaN.
        return math.inf
    return (cost - bound) / (abs(cost) or abs(bound)) if bound < cost else 0.0


def judge(cost: float, bound: float, whole: bool, unavoidable: float = -math.inf) -> Claim:
    """The status and gap of a plan whose `cost` has been recomputed from the instance.

    If all costs are `whole`, no plan fits into a gap below 1. The tolerance is also held against
    the part above the `unavoidable` cost, so a huge constant cannot make every plan optimal.
    """
    if cost == math.inf:
        return Claim("unsettled", math.inf)
    left = cost - bound
    allowed = TOLERANCE * min(abs(cost), cost - unavoidable) + ROUNDING * abs(cost)
    closed = left <= max(allowed, 0) or (whole and left < 1)
    return Claim("optimal" if closed else "feasible", relative_gap(cost, bound))
