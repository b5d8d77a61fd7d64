"""What to tell a user who allows too few sites to reach every customer."""

from collections.abc import Callable
from dataclasses import replace

from parallel_splp.instance import Instance, instance_from
from parallel_splp.model.answer import Answer
from parallel_splp.model.costs import LARGEST_COST
from parallel_splp.model.definition import Definition
from parallel_splp.model.parameters import Parameters
from parallel_splp.support.errors import Impossible, InputError, NoPlanYet


def fewest_sites(
    given: Definition, within: float | None, solve: Callable[[Instance, Parameters], Answer]
) -> Answer:
    """Use `solve` to find out how few sites reach every customer."""
    given = replace(given, fewest=0, most=None)
    asked = Parameters(
        objective="fewest-sites", max_distance=LARGEST_COST if within is None else within
    )
    return solve(instance_from(given), asked)


def refusal(posed: Definition, result: Answer, fewest: Answer | None) -> InputError:
    """`result` has no feasible plan. `fewest` has too many sites, or is None after a signal."""
    within, most = result.parameters["max_distance"], posed.most or 0
    what = f"plan with at most {most:,} open sites reaches every customer"
    what += "" if within is None else f" within {within:g}"
    if fewest is None:
        error = NoPlanYet(f"{posed.name}: stopped by a signal before it was known if a {what}")
        error.by_signal = True
        return error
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
