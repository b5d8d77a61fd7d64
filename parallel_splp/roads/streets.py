"""The main streets and the water of a map file, to be drawn under a plan."""

import contextlib
import warnings
import zipfile
from pathlib import Path

import numpy as np

from parallel_splp.model.outputs import BACKDROP, HIDDEN, Output, Quantity
from parallel_splp.support.arrays import Array

FILE = "streets.npz"
_QUERIES = {  # For GDAL's reader, in the order of `BACKDROP`.
    "water": "multipolygons WHERE \"natural\" = 'water' OR landuse IN ('reservoir', 'basin')",
    "rivers": "lines WHERE waterway IN ('river', 'canal') OR other_tags LIKE '%\"coastline\"%'",
    "main": "lines WHERE highway IN ('motorway', 'trunk', 'primary')",
    "secondary": "lines WHERE highway IN ('secondary', 'tertiary')",
    "minor": "lines WHERE highway IN ('residential', 'unclassified', 'pedestrian')",
}
MOST_POINTS = 80_000  # Of all layers together: about 1.5 MB in a page.
GRID = 2000  # Steps across the map, within which a line's points count as one.
MARGIN, LEAST_DEGREES = 0.6, 0.01  # Around the places: of their extent, and at least.


def save_streets(source: Path, folder: Path) -> None:
    """Each layer is longitudes and latitudes, with a row of NaN after each line or ring."""
    layers = {name: _layer(source, query) for name, query in _QUERIES.items()}
    np.savez(folder / FILE, allow_pickle=False, **layers)


def _layer(source: Path, query: str) -> Array:
    import pyogrio
    import shapely

    shapes = np.empty(0, object)
    # The routes matter more than the picture, so a file that GDAL cannot read only lacks that.
    with contextlib.suppress(RuntimeError), warnings.catch_warnings(action="ignore"):
        stored = pyogrio.raw.read(source, sql=f"SELECT osm_id FROM {query}")[2]
        shapes = shapely.get_parts(shapely.from_wkb(stored, on_invalid="ignore"))
    if query.startswith("multipolygons"):
        lines = shapely.get_rings(shapes)
    else:
        lines = shapely.get_parts(shapely.line_merge(shapely.MultiLineString(list(shapes))))
    points, line = shapely.get_coordinates(lines, return_index=True)
    ends = np.flatnonzero(np.diff(line, append=-1)) + 1
    return np.asarray(np.insert(points, ends, np.nan, axis=0), np.float32)


def backdrop(folder: Path, places: Array) -> list[Output]:
    """Around these `places`. Lesser streets are left out where they would be too many."""
    extent = max(float(np.ptp(places, axis=0).max()), LEAST_DEGREES)
    low, high = places.min(axis=0) - MARGIN * extent, places.max(axis=0) + MARGIN * extent
    found = []
    room = MOST_POINTS
    with contextlib.suppress(OSError, zipfile.BadZipFile), np.load(folder / FILE) as layers:
        for name in BACKDROP:
            points = _thinned(_near(layers[name], low, high), extent / GRID)
            if 0 < len(points) <= room:
                found.append(Output(HIDDEN, f"backdrop_{name}", Quantity.AMOUNT, points))
                room -= len(points)
    return found


def _near(points: Array, low: Array, high: Array) -> Array:
    """The lines that have a point within these corners. The rest of each is pressed to the edge."""
    is_end = np.isnan(points[:, 0])
    line = is_end.cumsum() - is_end
    inside = ((points >= low) & (points <= high)).all(axis=1)
    margin = high - low  # So that this edge lies out of sight.
    kept = points[np.isin(line, line[inside])]
    return np.asarray(kept.clip(low - margin, high + margin), np.float32)


def _thinned(points: Array, step: float) -> Array:
    moves = np.diff(np.floor(points / step), axis=0, prepend=np.nan) != 0
    return np.asarray(points[moves.any(axis=1)])
