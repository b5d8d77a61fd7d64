"""Tabu search over opens, closes and swaps."""

import numpy as np

from parallel_splp.arrays import Array
from parallel_splp.kernels.genome import flip, list_open
from parallel_splp.kernels.jit import helper, inline
from parallel_splp.kernels.lists import Lists
from parallel_splp.kernels.random import below
from parallel_splp.kernels.state import Rules
from parallel_splp.kernels.tables import Tables, build, close_site, open_site

NEVER = 2**31 - 1
WORK_LIMIT = 200_000_000  # Keeps one search short enough for a signal to be heard.


@inline
def _find(score: Array, extra: Array, weight: int, value: int, rng: Array) -> int:
    """A site at which score + weight * extra equals `value`; ties are broken at random."""
    first = below(rng, len(score))
    for site in range(np.uint64(first), np.uint64(len(score))):
        if score[site] + weight * extra[site] == value:
            return int(np.int64(site))
    site = 0
    while score[site] + weight * extra[site] != value:
        site += 1
    return site


@helper
def best_move(lists: Lists, tables: Tables, move: int, rng: Array) -> tuple[int, int, int]:
    """The allowed move that saves most: site to open, site to close (or -1), and saving."""
    score, count = tables.score, tables.used[0]
    narrow = score.dtype.type
    barred = narrow(-(1 << (8 * score.itemsize - 2)))
    allowed = barred // 2  # Every real saving lies above this.
    best_open = barred
    for site in range(len(score)):
        free = (tables.slot[site] < 0) & (tables.tabu_until[site] <= move)
        value = narrow(tables.gain[site] - lists.fixed[site])
        score[site] = value if free else barred
        best_open = max(best_open, score[site])
    saving = best_open if count < len(tables.opened) else barred
    closing, swap = -1, 0
    first = below(rng, count)
    for k in range(count):
        slot = first + k - (count if first + k >= count else 0)
        leaving = tables.opened[slot]
        if tables.tabu_until[leaving] > move:
            continue
        extra = tables.extra[slot]
        best_swap = narrow(0)
        for site in range(len(score)):
            best_swap = max(best_swap, narrow(score[site] + extra[site]))
        value = lists.fixed[leaving] - extra[leaving] + best_swap
        if value > saving:
            saving, closing, swap = value, leaving, best_swap
    if closing >= 0:
        extra = tables.extra[tables.slot[closing]]
        return _find(score, extra, 1, swap, rng) if swap else -1, closing, saving
    return _find(score, score, 0, saving, rng) if saving > allowed else -1, -1, saving


@inline
def _move_work(lists: Lists, count: int) -> int:
    """About how many list entries a move handles; vector passes count by the vector."""
    sites, customers, count = len(lists.fixed), len(lists.fallback), max(count, 2)
    length = 1 + lists.start[customers] // max(customers, 1)
    head = min(length, 2 * sites // count)
    if len(lists.by_customer):
        head = min(head, sites * lists.cost.itemsize // 24)
    touched = customers * min(length * count, 2 * sites) // (sites * count)
    return int(200 + (count + 8) * sites // 10 + 3 * touched * (head + 16))


@helper
def tabu_search(
    lists: Lists,
    tables: Tables,
    rules: Rules,
    banned: Array,
    genome: Array,
    sites: Array,
    rng: Array,
    target: int,
) -> tuple[int, int]:
    """Replace `genome` by the best one met on a walk from it; return its cost and the work."""
    count = 0
    for k in range(list_open(genome, sites)):
        if not banned[sites[k]] and count < len(tables.opened):
            sites[count] = sites[k]
            count += 1
    for site in range(len(banned)):
        tables.tabu_until[site] = NEVER if banned[site] else 0
    cost = build(lists, tables, sites[:count])
    best, best_at, move, work = cost + 1, 0, 0, 0
    while True:
        if cost < best:
            best, best_at = cost, move
            genome[:] = 0
            for slot in range(tables.used[0]):
                flip(genome, tables.opened[slot])
        work += _move_work(lists, tables.used[0])
        if move - best_at >= rules.tabu_patience or work > WORK_LIMIT or best <= target:
            return best, work
        move += 1
        opening, closing, saving = best_move(lists, tables, move, rng)
        if opening < 0 and closing < 0:
            continue  # Everything is tabu: let time pass.
        cost -= saving
        if closing >= 0:
            close_site(lists, tables, closing)
            tables.tabu_until[closing] = move + 4 + below(rng, rules.tabu_tenure - 2)
        if opening >= 0:
            open_site(lists, tables, opening)
            tables.tabu_until[opening] = move + 1 + below(rng, 3)
