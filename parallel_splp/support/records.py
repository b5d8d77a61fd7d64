"""Numbers with names that kernels and Python can both change in place."""

from functools import cache
from operator import itemgetter
from typing import Any, TypeVar, cast

import numpy as np

from parallel_splp.support.arrays import Array

Layout = TypeVar("Layout")


def _field(name: str) -> property:
    return property(itemgetter(name), lambda record, value: record.__setitem__(name, value))


@cache
def _dtype(layout: type) -> np.dtype[Any]:
    """With a property for each field, which Python reads six times sooner than `np.record`'s."""
    fields = layout.__annotations__
    scalar = type(layout.__name__, (np.void,), {name: _field(name) for name in fields})
    return np.dtype((scalar, list(fields.items())))


def new_record(layout: type[Layout]) -> Layout:
    """Zeros under the names that the class `layout` annotates: all int, or all float."""
    return cast(Layout, np.zeros(1, _dtype(cast(type, layout)))[0])


def as_array(record: Any) -> Array:
    """The same memory as a plain array, for files and messages. An array is returned as it is."""
    return record if isinstance(record, np.ndarray) else np.frombuffer(record.base, record.dtype[0])
