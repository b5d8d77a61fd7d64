"""The rules that a user can name or write, as data. `problems/linear` makes rows of them."""

import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

from parallel_splp.geometry.units import Unit, measure
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError

RULES, COST_FUNCTION = "rules", "cost_function"  # What a user can write.
_NUMBER = r"(\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"


class Sizes(NamedTuple):
    """A row for each size of each site, in the order of the sites. Some sites may have none."""

    site: Array
    capacity: Array
    fixed_cost: Array
    min_load: Array  # NaN where the site's own holds.
    names: tuple[str, ...]


class SiteMap(NamedTuple):
    """Where the sites are, even if the customers have no coordinates."""

    points: Array
    geographic: bool
    unit: Unit | None  # Of a straight line between them.


class UserCode(NamedTuple):
    """A function that the user has written. It stays on its own rank, and is never saved."""

    kind: str  # `RULES` or `COST_FUNCTION`.
    function: Callable[[Any], Any]
    fingerprint: str  # Of its source, if that is known.

    def failure(self, error: BaseException) -> str:
        """Names the innermost line of the user's own file."""
        own = getattr(getattr(self.function, "__code__", None), "co_filename", None)
        return described(error, own, self.kind)


def described(error: BaseException, file: str | None, what: str) -> str:
    place = file or "the function"
    frame = error.__traceback__
    while frame:
        if frame.tb_frame.f_code.co_filename == file:
            place = f"{file}, line {frame.tb_lineno}"
        frame = frame.tb_next
    return f"{place}: {what} raised {type(error).__name__}: {error}"


class GroupLimit(NamedTuple):
    header: str
    least: int
    most: float


def group_limit(text: str) -> GroupLimit:
    """From 'region=1..3', 'region=2', 'region=1..' or 'region=..3'."""
    header, _, counts = (part.strip() for part in text.rpartition("="))
    found = re.fullmatch(r"(\d{1,9})?\s*(\.\.)?\s*(\d{1,9})?", counts, re.ASCII)
    if not (header and found and (found[1] or found[3]) and (found[2] or not found[3])):
        raise InputError(f"--per-group {text}: expected COLUMN=1..3, or =2, =1.. or =..3")
    least = int(found[1] or 0)
    most = (int(found[3]) if found[3] else math.inf) if found[2] else least
    if least > most:
        raise InputError(f"--per-group {text}: {least} is above {most}")
    return GroupLimit(header, least, most)


class ServiceLevel(NamedTuple):
    share: float
    distance: Any  # A number or, until `Question.about` converts it, a text with a unit.

    def __str__(self) -> str:
        distance = self.distance if isinstance(self.distance, str) else f"{self.distance:.15g}"
        return f"{self.share:.15g}@{distance}"


def service_level(text: str) -> ServiceLevel:
    """From '0.95@50km' or '95%@50'."""
    share, _, distance = (part.strip() for part in text.partition("@"))
    number = share.removesuffix("%").strip()
    is_bare = re.fullmatch(_NUMBER, distance, re.ASCII)
    if not (re.fullmatch(_NUMBER, number, re.ASCII) and (is_bare or measure(distance))):
        raise InputError(f"--service-level {text}: expected SHARE@DISTANCE, as in 95%@50km")
    fraction = float(number) / 100 if share.endswith("%") else float(number)
    if fraction > 1:
        raise InputError(f"--service-level {text}: the share is above 1; write 0.95 or 95%")
    return ServiceLevel(fraction, float(distance) if is_bare else distance)
