"""Bringing the coordinates of two lists into one system."""

import re
from dataclasses import replace
from importlib.util import find_spec
from typing import Any

import numpy as np

from parallel_splp.readers.cells.geometry import require_geo
from parallel_splp.readers.reading.lists import PlaceList
from parallel_splp.readers.remarks import Remarks
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError


def common_points(
    sites: PlaceList, customers: PlaceList, for_distances: bool, remarks: Remarks
) -> tuple[Array, Array, bool] | None:
    """The points of sites and customers, and whether they are longitude and latitude."""
    sites, customers = _in_degrees_if_so(sites), _in_degrees_if_so(customers)
    if not (sites.points and customers.points):
        return None
    both_degrees = True in sites.points and True in customers.points
    both_planar = False in sites.points and False in customers.points
    differ = sites.system and customers.system and not _same(sites, customers)
    if not both_degrees and (differ or not both_planar):
        if not all(k.system or True in k.points for k in (sites, customers)) or not (
            for_distances or find_spec("pyproj")
        ):
            return None
        sites, customers = _to_degrees(sites, remarks), _to_degrees(customers, remarks)
    geographic = True in sites.points and True in customers.points
    first, second = sites.points[geographic], customers.points[geographic]
    if for_distances:
        where = f"{sites.ids.source} and {customers.ids.source}"
        _warn(first, second, geographic, sites.system or customers.system, where, remarks)
    return first, second, geographic


def _code(system: Any) -> str:
    found = re.search(
        r"CRS84|(?<=EPSG:)(?:[\d.]*:)?\d+$",
        system.to_string() if hasattr(system, "to_string") else str(system),
    )
    return found[0].rpartition(":")[2] if found else ""


def _crs(places: PlaceList) -> Any:
    pyproj = require_geo("pyproj", f"{places.ids.source}: its coordinate system")
    try:
        return pyproj.CRS.from_user_input(places.system)
    except pyproj.exceptions.CRSError:
        raise InputError(
            f"{places.ids.source}: the coordinate system {str(places.system)[:80]!r} is unknown"
        ) from None


def _same(first: PlaceList, second: PlaceList) -> bool:
    if _code(first.system) and _code(second.system) or first.system == second.system:
        return _code(first.system) == _code(second.system)
    return bool(_crs(first).equals(_crs(second), ignore_axis_order=True))


def _fit_degrees(points: Array) -> Array:
    fits: Array = (np.abs(points[:, 1]) <= 90) & (points[:, 0] >= -180) & (points[:, 0] <= 360)
    return fits


def _in_degrees_if_so(places: PlaceList) -> PlaceList:
    """Datums differ by metres, so the degrees of any are taken as they are."""
    if not places.system:
        return places
    points, code = places.points[False], _code(places.system)
    if code not in ("CRS84", "4326", "4258", "4269"):
        usual = code.isdigit() and 4000 < int(code) < 4400  # Nearly all of which are in degrees.
        if not _fit_degrees(points).all() or not (usual or _crs(places).is_geographic):
            return places
    if len(bad := np.flatnonzero(~_fit_degrees(points))):
        raise InputError(
            f"{places.ids.where(int(bad[0]))}: {points[bad[0]].tolist()} is outside the range of "
            "longitude and latitude"
        )
    return replace(places, points={True: points}, system=None)


def _to_degrees(places: PlaceList, remarks: Remarks) -> PlaceList:
    if True in places.points:
        return places
    source, system = places.ids.source, _crs(places)
    transformer = require_geo("pyproj", source).Transformer.from_crs(system, 4326, always_xy=True)
    points = np.column_stack(transformer.transform(*places.points[False].T))
    if len(bad := np.flatnonzero(~_fit_degrees(points))):
        raise InputError(f"{places.ids.where(int(bad[0]))}: lies outside {system.name}")
    remarks.notice(f"{source}: converted from {system.name} to longitude and latitude")
    return replace(places, points={True: points}, system=None)


def _warn(
    sites: Array, customers: Array, geographic: bool, system: Any, where: str, remarks: Remarks
) -> None:
    middle, other = (np.median(k[:: len(k) // 5000 + 1], axis=0) for k in (sites, customers))
    if geographic:
        apart = np.linalg.norm(middle - other)
        if apart > 5 and apart > 4 * np.linalg.norm(middle - other[::-1]):
            remarks.warn(
                f"{where}: lat and lon look swapped in one of them: the places are far apart, and "
                "would be close"
            )
    elif _code(system) in ("3857", "900913"):
        remarks.warn(
            f"{where}: Web Mercator stretches distances; save the lists in longitude and latitude "
            "for true ones"
        )
    elif not system:
        points = np.concatenate([k[:: len(k) // 5000 + 1] for k in (sites, customers)])
        low, high = points.min(axis=0), points.max(axis=0)
        off_origin = np.linalg.norm(np.clip(0, low, high)) > max(0.5 * (high - low).max(), 5)
        if off_origin and (points % 1).any() and (np.abs(points) <= (180, 90)).all():
            remarks.warn(
                f"{where}: X and Y look like degrees, but are read as flat; if they are, add "
                "--column lon=X --column lat=Y"
            )
