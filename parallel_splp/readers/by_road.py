"""Distances by road for a planner's lists, and what to say of places that are far from any."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parallel_splp.geometry.units import MINUTE
from parallel_splp.model.measuring import Measured
from parallel_splp.model.outputs import FACTS, Output, Quantity
from parallel_splp.readers.reading.place_lists import PlaceList
from parallel_splp.readers.remarks import Remarks
from parallel_splp.readers.table_options import Tables
from parallel_splp.roads.preparing import prepared
from parallel_splp.roads.routes import PAIR_BYTES, Roads
from parallel_splp.roads.streets import backdrop
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError
from parallel_splp.support.memory import require_size
from parallel_splp.support.notify import counted, some, to_stderr

FAR_METRES = 300.0  # From a road: a walk of over three minutes.
OFF_THE_MAP_METRES = 2000.0  # A list whose places are all farther is not on this map.
SAMPLE = 40  # Places of each list, by which that is tested before all routes are found.
NAMED = 3  # Of the worst places.


class ByRoad(NamedTuple):
    roads: Roads
    measured: Measured
    outputs: tuple[Output, ...]


def by_road(
    tables: Tables, sites: PlaceList, customers: PlaceList, needs_routes: bool, remarks: Remarks
) -> ByRoad:
    """With `needs_routes`, it is an error if a customer has none."""
    travel = tables.by_road
    assert travel and sites.located is not None and customers.located is not None
    shape = len(sites.located), len(customers.located)
    require_size(*shape, shape[0] * shape[1], travel.roads, PAIR_BYTES)
    folder = None if travel.is_server else prepared(travel, remarks.notice, to_stderr)
    roads = Roads(travel, folder, tables.road_unit, tables.rounding)
    for places in (sites, customers):
        _check_on_the_map(roads, places.located, places.ids.source)
    routes = roads.between(sites.located, customers.located, tables.world, remarks.notice)
    has_route = routes.measured.values < np.inf
    for kind, places, off, reached in (
        ("site", sites, routes.off_sources, has_route.any(axis=0)),
        ("customer", customers, routes.off_targets, has_route.any(axis=1)),
    ):
        _remark_on(roads, kind, places, off, reached, needs_routes and kind == "customer", remarks)
    said = (
        f"{'minutes' if roads.unit == MINUTE else roads.unit.name} of the quickest route {travel}"
    )
    remarks.notice(f"Distances are {said}")
    outputs = [Output(FACTS, "travel", Quantity.TEXT, np.array([said], object))]
    outputs += (
        backdrop(folder, np.concatenate([sites.located, customers.located])) if folder else []
    )
    return ByRoad(roads, routes.measured, tuple(outputs))


def _check_on_the_map(roads: Roads, points: Array | None, source: str) -> None:
    assert points is not None
    sample = points[:: len(points) // SAMPLE + 1]
    limit = max(roads.travel.snap_metres, OFF_THE_MAP_METRES)
    nearest = roads.between(sample, sample[:1]).off_sources.min()
    if nearest <= limit:
        return
    swapped = sample[:, ::-1]
    if np.abs(swapped[:, 1]).max() <= 90 and (
        roads.between(swapped, swapped[:1]).off_sources.min() <= limit
    ):
        raise InputError(
            f"{source}: latitude and longitude are swapped: only the other way round do its places "
            f"lie on the roads of {roads.travel.roads}. --column lat=HEADER --column lon=HEADER "
            "says which is which"
        )
    raise InputError(
        f"{roads.travel.roads}: is a map of another region: the places of {source} lie about "
        f"{nearest / 1000:,.0f} km or more from its roads"
    )


def _remark_on(
    roads: Roads,
    kind: str,
    places: PlaceList,
    off: Array,
    reached: Array,
    is_error: bool,
    remarks: Remarks,
) -> None:
    ids = places.ids
    most = roads.travel.snap_metres
    if len(far := _worst_first(off, (off > FAR_METRES) & (off <= most))):
        remarks.warn(
            f"{ids.where(far[0])}: more than {FAR_METRES:g} m from a road, so that the way there "
            f"counts much: {_named(kind, ids.names, off, far)}"
        )
    faults = []
    if len(beyond := _worst_first(off, (off > most) & ~reached)):
        named = _named(kind, ids.names, off, beyond)
        faults.append(f"{ids.where(beyond[0])}: no road is within --max-snap {most:g}m of {named}")
    if len(cut_off := np.flatnonzero((off <= most) & ~reached).tolist()):
        other = "customer" if kind == "site" else "site"
        names = some([ids.names[k] for k in cut_off], NAMED)
        faults.append(f"{ids.where(cut_off[0])}: no road joins {kind} {names} to any {other}")
    for fault in faults:
        if is_error:
            raise InputError(f"{fault}; correct that, or give --unserved-cost")
        remarks.warn(fault)


def _worst_first(off: Array, marked: Array) -> list[int]:
    places = np.flatnonzero(marked)
    return list(map(int, places[np.argsort(-off[places], kind="stable")]))


def _named(kind: str, names: Sequence[str], off: Array, places: list[int]) -> str:
    worst = ", ".join(f"{names[k]!r} ({off[k]:,.0f} m)" for k in places[:NAMED])
    return (
        f"{kind} {worst}"
        if len(places) <= NAMED
        else f"{counted(len(places), kind)}, worst {worst}"
    )
