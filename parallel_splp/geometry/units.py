"""Units of length and of time, in which distances are given."""

import math
import re
from typing import NamedTuple

from parallel_splp.support.errors import InputError


class Unit(NamedTuple):
    name: str
    size: float  # In metres or in seconds.
    is_time: bool = False

    def per(self, other: "Unit") -> float | None:
        """How many of these make one of the `other`; None if one is a length and one a time."""
        return other.size / self.size if other.is_time == self.is_time else None


METRE, KILOMETRE, MINUTE = Unit("m", 1.0), Unit("km", 1000.0), Unit("min", 60.0, True)
_SPELLINGS = {
    METRE: "metre metres meter meters",
    KILOMETRE: "kms kilometre kilometres kilometer kilometers",
    Unit("mi", 1609.344): "mile miles",
    Unit("ft", 0.3048): "foot feet",
    Unit("s", 1.0, True): "sec secs second seconds",
    MINUTE: "mins minute minutes",
    Unit("h", 3600.0, True): "hr hrs hour hours",
}
UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in (unit.name, *words.split())}
UNIT_NAMES = ", ".join(unit.name for unit in _SPELLINGS)
_MEASURE = re.compile(r"\s*(\d*\.?\d+(?:[eE][+-]?\d+)?|\d+\.)\s*([A-Za-z]+)\s*")


def named_unit(name: object) -> Unit:
    if not (isinstance(name, str) and name.casefold() in UNITS):
        raise InputError(f"distance-unit must be one of {UNIT_NAMES}, not {name!r}")
    return UNITS[name.casefold()]


def measure(text: str) -> tuple[float, Unit] | None:
    """The number and the unit of a text such as '5km'."""
    found = _MEASURE.fullmatch(text)
    if not (found and found[2].casefold() in UNITS and math.isfinite(float(found[1]))):
        return None
    return float(found[1]), UNITS[found[2].casefold()]
