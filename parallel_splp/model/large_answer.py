"""An answer whose customers are read in pieces, so that memory does not grow with their number."""

from collections.abc import Iterator
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from parallel_splp.model.answer import Answer, pieces_behind
from parallel_splp.model.flows import Flows, Totals
from parallel_splp.model.pieces import Columns, Pieces

OF_PLACES = "customer_ids", "demand", "customer_points"
OF_THE_ANSWER = "assignment", "service_costs", "distances", "multipliers"
SHOWN_CUSTOMERS = 200_000  # Of whom a chart differs from that of all by about 0.2%.


def with_columns(result: Answer, columns: Columns) -> Answer:
    """The same answer with these arrays by customer."""
    places: dict[str, Any] = {k: columns[k] for k in OF_PLACES if k in columns}
    if "customer_ids" in places:
        places["customer_ids"] = tuple(map(bytes.decode, places["customer_ids"].tolist()))
    own: dict[str, Any] = {k: columns[k] for k in OF_THE_ANSWER if k in columns}
    return replace(result, places=replace(result.places, **places), **own)


def in_pieces(result: Answer, pieces: Pieces) -> Answer:
    """The answer without its customers, who are in `pieces`."""
    names = ("assignment", "demand", "service_costs", "distances")
    sites = result.places.site_ids
    flows = (Flows(np.empty(0), *piece.values()) for _, piece in pieces.each(*names))
    totals = reduce(Totals.plus, (Totals.of(k, len(sites)) for k in flows))
    nobody = pieces.between(OF_PLACES + OF_THE_ANSWER, 0, 0)
    return replace(with_columns(result, nobody), _pieces=pieces, _totals=totals)


def customer_count(result: Answer) -> int:
    return pieces.customers if (pieces := pieces_behind(result)) else len(result.assignment)


def pieces_of(result: Answer) -> Iterator[Answer]:
    """Answers that hold one part of the customers after another; most are in one piece."""
    if not (pieces := pieces_behind(result)):
        yield result
        return
    for _, piece in pieces.each(*OF_PLACES, *OF_THE_ANSWER):
        yield with_columns(result, piece)


def abridged(result: Answer, farthest: int) -> Answer:
    """With an even sample of its customers, and that many of the `farthest` or unserved."""
    if not (pieces := pieces_behind(result)):
        return result
    numbers = np.empty(0, np.int64)
    distances = np.empty(0)
    for begin, piece in pieces.each("distances"):
        numbers = np.append(numbers, begin + np.arange(len(piece["distances"])))
        distances = np.append(distances, np.nan_to_num(piece["distances"], nan=np.inf))
        kept = np.argsort(-distances, kind="stable")[:farthest]
        numbers, distances = numbers[kept], distances[kept]
    chosen = np.union1d(
        numbers, np.arange(0, pieces.customers, pieces.customers // SHOWN_CUSTOMERS + 1)
    )
    parts = []
    for begin, piece in pieces.each(*OF_PLACES, *OF_THE_ANSWER):
        places = chosen[(chosen >= begin) & (chosen < begin + len(piece["demand"]))] - begin
        parts.append({name: column[places] for name, column in piece.items()})
    return with_columns(result, {k: np.concatenate([part[k] for part in parts]) for k in parts[0]})
