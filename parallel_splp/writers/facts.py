"""What is said of a plan under every objective. Each fact has its words here and nowhere else."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from parallel_splp.model.answer import Answer, totals_of
from parallel_splp.model.outputs import Output, Quantity
from parallel_splp.model.tables import (
    added_facts,
    customer_names,
    full_sites,
    labelled,
    site_names,
    unserved_ids,
    unserved_totals,
)
from parallel_splp.support.notify import counted
from parallel_splp.writers.number_formats import distance, few, format_for, length, listed, number

NAMED_IN_A_LINE = 6  # Customers, so that a line of the summary fits a terminal.


class Fact(NamedTuple):
    label: str
    brief: str  # Follows the label in the summary, with the digits that a researcher compares.
    sentence: str  # For the page and for notebooks.


def facts_of(result: Answer) -> list[Fact]:
    return [*_distances(result), *_unserved(result), *_loads(result), *_added(result)]


def _distances(result: Answer) -> Iterator[Fact]:
    if math.isnan(result.longest_distance):
        return
    mean, longest = result.mean_distance, result.longest_distance
    unit = result.distance_unit and f" {result.distance_unit}"
    yield Fact(
        "Distance",
        f"mean {distance(mean)}{unit}, by demand; longest {distance(longest)}{unit}",
        f"Customers are {length(result, mean)} from their site on average, and at most "
        f"{length(result, longest)}.",
    )


def _unserved(result: Answer) -> Iterator[Fact]:
    left = unserved_totals(result)
    if not left.customers:
        return
    who = counted(left.customers, "customer")
    ids = itertools.islice(unserved_ids(result), NAMED_IN_A_LINE)
    names = few(labelled(result, "customer", ids), NAMED_IN_A_LINE, left.customers)
    yield Fact(
        "Unserved",
        f"{who} with a demand of {format_for(result)(left.demand)}: {names}",
        f"Left unserved: {who}, with a demand of {number(left.demand)}.",
    )


def _loads(result: Answer) -> Iterator[Fact]:
    written = format_for(result)
    if result.status == "unsettled":
        return
    if len(result.capacities):
        full = site_names(result, result.open_sites[full_sites(result)])
        brief = f"{len(full):,} of the open sites {'is' if len(full) == 1 else 'are'} full"
        if (held := float(result.capacities.sum())) < math.inf:
            served = totals_of(result).served_demand
            brief = f"{written(served)} of a capacity of {written(held)}; {brief}"
        yield Fact("Load", brief, f"Full: {listed(full)}." if full else "No site is full.")
    if split := customer_names(result, result.split_customers):
        yield Fact(
            "Split",
            f"{counted(len(split), 'customer')}: {few(split, NAMED_IN_A_LINE)}",
            f"Served by more than one site: {listed(split)}.",
        )
    if (result.capacity_worth > 0).any():
        best = int(np.nanargmax(result.capacity_worth))
        gain = result.capacity_worth[best]
        where = few(site_names(result, result.open_sites[[best]]))
        yield Fact(
            "Worth",
            f"one more unit of capacity gains most, {written(gain)} at {where}",
            f"One more unit of capacity is worth most at {where}: {number(gain)}.",
        )


def _added(result: Answer) -> Iterator[Fact]:
    """A cost is not among them, since it is shown as a part of the plan's."""
    for column in (k for k in added_facts(result) if k.quantity != Quantity.COST):
        label = label_of(result, column).capitalize()
        value = cells_of(result, column)[0]
        yield Fact(label, value, f"{label}: {value}.")


def label_of(result: Answer, column: Output) -> str:
    has_unit = column.quantity == Quantity.DISTANCE and result.distance_unit
    return column.name.replace("_", " ") + (f" ({result.distance_unit})" if has_unit else "")


def cells_of(result: Answer, column: Output) -> list[str]:
    if column.quantity == Quantity.TEXT:
        return list(map(str, column.values))
    if column.quantity == Quantity.FLAG:
        return ["yes" if value else "no" for value in column.values]
    write = distance if column.quantity == Quantity.DISTANCE else format_for(result)
    return ["-" if math.isnan(value) else write(value) for value in column.values]
