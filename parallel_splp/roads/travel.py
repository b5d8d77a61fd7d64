"""The user's word on how people and goods travel."""

import math
import os
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

from parallel_splp.geometry.units import METRE, measure
from parallel_splp.support.errors import InputError

PROFILES = {"car": "car.lua", "bike": "bicycle.lua", "foot": "foot.lua"}  # Those that OSRM ships.
DIRECTIONS = FROM_SITE, TO_SITE = "from-site", "to-site"
USUAL_MAX_SNAP = "2km"
WALKING_KM_AN_HOUR = 5.0  # From a point to its road.
_WAYS = {"car": "by car", "bike": "by bike", "foot": "on foot"}


@dataclass(frozen=True)
class Travel:
    """An option that is None has its default."""

    roads: str  # A map file, or the address of a server.
    travel: str | None = None
    direction: str | None = None
    speed_factor: float | None = None
    max_snap: str | None = None

    @classmethod
    def of(cls, roads: Any, travel: Any, **others: Any) -> "Travel | None":
        """None without `roads`, which all the other options need."""
        if roads is None:
            for name in (
                k for k, value in {"travel": travel, **others}.items() if value is not None
            ):
                raise InputError(f"--{name.replace('_', '-')} goes with --roads")
            return None
        if not (
            isinstance(roads, str | os.PathLike) and isinstance(travel, str | os.PathLike | None)
        ):
            raise InputError("roads and travel must each be a text or a path")
        return cls(os.fspath(roads), os.fspath(travel) if travel else None, **others)

    def __post_init__(self) -> None:
        if self.direction not in (None, *DIRECTIONS):
            raise InputError(f"direction must be {' or '.join(DIRECTIONS)}, not {self.direction!r}")
        factor: Any = 1 if self.speed_factor is None else self.speed_factor
        if not (isinstance(factor, Real) and 0 < float(factor) < math.inf):
            raise InputError(f"speed-factor must be a number above 0, not {factor!r}")
        if self.is_server and self.travel:
            raise InputError(f"--travel {self.travel}: a server has its own profile; leave it out")
        if not (self.profile in PROFILES or os.path.isfile(self.profile)):
            raise InputError(
                f"--travel {self.profile}: expected {', '.join(PROFILES)}, or the path of a Lua "
                "profile for OSRM"
            )
        _ = self.snap_metres  # Which reads it, and so checks it.

    @property
    def is_server(self) -> bool:
        return self.roads.lower().startswith(("http://", "https://"))

    @property
    def profile(self) -> str:
        return self.travel or "car"

    @property
    def snap_metres(self) -> float:
        stated = measure(str(USUAL_MAX_SNAP if self.max_snap is None else self.max_snap))
        if not stated or (factor := METRE.per(stated[1])) is None:
            raise InputError(f"--max-snap {self.max_snap}: expected a length, as in 500m or 2km")
        return stated[0] * factor

    def __str__(self) -> str:
        """For the summary."""
        way = _WAYS.get(self.profile, f"by the profile {Path(self.profile).name}")
        way = (
            f"by the server {self.roads}" if self.is_server else f"{way} in {Path(self.roads).name}"
        )
        ends = "customer to site" if self.direction == TO_SITE else "site to customer"
        factor = "" if self.speed_factor in (None, 1) else f"{self.speed_factor:g} times "
        return (
            f"{way}, from {ends}, at {factor}free-flow speed, and at {WALKING_KM_AN_HOUR:g} km/h "
            "to and from the road"
        )
