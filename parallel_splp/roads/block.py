"""A block of routes, as OSRM's table service gives them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from parallel_splp.support.arrays import Array


class Block(NamedTuple):
    seconds: Array  # These two are starts by ends, and infinite where there is no route.
    metres: Array
    off_start: Array  # Metres from each point to its road, like the next.
    off_end: Array

    @classmethod
    def of(cls, reply: Any, starts: int, ends: int) -> "Block":
        """Raises `ValueError`, `TypeError` or `KeyError` if the `reply` is not that of a table."""
        seconds, metres = (_matrix(reply[k], (starts, ends)) for k in ("durations", "distances"))
        off_start, off_end = (
            np.array([point["distance"] for point in reply[key]], float).reshape(count)
            for key, count in (("sources", starts), ("destinations", ends))
        )
        if not np.isfinite([*off_start, *off_end]).all():
            raise ValueError("a point has no distance to its road")
        has_none = ~np.isfinite(seconds + metres)
        seconds[has_none] = metres[has_none] = np.inf
        return cls(seconds, metres, off_start, off_end)


def _matrix(rows: Any, shape: tuple[int, int]) -> Array:
    """A few values come slightly negative."""
    values = np.array([np.fromiter(row, float) for row in rows])
    if values.shape != shape:
        raise ValueError(f"a table has the shape {values.shape}, not {shape}")
    return np.asarray(np.maximum(values, 0))


Router = Callable[[Array, Array], Block]  # From longitudes and latitudes of starts and ends.
