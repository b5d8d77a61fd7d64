"""Infeasibility diagnosis: what to tell a user who allows too few sites to reach every customer."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from parallel_splp.model.answer import Answer
from parallel_splp.model.claims import TOLERANCE
from parallel_splp.model.costs import LARGEST_COST
from parallel_splp.model.definition import Definition
from parallel_splp.model.parameters import Parameters
from parallel_splp.model.plan import Plan, plan_of
from parallel_splp.support.errors import Impossible, NoPlanYet


def plan_or_advice(
    given: Definition,
    posed: Definition,
    answer: Answer,
    solve: Callable[[Definition, Parameters], Answer],
) -> Plan:
    """Search for the fewest sites that reach everyone. They are either allowed, or advice."""
    within, most = answer.parameters["max_distance"], posed.most or posed.sites
    what = f"plan with at most {most:,} open sites reaches every customer"
    what += "" if within is None else f" within {within:g}"
    if answer.stop_reason == "signal":
        raise NoPlanYet.after_signal(
            f"{posed.name}: stopped by a signal before it was known if a {what}"
        )
    asked = Parameters(
        objective="fewest-sites", max_distance=LARGEST_COST if within is None else within
    )
    fewest = solve(replace(given, fewest=0, most=None), asked)
    if len(fewest.open_sites) <= most:
        is_open = np.isin(np.arange(posed.sites), fewest.open_sites)
        return plan_of(posed, is_open, *posed.assign(is_open))
    enough = f"{len(fewest.open_sites):,} sites do"
    if answer.stop_reason == "impossible" or fewest.lower_bound > most + TOLERANCE:
        wider = "" if within is None else "raise --max-distance, "
        raise Impossible(
            f"{posed.name}: no {what}. {enough}: ask for that many, {wider}or let some go "
            "unserved with --unserved-cost"
        )
    raise NoPlanYet(
        f"{posed.name}: it could not be settled in time whether a {what}; none was found. "
        f"{enough}. --prove searches until it is certain"
    )
