"""Show how the input is read, with a few sample pairs, and solve nothing."""

import argparse
from collections.abc import Iterator
from typing import Any

import numpy as np

from parallel_splp.cli import inputs
from parallel_splp.cli.invocation import Invocation
from parallel_splp.geometry.costs import Pairs
from parallel_splp.model.place_columns import CAPACITY, OPTIONAL_COLUMNS, ColumnValues, PlaceColumn
from parallel_splp.model.supply import Supply
from parallel_splp.readers.instance import definition_of
from parallel_splp.support.notify import printable, some
from parallel_splp.writers.number_formats import amount
from parallel_splp.writers.summary import aligned

SAMPLES = 3  # Of sites, of customers, and of each one's pairs.


def add_arguments(parser: argparse.ArgumentParser) -> None:
    inputs.add_arguments(parser)


def _range_of(column: PlaceColumn, given: ColumnValues | None) -> tuple[str, str]:
    label = column.plural.capitalize()
    if given is None:
        return label, "none"
    low, high = (
        amount(k) if k < np.inf else "no limit" for k in (given.values.min(), given.values.max())
    )
    return label, given.fault or f"{low} to {high} {column.unit}".strip()


def _of_network(supply: Supply) -> Iterator[tuple[str, str]]:
    orders, plants, lanes, *_ = supply
    if plants and lanes:
        yield "Plants", f"{len(plants.ids):,}: {some(list(plants.ids), SAMPLES)}"
        yield (
            "Lanes",
            f"{len(lanes.origin):,}, of which {lanes.is_direct.sum():,} lead to customers",
        )
    for product, demand in zip(orders.products, orders.weights @ orders.totals(), strict=False):
        yield "Product", f"{product}: a demand of {amount(demand)}"
    for name, weight, totals in zip(
        orders.scenarios, orders.weights, orders.totals(), strict=False
    ):
        yield "Scenario", f"{name}: a demand of {amount(totals.sum())}, and a weight of {weight:g}"


def run(options: argparse.Namespace, invocation: Invocation) -> int:
    given = definition_of(
        inputs.read_instance(options, lambda k: print(printable(k)), inputs.LENIENT)
    )
    places, fixed = given.places, given.fixed_costs

    def named(mask: np.ndarray) -> str:
        return some([places.site_ids[k] for k in np.flatnonzero(mask)]) or "none"

    shown = [k for k in OPTIONAL_COLUMNS if k in given.columns or k == CAPACITY]
    facts = [
        ("Sites", f"{given.sites:,}: {some(list(places.site_ids), SAMPLES)}"),
        ("Customers", f"{given.customers:,}: {some(list(places.customer_ids), SAMPLES)}"),
        ("Fixed costs", f"{amount(fixed.min())} to {amount(fixed.max())}"),
        ("Demand", f"{amount(places.demand.sum())} in all"),
        *(_range_of(column, given.columns.get(column)) for column in shown),
        *([("Sizes", some(list(dict.fromkeys(given.sizes.names))))] if given.sizes else []),
        *(_of_network(given.supply) if given.supply else []),
        *([("Within", given.within)] if given.within else []),
        ("Unit", given.unit.name if given.unit else "not known; --distance-unit names it"),
        ("Existing", named(given.forced)),
        ("Ruled out", named(given.closed)),
        *(("Warning", warning) for warning in given.warnings),
        *(("Caution", caution.text) for caution in given.cautions),
    ]
    rows = [["site", "customer", "value", "demand", "service cost"]]
    values = given.measured
    for customer in np.unique(np.linspace(0, given.customers - 1, SAMPLES).astype(int)):
        sites = np.arange(given.sites)
        if isinstance(values, Pairs):
            sites = values.site[values.start[customer] : values.start[customer + 1]]
        for site in sites[:SAMPLES]:
            chosen = np.full(given.customers, site)
            numbers: Any = (
                values.of(chosen)[customer],
                places.demand[customer],
                given.costs.of(chosen)[customer],
            )
            rows.append(
                [places.site_ids[site], places.customer_ids[customer], *map(amount, numbers)]
            )
    print(f"\n{aligned(facts, texts=2)}\n\n{aligned(rows, texts=2)}")
    return 0
