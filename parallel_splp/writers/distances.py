"""An instance's distances as a long table, which `--costs` reads again."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from parallel_splp.geometry.costs import BLOCK
from parallel_splp.model.definition import Definition
from parallel_splp.support.files import atomic_write
from parallel_splp.writers.assignments import write_csv

TABLE_FORMATS = ".csv", ".tsv", ".parquet"


def write_distances(path: Path, given: Definition) -> None:
    """A pair without a route has no row."""
    header = "site", "customer", f"distance_{given.unit.name}" if given.unit else "distance"
    if path.suffix.lower() != ".parquet":
        rows = (row for block in _blocks(given) for row in zip(*block, strict=True))
        write_csv(path, header, rows)
        return
    import pyarrow
    from pyarrow import parquet

    schema = pyarrow.schema(zip(header, ("string", "string", "float64"), strict=True))
    with atomic_write(path) as stream, parquet.ParquetWriter(stream, schema) as writer:
        for block in _blocks(given):
            writer.write_table(pyarrow.table(block, schema=schema))


def _blocks(given: Definition) -> Iterator[list[list[Any]]]:
    places, distances = given.places, given.measured
    sites, customers = (np.array(k, object) for k in (places.site_ids, places.customer_ids))
    for block in np.array_split(np.arange(given.customers), given.pairs // BLOCK + 1):
        start, site, distance = distances.of_customers(block).rows()
        columns = sites[site], np.repeat(customers[block], np.diff(start)), distance
        yield [column[distance < np.inf].tolist() for column in columns]
