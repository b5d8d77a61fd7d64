"""Bringing the coordinates of all lists into one system, and finding their unit."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from parallel_splp.geometry.units import KILOMETRE, UNITS, Unit
from parallel_splp.readers.cells.grid import DEGREES
from parallel_splp.readers.reading.place_lists import PlaceList
from parallel_splp.readers.reading.points import fit_degrees, look_like_degrees
from parallel_splp.readers.remarks import Remarks
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError

# National grids stay far below it, and Web Mercator passes it at 12 degrees.
MOST_DISTORTION = 0.02
FAR_APART = 20  # The gap between two lists, over the extent of the larger.
SAMPLE = 5000  # Points of a list that are enough to judge it by.


class Located(NamedTuple):
    lists: list[PlaceList]  # Each has the same one kind of points, or none.
    unit: Unit | None = None
    converted: str = ""  # Says which list was in another unit, if one was.


def in_one_system(
    given: Sequence[PlaceList], for_distances: bool, unit: Unit | None, remarks: Remarks
) -> Located:
    """Without `for_distances` the points only make a map, so lists that do not fit lose them.

    Lists whose headers name different units are brought to the user's `unit`, if there is one.
    """
    lists = _with_known_systems(given)
    located = [k for k in lists if k.points]
    known = [k for k in located if k.system]
    alike = all(k.system.equals(known[0].system, ignore_axis_order=True) for k in known)
    if all(True in k.points for k in located):
        found = Located([_only(k, True) for k in lists], KILOMETRE)
    elif alike and all(False in k.points for k in located):
        found = _on_a_plane([_only(k, False) for k in lists], for_distances, unit, remarks)
    elif all(k.system or True in k.points for k in located):
        flat = next(k for k in located if True not in k.points)
        note = f"{flat.ids.source} is in {_unit_of(flat.system).name}, but another list is not"
        found = Located([_to_degrees(k, remarks) for k in lists], KILOMETRE, note)
    elif for_distances:
        flat = next(k for k in located if not (k.system or True in k.points))
        raise InputError(
            f"{flat.ids.source}: its x and y are in no known system, so they cannot be compared "
            "with the other list; both lists need latitude and longitude, or both x and y, or "
            "--crs names the system, as in --crs EPSG:27700"
        )
    else:
        return Located([replace(k, points={}) for k in lists])
    if for_distances:
        _warn_of_gaps([k for k in found.lists if k.points], remarks)
    return found


def in_degrees(given: Sequence[PlaceList], remarks: Remarks) -> Located:
    """For roads, which are in longitude and latitude."""
    lists = _with_known_systems(given)
    for flat in (k for k in lists if k.points and not (k.system or True in k.points)):
        raise InputError(
            f"{flat.ids.source}: --roads needs longitude and latitude, but its x and y are in no "
            "known system; --crs names that, as in --crs EPSG:27700, or EPSG:4326 for degrees"
        )
    return Located([_to_degrees(k, remarks) for k in lists], KILOMETRE)


def _with_known_systems(given: Sequence[PlaceList]) -> list[PlaceList]:
    if not any(False in k.points for k in given):
        given = list(map(_in_named_angles, given))
    return [_with_known_system(k) for k in given]


def _only(places: PlaceList, geographic: bool) -> PlaceList:
    return replace(places, points={k: v for k, v in places.points.items() if k == geographic})


def _in_named_angles(places: PlaceList) -> PlaceList:
    """A system of angles that the user names, and that no x and y need, is for these."""
    if places.system and places.points and _crs(places).is_geographic:
        return replace(places, points={False: places.points[True]})
    return places


def _with_known_system(places: PlaceList) -> PlaceList:
    """As pyproj has it, or None. Any angles become degrees east of Greenwich, on WGS 84."""
    if not (places.system and False in places.points):
        return replace(places, system=None)
    system = None if places.system == DEGREES else _crs(places)
    if system and system.name.casefold().startswith("undefined"):  # As a GeoPackage says "none".
        return replace(places, system=None)
    if system and not system.is_geographic:
        return replace(places, system=system)
    points = places.points[False]
    if system and not system.equals(DEGREES, ignore_axis_order=True):
        points = _degrees_of(replace(places, system=system), points)
    if len(bad := np.flatnonzero(~fit_degrees(points))):
        raise InputError(
            f"{places.ids.where(int(bad[0]))}: {places.points[False][bad[0]].tolist()} is outside "
            "the range of longitude and latitude; if they are projected, --crs names their system"
        )
    return replace(places, points={True: points}, system=None)


def _crs(places: PlaceList) -> Any:
    import pyproj

    try:
        return pyproj.CRS.from_user_input(places.system)
    except pyproj.exceptions.CRSError:
        raise InputError(
            f"{places.ids.source}: the coordinate system {str(places.system)[:80]!r} is unknown"
        ) from None


def _unit_of(system: Any) -> Unit:
    axis = system.axis_info[0]
    return UNITS.get(axis.unit_name) or Unit(axis.unit_name, axis.unit_conversion_factor)


def _degrees_of(places: PlaceList, points: Array) -> Array:
    import pyproj

    try:
        transformer = pyproj.Transformer.from_crs(places.system, DEGREES, always_xy=True)
    except pyproj.exceptions.ProjError:
        return np.full_like(points, np.inf)
    return np.column_stack(transformer.transform(*points.T.tolist()))


def _to_degrees(places: PlaceList, remarks: Remarks) -> PlaceList:
    if True in places.points or not places.points:
        return _only(places, True)
    points = _degrees_of(places, places.points[False])
    name = places.system.name
    if len(bad := np.flatnonzero(~fit_degrees(points))):
        raise InputError(f"{places.ids.where(int(bad[0]))}: lies outside {name}")
    remarks.notice(f"{places.ids.source}: converted from {name} to longitude and latitude")
    return replace(places, points={True: points}, system=None)


def _on_a_plane(
    lists: list[PlaceList], for_distances: bool, wanted: Unit | None, remarks: Remarks
) -> Located:
    located = [k for k in lists if k.points]
    known = next((k for k in located if k.system), None)
    units = [_unit_of(known.system)] if known else [k.unit for k in located if k.unit]
    if len(set(units)) > 1:
        return _in_one_unit(lists, (for_distances and wanted) or units[0])
    if not for_distances:
        return Located(lists, units[0] if units else None)
    if known:
        for places in (k for k in located if not k.system):
            _borrow_system(places, known, remarks)
        _warn_of_distortion(known, np.concatenate([_sample(k) for k in located]), remarks)
    elif not units and look_like_degrees(np.concatenate([_sample(k) for k in located])):
        remarks.warn(
            f"{' and '.join(dict.fromkeys(k.ids.source for k in located))}: X and Y look like "
            "degrees, but are read as flat; if they are, add --column lon=X --column lat=Y"
        )
    return Located(lists, units[0] if units else None)


def _in_one_unit(lists: list[PlaceList], unit: Unit) -> Located:
    converted = []
    for places in lists:
        factor = unit.per(places.unit) if places.unit else None
        if places.points and factor is None:
            raise InputError(
                f"{places.ids.source}: its x and y cannot be brought to {unit.name}, and the other "
                "lists differ in their units; name one in its headers, as in 'x (km)'"
            )
        converted.append(
            replace(places, points={k: own * factor for k, own in places.points.items()})
        )
    other = next(k for k in lists if k.unit and k.unit != unit)
    assert other.unit
    return Located(
        converted, unit, f"{other.ids.source} is in {other.unit.name}, but another list is not"
    )


def _borrow_system(places: PlaceList, known: PlaceList, remarks: Remarks) -> None:
    source = places.ids.source
    name = known.system.name
    if fit_degrees(_sample(places)).all() and not fit_degrees(_sample(known)).all():
        raise InputError(
            f"{source}: names no coordinate system, and its x and y look like degrees, while "
            f"{known.ids.source} is in {name}. If they are, add --crs EPSG:4326; else --crs names "
            "their system"
        )
    remarks.warn(
        f"{source}: names no coordinate system, and is read as in {name}, like "
        f"{known.ids.source}; --crs confirms that or names another"
    )


def _warn_of_distortion(places: PlaceList, points: Array, remarks: Remarks) -> None:
    """Compare a step east and a step north on the plane with their lengths on the earth."""
    system = places.system
    size = _unit_of(places.system).size
    if not system.is_projected:
        return
    step = 100 / size
    ends = _degrees_of(places, np.median(points, axis=0) + [[0, 0], [step, 0], [0, step]])
    if not fit_degrees(ends).all():
        return
    true_lengths = [system.get_geod().line_length(*ends[[0, k]].T) for k in (1, 2)]
    error = max((100 / length - 1 for length in true_lengths), key=abs)
    if abs(error) > MOST_DISTORTION:
        remarks.warn(
            f"{places.ids.source}: in {system.name}, distances here are {abs(error):.0%} too "
            f"{'long' if error > 0 else 'short'}; save the lists in longitude and latitude for "
            "true ones"
        )


def _sample(places: PlaceList) -> Array:
    assert places.located is not None
    return places.located[:: len(places.located) // SAMPLE + 1]


def _warn_of_gaps(lists: list[PlaceList], remarks: Remarks) -> None:
    for places in lists[1:]:
        own = _sample(places)
        first = _sample(lists[0])
        where = f"{lists[0].ids.source} and {places.ids.source}"
        middle, other = np.median(first, axis=0), np.median(own, axis=0)
        apart = float(np.linalg.norm(middle - other))
        extent = max(np.linalg.norm(np.ptp(k, axis=0)) for k in (own, first))
        if True in places.points and apart > 5 and apart > 4 * np.linalg.norm(middle - other[::-1]):
            remarks.warn(
                f"{where}: lat and lon look swapped in one of them: the places are far apart, and "
                "would be close"
            )
        elif min(len(own), len(first)) > 1 and apart > FAR_APART * extent > 0:
            remarks.warn(
                f"{where}: the lists lie far apart; if they are in different coordinate systems, "
                "--crs names them"
            )
