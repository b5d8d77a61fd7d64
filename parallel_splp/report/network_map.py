"""Plants and lanes on the map, and the flows of each product and scenario.

A trace of flows has a `meta`. It is empty for those of everything together, which are shown first.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from parallel_splp.model.answer import Answer, flows_of, outputs_of
from parallel_splp.model.outputs import FLOWS, HIDDEN, LANES, PLANTS, WEIGHT, values_in
from parallel_splp.report.traces import GREY, Pen, Trace, label, with_names
from parallel_splp.support.arrays import Array
from parallel_splp.writers.number_formats import number

SWITCHES = "product", "scenario"
LANE_COLOUR = "#b25a14"
LANE_WIDTHS = 1.5, 3, 5, 8  # In pixels, for each quarter of the greatest amount on a lane.
MOST_DELIVERIES, MOST_KINDS = 60_000, 200  # Above either, the map has no switches.
MOST_NAMED_PLANTS = 15


class Positions(NamedTuple):
    """On the map."""

    sites: Array
    customers: Array
    plants: Array


def plant_points(result: Answer) -> Array:
    """Of all plants. It has no rows if there are none, or if they have no coordinates."""
    return np.column_stack([_column(result, HIDDEN, f"plant_{axis}") for axis in "xy"])


def switches(result: Answer) -> dict[str, list[str]]:
    """The products and the scenarios, of which the map can show one alone."""
    columns = {name: values_in(outputs_of(result), FLOWS, name) for name in SWITCHES}
    found = {k: list(dict.fromkeys(v.tolist())) for k, v in columns.items() if v is not None}
    is_small = np.prod(list(map(len, found.values()))) <= MOST_KINDS
    return found if found and is_small and len(flows_of(result).site) <= MOST_DELIVERIES else {}


def _kinds(result: Answer, table: str) -> Iterator[tuple[dict[str, str], Array]]:
    """Each product in each scenario, and its rows in the `table`."""
    names = list(switches(result))
    columns = [values_in(outputs_of(result), table, name) for name in names]
    rows: dict[tuple[str, ...], list[int]] = {}
    for row, key in enumerate(zip(*(k for k in columns if k is not None), strict=True)):
        rows.setdefault(key, []).append(row)
    for key, own in rows.items():
        yield dict(zip(names, key, strict=True)), np.array(own)


def _only_for(kind: dict[str, str], trace: Trace) -> Trace:
    return trace | {"meta": kind, "visible": not kind}


def delivery_traces(result: Answer, at: Positions, shown: Array, pen: Pen) -> Iterator[Trace]:
    """To the customers who are `shown`."""
    flows = flows_of(result)
    is_drawn = np.isin(flows.customer, shown) & (flows.site >= 0)
    for kind, rows in ({}, np.arange(len(is_drawn))), *_kinds(result, FLOWS):
        rows = rows[is_drawn[rows]]
        customer, site = np.unique([flows.customer[rows], flows.site[rows]], axis=1)
        trace = pen.deliveries(at.customers[customer], at.sites[site])
        yield _only_for(kind, trace | {"showlegend": not kind})


def _column(result: Answer, table: str, name: str) -> Array:
    values = values_in(outputs_of(result), table, name)
    return np.empty(0) if values is None else values


def _numbers(result: Answer, table: str, name: str) -> Array:
    """Of the sites or plants that a column names. The plants come after all the sites."""
    ids = *result.places.site_ids, *_column(result, HIDDEN, "plant_ids")
    place = {name: k for k, name in enumerate(ids)}
    return np.array([place[k] for k in _column(result, table, name)], np.int64)


def open_plants(result: Answer) -> Array:
    return _numbers(result, PLANTS, "plant") - len(result.places.site_ids)


def _lane_ends(result: Answer) -> Array:
    return np.array([_numbers(result, LANES, end) for end in ("from", "to")])


def lane_totals(result: Answer) -> tuple[Array, Array]:
    """The two ends of each lane that is used, and what it carries of everything together."""
    amount, weight = (_column(result, LANES, name) for name in ("amount", WEIGHT))
    lanes, lane = np.unique(_lane_ends(result), axis=1, return_inverse=True)
    return lanes, np.bincount(lane.ravel(), amount * (weight if len(weight) else 1), lanes.shape[1])


def supply_traces(result: Answer, at: Positions, pen: Pen) -> Iterator[Trace]:
    if len(at.plants):
        yield from _lane_traces(result, np.concatenate([at.sites, at.plants]), pen)
        yield from _plant_traces(result, at.plants, pen)


def _lane_traces(result: Answer, points: Array, pen: Pen) -> Iterator[Trace]:
    """Each is as wide as what it carries."""
    ends, amount = _lane_ends(result), _column(result, LANES, "amount")
    lanes, totals = lane_totals(result)
    greatest = max(totals.max(initial=0), amount.max(initial=0)) or 1
    parts = [(kind, ends[:, rows], amount[rows]) for kind, rows in _kinds(result, LANES)]
    for kind, (start, end), carried in ({}, lanes, totals), *parts:
        rank = np.ceil(len(LANE_WIDTHS) * carried / greatest) - 1
        for own, width in ((rank == k, width) for k, width in enumerate(LANE_WIDTHS)):
            name = f"Lane with up to {number(carried[own].max(initial=0))}"
            line = {"color": LANE_COLOUR, "width": width}
            trace = pen.lines(name, points[start[own]], points[end[own]], **line)
            yield _only_for(kind, trace | {"showlegend": not kind, "opacity": 0.7})


def _plant_traces(result: Answer, points: Array, pen: Pen) -> Iterator[Trace]:
    ids, opened = _column(result, HIDDEN, "plant_ids"), open_plants(result)
    unused = np.setdiff1d(np.arange(len(ids)), opened)
    texts = [label(name, "Unused plant") for name in ids[unused]]
    marker = {"size": 11, "symbol": "triangle-up-open", "color": GREY}
    yield pen.marks("Unused plant", points[unused], texts, **marker)
    made = zip(ids[opened], _column(result, PLANTS, "amount"), strict=True)
    texts = [label(name, "Plant", f"Makes {number(amount)}") for name, amount in made]
    marker = {"size": 17, "symbol": "triangle-up", "color": LANE_COLOUR}
    trace = pen.marks("Plant", points[opened], texts, **marker)
    yield with_names(trace, ids[opened].tolist()) if len(opened) <= MOST_NAMED_PLANTS else trace
