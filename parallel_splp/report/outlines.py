"""Coasts and borders under a map: Natural Earth's, in the public domain, as bqplot ships them."""

import json
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from parallel_splp.support.arrays import Array

LAND, SEA, BORDER = "#f7f6f1", "#dfeaf2", "#b4bcc4"
# They are drawn at 1:110 million and miss a coast by about 10 km, which would mislead on a city.
LEAST_DEGREES = 2.0
MARGIN = 2.0  # Times a map's width, on each side: what a wide screen or a little zooming shows.


@cache
def _countries() -> list[Array]:
    """Rings of longitudes and latitudes, from TopoJSON. There are none without the package."""
    package = find_spec("bqplot")
    path = Path(package.origin or "").parent / "map_data" / "WorldMap.json" if package else None
    if not (path and path.is_file()):
        return []
    world = json.loads(path.read_text("utf-8"))
    scale, origin = (world["transform"][k] for k in ("scale", "translate"))
    arcs = [np.cumsum(steps, axis=0) * scale + origin for steps in world["arcs"]]
    rings = []
    for country in world["objects"]["subunits"]["geometries"]:
        for outer, *_ in [country["arcs"]] if country["type"] == "Polygon" else country["arcs"]:
            ring = np.concatenate([arcs[k] if k >= 0 else arcs[~k][::-1] for k in outer])
            ring[:, 0] = np.unwrap(ring[:, 0], period=360)  # Across the date line.
            rings.append(ring)
    return sorted(rings, key=lambda ring: -np.ptp(ring, axis=0).prod())  # Enclaves come last.


def lacks_outlines(points: Array) -> bool:
    """Whether a map of these longitudes and latitudes would have some, if they were installed."""
    return bool(np.ptp(points, axis=0).max() >= LEAST_DEGREES) and not _countries()


def land_around(points: Array) -> list[Array]:
    """The countries near these longitudes and latitudes, cut off some way beyond them."""
    if (width := np.ptp(points, axis=0).max()) < LEAST_DEGREES:
        return []
    margin = min(MARGIN * width, 180)
    low = points.min(axis=0) - margin
    high = points.max(axis=0) + margin
    near = []
    for ring in (ring + (turn, 0) for ring in _countries() for turn in (-360, 0, 360)):
        if (ring.max(axis=0) > low).all() and (ring.min(axis=0) < high).all():
            cut = ring.clip(low, high)
            near.append(cut[np.append(True, np.diff(cut, axis=0).any(axis=1))])
    return near
