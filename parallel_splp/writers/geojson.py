"""A plan as GeoJSON (RFC 7946): sites, customers, and the lines between them."""

import itertools
import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from parallel_splp.model.answer import Answer, flows_of
from parallel_splp.model.large_answer import pieces_of
from parallel_splp.model.tables import flow_columns, rows_of, site_columns
from parallel_splp.support.arrays import Array
from parallel_splp.support.files import atomic_write

Feature = tuple[dict[str, Any], dict[str, Any]]  # Its geometry and its properties.


def write_geojson(path: Path, result: Answer) -> None:
    with atomic_write(path) as stream:
        about = {"warnings": result.warnings, "distance_unit": result.distance_unit}
        opening = json.dumps({"type": "FeatureCollection"} | about).removesuffix("}")
        stream.write(f'{opening}, "features": ['.encode())
        for number, (geometry, properties) in enumerate(_features(result)):
            feature = {"type": "Feature", "geometry": geometry, "properties": properties}
            text = json.dumps(feature, ensure_ascii=False, allow_nan=False)
            stream.write(f"{',' * bool(number)}\n{text}".encode(errors="replace"))
        stream.write(b"\n]}\n")


def _features(result: Answer) -> Iterator[Feature]:
    places = result.places
    sites = _in_range(places.site_points)
    columns = site_columns(result)
    opened = dict(zip(result.open_sites.tolist(), rows_of(columns), strict=True))
    for site, (name, point) in enumerate(zip(places.site_ids, sites, strict=True)):
        facts = dict(zip(columns, opened[site], strict=True)) if site in opened else {"site": name}
        status = (
            "existing" if facts.pop("existing", False) else "new" if site in opened else "unused"
        )
        yield {"type": "Point", "coordinates": point}, {"kind": "site", "status": status} | facts
    for piece in pieces_of(result):
        yield from _customer_features(piece, sites)


def _customer_features(result: Answer, sites: list[list[float]]) -> Iterator[Feature]:
    customers = _in_range(result.places.customer_points)
    columns, flows = flow_columns(result), flows_of(result)
    rows = zip(flows.customer.tolist(), flows.site.tolist(), rows_of(columns), strict=True)
    for customer, group in itertools.groupby(rows, lambda row: row[0]):
        own = {site: dict(zip(columns, row, strict=True)) for _, site, row in group}
        served = [site for site in own if site >= 0]
        status = "split" if len(served) > 1 else "served" if served else "unserved"
        status = "partly served" if served and -1 in own else status
        facts = own[result.assignment[customer]] | {
            name: sum(flow[name] for flow in own.values()) for name in ("demand", "cost")
        }
        point = customers[customer]
        yield (
            {"type": "Point", "coordinates": point},
            {"kind": "customer", "status": status} | facts,
        )
        for site in served:
            yield _line(point, sites[site]), {"kind": "assignment"} | own[site]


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
