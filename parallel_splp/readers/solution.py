"""The `.opt` format: each customer's site, from 0, then the cost."""

import math
from pathlib import Path

import numpy as np

from parallel_splp.readers.numbers import NumberColumn
from parallel_splp.readers.text import read_text
from parallel_splp.readers.tokens import locate, words
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError


def read_solution(path: Path, sites: range, customers: int) -> tuple[Array, float]:
    column = NumberColumn(None, lambda index: locate(path, index))
    column.add(words(read_text(path)))
    values = column.finish(None, point_is_usual=True)
    if len(values) != customers + 1:
        raise InputError(
            f"{locate(path, customers + 1)}: the file has {len(values):,} numbers, but must give "
            f"a site for each of {customers:,} customers and then the cost"
        )
    chosen = values[:-1]
    cost = float(values[-1])
    if len(bad := np.flatnonzero(~np.isin(chosen, sites))):
        place = locate(path, int(bad[0]))
        raise InputError(f"{place}: {chosen[bad[0]]:g} is not a site from 0 to {sites[-1]}")
    if not math.isfinite(cost):
        raise InputError(f"{locate(path, customers)}: the cost must be finite")
    return chosen.astype(np.int64), cost
