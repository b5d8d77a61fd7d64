"""The one array annotation, since kernels take several element types, and helpers for arrays."""

from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Record = TypeVar("Record", bound=Any)  # A named tuple.

OUTLIER_FACTOR = 100  # Times the upper quartile. Towns and countryside differ by less than this.
SAMPLE = 10_000  # Values that suffice for a quartile.


def without_outliers(values: Array) -> Array:
    """`values`, which are not negative, with the rare huge ones cut down so that a mean holds."""
    sample = values[:: len(values) // SAMPLE + 1]
    sample = np.sort(sample[sample > 0])
    if not len(sample):
        return values
    cut: Array = np.minimum(values, OUTLIER_FACTOR * sample[3 * len(sample) // 4])
    return cut


def lowest_places(values: Array, count: int) -> Array:
    """The places of the `count` lowest values of each row, ascending. Of equals, the first count.

    `np.argpartition` would break ties in another way on each kind of processor.
    """
    last = np.partition(values, count - 1, axis=1)[:, count - 1, None]
    below = values < last
    equal = values == last
    missing = count - np.count_nonzero(below, axis=1, keepdims=True)
    tied = np.count_nonzero(equal, axis=1) > missing[:, 0]
    equal[tied] &= equal[tied].cumsum(axis=1) <= missing[tied]
    return np.asarray(np.nonzero(below | equal)[1].reshape(-1, count))


def take_arrays(record: Record) -> tuple[Record, list[Array]]:
    """A named tuple with None in place of its arrays, and those. They can then travel apart."""
    fields: dict[str, Any] = record._asdict()
    arrays = {name: value for name, value in fields.items() if isinstance(value, np.ndarray)}
    return record._replace(**dict.fromkeys(arrays)), list(arrays.values())


def put_arrays(record: Record, arrays: list[Array]) -> Record:
    """The way back from `take_arrays`."""
    empty = [name for name, value in record._asdict().items() if value is None]
    filled: Record = record._replace(**dict(zip(empty, arrays, strict=True)))
    return filled


# Casts for indices in kernels. An unsigned one spares the test for counting from the end.
signed: Any = np.int64
unsigned: Any = np.uint64
