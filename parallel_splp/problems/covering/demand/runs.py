"""The customers of each site as runs of neighbours along a curve.

A disc of k customers is about the root of k runs, and a sum over a run is the difference of two
running totals. So a pass over all sites takes a small part of the time that their pairs would.
"""

from typing import NamedTuple

import numpy as np

from parallel_splp.problems.covering.boxes import BOX, apart, span
from parallel_splp.problems.covering.reach import PointReach
from parallel_splp.support.arrays import Array, unsigned
from parallel_splp.support.jit import helper, kernel
from parallel_splp.support.memory import require_memory


class Runs(NamedTuple):
    start: Array  # Of each site's marks.
    mark: Array  # In pairs: the first customer of a run, and the one after its last.


def runs_of(reach: PointReach, limit: float, what: str) -> Runs:
    """Of the free sites."""
    start = np.zeros(len(reach.free_sites) + 1, np.int64)
    squared = reach.metric.squared_line(limit)
    points = reach.free_points, reach.customer_points, reach.customer_boxes
    _count_or_list(*points, squared, Runs(start, np.empty(0, np.uint32)))
    require_memory(4 * start[-1], what)
    runs = Runs(start, np.empty(start[-1], np.uint32))
    _count_or_list(*points, squared, runs)
    return runs


@kernel
def _count_or_list(sites: Array, customers: Array, boxes: Array, limit: float, runs: Runs) -> None:
    count = 0
    for site in range(len(sites)):
        inside = False
        for box in range(len(boxes) + 1):
            least, most = span(boxes, box, sites, site) if box < len(boxes) else (np.inf, np.inf)
            first = min(box * BOX, len(customers))
            on_edge = least <= limit < most
            for customer in range(
                first, min(first + BOX, len(customers)) if on_edge else first + 1
            ):
                squared = apart(sites, site, customers, customer) if on_edge else least
                if (squared <= limit) != inside:
                    if len(runs.mark):
                        runs.mark[count] = customer
                    count = count + 1
                    inside = not inside
        runs.start[site + 1] = count


@helper
def sum_within(runs: Runs, site: int, below: Array, first: int, end: int) -> int:
    """Of the site's customers from `first` to `end`, for which `below` has the running totals."""
    total = 0
    low = unsigned(first)
    high = unsigned(end)
    for k in range(runs.start[site], runs.start[site + 1], 2):
        begin = unsigned(runs.mark[k])
        stop = unsigned(runs.mark[k + 1])
        total += below[min(max(stop, low), high)] - below[min(max(begin, low), high)]
    return total


@kernel
def sum_for_sites(runs: Runs, values: Array, below: Array, sums: Array) -> None:
    """Each site's sum of its customers' `values`. `below` is workspace."""
    below[0] = 0
    for customer in range(len(values)):
        below[customer + 1] = below[customer] + values[customer]
    for site in range(len(sums)):
        sums[site] = sum_within(runs, site, below, 0, len(values))


@kernel
def count_reaching(runs: Runs, sites: Array, times: Array) -> None:
    """How many of these `sites` reach each customer. `times` has one place more."""
    times[:] = 0
    for site in sites:
        for k in range(runs.start[site], runs.start[site + 1], 2):
            times[runs.mark[k]] += 1
            times[runs.mark[k + 1]] -= 1
    for customer in range(1, len(times)):
        times[customer] += times[customer - 1]
