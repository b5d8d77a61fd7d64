"""A plan as GeoJSON (RFC 7946): sites, customers, and the lines between them."""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from parallel_splp.model.answer import Answer
from parallel_splp.model.tables import customer_columns, rows_of, site_columns
from parallel_splp.support.arrays import Array
from parallel_splp.support.files import atomic_write


def write_geojson(path: Path, result: Answer) -> None:
    with atomic_write(path) as stream:
        warnings = json.dumps(result.warnings)
        stream.write(
            f'{{"type": "FeatureCollection", "warnings": {warnings}, "features": ['.encode()
        )
        for number, (geometry, properties) in enumerate(_features(result)):
            feature = {"type": "Feature", "geometry": geometry, "properties": properties}
            text = json.dumps(feature, ensure_ascii=False, allow_nan=False)
            stream.write(f"{',' * bool(number)}\n{text}".encode(errors="replace"))
        stream.write(b"\n]}\n")


def _features(result: Answer) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    places = result.places
    sites, customers = _in_range(places.site_points), _in_range(places.customer_points)
    columns = site_columns(result)
    opened = dict(zip(result.open_sites.tolist(), rows_of(columns), strict=True))
    for site, (name, point) in enumerate(zip(places.site_ids, sites, strict=True)):
        facts = dict(zip(columns, opened[site], strict=True)) if site in opened else {"site": name}
        status = (
            "existing" if facts.pop("existing", False) else "new" if site in opened else "unused"
        )
        yield {"type": "Point", "coordinates": point}, {"kind": "site", "status": status} | facts
    columns = customer_columns(result)
    for point, site, row in zip(
        customers, result.assignment.tolist(), rows_of(columns), strict=True
    ):
        facts = dict(zip(columns, row, strict=True))
        about = {"kind": "customer", "status": "unserved" if site < 0 else "served"}
        yield {"type": "Point", "coordinates": point}, about | facts
        if site >= 0:
            yield _line(point, sites[site]), {"kind": "assignment"} | facts


def _in_range(points: Array | None) -> list[list[float]]:
    assert points is not None
    listed: list[list[float]] = (points - (points > (180, np.inf)) * 360).tolist()
    return listed


def _line(start: list[float], end: list[float]) -> dict[str, Any]:
    """Cut in two where it crosses the antimeridian."""
    if abs(end[0] - start[0]) <= 180:
        return {"type": "LineString", "coordinates": [start, end]}
    edge = math.copysign(180, start[0])
    share = (edge - start[0]) / (end[0] + 2 * edge - start[0] or 1)
    latitude = start[1] + share * (end[1] - start[1])
    parts = [[start, [edge, latitude]], [[-edge, latitude], end]]
    return {"type": "MultiLineString", "coordinates": parts}
