"""The problem as the search sees it: whole, non-negative costs in sorted compressed rows."""

from typing import NamedTuple

import numpy as np

from parallel_splp.genetic.state import WORST
from parallel_splp.support.arrays import Array
from parallel_splp.support.jit import kernel

SPARSENESS = 5  # Lists with under a fifth of all pairs are quicker to walk than full matrices.
ROW_BYTES_AN_ENTRY = 24  # Of a full row, that vector code handles in the time of one list entry.
FEWEST_BUCKET_BITS = 5  # Of the radix sort; fewer buckets would only add passes.
WHOLE_TOLERANCE = 4e-16  # Two roundings: of the decimal when it was read, and of the product.


class Lists(NamedTuple):
    """Each customer's sites, cheapest first, and what it pays when none of them is open.

    A site's customers are found through the columns or, where lists are long, through the
    two full matrices; whichever is not in use is empty.
    """

    fixed: Array
    fallback: Array
    horizon: Array  # Each list is complete below this cost.
    start: Array
    site: Array
    cost: Array
    column_start: Array
    column_customer: Array
    column_cost: Array
    by_customer: Array
    by_site: Array
    dense_from: Array  # Above this cost a vector pass over the full row beats the list.
    limits: Array  # The fewest and the most open sites.


def unindexed(
    fixed: Array, fallback: Array, horizon: Array, start: Array, site: Array, cost: Array
) -> Lists:
    """Lists that allow any count, and have no way yet from a site to its customers."""
    no_places = np.empty(0, np.uint32)
    no_matrix = np.empty((0, 0), cost.dtype)
    return Lists(
        fixed=fixed,
        fallback=fallback,
        horizon=horizon,
        start=start,
        site=site,
        cost=cost,
        column_start=no_places,
        column_customer=no_places,
        column_cost=np.empty(0, cost.dtype),
        by_customer=no_matrix,
        by_site=no_matrix,
        dense_from=np.full(len(fallback), WORST),
        limits=np.array([0, len(fixed)]),
    )


def are_short(lists: Lists) -> bool:
    return SPARSENESS * len(lists.site) < len(lists.fixed) * len(lists.fallback)


def useless_sites(lists: Lists) -> Array:
    """Marks those that nobody lists, unless an idle site may be needed to make up the number."""
    unlisted = np.bincount(lists.site, minlength=len(lists.fixed)) == 0
    return np.zeros_like(unlisted) if lists.limits[0] else np.asarray(unlisted)


def one_pair(like: Lists) -> Lists:
    """The smallest lists of the same types, on which kernels can be loaded."""
    small = Lists(*(np.zeros((1,) * array.ndim, array.dtype) for array in like))
    return small._replace(start=np.arange(2, dtype=np.uint32), limits=np.arange(2))


@kernel
def survey_rows(start: Array, site: Array, cost: Array, fixed: Array, survey: Array) -> None:
    """Fill each customer's row of `survey`, skipping sites of infinite fixed cost.

    The columns are the lowest cost, the highest finite cost, the least that opening a site
    for this customer alone costs above the lowest, and that site.
    """
    for customer in range(len(survey)):
        lowest = np.inf
        highest = -np.inf
        alone = np.inf
        chosen = 0
        for k in range(start[customer], start[customer + 1]):
            if cost[k] < np.inf and fixed[site[k]] < np.inf:
                lowest = min(lowest, cost[k])
                highest = max(highest, cost[k])
        for k in range(start[customer], start[customer + 1]):
            if (cost[k] - lowest) + fixed[site[k]] < alone:
                alone = (cost[k] - lowest) + fixed[site[k]]
                chosen = site[k]
        row = survey[customer]
        row[0] = lowest
        row[1] = highest
        row[2] = alone
        row[3] = chosen


@kernel
def all_whole(values: Array, scale: float) -> bool:
    """Whether every finite value times `scale` is whole, but for rounding."""
    for k in range(len(values)):
        scaled = values[k] * scale
        if abs(scaled - np.rint(scaled)) > WHOLE_TOLERANCE * abs(scaled):
            return False
    return True


@kernel
def fill_rows(
    start: Array, site: Array, cost: Array, lowest: Array, scale: float, usable: Array, to: Lists
) -> None:
    """Copy the pairs that cost less than the fallback to `to`, shifted and scaled."""
    count = 0
    for customer in range(len(lowest)):
        shift = lowest[customer]
        fallback = float(to.fallback[customer])
        for k in range(start[customer], start[customer + 1]):
            scaled = (cost[k] - shift) * scale + 0.5
            if scaled < fallback and usable[site[k]]:
                to.site[np.uint64(count)], to.cost[np.uint64(count)] = site[k], np.int64(scaled)
                count += 1
        to.start[customer + 1] = count


@kernel
def sort_rows(lists: Lists, spare_site: Array, spare_cost: Array, counts: Array) -> None:
    """Stable radix sort of every row, with about as many buckets as the row has entries."""
    for customer in range(len(lists.fallback)):
        site = lists.site[lists.start[customer] : lists.start[customer + 1]]
        cost = lists.cost[lists.start[customer] : lists.start[customer + 1]]
        used = 0
        width = FEWEST_BUCKET_BITS
        shift = 0
        for k in range(len(cost)):
            used |= int(np.int64(cost[k]))
        while 1 << width < min(2 * len(cost), len(counts)):
            width += 1
        while used >> shift:
            mask = (1 << width) - 1
            buckets = counts[: min(mask, used >> shift) + 1]
            buckets[:] = 0
            for k in range(len(cost)):
                spare_site[k], spare_cost[k] = site[k], cost[k]
            for k in range(len(cost)):
                buckets[np.uint64((np.int64(cost[k]) >> shift) & mask)] += 1
            total = 0
            for digit in range(len(buckets)):
                buckets[digit], total = total, total + buckets[digit]
            for k in range(len(cost)):
                bucket = np.uint64((np.int64(spare_cost[k]) >> shift) & mask)
                place = buckets[bucket]
                buckets[bucket] = place + 1
                site[place], cost[place] = spare_site[k], spare_cost[k]
            shift += width


@kernel
def order_ties(
    start: Array, site: Array, cost: Array, lowest: Array, fallback: Array, to: Lists, exact: Array
) -> int:
    """Order the pairs that rounding made equal by their real cost, for which `exact` is workspace.

    Returns how many pairs cost less than the real `fallback`, but are not in the lists.
    """
    lost = 0
    for customer in range(len(lowest)):
        begin = np.int64(to.start[customer])
        end = np.int64(to.start[customer + 1])
        for k in range(start[customer], start[customer + 1]):
            exact[site[k]] = cost[k]
            lost += cost[k] - lowest[customer] < fallback[customer]
        lost -= int(end - begin)
        for k in range(begin + 1, end):
            moving = to.site[k]
            place = k
            while place > begin and exact[to.site[place - 1]] > exact[moving]:
                to.site[place] = to.site[place - 1]
                place -= 1
            to.site[place] = moving
    return lost


@kernel
def keep_sites(lists: Lists, place: Array, to: Lists) -> None:
    """Copy the pairs of the sites that have a `place`. `to` needs room for one more."""
    count = np.uint64(0)
    for customer in range(len(lists.fallback)):
        for k in range(lists.start[customer], lists.start[customer + 1]):
            new = place[lists.site[k]]
            to.site[count], to.cost[count] = new, lists.cost[k]
            count += np.uint64(new >= 0)
        to.start[customer + 1] = count


@kernel
def fill_columns(lists: Lists) -> None:
    """Transpose the rows."""
    start = lists.column_start
    start[:] = 0
    for k in range(lists.start[len(lists.fallback)]):
        start[lists.site[k]] += 1
    for site in range(1, len(start)):
        start[site] += start[site - 1]
    for customer in range(len(lists.fallback) - 1, -1, -1):
        for k in range(lists.start[customer], lists.start[customer + 1]):
            start[lists.site[k]] -= 1
            place = start[lists.site[k]]
            lists.column_customer[place], lists.column_cost[place] = customer, lists.cost[k]


@kernel
def fill_matrix(lists: Lists, head: int) -> None:
    """Fill `by_customer`, to be used once more than `head` sites of a list are in play."""
    for customer in range(len(lists.fallback)):
        row = lists.by_customer[customer]
        begin = lists.start[customer]
        end = lists.start[customer + 1]
        row[:] = lists.fallback[customer]
        for k in range(begin, end):
            row[lists.site[k]] = lists.cost[k]
        if begin + head < end:
            lists.dense_from[customer] = lists.cost[begin + head]
