"""Statistics over time, in records that thin out so that a run of days stays small."""

from collections.abc import Mapping

import numpy as np

from parallel_splp.support.arrays import Array

SPACING = 1.05  # Of generations or nodes between records; a billion epochs give about 400 records.
OF_THE_RUN = ("generation", "seconds", "lower_bound", "nodes", "share_done")
OF_EACH_ISLAND = (
    "best_cost",
    "mean_cost",
    "diversity",
    "evaluations",
    "cache_hits",
    "cache_misses",
    "cache_evictions",
    "migrants_sent",
    "migrants_accepted",
    "compute_seconds",
    "wait_seconds",
)
Record = tuple[tuple[float, ...], Array]  # The run's values; islands by statistics.


def to_columns(records: list[Record]) -> dict[str, Array]:
    """One array a statistic. Islands that did not exist at the time have NaN."""
    width = max(len(islands) for _, islands in records)
    table = np.full((len(OF_EACH_ISLAND), len(records), width), np.nan)
    for row, (_, islands) in enumerate(records):
        table[:, row, : len(islands)] = islands.T
    columns = dict(zip(OF_THE_RUN, np.array([run for run, _ in records]).T, strict=True))
    columns |= {name: columns[name].astype(np.int64) for name in ("generation", "nodes")}
    return columns | dict(zip(OF_EACH_ISLAND, table, strict=True))


def to_records(columns: Mapping[str, Array]) -> list[Record]:
    run = zip(*(columns[name].tolist() for name in OF_THE_RUN), strict=True)
    islands = np.stack([columns[name] for name in OF_EACH_ISLAND], axis=-1)
    return list(zip(run, islands, strict=True))
