"""Numbers with names that kernels and Python can both change in place."""

from typing import Any, TypeVar, cast

import numpy as np

from parallel_splp.support.arrays import Array

Layout = TypeVar("Layout")


def new_record(layout: type[Layout]) -> Layout:
    """Zeros under the names that the class `layout` annotates: all int, or all float."""
    fields = list(layout.__annotations__.items())
    return cast(Layout, np.zeros(1, fields).view(np.recarray)[0])


def as_array(record: Any) -> Array:
    """The same memory as a plain array, for files and messages. An array is returned as it is."""
    return record if isinstance(record, np.ndarray) else np.frombuffer(record.base, record.dtype[0])
