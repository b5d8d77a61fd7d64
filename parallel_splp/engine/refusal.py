"""What to tell a user who allows too few sites to reach every customer."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from parallel_splp.model.costs import Pairs
from parallel_splp.model.definition import Definition
from parallel_splp.model.instance import Instance, instance_from
from parallel_splp.model.parameters import Parameters
from parallel_splp.model.result import Result
from parallel_splp.support.errors import Impossible, InputError, NoPlanYet


def refusal(
    posed: Definition, result: Result, solve: Callable[[Instance, Parameters], Result]
) -> InputError:
    """`result` has no feasible plan. `solve` is used to find out how many sites it takes."""
    within, most = result.parameters["max_distance"], posed.most or 0
    what = f"plan with at most {most:,} open sites reaches every customer"
    what += "" if within is None else f" within {within:g}"
    if result.stop_reason == "signal":
        error = NoPlanYet(f"{posed.name}: stopped by a signal before it was known if a {what}")
        error.by_signal = True
        return error
    rows = posed.costs.rows()
    reach = Pairs(rows.start, rows.site, np.where(rows.cost < np.inf, 0.0, np.inf), posed.sites)
    plain = replace(posed, costs=reach, distances=None, fewest=0, most=None)
    fewest = solve(instance_from(plain), Parameters(objective="fewest-sites", max_distance=0))
    enough = f"{len(fewest.open_sites):,} sites do"
    if result.stop_reason == "impossible" or fewest.lower_bound > most + 1e-6:
        wider = "" if within is None else "raise --max-distance, "
        return Impossible(
            f"{posed.name}: no {what}. {enough}: ask for that many, {wider}or let some go "
            "unserved with --unserved-cost"
        )
    return NoPlanYet(
        f"{posed.name}: it could not be settled in time whether a {what}; none was found. "
        f"{enough}. --prove searches until it is certain"
    )
