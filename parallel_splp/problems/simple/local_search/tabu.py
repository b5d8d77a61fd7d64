"""Tabu search over opens, closes and swaps."""

from typing import NamedTuple

import numpy as np

from parallel_splp.genetic.state import WORST
from parallel_splp.problems.simple.local_search.moves import (
    MoveTables,
    build,
    close_site,
    open_site,
)
from parallel_splp.problems.simple.presolve.lists import ROW_BYTES_AN_ENTRY, Lists
from parallel_splp.support.arrays import Array
from parallel_splp.support.bits import flip, list_open
from parallel_splp.support.jit import helper, inline
from parallel_splp.support.random import below

NEVER = 2**31 - 1
WORK_LIMIT = 200_000_000  # Keeps one search short enough for a signal to be heard.
# These were set by trial on the Körkel-Ghosh and Gap files.
FULL_SCAN_EVERY = 16  # Moves. In between, rows that are unlikely to hold the best swap are skipped.
REACH_MARGIN = 1.15  # On the highest reach that was met since the last full scan.
SHORTEST_CLOSED_TENURE = 4  # Moves for which a closed site stays tabu; the longest is a parameter.
OPENED_TENURES = 3  # An opened site stays tabu for one move up to this many.
# A move's work in list entries, fitted to measured times: a flat part, and parts for each open
# site, for each entry of a touched customer's list, and for the customer itself.
MOVE_WORK, SLOT_WORK, ENTRY_WORK, CUSTOMER_ENTRIES = 200, 4, 3, 16
OTHER_PASSES, SITES_AN_ENTRY = 8, 10  # Vector passes beside the scanned rows, and their speed.
MOST_REACH = 0.9  # Below 1, which steers a walk off plateaus of swaps that change next to nothing.


class Tabu(NamedTuple):
    """The search's settings and working space."""

    patience: int
    tenure: int
    seed: np.uint64
    banned: Array  # Sites that no plan as good as the best can open.
    sites: Array
    rng: Array


def new_tabu(sites: int, patience: int, tenure: int, seed: np.uint64) -> Tabu:
    banned = np.zeros(sites, bool)
    listed = np.empty(sites, np.uint32)
    return Tabu(patience, tenure, seed, banned, listed, np.empty(4, np.uint64))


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


@inline
def _best_close(lists: Lists, tables: MoveTables, move: int, barred: int) -> int:
    """The most that an allowed close saves."""
    saving = barred
    for slot in range(tables.used[0]):
        site = tables.opened[slot]
        value = lists.fixed[site] - tables.extra[slot, site]
        saving = max(saving, value if tables.tabu_until[site] <= move else barred)
    return saving


@helper
def best_move(
    lists: Lists, tables: MoveTables, move: int, reach: float, rng: Array
) -> tuple[int, int, int, float, int]:
    """Site to open, site to close (or -1), saving, the highest reach met, and rows scanned.

    A site's best swap saves more than closing it and making the best open would apart, by
    some share of what the close loses: its reach. The row of a site that could not win with
    `reach` is skipped. No reach exceeds 1, so with 1 this is the best allowed move.
    """
    score = tables.score
    count = tables.used[0]
    narrow = score.dtype.type
    barred = narrow(-(1 << (8 * score.itemsize - 2)))
    allowed = barred // 2  # Every real saving lies above this.
    best_open = barred
    for site in range(len(score)):
        free = (tables.slot[site] < 0) & (tables.tabu_until[site] <= move)
        value = narrow(tables.gain[site] - lists.fixed[site])
        score[site] = value if free else barred
        best_open = max(best_open, score[site])
    saving = best_open if count < min(len(tables.opened), lists.limits[1]) else barred
    alone = narrow(0 if count > lists.limits[0] else allowed)  # What a close without an open adds.
    assured = _best_close(lists, tables, move, barred) + max(best_open, alone)
    closing = -1
    swap = 0
    reached = 0.0
    scanned = 0
    first = below(rng, count)
    for k in range(count):
        slot = first + k - (count if first + k >= count else 0)
        leaving = tables.opened[slot]
        extra = tables.extra[slot]
        loss = extra[leaving]
        hope = lists.fixed[leaving] - loss + max(best_open + int(reach * loss), alone)
        if hope < assured or hope <= saving or tables.tabu_until[leaving] > move:
            continue
        scanned += 1
        best_swap = alone
        for site in range(len(score)):
            best_swap = max(best_swap, narrow(score[site] + extra[site]))
        if best_swap > alone:
            reached = max(reached, (best_swap - best_open) / max(loss, 1))
        value = lists.fixed[leaving] - loss + best_swap
        if value > saving and best_swap > allowed:
            saving = value
            closing = leaving
            swap = best_swap
    if closing >= 0:
        extra = tables.extra[tables.slot[closing]]
        opening = _find(score, extra, 1, swap, rng) if swap > alone else -1
    else:
        opening = _find(score, score, 0, saving, rng) if saving > allowed else -1
    return opening, closing, saving, reached, scanned


@helper
def _mend_count(lists: Lists, tables: MoveTables) -> tuple[int, int, int]:
    """The best open or close towards an allowed number of sites, and its saving."""
    found, saving = -1, -WORST
    if tables.used[0] > lists.limits[1]:
        for site in tables.opened[: tables.used[0]]:
            value = lists.fixed[site] - tables.extra[tables.slot[site], site]
            if value > saving:
                found = int(np.int64(site))
                saving = value
        return -1, found, saving
    for other in range(len(tables.gain)):
        value = tables.gain[other] - lists.fixed[other]
        if tables.slot[other] < 0 and tables.tabu_until[other] != NEVER and value > saving:
            found = other
            saving = value
    return found, -1, saving


@inline
def _move_work(lists: Lists, count: int, scanned: int) -> int:
    """About how many list entries a move handles; vector passes count by the vector."""
    sites = len(lists.fixed)
    customers = len(lists.fallback)
    count = max(count, 2)
    length = 1 + lists.start[customers] // max(customers, 1)
    head = min(length, 2 * sites // count)
    if len(lists.by_customer):
        head = min(head, sites * lists.cost.itemsize // ROW_BYTES_AN_ENTRY)
    touched = customers * min(length * count, 2 * sites) // (sites * count)
    choosing = SLOT_WORK * count + (scanned + OTHER_PASSES) * sites // SITES_AN_ENTRY
    return int(MOVE_WORK + choosing + ENTRY_WORK * touched * (head + CUSTOMER_ENTRIES))


@helper
def tabu_search(
    lists: Lists, tabu: Tabu, tables: MoveTables, genome: Array, target: int
) -> tuple[int, int]:
    """Replace `genome` by the best one met on a walk from it; return its cost and the work."""
    sites = tabu.sites
    banned = tabu.banned
    rng = tabu.rng
    count = 0
    for k in range(list_open(genome, sites)):
        if not banned[sites[k]] and count < len(tables.opened):
            sites[count] = sites[k]
            count += 1
    for site in range(len(banned)):
        tables.tabu_until[site] = NEVER if banned[site] else 0
    cost = build(lists, tables, sites[:count])
    best = WORST
    best_at = 0
    move = 0
    work = 0
    reach = 0.0
    scanned = 0
    while True:
        work += _move_work(lists, tables.used[0], scanned)
        if not lists.limits[0] <= tables.used[0] <= lists.limits[1]:
            opening, closing, saving = _mend_count(lists, tables)
            if opening < 0 and closing < 0:
                return best, work
        else:
            if cost < best:
                best = cost
                best_at = move
                genome[:] = 0
                for slot in range(tables.used[0]):
                    flip(genome, tables.opened[slot])
            if move - best_at >= tabu.patience or work > WORK_LIMIT or best <= target:
                return best, work
            if move % FULL_SCAN_EVERY:
                assumed = min(REACH_MARGIN * reach, MOST_REACH)
            else:
                assumed, reach = 1.0, 0.0
            move += 1
            opening, closing, saving, reached, scanned = best_move(
                lists, tables, move, assumed, rng
            )
            reach = max(reach, reached)
            if opening < 0 and closing < 0:
                continue  # Everything is tabu: let time pass.
        cost -= saving
        if closing >= 0:
            close_site(lists, tables, closing)
            tenure = SHORTEST_CLOSED_TENURE + below(rng, tabu.tenure - 2)
            tables.tabu_until[closing] = move + tenure
        if opening >= 0:
            open_site(lists, tables, opening)
            tables.tabu_until[opening] = move + 1 + below(rng, OPENED_TENURES)
