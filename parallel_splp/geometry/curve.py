"""A space-filling curve with whole-number keys, along which a map is cut into cells or regions."""

import numpy as np

from parallel_splp.support.arrays import Array

HALF_BITS = 13  # A key interleaves twice this many bits of each axis, which a float holds exactly.
STRAY_SHARE = 0.001  # Of the points, on each side: those that may lie far from the rest.
STRAY_FACTOR = 64  # Strays that widen the map this much would cost the keys six of their bits.
SAMPLE = 10_000  # Points that suffice to see where the rest lie.


def frame_of(points: Array) -> tuple[Array, float]:
    """The corner and the side of the square that the curve fills. Far outliers lie outside."""
    low = points.min(axis=0)
    side = float((points.max(axis=0) - low).max())
    sample = np.sort(points[:: len(points) // SAMPLE + 1], axis=0)
    strays = int(STRAY_SHARE * len(sample))
    inner_side = float((sample[-1 - strays] - sample[strays]).max())
    if 0 < STRAY_FACTOR * inner_side < side:
        return sample[strays] - inner_side, 3 * inner_side
    return low, side or 1


def along_a_curve(points: Array) -> tuple[Array, Array]:
    """Morton's order of `points`, and their keys in that order."""
    keys = keys_of(points, frame_of(points)) if len(points) else np.empty(0, np.int64)
    order = np.argsort(keys, kind="stable")
    return order, keys[order]


def keys_of(points: Array, frame: tuple[Array, float]) -> Array:
    low, side = frame
    last_step = 2 ** (2 * HALF_BITS) - 1
    # For each number, the same bits with a zero between any two.
    spread = sum((np.arange(2**HALF_BITS) >> bit & 1) << 2 * bit for bit in range(HALF_BITS))
    keys = np.zeros(len(points), np.int64)
    for axis in (0, 1):
        steps = np.clip((points[:, axis] - low[axis]) * (last_step / side), 0, last_step)
        whole = steps.astype(np.int64)
        upper = np.take(spread, whole >> HALF_BITS)
        lower = np.take(spread, whole % 2**HALF_BITS)
        keys |= (upper << 2 * HALF_BITS | lower) << axis
    return keys


def cells(keys: Array, weight: Array, count: int) -> Array:
    """Where about `count` cells begin. Those of most weight times width are halved first."""
    starts = np.zeros(1, np.int64)
    below = np.append(0, weight.cumsum())
    while len(starts) < count:
        ends = np.append(starts[1:], len(keys))
        bit = np.frexp(keys[starts] ^ keys[ends - 1])[1] - 1  # The highest in which they differ.
        width = np.sqrt(np.ldexp(1.0, bit))
        error = np.where(bit < 0, 0, (below[ends] - below[starts]) * width)
        halved = min(len(starts) // 3 + 1, count - len(starts))
        chosen = np.argsort(-error, kind="stable")[:halved]
        if not len(chosen := chosen[error[chosen] > 0]):
            break
        middle = keys[ends[chosen] - 1] >> bit[chosen] << bit[chosen]
        starts = np.sort(np.append(starts, np.searchsorted(keys, middle)))
    return starts
