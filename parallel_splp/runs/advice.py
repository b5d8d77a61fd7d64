"""What to change in a question that has no plan. Each change is tried before it is advised."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from parallel_splp.geometry.costs import LARGEST_COST
from parallel_splp.model.definition import Definition
from parallel_splp.model.parameters import Parameters
from parallel_splp.problems.chooser import formulation_for
from parallel_splp.support.errors import InputError

ANY_PRICE = 1.0  # For demand that goes unserved; whether there is a plan does not depend on it.
Change = dict[str, Any]  # Options, and their new values.


def ways_out(given: Definition, asked: Parameters) -> str:
    """A sentence that names the changes with which the question has a plan; empty if none does."""
    ways = [way for way, change in _changes(given, asked) if _has_plan(given, asked, change)]
    return f"To get a plan, {', or '.join(ways)}" if ways else ""


def _changes(given: Definition, asked: Parameters) -> Iterator[tuple[str, Change]]:
    fewest = asked.open_count or asked.min_open
    most = asked.open_count or asked.max_open
    if not asked.has_count:
        fewest, most = given.fewest, given.most
    if asked.single_source:
        yield "allow splitting by leaving out --single-source", {"single_source": False}
    if most:
        yield (
            "allow more sites",
            {"open_count": None, "min_open": fewest or None, "max_open": given.sites},
        )
    if fewest:
        yield (
            "ask for fewer sites",
            {"open_count": None, "min_open": None, "max_open": most or given.sites},
        )
    if asked.max_distance is not None or asked.other_limit:
        yield "raise --max-distance", {"max_distance": LARGEST_COST, "other_limit": None}
    if asked.capacitated:
        yield "lower --min-load", {"min_load": 0}
        if asked.capacity is not None:
            yield "raise --capacity", {"capacity": float(given.places.demand.sum())}
    if asked.aim.counts_costs and asked.unserved_cost is None:
        yield "let some demand go unserved with --unserved-cost", {"unserved_cost": ANY_PRICE}


def _has_plan(given: Definition, asked: Parameters, change: Change) -> bool:
    """Whether the changed question is accepted, and its quick construction finds a plan."""
    try:
        changed = replace(asked, **change)
        formulation = formulation_for(given, changed)
        return formulation.rough_solution(formulation.pose(given, changed)).plan.cost < math.inf
    except InputError:
        return False
