"""Ids, with the place that each came from, for joining tables."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from unicodedata import normalize

import numpy as np

from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError

_TOTALS = ("total", "totals", "grand total", "sum")


def refuse_a_total(name: str, where: Callable[[], str], kind: str) -> None:
    if name.casefold().rstrip(":") in _TOTALS:
        raise InputError(
            f"{where()}: {name!r} looks like a sum, not a {kind}; remove it or rename it"
        )


@dataclass(frozen=True)
class Ids:
    """Distinct, non-empty ids. Two spellings of one accented letter count as the same."""

    names: list[str]
    where: Callable[[int], str]
    source: str

    @classmethod
    def checked(
        cls, cells: Sequence[str], where: Callable[[int], str], source: str, advice: str = ""
    ) -> "Ids":
        """`advice` ends the message about a duplicate."""
        names = list(map(str, cells))
        if not "".join(names).isascii():
            names = [normalize("NFC", name) for name in names]
        first: dict[str, int] = {}
        for k, name in enumerate(names if len({"", *names}) <= len(names) else ()):
            if not name:
                raise InputError(f"{where(k)}: the id is missing")
            if first.setdefault(name, k) != k:
                earlier = where(first[name]).removeprefix(f"{source}, ")
                raise InputError(f"{where(k)}: duplicate id {name!r}, first at {earlier}{advice}")
        if names:
            refuse_a_total(names[-1], partial(where, len(names) - 1), "place")
        return cls(names, where, source)

    @classmethod
    def numbered(
        cls, count: int, where: Callable[[int], str], source: str, before: int = 0
    ) -> "Ids":
        return cls(list(map(str, range(before + 1, before + count + 1))), where, source)

    def at(self, places: Array) -> "Ids":
        return Ids([self.names[k] for k in places], lambda k: self.where(places[k]), self.source)

    def positions_in(self, other: "Ids", kind: str) -> Array:
        """Where each of these ids stands in `other`, which must have them all."""
        if self.names == other.names:
            return np.arange(len(self.names))
        position = {name: k for k, name in enumerate(other.names)}
        missing = [k for k, name in enumerate(self.names) if name not in position]
        if missing:
            name = self.names[missing[0]]
            loose = name.casefold().lstrip("0")
            near = [k for k in other.names if k.casefold().lstrip("0") == loose]
            hint = f", which has {near[0]!r}" if near else ""
            more = f" (nor are {len(missing) - 1:,} more)" if len(missing) > 1 else ""
            raise InputError(
                f"{self.where(missing[0])}: {kind} {name!r} is not in {other.source}{hint}{more}"
            )
        return np.array([position[name] for name in self.names], np.int64)
