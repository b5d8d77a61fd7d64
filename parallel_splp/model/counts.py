"""Choosing sites under a limit on their number."""

import numpy as np

from parallel_splp.support.arrays import Array, lowest_places


def cheapest_allowed(reduced: Array, fewest: int, most: int) -> Array:
    """The sites whose `reduced` costs have the least sum for an allowed number, cheapest first."""
    count = min(max(int(np.count_nonzero(reduced < 0)), fewest), most)
    if not count:
        return np.empty(0, np.int64)
    sites = lowest_places(reduced[None], count)[0]
    return np.take(sites, np.argsort(reduced[sites], kind="stable"))


def fill_up(is_open: Array, count: int, costs: Array) -> None:
    """Open the cheapest other sites until `count` are open."""
    if (missing := count - np.count_nonzero(is_open)) > 0:
        others = np.flatnonzero(~is_open)
        is_open[others[np.argsort(costs[others], kind="stable")[:missing]]] = True
