"""The longest distance that a question allows, in the unit of the input."""

import numpy as np

from parallel_splp.geometry.costs import BLOCK, Points, assign
from parallel_splp.geometry.units import UNIT_NAMES, measure
from parallel_splp.model.definition import Definition
from parallel_splp.support.errors import InputError


def in_own_unit(given: Definition, limit: str) -> float:
    stated = measure(limit)
    assert stated
    number, unit = stated
    if given.unit is None:
        raise InputError(
            f"{given.name}: does not say in which unit its distances are, so --max-distance "
            f"{limit} cannot be applied; add --distance-unit with one of {UNIT_NAMES}"
        )
    if (factor := given.unit.per(unit)) is None:
        raise InputError(
            f"{given.name}: its distances are in {given.unit.name}, which cannot be compared with "
            f"--max-distance {limit}"
        )
    return float(f"{number * factor:.15g}")


def bare_limit_warnings(given: Definition, limit: float) -> tuple[str, ...]:
    """For a limit without a unit, which may have been meant in another."""
    distances = given.measured
    if isinstance(distances, Points) and given.pairs > BLOCK:
        nearest = assign(distances, ~given.closed)[1]
        longest = distances.farthest().max()
        shortest = nearest.min() or limit  # Where places serve themselves, the next is not known.
    else:
        values = distances.rows().cost
        longest = values.max(initial=0, where=values < np.inf)
        shortest = values.min(initial=np.inf, where=values != 0)
    said = f"--max-distance {limit:g}" + (
        f" is read in {given.unit.name}, and" if given.unit else ""
    )
    advice = "if another unit is meant, write it after the number, as in 800m or 20min"
    if 0 < longest <= limit:
        return (f"{said} reaches every pair, since none is above {longest:.6g}; {advice}",)
    if 0 < limit < shortest < np.inf:
        return (f"{said} reaches no other place, since none is below {shortest:.6g}; {advice}",)
    return (f"{said} the lists came in different units; {advice}",) * given.mixed_units
