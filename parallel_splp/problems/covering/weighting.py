"""Can so many sites reach every customer? Swaps, with growing weights on those who are left out.

This is the vertex weighting search of Zhang, Lü, Su, Li, Fang and Ma (2020). Reach alone gives a
search no slope, and the weights make one that leads to the customers who are hard to reach.
"""

from typing import NamedTuple

import numpy as np

from parallel_splp.problems.covering.cover import Cover
from parallel_splp.support.arrays import Array, signed
from parallel_splp.support.jit import helper, inline, kernel
from parallel_splp.support.random import below
from parallel_splp.support.records import new_record

STEP_WORK, ENTRY_WORK = 60, 2  # Counted work, fitted to measured times.
NEVER = 2**62


class Sizes:
    opened: int
    left_out: int
    step: int
    work: int


class Swaps(NamedTuple):
    sizes: Sizes
    weight: Array  # These four have a place for each customer.
    times: Array  # How many open sites reach it.
    site_sum: Array  # Their sum, which names the site if there is only one.
    left_out: Array  # A list, in which each stands at its `place`.
    place: Array
    score: Array  # The weight that opening a closed site gains, or that closing an open one loses.
    is_open: Array
    opened: Array  # A list.
    moved_at: Array
    spared: Array  # Of an open site's loss, by the site that is tried.
    touched: Array


def search(
    cover: Cover, is_open: Array, weight: Array, count: int, rng: Array, budget: int
) -> tuple[bool, int]:
    """Change `is_open` and `weight` in place. Returns whether all are reached, and the work."""
    customers, sites = len(cover.customers), len(cover.sites)
    if not np.diff(cover.of_customer.start).all() or (customers and count < 1):
        return False, budget
    times, site_sum, place = np.zeros((3, customers), np.int64)
    score, opened, moved_at, spared, touched = np.zeros((5, sites + 1), np.int64)
    of_customers = weight, times, site_sum, np.arange(customers), place + np.arange(customers)
    swaps = Swaps(
        new_record(Sizes), *of_customers, score, is_open, opened, moved_at, spared, touched
    )
    _search(cover, swaps, count, rng, budget)
    return not swaps.sizes.left_out, int(swaps.sizes.work)


@inline
def _add_to_scores(cover: Cover, swaps: Swaps, customer: int, amount: int) -> None:
    begin = cover.of_customer.start[customer]
    end = cover.of_customer.start[customer + 1]
    for site in cover.of_customer.member[begin:end]:
        swaps.score[np.uint32(site)] += amount
    swaps.sizes.work += ENTRY_WORK * (end - begin)


@helper
def _open(cover: Cover, swaps: Swaps, site: int) -> None:
    sizes = swaps.sizes
    gain = swaps.score[site]
    for customer in cover.of_site.member[cover.of_site.start[site] : cover.of_site.start[site + 1]]:
        if swaps.times[customer] == 1:
            swaps.score[swaps.site_sum[customer]] -= swaps.weight[customer]
        elif swaps.times[customer] == 0:
            _add_to_scores(cover, swaps, customer, -swaps.weight[customer])
            sizes.left_out -= 1
            last = swaps.left_out[sizes.left_out]
            swaps.left_out[swaps.place[customer]], swaps.place[last] = last, swaps.place[customer]
        swaps.times[customer] += 1
        swaps.site_sum[customer] += site
    swaps.score[site], swaps.is_open[site], swaps.moved_at[site] = gain, True, sizes.step
    swaps.opened[sizes.opened] = site
    sizes.opened += 1


@helper
def _close(cover: Cover, swaps: Swaps, site: int) -> None:
    sizes = swaps.sizes
    loss = swaps.score[site]
    for customer in cover.of_site.member[cover.of_site.start[site] : cover.of_site.start[site + 1]]:
        swaps.times[customer] -= 1
        swaps.site_sum[customer] -= site
        if swaps.times[customer] == 1:
            swaps.score[swaps.site_sum[customer]] += swaps.weight[customer]
        elif swaps.times[customer] == 0:
            _add_to_scores(cover, swaps, customer, swaps.weight[customer])
            swaps.left_out[sizes.left_out], swaps.place[customer] = customer, sizes.left_out
            sizes.left_out += 1
    swaps.score[site], swaps.is_open[site], swaps.moved_at[site] = loss, False, sizes.step
    sizes.opened -= 1
    at = 0
    while swaps.opened[at] != site:
        at += 1
    swaps.opened[at] = swaps.opened[sizes.opened]


@helper
def _cheapest_to_close(swaps: Swaps) -> int:
    """Of equals, the one that has stood longest. The one that has just opened is tabu."""
    best = -1
    least = NEVER
    oldest = NEVER
    for site in swaps.opened[: swaps.sizes.opened]:
        loss, moved_at = swaps.score[site], swaps.moved_at[site]
        if (
            loss <= least
            and (loss < least or moved_at < oldest)
            and moved_at != swaps.sizes.step - 1
        ):
            best = site
            least = loss
            oldest = moved_at
    swaps.sizes.work += swaps.sizes.opened
    return best


@helper
def _best_swap(cover: Cover, swaps: Swaps, customer: int) -> tuple[int, int, int]:
    """Among those that reach the `customer`: the site to open, the one to close, and the gain."""
    cheapest = _cheapest_to_close(swaps)
    tabu = swaps.sizes.step - 1
    best_in = -1
    best_out = -1
    best = -NEVER
    oldest = NEVER
    of_customer, of_site = cover.of_customer, cover.of_site
    for site in of_customer.member[of_customer.start[customer] : of_customer.start[customer + 1]]:
        if swaps.moved_at[site] == tabu or swaps.score[site] < best:
            continue
        swaps.touched[0], count = cheapest, int(cheapest >= 0)
        for other in of_site.member[of_site.start[site] : of_site.start[site + 1]]:
            if swaps.times[np.uint32(other)] == 1:
                rival = np.uint64(swaps.site_sum[np.uint32(other)])
                swaps.touched[count] = rival
                count += swaps.spared[rival] == 0
                swaps.spared[rival] += swaps.weight[np.uint32(other)]
        swaps.sizes.work += ENTRY_WORK * (of_site.start[site + 1] - of_site.start[site] + 2 * count)
        for rival in swaps.touched[:count]:
            gain = swaps.score[site] - swaps.score[rival] + swaps.spared[rival]
            age = swaps.moved_at[site] + swaps.moved_at[rival]
            swaps.spared[rival] = 0
            if (gain > best or (gain == best and age < oldest)) and swaps.moved_at[rival] != tabu:
                best_in = site
                best_out = signed(rival)
                best = gain
                oldest = age
    return best_in, best_out, best


@helper
def _start(cover: Cover, swaps: Swaps, count: int) -> None:
    """From the sites that are marked open, by greedy steps to at most `count`."""
    sizes = swaps.sizes
    sizes.left_out = len(swaps.weight)
    for customer in range(len(swaps.weight)):
        _add_to_scores(cover, swaps, customer, swaps.weight[customer])
    for site in range(len(swaps.is_open)):
        if swaps.is_open[site]:
            _open(cover, swaps, site)
    while sizes.opened > max(count, 0):
        _close(cover, swaps, _cheapest_to_close(swaps))
    while sizes.left_out and sizes.opened < count:
        best = 0
        highest = 0
        for site in range(len(swaps.is_open)):
            if swaps.score[site] > highest and not swaps.is_open[site]:
                best = site
                highest = swaps.score[site]
        _open(cover, swaps, best)
        sizes.work += len(swaps.is_open)
    sizes.step = 2


@kernel
def _search(cover: Cover, swaps: Swaps, count: int, rng: Array, budget: int) -> None:
    sizes = swaps.sizes
    _start(cover, swaps, count)
    budget += sizes.work
    while sizes.left_out and sizes.work < budget:
        site_in, site_out, gain = _best_swap(
            cover, swaps, swaps.left_out[below(rng, sizes.left_out)]
        )
        if site_in >= 0:
            _open(cover, swaps, site_in)
            _close(cover, swaps, site_out)
        for customer in swaps.left_out[: sizes.left_out * (gain <= 0)]:
            swaps.weight[customer] += 1
            _add_to_scores(cover, swaps, customer, 1)
        sizes.step += 1
        sizes.work += STEP_WORK
    for k in range(sizes.opened * (not sizes.left_out) - 1, -1, -1):
        if swaps.score[swaps.opened[k]] == 0:  # It is not needed.
            _close(cover, swaps, swaps.opened[k])
