"""The two ways to cost a genome."""

from typing import NamedTuple

import numpy as np

from parallel_splp.genetic.state import WORST
from parallel_splp.problems.simple.presolve.lists import Lists
from parallel_splp.support.arrays import Array
from parallel_splp.support.bits import copy, is_open, list_open
from parallel_splp.support.jit import helper, kernel

# An evaluation's work, as measured: a vector handles this many bytes of costs at a time, and a walk
# along a customer's list costs as much as this many entries before it has begun.
VECTOR_BYTES, WALK_OVERHEAD = 32, 8


class Evaluation(NamedTuple):
    """The lists, and workspace for costing a genome on them."""

    lists: Lists
    sites: Array
    cheapest: Array


@helper
def service_by_rows(lists: Lists, sites: Array, cheapest: Array) -> int:
    """Few open sites: a vectorised minimum over their rows."""
    copy(lists.by_site[sites[0]], cheapest)
    for k in range(1, len(sites)):
        row = lists.by_site[sites[k]]
        for customer in range(len(row)):
            cheapest[customer] = min(cheapest[customer], row[customer])
    total = 0
    for customer in range(len(cheapest)):
        total += cheapest[customer]
    return total


@helper
def service_by_lists(lists: Lists, genome: Array) -> int:
    """Many open sites: walk each customer's list to the first open one."""
    total = 0
    for customer in range(len(lists.fallback)):
        cost = lists.fallback[customer]
        for k in range(lists.start[customer], lists.start[customer + 1]):
            if is_open(genome, lists.site[k]):
                cost = lists.cost[k]
                break
        total += cost
    return total


@helper
def evaluate(problem: Evaluation, genome: Array) -> tuple[int, int]:
    """The cost of `genome`, found the cheaper way, and the work that this takes."""
    lists, sites, cheapest = problem
    count = list_open(genome, sites)
    if count == 0:
        return WORST, 1
    total = 0
    for k in range(count):
        total += lists.fixed[sites[k]]
    customers = len(lists.fallback)
    row_work = customers * count * lists.cost.itemsize // VECTOR_BYTES
    list_work = customers * (WALK_OVERHEAD + len(lists.fixed) // count)
    if len(lists.by_site) and row_work < list_work:
        return total + service_by_rows(lists, sites[:count], cheapest), row_work
    return total + service_by_lists(lists, genome), list_work


@kernel
def nearest_open(lists: Lists, opened: Array, site: Array, costs: Array) -> None:
    """Each customer's nearest open site, or -1, and its few lowest costs, one a column."""
    for customer in range(len(site)):
        site[customer] = -1
        found = 0
        costs[customer][:] = lists.fallback[customer]
        for k in range(lists.start[customer], lists.start[customer + 1]):
            if opened[lists.site[k]]:
                site[customer] = site[customer] if found else np.int64(lists.site[k])
                costs[customer, found] = lists.cost[k]
                found += 1
                if found == costs.shape[1]:
                    break


def serve(lists: Lists, opened: Array, count: int = 1) -> tuple[Array, Array]:
    """What `nearest_open` finds, for the `count` nearest open sites."""
    site = np.empty(len(lists.fallback), np.int64)
    costs = np.empty((len(lists.fallback), count), np.int64)
    nearest_open(lists, opened, site, costs)
    return site, costs


def cost_of(lists: Lists, opened: Array) -> int:
    """The cost of the plan with these `opened` sites, in the lists' units."""
    return int(lists.fixed[opened].sum() + serve(lists, opened)[1].sum())
