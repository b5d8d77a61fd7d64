"""What lies under a plan: countries, or the streets and water of a map file."""

from typing import NamedTuple

import numpy as np

from parallel_splp.model.answer import Answer, outputs_of
from parallel_splp.model.outputs import HIDDEN, values_in
from parallel_splp.report.outlines import BORDER, LAND, SEA, land_around
from parallel_splp.report.tiles import OPEN_STREET_MAP
from parallel_splp.support.arrays import Array

WATER = "#b9d7ea"
_STREETS = {  # From the bottom up: each layer's fill, and the colour and width of its lines.
    "water": (WATER, WATER, 0.5),
    "rivers": ("", WATER, 2.0),
    "minor": ("", "#d9d6cb", 0.8),
    "secondary": ("", "#c4bfae", 1.3),
    "main": ("", "#d8b57e", 1.7),
}


class Layer(NamedTuple):
    path: str  # As SVG has it, in the map's coordinates.
    fill: str
    colour: str
    width: float
    fill_rule: str = "evenodd"


class Backdrop(NamedTuple):
    layers: list[Layer]
    ground: str = "#f6f8fa"
    credit: str = ""


def mercator(points: Array) -> Array:
    """From longitudes and latitudes to degrees at the equator."""
    latitudes = np.radians(points[:, 1].astype(float).clip(-85, 85))
    return np.column_stack([points[:, 0], np.degrees(np.arcsinh(np.tan(latitudes)))])


def backdrop_of(result: Answer, points: Array) -> Backdrop:
    """Around these longitudes and latitudes."""
    land = [np.vstack([ring, [np.nan] * 2]) for ring in land_around(points)]
    countries = (
        [Layer(_path(np.vstack(land), 2, "Z"), LAND, BORDER, 0.8, "nonzero")] if land else []
    )
    streets = [
        Layer(_path(own, 5, "Z" * bool(style[0])), *style)
        for name, style in _STREETS.items()
        if (own := values_in(outputs_of(result), HIDDEN, f"backdrop_{name}")) is not None
    ]
    if streets:
        return Backdrop([*countries, *streets], SEA if land else LAND, OPEN_STREET_MAP.credit)
    return Backdrop(countries, SEA) if land else Backdrop([])


def _path(points: Array, digits: int, closing: str) -> str:
    """A row of NaN follows each line."""
    pairs = (f"{x},{y}" for x, y in mercator(points).round(digits).tolist())
    lines = "L".join(pairs).split("nan,nan")
    return "".join(f"M{line.strip('L')}{closing}" for line in lines if line.strip("L"))
