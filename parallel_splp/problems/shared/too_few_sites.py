"""Infeasibility diagnosis: what to tell a user who allows too few sites to reach every customer."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from parallel_splp.geometry.costs import LARGEST_COST
from parallel_splp.model.answer import Answer
from parallel_splp.model.claims import TOLERANCE, NoPlan
from parallel_splp.model.definition import Definition
from parallel_splp.model.parameters import Parameters
from parallel_splp.model.plan import Plan, plan_of
from parallel_splp.problems.shared.quick_plans import quick_plan


def same_pairs(answer: Answer) -> dict[str, Any]:
    """The options with which a covering question allows just the pairs that this run did."""
    limit = answer.parameters["max_distance"]
    return {
        "max_distance": LARGEST_COST if limit is None else limit,
        "within": answer.parameters.get("within"),
        "other_limit": answer.parameters.get("other_limit"),
        "own_penalties": False,
    }


def plan_or_finding(
    given: Definition,
    posed: Definition,
    answer: Answer,
    solve: Callable[[Definition, Parameters], Answer],
) -> Plan | NoPlan:
    """Search for the fewest sites that reach everyone. They are either allowed, or advice."""
    within = answer.parameters["max_distance"]
    most = posed.most or posed.sites
    limit = answer.parameters.get("other_limit") if within is None else f"{within:g}"
    reach = "every customer" + (f" within {limit}" if limit else "")
    what = f"plan with at most {most:,} open sites that reaches {reach}"
    if answer.stop_reason != "impossible" and (plan := quick_plan(posed)).cost < math.inf:
        return plan
    if posed.unserved is not None:
        return NoPlan(f"{what} that must be served")
    if answer.stop_reason == "signal":
        return NoPlan(what)
    asked = Parameters(objective="fewest-sites", capacitated=False, **same_pairs(answer))
    fewest = solve(replace(given, fewest=0, most=None), asked)
    if len(fewest.open_sites) <= most:
        is_open = np.isin(np.arange(posed.sites), fewest.open_sites)
        return plan_of(posed, is_open, *posed.assign(is_open))
    enough = f"{len(fewest.open_sites):,} sites do"
    if fewest.lower_bound > most + TOLERANCE:
        return NoPlan(what, f"no plan with at most {most:,} open sites reaches {reach}", enough)
    return NoPlan(what, remark=enough)
