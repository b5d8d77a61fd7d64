"""What a result may claim, decided in the user's own terms and nowhere else."""

import math
from typing import NamedTuple

from parallel_splp.support.errors import Impossible, InputError, NoPlanYet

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


def rounded_up(bound: float, noise: float, whole: bool) -> float:
    """To a `whole` number, if every plan costs one. The `bound` may be too high by `noise`."""
    return max(bound, math.ceil(bound - noise)) + 0.0 if whole and math.isfinite(bound) else bound


def lists_all_alternatives(listed: int, wanted: int, others_bound: float) -> bool:
    """Whether a list is as long as `wanted`, or it is proved that no other plan exists.

    No plan that is missing from the list costs less than `others_bound`.
    """
    return listed >= wanted or others_bound == math.inf


class NoPlan(NamedTuple):
    """What is known of a question for which a search has found no plan."""

    what: str  # That was looked for, such as "plan with at most 3 open sites".
    shortfall: str = ""  # What a bound on an easier question proves to be lacking, if anything.
    remark: str = ""


def refusal(name: str, finding: NoPlan, stop_reason: str, was_proving: bool) -> InputError:
    """Says that no plan exists only if a bound proves that: an easier question's, or the search's.

    The search stops as `impossible` when its bound is above the cost of every feasible plan.
    """
    what, shortfall, remark = finding
    remark = remark and f". {remark}"
    if shortfall or stop_reason == "impossible":
        return Impossible(f"{name}: {shortfall or f'there is no {what}'}{remark}")
    if stop_reason == "signal":
        return NoPlanYet.after_signal(f"{name}: stopped by a signal before any {what} was found")
    if stop_reason != "precision":  # After which a further search has nothing to look at.
        remark += ". With wider limits, " if was_proving else ". "
        remark += "--prove searches until it is certain"
    return NoPlanYet(f"{name}: no {what} was found, and none is ruled out{remark}")
