"""Features with a geometry: GeoJSON and, with the geo extra, GeoPackages, shapefiles and KML."""

import json
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from parallel_splp.readers.cells.columns import Column, as_cell
from parallel_splp.readers.cells.grid import DEGREES, Geometry, Grid, from_columns
from parallel_splp.readers.numbers import Typed
from parallel_splp.readers.remarks import Remarks
from parallel_splp.support.errors import InputError

_KML_FIELDS = (
    "id",
    "timestamp",
    "begin",
    "end",
    "altitudeMode",
    "tessellate",
    "extrude",
    "visibility",
    "drawOrder",
    "icon",
)


def require_geo(module: str, where: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f"{where}: needs {module}; install this package with its geo extra"
        ) from None


def inner_points(shapes: Any, system: Any, name: str, remarks: Remarks) -> Geometry:
    shapely = require_geo("shapely", name)
    if len(bad := np.flatnonzero(shapely.is_missing(shapes) | shapely.is_empty(shapes))):
        raise InputError(f"{name}, feature {bad[0] + 1}: has no geometry")
    if count := np.count_nonzero(shapely.get_num_coordinates(shapes) > 1):
        remarks.notice(f"{name}: {count:,} polygons or lines each stand for a point inside them")
    return Geometry(shapely.get_coordinates(shapely.point_on_surface(shapes)), system)


def read_geojson(path: Path, data: bytes, remarks: Remarks) -> Grid:
    try:
        document = json.loads(data, parse_float=Typed, parse_int=Typed)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: is not valid JSON: {error.msg}") from None
    except RecursionError:
        raise InputError(f"{path}: is nested too deeply to be GeoJSON") from None
    features = [document] if document.get("type") == "Feature" else document.get("features")
    if not isinstance(features, list) or not all(isinstance(k, dict) for k in features):
        raise InputError(f"{path}: is not a GeoJSON FeatureCollection")
    records = []
    for feature in features:
        record = dict(given) if isinstance(given := feature.get("properties"), dict) else {}
        if "id" in feature and "id" not in map(str.lower, record):
            record["id"] = feature["id"]
        records.append(record)
    names = list(dict.fromkeys(key for record in records for key in record))
    columns = [Column(as_cell(record.get(name)) for record in records) for name in names]
    match document.get("crs"):
        case {"properties": {"name": str(system)}}:
            pass
        case {"properties": {"code": str(code)}}:
            system = f"EPSG:{code}"
        case _:
            system = DEGREES
    geometry = _geometry(path, [feature.get("geometry") for feature in features], system, remarks)
    return from_columns(str(path), names, columns, "feature", geometry)


def _geometry(path: Path, shapes: list[Any], system: str, remarks: Remarks) -> Geometry:
    points = np.empty((len(shapes), 2))
    areas = {}
    for k, shape in enumerate(shapes):
        where = f"{path}, feature {k + 1}"
        match shape:
            case {
                "coordinates": [Typed() as x, Typed() as y, *_] | [[Typed() as x, Typed() as y, *_]]
            }:
                points[k] = float(x), float(y)
            case {"type": str(kind), "coordinates": list(nested)} if kind != "Point":
                build = require_geo("shapely.geometry", f"{where}: a {kind}").shape
                try:
                    areas[k] = build({"type": kind, "coordinates": _floats(nested)})
                except Exception as error:  # Shapely has many kinds.
                    raise InputError(f"{where}: is not a valid {kind} ({error})") from None
            case _:
                raise InputError(f"{where}: its geometry is not a point or a polygon")
    if areas:
        points[list(areas)] = inner_points(list(areas.values()), system, str(path), remarks).points
    return Geometry(points, system)


def _floats(nested: Any) -> Any:
    return [_floats(k) for k in nested] if isinstance(nested, list) else float(nested)


def read_layer(path: Path, opened: str, name: str, layer: str | None, remarks: Remarks) -> Grid:
    """`opened` is the path as GDAL takes it, which may lead into an archive."""
    pyogrio, shapely = (require_geo(module, str(path)) for module in ("pyogrio", "shapely"))
    try:
        layers = [title for title, _ in pyogrio.list_layers(opened) if title != "layer_styles"]
        if layer not in layers and (layer is not None or len(layers) != 1):
            choices = "\n".join(f"  {path}#{title}" for title in layers)
            raise InputError(f"{path}: say which of its layers is meant:\n{choices}")
        layer = layer or layers[0]
        about, keys, shapes, fields = pyogrio.raw.read(opened, layer=layer, return_fids=True)
        key_name = pyogrio.read_info(opened, layer=layer)["fid_column"]
    except RuntimeError as error:
        raise InputError(f"{path}: cannot be read as a map layer ({error})") from None
    geometry = None
    if shapes is not None:
        geometry = inner_points(shapely.from_wkb(shapes), about["crs"], name, remarks)
    columns = dict(zip(about["fields"], fields, strict=True))
    if opened.lower().endswith(".kml"):  # GDAL adds these, and calls the placemark's own id "id".
        # The user's own id then stands under "id2", or else under "id".
        own_ids = next(
            (columns[k] for k in ("id2", "id") if "id2" in columns and all(columns[k])), None
        )
        columns = {k: v for k, v in columns.items() if k not in (*_KML_FIELDS, "id2")}
        columns |= {} if own_ids is None else {"id": own_ids}
    if key_name and key_name not in columns:
        columns[key_name] = keys
    cells = [Column(map(as_cell, field.tolist())) for field in columns.values()]
    return from_columns(name, list(columns), cells, "feature", geometry)
