"""Tabu search for instances with very many open sites, one neighbourhood at a time.

With all sites outside a window held still, what is left is a small problem of the same
form: a customer's fallback is its cheapest open site outside.
"""

from typing import NamedTuple

import numpy as np

from parallel_splp.genetic.state import WORST
from parallel_splp.problems.simple.local_search.moves import MoveTables, new_tables
from parallel_splp.problems.simple.local_search.partition import new_parts, recombine
from parallel_splp.problems.simple.local_search.tabu import Tabu, new_tabu, tabu_search
from parallel_splp.problems.simple.presolve.lists import Lists, fill_columns
from parallel_splp.support.arrays import Array
from parallel_splp.support.bits import pack, unpack
from parallel_splp.support.jit import inline, kernel
from parallel_splp.support.random import below

# Set by trial on the maps of `benchmarks/ring.py`.
SMALLEST, LARGEST = 128, 1024  # Sites in a window.
OPEN_SITES = 10  # That a window should hold.
LINKS = 4  # Customers of each member, drawn at random, through whom a window grows.
# Counted work, fitted to measured times: for a window's calls from Python, and in cutting it out
# for each customer, each list entry read, and each pair written.
OVERHEAD, CUSTOMER_WORK, READ_WORK, PAIR_WORK = 250_000, 100, 3, 12


class WindowWorkspace(NamedTuple):
    lists: Lists  # Of the largest problem that a window can hold.
    members: Array
    place: Array  # Of each site among the members; -1 outside.
    customers: Array
    visited: Array


def window_size(sites: int, typical_open: int, times: int) -> int:
    usual = max(OPEN_SITES * sites // max(typical_open, 1), SMALLEST)
    return min(times * usual, LARGEST) // 64 * 64


class Windows:
    def __init__(self, lists: Lists, size: int, patience: int, tenure: int) -> None:
        sites, customers = len(lists.fixed), len(lists.fallback)
        self.size = size
        pairs = int(np.sort(np.diff(lists.column_start))[-size:].sum())
        reached = min(pairs, customers) + 1
        small = lists._replace(
            fixed=np.zeros(size, np.int64),
            fallback=np.empty(reached, np.int64),
            start=np.zeros(reached + 1, np.uint32),
            site=np.empty(pairs, np.uint32),
            cost=np.empty(pairs, lists.cost.dtype),
            column_start=np.empty(size + 1, np.uint32),
            column_customer=np.empty(pairs, np.uint32),
            column_cost=np.empty(pairs, lists.cost.dtype),
            dense_from=np.full(reached, WORST),
            limits=np.zeros(2, np.int64),
        )
        self._lists = lists
        self._parts = new_parts(size)
        self._space = WindowWorkspace(
            small,
            members=np.empty(size, np.uint32),
            place=np.full(sites, -1, np.int32),
            customers=np.empty(reached, np.uint32),
            visited=np.zeros(customers, np.bool_),
        )
        self._tabu = new_tabu(size, patience, tenure, np.uint64(0))
        self._tables = new_tables(size, reached, size, lists.cost.dtype == np.uint16)
        self._small = small
        self._members = np.empty(0, np.uint32)
        self._work = 0

    def load_kernels(self) -> None:
        nothing = np.zeros(len(self._lists.fixed), bool)
        self.place(0, nothing, nothing, np.random.default_rng(0))
        self.improve(nothing, nothing[self._members])

    def place(
        self, site: int, is_open: Array, banned: Array, rng: np.random.Generator, price: int = 0
    ) -> Array:
        """Lay the window around `site`, and return its members from the middle outward.

        With a `price` on every open site, it may open any number.
        """
        self._tabu.rng[:] = rng.bit_generator.random_raw(4)
        space = self._space
        size, customers, self._work = _cut_out(
            self._lists, space, site, is_open, banned, self._tabu.rng
        )
        self._small = space.lists._replace(fallback=space.lists.fallback[:customers])
        self._members = space.members[:size].copy()
        self._tabu.banned[:] = np.arange(self.size) >= size
        outside = np.count_nonzero(is_open) - np.count_nonzero(is_open[self._members])
        self._small.limits[:] = (
            (0, size) if price else np.clip(self._lists.limits - outside, 0, size)
        )
        self._small.fixed[:size] += price
        return self._members

    def improve(self, is_open: Array, start: Array) -> tuple[int, int]:
        """Search from the members in `start`, and change `is_open` in the parts where that pays.

        Returns the saving and the work.
        """
        small = self._small
        plans = np.zeros((2, self.size), bool)
        plans[:, : len(start)] = is_open[self._members], start
        before, found = pack(plans[0]), pack(plans[1])
        cost, work = _search(small, self._tabu, self._tables, found)
        work += OVERHEAD + self._work
        if cost == WORST:
            return 0, work
        child, cost, earlier = recombine(small, before, found, self._parts)
        is_open[self._members] = unpack(child, len(start))
        return earlier - cost, work


@kernel
def _search(lists: Lists, tabu: Tabu, tables: MoveTables, genome: Array) -> tuple[int, int]:
    return tabu_search(lists, tabu, tables, genome, int(np.int64(-1)))


@inline
def _grow(
    lists: Lists, space: WindowWorkspace, seed: int, is_open: Array, banned: Array, rng: Array
) -> int:
    """Gather sites outward from `seed`, through the customers that they share."""
    space.members[0] = seed
    space.place[seed] = 0
    size = 1
    done = 0
    while done < size < len(space.members):
        begin = np.int64(lists.column_start[space.members[done]])
        length = lists.column_start[space.members[done] + 1] - begin
        done += 1
        for _ in range(min(length, LINKS)):
            customer = lists.column_customer[begin + below(rng, length)]
            for k in range(lists.start[customer], lists.start[customer + 1]):
                site = lists.site[k]
                wanted = space.place[site] < 0 and (is_open[site] or not banned[site])
                if wanted and size < len(space.members):
                    space.members[size], space.place[site] = site, size
                    size += 1
    return size


@kernel
def _cut_out(
    lists: Lists, space: WindowWorkspace, seed: int, is_open: Array, banned: Array, rng: Array
) -> tuple[int, int, int]:
    """Write the problem around `seed` to `space.lists`; return its sites, customers and work."""
    size = _grow(lists, space, seed, is_open, banned, rng)
    small = space.lists
    seen = 0
    customers = 0
    pairs = 0
    read = 0
    for member in range(size):
        site = space.members[member]
        small.fixed[member] = lists.fixed[site]
        for c in range(lists.column_start[site], lists.column_start[site + 1]):
            customer = lists.column_customer[c]
            if space.visited[customer]:
                continue
            space.visited[customer], space.customers[seen] = True, customer
            seen += 1
            fallback = lists.fallback[customer]
            before = pairs
            for k in range(lists.start[customer], lists.start[customer + 1]):
                place = space.place[lists.site[k]]
                read = read + 1
                if place >= 0:
                    small.site[pairs], small.cost[pairs] = place, lists.cost[k]
                    pairs += 1
                elif is_open[lists.site[k]]:
                    fallback = lists.cost[k]
                    break
            if pairs > before:
                small.fallback[customers] = fallback
                customers += 1
                small.start[customers] = pairs
    for customer in space.customers[:seen]:
        space.visited[customer] = False
    for site in space.members[:size]:
        space.place[site] = -1
    fill_columns(Lists(small.fixed, small.fallback[:customers], *small[2:]))
    return size, customers, CUSTOMER_WORK * seen + READ_WORK * read + PAIR_WORK * pairs
