"""The changes of one what-if. They come from the page as JSON, and are saved so."""

import hashlib
import json
import math
from dataclasses import asdict, dataclass, field
from typing import Any

from parallel_splp.model.objectives import COVERAGE, LEAST_COST
from parallel_splp.readers.instance import Instance
from parallel_splp.readers.what_if import what_if
from parallel_splp.support.errors import InputError

QUESTION = "objective", "open_count", "max_distance", "budget", "capacitated"  # That may change.
STATUSES = "open", "closed", "free"
LONGEST_TEXT = 200


@dataclass(frozen=True)
class Changes:
    """The first four go by a site's id. Without any, it is the baseline."""

    new_sites: dict[str, list[float]] = field(default_factory=dict)
    statuses: dict[str, str] = field(default_factory=dict)
    fixed_costs: dict[str, float] = field(default_factory=dict)
    capacities: dict[str, float | None] = field(default_factory=dict)  # None lifts the limit.
    question: dict[str, Any] = field(default_factory=dict)  # None takes an option away.
    demand_factor: float = 1

    @classmethod
    def of(cls, stated: Any) -> "Changes":
        """It tests the shape alone. The solver says what is wrong with a value."""
        try:
            changes = cls(**stated)
            is_sound = (
                all(len(k) == 2 and all(map(_is_number, k)) for k in changes.new_sites.values())
                and all(0 < len(k) <= LONGEST_TEXT for k in changes.new_sites)
                and all(k in STATUSES for k in changes.statuses.values())
                and all(map(_is_number, [changes.demand_factor, *changes.fixed_costs.values()]))
                and all(k is None or _is_number(k) for k in changes.capacities.values())
                and all(k in QUESTION and _is_plain(v) for k, v in changes.question.items())
            )
        except (TypeError, AttributeError):
            is_sound = False
        if not is_sound:
            raise InputError("these are not the changes of a what-if")
        return changes

    def key(self, of_input: str) -> str:
        """The name of its plan."""
        stated = json.dumps([of_input, asdict(self)], sort_keys=True)
        return hashlib.sha256(stated.encode()).hexdigest()[:16]

    def sites_that_are(self, status: str) -> list[str]:
        return [site for site, own in self.statuses.items() if own == status]

    def options(self, of_baseline: dict[str, Any]) -> dict[str, Any]:
        """For `solve`. Those of the baseline go that a change leaves no place for."""
        options = of_baseline | self.question
        objective = options.get("objective") or LEAST_COST.name
        dropped = ["min_open", "max_open"] if "open_count" in self.question else []
        if objective != LEAST_COST.name:
            dropped.append("unserved_cost")
        if objective != COVERAGE.name:
            dropped.append("full_within")
        if options.get("capacitated") is False:
            dropped += ["capacity", "single_source", "min_load"]
        if self.capacities and "capacity" in options:  # It goes into the instance instead.
            dropped.append("capacity")
            options = {"capacitated": True} | options
        return {k: v for k, v in options.items() if v is not None and k not in dropped}

    def applied_to(self, instance: Instance, capacity_of_all: float | None) -> Instance:
        """The `instance` has the new sites already."""
        capacities = {k: math.inf if v is None else v for k, v in self.capacities.items()}
        if capacities and capacity_of_all is not None:
            capacities = dict.fromkeys(instance.places.site_ids, capacity_of_all) | capacities
        return what_if(
            instance,
            open_ids=self.sites_that_are("open"),
            closed_ids=self.sites_that_are("closed"),
            free_ids=self.sites_that_are("free"),
            fixed_costs=self.fixed_costs,
            capacities=capacities,
            demand_factor=self.demand_factor,
        )


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e100


def _is_plain(value: Any) -> bool:
    is_text = isinstance(value, str) and len(value) <= LONGEST_TEXT
    return value is None or isinstance(value, bool) or is_text or _is_number(value)
