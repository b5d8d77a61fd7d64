"""OSRM in this process, on a prepared network."""

from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from parallel_splp.roads.block import Block
from parallel_splp.support.arrays import Array

NETWORK = "map.osrm"  # The stem of OSRM's files in a folder of the cache.


@lru_cache(maxsize=2)
def engine_of(folder: Path) -> Any:
    """Raises `RuntimeError` if the folder's files are missing or damaged."""
    import osrm

    return osrm.OSRM(storage_config=str(folder / NETWORK), use_shared_memory=False, algorithm="CH")


def table(folder: Path, starts: Array, ends: Array) -> Block:
    import osrm

    points = np.concatenate([starts, ends]).tolist()
    wanted = osrm.TableParameters(
        coordinates=list(map(tuple, points)),
        sources=range(len(starts)),
        destinations=range(len(starts), len(points)),
        annotations=["duration", "distance"],
        generate_hints=False,
    )
    return Block.of(engine_of(folder).Table(wanted), len(starts), len(ends))


def table_if_seen(folder: Path, starts: Array, ends: Array) -> Block | None:
    """For another rank, which may lack OSRM or the folder."""
    try:
        return table(folder, starts, ends)
    except (ImportError, RuntimeError):
        return None
