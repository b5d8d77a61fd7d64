"""Which column is which."""

import re
from collections.abc import Iterable, Mapping, Sequence

from parallel_splp.support.errors import InputError
from parallel_splp.support.notify import some

_SITES = "site facility warehouse depot plant store candidate hub dc"
_CUSTOMERS = "customer client demandpoint consumer zone tract"


def _as_ids(words: str) -> list[str]:
    return [word + end for end in ("id", "", "s", "name", "code", "no") for word in words.split()]


# The usual names of each role, most telling first, as `simplify` leaves them.
USUAL = {
    "site": _as_ids(_SITES),
    "customer": _as_ids(_CUSTOMERS),
    "cost": "cost servicecost travelcost transportcost unitcost distance distancekm dist "  # noqa: SIM905
    "traveltime time duration km miles minutes seconds".split(),
    "demand": ["demand", "quantity", "qty", "volume", "weight", "population", "pop"],
    "fixed_cost": ["fixedcost", "fixedcosts", "openingcost", "setupcost", "buildcost", "fixed"],
    "lat": ["lat", "latitude"],
    "lon": ["lon", "longitude", "long", "lng"],
    "x": ["x", "easting", "xcoord", "xcoordinate"],
    "y": ["y", "northing", "ycoord", "ycoordinate"],
    "status": ["status"],
}
LIST_IDS = ["id", "name", "code", "label"]
REMARKS = ("remark", "remarks", "note", "notes", "comment", "comments", "description", "name")
CAPACITY = ("capacity", "cap", "maxcapacity")


def simplify(header: str) -> str:
    """'Fixed cost (EUR)' and 'fixed_cost' are the same header."""
    return re.sub(r"\(.*?\)|\[.*?\]|[\W_]", "", header.casefold())


class Roles:
    """The usual names, after those that the user has given with --column."""

    def __init__(self, chosen: Mapping[str, str | Sequence[str]]) -> None:
        for role in chosen:
            if role not in USUAL:
                raise InputError(f"--column: {role!r} is no role; they are {', '.join(USUAL)}")
        self._chosen = {k: [v] if isinstance(v, str) else list(v) for k, v in chosen.items()}
        self._unused = {(role, name) for role, names in self._chosen.items() for name in names}
        self._seen: dict[str, Sequence[str]] = {}
        lists: list[Iterable[str]] = [*USUAL.values(), *self._chosen.values(), LIST_IDS]
        self._known = {simplify(name) for names in lists for name in names}

    def knows(self, header: str) -> bool:
        return simplify(header) in self._known

    def find(
        self, role: str, header: Sequence[str], table: str, also: Sequence[str] = ()
    ) -> int | None:
        """The column of `header` that has this role, if any."""
        self._seen[table] = header
        simple = [simplify(name) for name in header]
        for name in self._chosen.get(role, ()):
            exact = [k for k, cell in enumerate(header) if cell == name]
            if found := exact or [k for k, cell in enumerate(simple) if cell == simplify(name)]:
                self._unused.discard((role, name))
                return _only(found, role, header, table)
        taken = {simplify(name) for names in self._chosen.values() for name in names}
        for name in (*USUAL[role], *also):
            if name in simple and name not in taken:
                return _only([k for k, c in enumerate(simple) if c == name], role, header, table)
        return None

    def check_all_used(self) -> None:
        for role, name in sorted(self._unused):
            columns = "; ".join(f"{k} has {some(list(v), 15)}" for k, v in self._seen.items())
            raise InputError(f"--column {role}={name}: no table has it in that role: {columns}")


def _only(found: list[int], role: str, header: Sequence[str], table: str) -> int:
    if len(found) > 1:
        raise InputError(
            f"{table}: columns {found[0] + 1} ({header[found[0]]!r}) and {found[1] + 1} "
            f"({header[found[1]]!r}) could both be the {role}; rename one, or use --column"
        )
    return found[0]
