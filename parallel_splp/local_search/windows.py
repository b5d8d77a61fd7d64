"""Tabu search for instances with very many open sites, one neighbourhood at a time.

With all sites outside a window held still, what is left is a small problem of the same
form: a customer's fallback is its cheapest open site outside.
"""

from typing import NamedTuple

import numpy as np

from parallel_splp.local_search.moves import Tables
from parallel_splp.local_search.tabu import Tabu, tabu_search
from parallel_splp.model.evaluate import WORST, service_by_lists
from parallel_splp.model.lists import Lists, fill_columns
from parallel_splp.support.arrays import Array
from parallel_splp.support.bits import flip, is_open, list_open
from parallel_splp.support.jit import helper
from parallel_splp.support.random import below

WINDOW = 256


class Window(NamedTuple):
    lists: Lists  # Room for the largest problem that a window can hold.
    members: Array
    genome: Array
    banned: Array
    place: Array  # Of each site among the members; -1 outside.
    covered: Array
    visited: Array


def new_window(lists: Lists) -> Window:
    sites, customers = len(lists.fixed), len(lists.fallback)
    pairs = int(np.sort(np.diff(lists.column_start))[-WINDOW:].sum())
    room = min(pairs, customers) + 1
    small = lists._replace(
        fixed=np.zeros(WINDOW, np.int64),
        fallback=np.empty(room, np.int64),
        start=np.zeros(room + 1, np.uint32),
        site=np.empty(pairs, np.uint32),
        cost=np.empty(pairs, lists.cost.dtype),
        column_start=np.empty(WINDOW + 1, np.uint32),
        column_customer=np.empty(pairs, np.uint32),
        column_cost=np.empty(pairs, lists.cost.dtype),
        dense_from=np.full(room, WORST),
    )
    return Window(
        lists=small,
        members=np.empty(WINDOW, np.uint32),
        genome=np.empty(WINDOW // 64, np.uint64),
        banned=np.empty(WINDOW, np.bool_),
        place=np.full(sites, -1, np.int32),
        covered=np.empty(sites, np.bool_),
        visited=np.zeros(customers, np.bool_),
    )


@helper
def _grow(lists: Lists, window: Window, seed: int, rng: Array) -> int:
    """Gather sites outward from `seed`, through the customers that they share."""
    window.members[0], window.place[seed] = seed, 0
    size, done = 1, 0
    while done < size < WINDOW:
        site = window.members[done]
        done += 1
        begin = np.int64(lists.column_start[site])
        length = lists.column_start[site + 1] - begin
        for _ in range(min(length, 4)):
            customer = lists.column_customer[begin + below(rng, length)]
            for k in range(lists.start[customer], lists.start[customer + 1]):
                if size < WINDOW and window.place[lists.site[k]] < 0:
                    window.members[size], window.place[lists.site[k]] = lists.site[k], size
                    size += 1
    for k in range(size if size < WINDOW else 3 * WINDOW // 4):  # The rim waits for another turn.
        window.covered[window.members[k]] = True
    return size


@helper
def _extract(lists: Lists, window: Window, size: int, genome: Array) -> int:
    """Write the window's problem to `window.lists` and return its number of customers."""
    small, customers, pairs = window.lists, 0, 0
    for site in window.members[:size]:
        small.fixed[window.place[site]] = lists.fixed[site]
        for c in range(lists.column_start[site], lists.column_start[site + 1]):
            customer = lists.column_customer[c]
            if window.visited[customer]:
                continue
            window.visited[customer] = True
            fallback, before = lists.fallback[customer], pairs
            for k in range(lists.start[customer], lists.start[customer + 1]):
                place = window.place[lists.site[k]]
                if place >= 0:
                    small.site[pairs], small.cost[pairs] = place, lists.cost[k]
                    pairs += 1
                elif is_open(genome, lists.site[k]):
                    fallback = lists.cost[k]
                    break
            if pairs > before:
                small.fallback[customers] = fallback
                customers += 1
                small.start[customers] = pairs
    window.visited[:] = False
    return customers


@helper
def search_windows(
    lists: Lists, tabu: Tabu, tables: Tables, window: Window, genome: Array
) -> tuple[int, int]:
    """Improve `genome` in windows that cover all sites; return its cost and the work."""
    banned, sites, rng = tabu.banned, tabu.sites, tabu.rng
    window.covered[:] = False
    first, work = below(rng, len(banned)), 0
    for step in range(len(banned)):
        seed = (first + step) % len(banned)
        if window.covered[seed]:
            continue
        size = _grow(lists, window, seed, rng)
        customers, room = _extract(lists, window, size, genome), window.lists
        small = Lists(room.fixed, room.fallback[:customers], *room[2:])
        fill_columns(small)
        window.genome[:] = 0
        window.banned[:] = True
        for k in range(size):
            site = window.members[k]
            window.place[site], window.banned[k] = -1, banned[site]
            if is_open(genome, site):
                flip(genome, site)
                flip(window.genome, k)
        work += 8 * small.start[len(small.fallback)]
        work += tabu_search(small, tabu, tables, window.banned, window.genome, -1)[1]
        for k in range(list_open(window.genome, sites)):
            flip(genome, window.members[sites[k]])
    cost = service_by_lists(lists, genome)
    for k in range(list_open(genome, sites)):
        cost += lists.fixed[sites[k]]
    return cost, work
