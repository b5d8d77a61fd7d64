"""Partition crossover: the better of two plans in each part where they differ independently.

Two sites are in one part if one serves a customer in the first plan and the other in the second.
Any part can then be taken from either plan, and its customers pay no more than they did there.
"""

from typing import NamedTuple

import numpy as np

from parallel_splp.problems.simple.presolve.lists import Lists
from parallel_splp.support.arrays import Array
from parallel_splp.support.bits import is_open, pack, unpack
from parallel_splp.support.jit import helper, inline, kernel

# Sites by which a partial choice of parts may miss a count; it bounds a table.
MOST_IMBALANCE = 200


class Parts(NamedTuple):
    """Working space, one place a site. A part's sums are kept at its leader."""

    leader: Array
    extra_cost: Array  # Of taking the part from the second plan.
    extra_sites: Array


def new_parts(sites: int) -> Parts:
    return Parts(*np.empty((3, sites), np.int64))


def recombine(lists: Lists, first: Array, second: Array, parts: Parts) -> tuple[Array, int, int]:
    """The child, its cost and that of `first`, which must keep to the lists' limits."""
    before = compare(lists, first, second, parts)
    sites = len(lists.fixed)
    is_open = unpack(first, sites)
    taken = parts.extra_cost <= 0
    room = lists.limits - np.count_nonzero(is_open)
    if not room[0] <= parts.extra_sites[taken].sum() <= room[1]:
        uneven = np.flatnonzero(parts.extra_sites)
        taken[uneven] = _balance(parts.extra_cost[uneven], parts.extra_sites[uneven], *room)
        all_fit = room[0] <= parts.extra_sites.sum() <= room[1]
        if all_fit and parts.extra_cost.sum() < parts.extra_cost[taken].sum():
            taken[:] = True  # The knapsack cannot follow a large imbalance.
    child = pack(np.where(taken[parts.leader], unpack(second, sites), is_open))
    unchanged = np.array_equal(child, first)
    return child, before if unchanged else compare(lists, child, child, parts), before


def _balance(costs: Array, sites: Array, fewest: int, most: int) -> Array:
    """The cheapest choice of parts whose extra sites add up to within the limits: a knapsack."""
    reach = min(int(np.abs(sites).sum()), MOST_IMBALANCE)
    change = np.arange(-reach, reach + 1)
    least = np.where(change, np.inf, 0.0)
    better = np.zeros((len(costs), len(change)), bool)
    for part, (cost, step) in enumerate(zip(costs.tolist(), sites.tolist(), strict=True)):
        with_part = np.where(np.abs(change - step) <= reach, np.roll(least, step) + cost, np.inf)
        better[part], least = with_part < least, np.minimum(least, with_part)
    at = int(np.where((fewest <= change) & (change <= most), least, np.inf).argmin())
    taken = np.zeros(len(costs), bool)
    for part in reversed(range(len(costs))):
        taken[part] = better[part, at]
        at -= sites[part] * taken[part]
    return taken


@helper
def _lead(leader: Array, site: int) -> int:
    while leader[site] != site:
        leader[site] = leader[leader[site]]
        site = leader[site]
    return site


@inline
def _nearest(lists: Lists, customer: int, begin: np.uint64, genome: Array) -> tuple[int, int]:
    for k in range(begin, np.uint64(lists.start[customer + 1])):
        if is_open(genome, lists.site[k]):
            return int(np.int64(lists.site[k])), int(np.int64(lists.cost[k]))
    return -1, lists.fallback[customer]


@kernel
def compare(lists: Lists, first: Array, second: Array, parts: Parts) -> int:
    """Find the parts and their sums; return the cost of `first`."""
    leader = parts.leader
    extra_cost = parts.extra_cost
    extra_sites = parts.extra_sites
    total = 0
    for site in range(len(lists.fixed)):
        leader[site] = site
        extra_sites[site] = int(is_open(second, site)) - int(is_open(first, site))
        extra_cost[site] = extra_sites[site] * lists.fixed[site]
        total += is_open(first, site) * lists.fixed[site]
    for customer in range(len(lists.fallback)):
        begin = np.uint64(lists.start[customer])
        end = lists.start[customer + 1]
        while begin < end and not (
            is_open(first, lists.site[begin]) | is_open(second, lists.site[begin])
        ):
            begin += np.uint64(1)
        old, paid = _nearest(lists, customer, begin, first)
        new, other = _nearest(lists, customer, begin, second)
        goes = old >= 0 and extra_sites[old] != 0
        comes = new >= 0 and extra_sites[new] != 0
        total += paid
        if goes or comes:
            extra_cost[old if goes else new] += other - paid
        if goes and comes:
            leader[_lead(leader, old)] = _lead(leader, new)
    for site in range(len(lists.fixed)):
        head = leader[site] = _lead(leader, site)
        if head != site:
            extra_cost[head] += extra_cost[site]
            extra_sites[head] += extra_sites[site]
            extra_cost[site] = extra_sites[site] = 0
    return total
