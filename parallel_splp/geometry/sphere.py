"""Great circles, from the operations that IEEE 754 rounds alike on every processor.

NumPy's `sin`, `cos` and `arcsin` differ in the last bit between instruction sets. One such bit in
a cost can change a seeded run, so these functions use only +, -, *, / and the square root.
"""

import math

import numpy as np

from parallel_splp.support.arrays import Array

EARTH_RADIUS_KM = 6371.0088  # The mean radius of the WGS 84 ellipsoid.

# Taylor coefficients in powers of x**2, highest first: sin(x) / x and cos(x), for |x| <= pi / 4.
SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in reversed(range(9)))
COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in reversed(range(10)))
# The same for asin(x) / x. Eight terms give full precision up to `SMALL_SINE`.
ARCSINE = tuple(math.comb(2 * k, k) / 4**k / (2 * k + 1) for k in reversed(range(8)))
SMALL_SINE = 0.1
HALVINGS = 4  # Of a right angle, after which its sine is below `SMALL_SINE`.
CHUNK = 2**14  # Numbers at a time, so that the passes of a series stay in the processor's cache.


def _series(coefficients: tuple[float, ...], x: Array) -> Array:
    squared = x * x
    total = np.full_like(x, coefficients[0])
    for coefficient in coefficients[1:]:
        total *= squared
        total += coefficient
    return total


def _sine_and_cosine(degrees: Array) -> tuple[Array, Array]:
    quarters = np.rint(degrees / 90)
    rest = (degrees - 90 * quarters) * (math.pi / 180)
    sine = rest * _series(SINE, rest)
    cosine = _series(COSINE, rest)
    quadrant = quarters.astype(np.int64) % 4
    turned = [sine, cosine, -sine, -cosine]
    return np.choose(quadrant, turned), np.choose((quadrant + 1) % 4, turned)


def on_unit_sphere(points: Array) -> Array:
    """Rows of (longitude, latitude) in degrees, as rows of (x, y, z)."""
    spatial = np.empty((len(points), 3))
    for begin in range(0, len(points), CHUNK):
        part = slice(begin, begin + CHUNK)
        sin_lon, cos_lon = _sine_and_cosine(points[part, 0])
        sin_lat, cos_lat = _sine_and_cosine(points[part, 1])
        spatial[part] = np.column_stack([cos_lat * cos_lon, cos_lat * sin_lon, sin_lat])
    return spatial


def _arcsine(sine: Array) -> Array:
    angle: Array = sine * _series(ARCSINE, sine)
    if (large := sine > SMALL_SINE).any():
        sine = sine[large]
        for _ in range(HALVINGS):
            sine = sine / np.sqrt(2 + 2 * np.sqrt((1 - sine) * (1 + sine)))
        angle[large] = 2**HALVINGS * sine * _series(ARCSINE, sine)
    return angle


def arc_km(chords: Array) -> Array:
    """The great-circle distances of straight lines through the unit sphere."""
    arcs = np.minimum(chords / 2, 1).ravel()
    for begin in range(0, len(arcs), CHUNK):
        part = slice(begin, begin + CHUNK)
        arcs[part] = 2 * EARTH_RADIUS_KM * _arcsine(arcs[part])
    return arcs.reshape(chords.shape)
