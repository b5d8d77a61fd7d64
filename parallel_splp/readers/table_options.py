"""The sources of a planner's tables, and the user's word on how to read them."""

import math
import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

from parallel_splp.geometry.costs import LARGEST_COST, check_rounding
from parallel_splp.geometry.units import MINUTE, Unit, named_unit
from parallel_splp.model.place_columns import CUSTOMER, DEMAND, SITE, PlaceColumn, all_columns
from parallel_splp.parallel.world import World
from parallel_splp.readers.cells.splitting import Share
from parallel_splp.readers.reading.statuses import EXISTS, STATUS, status_named
from parallel_splp.readers.reading.vocabulary import OF_A_ROW, SCENARIO, SCENARIO_WEIGHT
from parallel_splp.roads.travel import Travel
from parallel_splp.support.errors import InputError

CHOICES = {
    "rows": ("sites", "customers"),
    "matrix_ids": ("both", "rows", "columns", "none"),
    "repeated_pairs": ("mean", "min", "max"),
}
OF_PAIRS = ("cost", "distance")  # The roles of a cost table that take a default.
LISTS = ("sites", "customers", "places", "plants")


@dataclass(frozen=True)
class Tables:
    costs: Any = None  # These six are each a source or a list of sources.
    sites: Any = None
    customers: Any = None
    places: Any = None
    plants: Any = None
    lanes: Any = None
    inbound_cost: float | None = None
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
    defaults: Mapping[str, Any] = field(default_factory=dict)  # For blanks, by role.
    repeated_pairs: str | None = None
    within: str | None = None
    grouped_by: Sequence[str] = ()  # Further columns that the question needs.
    allow_unserved: bool = False
    by_road: Travel | None = None
    world: World | None = None  # Whose other ranks stand by, to help with the routes.

    def __post_init__(self) -> None:
        check_rounding(self.rounding)
        costs, sites, customers, places, plants = (self.sources(k) for k in ("costs", *LISTS))
        if places and (sites or customers):
            raise InputError("--places stands for both --sites and --customers; give it or them")
        if not (costs or places or (sites and customers)):
            raise InputError(
                "give --costs, or --places or both --sites and --customers with coordinates"
            )
        for name, price in (
            ("unit-cost", self.unit_cost),
            ("inbound-cost", self.inbound_cost or 0),
        ):
            if not (isinstance(price, Real) and 0 <= price < 1e50):
                raise InputError(f"{name} must be a finite number of at least 0, not {price}")
        if self.by_road and costs:
            raise InputError("--roads and --costs both give the distances; leave one out")
        if self.sources("lanes") and not plants:
            raise InputError("--lanes needs --plants, where the goods come from")
        if self.inbound_cost is not None and (self.sources("lanes") or not plants):
            raise InputError("--inbound-cost goes with --plants, in place of --lanes")
        fixed: Any = 0 if self.fixed_cost is None else self.fixed_cost
        if not (isinstance(fixed, Real) and abs(float(fixed)) < 1e100):
            raise InputError(f"fixed-cost must be a finite number, not {self.fixed_cost}")
        for name, choices in CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices):
                raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
        if not isinstance(self.columns, Mapping):
            raise InputError("columns must map each role to a header, as in {'demand': 'people'}")
        if SCENARIO_WEIGHT in self.columns and SCENARIO not in self.columns:
            raise InputError(f"--column {SCENARIO_WEIGHT} needs --column {SCENARIO}=HEADER")
        if not isinstance(self.defaults, Mapping):
            raise InputError("defaults must map each role to a value, as in {'capacity': 150}")
        if not isinstance(self.within, str | None):
            raise InputError(f"within must be a header, not {self.within!r}")
        for role in self.defaults:
            self._default(role)
        for role in (k for k in OF_PAIRS if k in self.defaults and not costs):
            raise InputError(f"--default {role} goes with --costs")
        if self.repeated_pairs and not costs:
            raise InputError("--repeated-pairs goes with --costs")
        known = {"", *LISTS, *(_label(k) for k in (*sites, *customers, *places, *plants))}
        for key in self.crs.keys() - known if isinstance(self.crs, Mapping) else ():
            raise InputError(f"--crs {key}=...: name a list's file, or one of {', '.join(LISTS)}")

    def _default(self, role: str) -> float:
        given = self.defaults[role]
        columns = {column.role: column for column in (*all_columns(), STATUS, EXISTS)}
        if role not in (*columns, *OF_PAIRS):
            roles = ", ".join([*columns, *OF_PAIRS])
            raise InputError(f"--default: {role!r} takes no default; these do: {roles}")
        column = columns.get(role)
        if column in (STATUS, EXISTS):
            if (status := status_named(str(given))) is None:
                raise InputError(f"--default {role}={given}: expected open, closed or candidate")
            return status
        value = _number(given)
        lowest = 0 if column and not column.may_be_negative else -LARGEST_COST
        highest = LARGEST_COST if column and not column.is_optional else math.inf
        if not lowest <= value <= highest:
            wanted = "a number of at least 0" if lowest == 0 else "a number"
            raise InputError(f"--default {role}={given}: expected {wanted}, with a decimal point")
        return value

    def default_of_pairs(self, role: str) -> float:
        return self._default(role) if role in self.defaults else math.inf

    def defaults_for(
        self, of_sites: Collection[PlaceColumn], of_customers: Collection[PlaceColumn]
    ) -> tuple[dict[PlaceColumn, float], dict[PlaceColumn, float]]:
        """A role that both kinds of place have goes to those that have its column already."""
        found: dict[str, dict[PlaceColumn, float]] = {SITE: {}, CUSTOMER: {}}
        for role in self.defaults:
            columns = [k for k in (*all_columns(), STATUS, EXISTS) if k.role == role]
            present = [k for k in columns if k in of_sites or k in of_customers]
            for column in present or columns[:1]:
                found[column.kind][column] = self._default(role)
        return found[SITE], found[CUSTOMER]

    @property
    def is_network(self) -> bool:
        return bool(self.sources("plants")) or any(role in self.columns for role in OF_A_ROW)

    @property
    def inbound_price(self) -> float | None:
        """For a unit and a distance from a plant to a site; None if a table lists the lanes."""
        price = self.unit_cost if self.inbound_cost is None else self.inbound_cost
        return None if self.sources("lanes") else price

    @property
    def default_demand(self) -> float | None:
        return self._default(DEMAND.role) if DEMAND.role in self.defaults else None

    def names(self, role: str) -> bool:
        """Whether the user has asked for this column."""
        return role in self.columns or role in self.defaults

    def sources(self, role: str) -> list[Any]:
        given = getattr(self, role)
        return [] if given is None else list(given) if isinstance(given, list | tuple) else [given]

    @property
    def unit(self) -> Unit | None:
        return None if self.distance_unit is None else named_unit(self.distance_unit)

    @property
    def road_unit(self) -> Unit:
        return self.unit or MINUTE

    def system_of(self, role: str, source: Any) -> tuple[Any, bool]:
        """The coordinate system that the user names for a list, and whether for it alone."""
        if not isinstance(self.crs, Mapping):
            return self.crs, False
        own = self.crs.get(_label(source)) or self.crs.get(role)
        return own or self.crs.get(""), bool(own)


def _number(given: Any) -> float:
    try:
        return float(given)
    except (TypeError, ValueError):
        return math.nan


def _label(source: Any) -> str | None:
    if isinstance(source, Share):
        return str(source.path)
    return str(source) if isinstance(source, str | os.PathLike) else None
