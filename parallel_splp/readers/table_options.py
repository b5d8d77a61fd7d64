"""The sources of a planner's tables, and the user's word on how to read them."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from parallel_splp.geometry.costs import check_rounding
from parallel_splp.geometry.units import Unit, named_unit
from parallel_splp.readers.cells.splitting import Share
from parallel_splp.support.errors import InputError

CHOICES = {"rows": ("sites", "customers"), "matrix_ids": ("both", "rows", "columns", "none")}
LISTS = ("sites", "customers", "places")


@dataclass(frozen=True)
class Tables:
    costs: Any = None  # These four are each a source or a list of sources.
    sites: Any = None
    customers: Any = None
    places: Any = None
    columns: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    rows: str | None = None
    matrix_ids: str | None = None
    fixed_cost: float | None = None
    unit_cost: float = 1.0
    unreachable: float | str | None = None
    decimal: str | None = None
    encoding: str | None = None
    rounding: str = "none"
    unweighted: bool = False
    distance_unit: str | None = None
    crs: Any = None  # One system, or a mapping from a list's role or file to its system.
    sum_demand: bool = False
    symmetric: bool | None = None
    yes_no: bool | None = None

    def __post_init__(self) -> None:
        check_rounding(self.rounding)
        costs, sites, customers, places = (self.sources(k) for k in ("costs", *LISTS))
        if places and (sites or customers):
            raise InputError("--places stands for both --sites and --customers; give it or them")
        if not (costs or places or (sites and customers)):
            raise InputError(
                "give --costs, or --places or both --sites and --customers with coordinates"
            )
        if not (isinstance(self.unit_cost, Real) and 0 <= self.unit_cost < 1e50):
            raise InputError(
                f"unit-cost must be a finite number of at least 0, not {self.unit_cost}"
            )
        fixed: Any = 0 if self.fixed_cost is None else self.fixed_cost
        if not (isinstance(fixed, Real) and abs(float(fixed)) < 1e100):
            raise InputError(f"fixed-cost must be a finite number, not {self.fixed_cost}")
        for name, choices in CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices):
                raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
        if not isinstance(self.columns, Mapping):
            raise InputError("columns must map each role to a header, as in {'demand': 'people'}")
        known = {"", *LISTS, *(_label(k) for k in (*sites, *customers, *places))}
        for key in self.crs.keys() - known if isinstance(self.crs, Mapping) else ():
            raise InputError(f"--crs {key}=...: name a list's file, or one of {', '.join(LISTS)}")

    def sources(self, role: str) -> list[Any]:
        given = getattr(self, role)
        return [] if given is None else list(given) if isinstance(given, list | tuple) else [given]

    @property
    def unit(self) -> Unit | None:
        return None if self.distance_unit is None else named_unit(self.distance_unit)

    def system_of(self, role: str, source: Any) -> tuple[Any, bool]:
        """The coordinate system that the user names for a list, and whether for it alone."""
        if not isinstance(self.crs, Mapping):
            return self.crs, False
        own = self.crs.get(_label(source)) or self.crs.get(role)
        return own or self.crs.get(""), bool(own)


def _label(source: Any) -> str | None:
    if isinstance(source, Share):
        return str(source.path)
    return str(source) if isinstance(source, str | os.PathLike) else None
