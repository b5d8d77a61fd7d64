"""What a planner asks beyond the least cost."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Self

from parallel_splp.model.definition import Definition
from parallel_splp.model.distance_limit import in_own_unit, is_of_other_measure
from parallel_splp.model.objectives import LEAST_COST, OBJECTIVES, Objective, objective_named
from parallel_splp.model.options import Checked, Distance, option
from parallel_splp.model.place_columns import CUSTOMER_LIMIT, UNSERVED_COST
from parallel_splp.model.rules import (
    COST_FUNCTION,
    RULES,
    GroupLimit,
    ServiceLevel,
    group_limit,
    service_level,
)
from parallel_splp.support.errors import InputError


@dataclass(frozen=True)
class Question(Checked):
    open_count: int | None = option(None, int, "exactly this many open sites, existing ones too", 1)
    min_open: int | None = option(None, int, "at least this many", 1)
    max_open: int | None = option(None, int, "at most this many", 1)
    # A distance is a number or, until `about` converts it, a text with a unit.
    max_distance: Any = option(
        None, Distance, "no service above this distance: a number, or as in 800m, 5km, 3mi or 20min"
    )
    full_within: Any = option(
        None, Distance, "with coverage: demand counts fully up to here, and then ever less"
    )
    other_limit: Any = option(None, Distance, "")  # A `max_distance` on the routes' other measure.
    within: str | None = option(None, str, "")  # Its flag is among those of the input.
    own_limits: bool | None = option(None, bool, "")  # Places have distance limits of their own.
    own_penalties: bool | None = option(None, bool, "")  # Customers have their own unserved costs.
    unserved_cost: float | None = option(
        None, float, "a unit of demand may go unserved at this cost", 0, 1e50
    )
    objective: str = option(
        "cost",
        tuple(OBJECTIVES),
        "least cost, most demand within --max-distance, fewest sites that reach everyone, or the "
        "shortest longest trip",
    )
    alternatives: int = option(0, int, "also find this many next-best plans", 0, 1000)
    capacitated: bool | None = option(None, bool, "keep to the sites' capacities")
    capacity: float | None = option(None, float, "of every site, in place of its own")
    single_source: bool = option(False, bool, "keep to capacities, with one site a customer")
    min_load: float | None = option(None, float, "the least that an open site must serve")

    budget: float | None = option(None, float, "for the fixed costs of new sites and of all sizes")
    per_group: list[str] | None = option(
        None, list, "open sites for each value of a column, as in region=1..3; repeatable"
    )
    service_level: list[str] | None = option(
        None, list, "a share of demand within a distance, as in 95%@50km; repeatable"
    )
    min_separation: Any = option(None, Distance, "between a new site and any other open one")
    nearest_site: bool | None = option(None, bool, "each customer goes to a nearest open site")
    plant_count: int | None = option(None, int, "exactly this many open plants", 1)
    supplied: bool | None = option(None, bool, "")  # The input has plants, products or scenarios.
    sized: bool | None = option(None, bool, "")  # The input has a table of sizes.
    written: str | None = option(None, (RULES, COST_FUNCTION), "")  # By the user, in Python.

    def __post_init__(self) -> None:
        super().__post_init__()
        _ = self.group_limits, self.service_levels  # Which reads them, and so checks them.
        if self.written == COST_FUNCTION and self.objective != LEAST_COST.name:
            raise InputError(f"a cost function does not go with --objective {self.objective}")
        has_loads = self.capacity is not None or self.min_load is not None
        if has_loads or self.single_source or self.sized:
            if self.capacitated is False:
                raise InputError(
                    "--no-capacitated does not go with --capacity, --single-source, --min-load or "
                    "--sizes"
                )
            object.__setattr__(self, "capacitated", True)
        if self.open_count and (self.min_open or self.max_open):
            raise InputError("give either --open-count, or --min-open and --max-open")
        if (self.min_open or 0) > (self.max_open or math.inf):
            raise InputError(f"--min-open {self.min_open} is above --max-open {self.max_open}")
        if not self.aim.counts_costs and self.prices_unserved:
            what = "--column unserved_cost" if self.own_penalties else "--unserved-cost"
            raise InputError(f"{what} plays no part in --objective {self.objective}")
        if self.full_within is not None and not self.aim.may_fade:
            raise InputError("--full-within goes with --objective coverage")
        if not self.aim.is_a_sum and (self.alternatives or self.capacitated):
            what = "--alternatives" if self.alternatives else "capacities"
            raise InputError(f"--objective {self.objective} does not go with {what}")

    def about(self, given: Definition) -> Self:
        """In the instance's own unit, and with the columns turned on that the user has named."""
        switches = {k.switch for k, own in given.columns.items() if own.named and k.switch}
        settled: dict[str, Any] = {k: True for k in switches if getattr(self, k) is None}
        if given.within and not self.within:
            settled["within"] = given.within
        if given.sizes:
            settled["sized"] = True
        if given.supply:
            settled["supplied"] = True
            if self.capacitated is None and (given.supply.plants or given.supply.limits):
                settled["capacitated"] = True
        if given.code:
            settled["written"] = given.code.kind
        settled |= _in_own_units(self, given)
        question = replace(self, **settled) if settled else self
        _check_settled(question, given)
        return question

    @property
    def aim(self) -> Objective:
        """The `objective`, which is a word, as an object."""
        return objective_named(self.objective, self.written)

    @property
    def group_limits(self) -> list[GroupLimit]:
        return list(map(group_limit, self.per_group or ()))

    @property
    def service_levels(self) -> list[ServiceLevel]:
        return list(map(service_level, self.service_level or ()))

    @property
    def limits_choice(self) -> bool:
        """Whether a rule may do what a count does, and keep a plan from opening every site."""
        return self.budget is not None or bool(self.per_group or self.written)

    @property
    def has_rules(self) -> bool:
        """Whether it has any that only the linear model knows, apart from `nearest_site`."""
        by_input = self.sized or self.supplied
        return self.limits_choice or bool(by_input or self.service_level or self.min_separation)

    @property
    def has_count(self) -> bool:
        return bool(self.open_count or self.min_open or self.max_open)

    @property
    def needs_fixed_costs(self) -> bool:
        return self.budget is not None or (self.aim.counts_costs and not self.has_count)

    @property
    def allows_unserved(self) -> bool:
        return self.aim.allows_unserved or self.prices_unserved

    @property
    def prices_unserved(self) -> bool:
        return self.unserved_cost is not None or bool(self.own_penalties)

    @property
    def limits_distance(self) -> bool:
        return self.max_distance is not None or bool(self.own_limits or self.other_limit)

    @property
    def limits_pairs(self) -> bool:
        return self.limits_distance or bool(self.within)

    @property
    def measures_distance(self) -> bool:
        """Whether the plan depends on distances, and not only on costs."""
        by_rule = bool(self.service_level or self.nearest_site)
        return self.limits_distance or by_rule or not self.aim.counts_costs

    @property
    def is_plain(self) -> bool:
        others = (k for k in fields(Question) if k.name != "capacitated")
        return not self.capacitated and all(getattr(self, k.name) == k.default for k in others)


def _in_own_units(question: Question, given: Definition) -> dict[str, Any]:
    """The options that have distances with a unit, converted."""
    settled: dict[str, Any] = {}
    if is_of_other_measure(given, question.max_distance):
        settled = {"max_distance": None, "other_limit": question.max_distance}
    for name in ("max_distance", "full_within"):
        if isinstance(stated := settled.get(name, getattr(question, name)), str):
            settled[name] = in_own_unit(given, stated, f"--{name.replace('_', '-')}")
    if isinstance(stated := question.min_separation, str):
        on_the_map = replace(given, unit=given.map_of_sites("--min-separation").unit)
        settled["min_separation"] = in_own_unit(on_the_map, stated, "--min-separation")
    levels = [
        level._replace(distance=in_own_unit(given, level.distance, "--service-level"))
        if isinstance(level.distance, str)
        else level
        for level in question.service_levels
    ]
    return settled | ({"service_level": list(map(str, levels))} if levels else {})


def _check_settled(question: Question, given: Definition) -> None:
    """What cannot be tested until the input is known."""
    if question.aim.needs_distance_limit and not question.limits_distance:
        raise InputError(f"--objective {question.objective} needs --max-distance")
    limit = math.inf if question.max_distance is None else question.max_distance
    if (question.full_within or 0) > limit:
        raise InputError(
            f"--full-within {question.full_within:g} is above --max-distance {limit:g}"
        )
    if question.other_limit and not is_of_other_measure(given, question.other_limit):
        raise InputError(f"{given.name}: the limit of {question.other_limit} needs --roads")
    if question.other_limit and question.full_within is not None:
        raise InputError("--full-within needs a --max-distance of the same kind as --distance-unit")
    if question.sized and not given.sizes:
        raise InputError(f"{given.name}: the question has sizes; add --sizes FILE")
    if question.supplied and not given.supply:
        raise InputError(f"{given.name}: the question has plants, products or scenarios; name them")
    if question.plant_count and not (given.supply and given.supply.plants):
        raise InputError("--plant-count goes with --plants")
    switches = {column.switch for column in given.columns}
    for column in (CUSTOMER_LIMIT, UNSERVED_COST):
        if getattr(question, column.switch) and column.switch not in switches:
            raise InputError(
                f"{given.name}: the question uses a column that is not named; add "
                f"--column {column.role}=HEADER"
            )


def question_in(options: Mapping[str, Any]) -> Question:
    names = (k.name for k in fields(Question))
    return Question(**{name: options[name] for name in names if options.get(name) is not None})
