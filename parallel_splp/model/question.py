"""What a planner asks beyond the least cost, and the instance whose optimum answers it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from parallel_splp.geometry.costs import Costs, Pairs, Points, assign, without_huge
from parallel_splp.model.definition import Definition, Kind
from parallel_splp.model.distance_limit import in_own_unit
from parallel_splp.model.objectives import OBJECTIVES, Objective
from parallel_splp.model.options import Checked, option
from parallel_splp.support.errors import Impossible, InputError
from parallel_splp.support.notify import some


@dataclass(frozen=True)
class Question(Checked):
    open_count: int | None = option(None, int, "exactly this many open sites, existing ones too", 1)
    min_open: int | None = option(None, int, "at least this many", 1)
    max_open: int | None = option(None, int, "at most this many", 1)
    max_distance: Any = option(  # A number or, until `about` converts it, a text with a unit.
        None, float, "no service above this distance: a number, or as in 800m, 5km, 3mi or 20min"
    )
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

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.capacity is not None or self.single_source or self.min_load is not None:
            if self.capacitated is False:
                raise InputError(
                    "--no-capacitated does not go with --capacity, --single-source or --min-load"
                )
            object.__setattr__(self, "capacitated", True)
        if self.open_count and (self.min_open or self.max_open):
            raise InputError("give either --open-count, or --min-open and --max-open")
        if (self.min_open or 0) > (self.max_open or math.inf):
            raise InputError(f"--min-open {self.min_open} is above --max-open {self.max_open}")
        if self.aim.needs_distance_limit and self.max_distance is None:
            raise InputError(f"--objective {self.objective} needs --max-distance")
        if not self.aim.counts_costs and self.unserved_cost is not None:
            raise InputError(f"--unserved-cost plays no part in --objective {self.objective}")
        if not self.aim.is_a_sum and (self.alternatives or self.capacitated):
            what = "--alternatives" if self.alternatives else "capacities"
            raise InputError(f"--objective {self.objective} does not go with {what}")

    def about(self, given: Definition) -> Self:
        """In the instance's own unit, and with the columns turned on that the user has named."""
        switches = {k.switch for k, own in given.site_columns.items() if own.named and k.switch}
        settled: dict[str, Any] = {k: True for k in switches if getattr(self, k) is None}
        if isinstance(self.max_distance, str):
            settled["max_distance"] = in_own_unit(given, self.max_distance)
        return replace(self, **settled) if settled else self

    @property
    def aim(self) -> Objective:
        """The `objective`, which is a word, as an object."""
        return OBJECTIVES[self.objective]

    @property
    def has_count(self) -> bool:
        return bool(self.open_count or self.min_open or self.max_open)

    @property
    def needs_fixed_costs(self) -> bool:
        return self.aim.counts_costs and not self.has_count

    @property
    def allows_unserved(self) -> bool:
        return self.aim.allows_unserved or self.unserved_cost is not None

    @property
    def is_plain(self) -> bool:
        others = (k for k in fields(Question) if k.name != "capacitated")
        return not self.capacitated and all(getattr(self, k.name) == k.default for k in others)


def question_in(options: Mapping[str, Any]) -> Question:
    names = (k.name for k in fields(Question))
    return Question(**{name: options[name] for name in names if options.get(name) is not None})


def pose(given: Kind, question: Question) -> Kind:
    """The instance whose cheapest plan answers `question`. A count replaces a file's own.

    A formulation adds its own rules to this, such as capacities.
    """
    given = replace(given, costs=without_huge(given.costs))
    posed = given
    demand = given.places.demand
    question = question.about(given)
    if question.has_count:
        fewest = question.open_count or question.min_open or 0
        posed = replace(posed, fewest=fewest, most=question.open_count or question.max_open)
    if question.max_distance is not None:
        costs, distances = _within(given, question.max_distance)
        posed = replace(posed, costs=costs, distances=distances)
    if question.aim.needs_count and posed.most is None:
        raise InputError(f"--objective {question.objective} needs --open-count or --max-open")
    posed = question.aim.applied_to(replace(posed, objective=question.aim))
    if question.unserved_cost is not None:
        posed = replace(posed, unserved=question.unserved_cost * demand)
    if posed.unserved is None and (posed.most or question.alternatives):
        posed = replace(posed, fewest=max(posed.fewest, 1))
    _check_count(posed)
    if posed.unserved is None and (given.allows_unserved or question.max_distance is not None):
        _check_reach(given, posed, question)
    return posed


def _within(given: Definition, most: float) -> tuple[Costs, Costs | None]:
    """Costs and distances of the pairs in reach, nearest first: a tie goes to the nearer site."""
    distances, costs = given.measured, given.costs
    most *= 1 + 1e-12  # A distance that was derived from a cost has been rounded twice.
    if isinstance(costs, Points):
        return replace(costs, reach=most), given.distances
    start, site, distance = distances.rows()
    with np.errstate(over="ignore"):  # A source of 32-bit floats holds the limit a little off.
        near = np.flatnonzero(
            (distance <= most) | ((distance == np.float32(most)) & (distance < np.inf))
        )
    customer = np.searchsorted(start, near, "right") - 1
    site = site[near]
    distance = distance[near]
    cost = costs.rows().cost[near]
    order = np.lexsort((site, distance, customer))
    start = np.searchsorted(customer[order], np.arange(given.customers + 1)).astype(np.uint32)
    pairs = Pairs(start, site[order].astype(np.uint32), cost[order], given.sites)
    return pairs, replace(pairs, cost=distance[order])


def _check_count(posed: Definition) -> None:
    existing = np.count_nonzero(posed.forced)
    usable = np.count_nonzero(~posed.closed)
    if posed.fewest > usable:
        raise Impossible(
            f"{posed.name}: {posed.fewest:,} sites cannot be open: only {usable:,} may open"
        )
    if posed.most and posed.most < existing:
        raise Impossible(
            f"{posed.name}: {existing:,} sites exist already and count as open, but at most "
            f"{posed.most:,} may be; ask for {existing:,} or more"
        )


def _check_reach(given: Definition, posed: Definition, question: Question) -> None:
    cut_off = np.flatnonzero(posed.assign(~posed.closed)[0] < 0)
    if not len(cut_off):
        return
    names = some([given.places.customer_ids[k] for k in cut_off.tolist()])
    needed = assign(given.measured, ~given.closed)[1].max()
    if needed == math.inf:
        raise Impossible(f"{given.name}: no site can serve customer {names}")
    digits = 10.0 ** (5 - math.floor(math.log10(needed)))
    raise Impossible(
        f"{given.name}: no site is within {question.max_distance:g} of customer {names}. "
        f"--max-distance {math.ceil(needed * digits) / digits:.10g} would reach everyone"
    )
