"""The core: the sites that an island's tabu searches are held to for a while.

Where lists are long, most sites are far from worth opening, and yet every move pays for them.
"""

from typing import NamedTuple

import numpy as np

from parallel_splp.problems.simple.bounds.first_guess import first_multipliers
from parallel_splp.problems.simple.bounds.listed import ListedRegion
from parallel_splp.problems.simple.local_search.moves import MoveTables, new_tables, tabu_slots
from parallel_splp.problems.simple.local_search.tabu import Tabu, tabu_search
from parallel_splp.problems.simple.presolve.lists import Lists, one_pair
from parallel_splp.problems.simple.presolve.reduction import among
from parallel_splp.support.arrays import Array
from parallel_splp.support.bits import digest, flip, is_open
from parallel_splp.support.jit import inline
from parallel_splp.support.random import reseed

# These were set on the Körkel-Ghosh files, where a core halves the cost of a child.
LONG_LISTS, MANY_SITES = 50, 200  # From which a core pays.
SITES_AN_OPEN_SITE, SPARE_SITES = 5, 40  # The size of a core.
PLANS = 4  # The best of a population, which rank the other sites.


class Core(NamedTuple):
    """A tabu search's problem and working space, with the sites numbered afresh."""

    sites: Array  # Their numbers in the whole.
    lists: Lists
    tabu: Tabu
    tables: MoveTables
    genome: Array


def new_core(lists: Lists, sites: Array, tabu: Tabu) -> Core:
    slots = min(tabu_slots(len(lists.fixed)), len(sites))
    if len(sites) < len(lists.fixed):
        lists = among(lists, sites)
    narrow = lists.cost.dtype == np.uint16
    tables = new_tables(len(sites), len(lists.fallback), slots, narrow)
    genome = np.empty(-(-len(sites) // 64), np.uint64)
    return Core(sites, lists, tabu._replace(banned=tabu.banned[sites]), tables, genome)


def load_kernels(like: Lists) -> None:
    among(lists := one_pair(like), np.zeros(1, np.int64))
    reduced_costs(lists, np.zeros((1, 1), bool))


def may_pay(lists: Lists) -> bool:
    return len(lists.fixed) >= MANY_SITES and len(lists.site) >= LONG_LISTS * len(lists.fallback)


def reduced_costs(lists: Lists, plans: Array) -> Array:
    """At the mean of the multipliers that these `plans` suggest."""
    multipliers = np.mean([first_multipliers(lists, plan) for plan in plans], axis=0)
    everyone = ListedRegion(lists, np.arange(len(multipliers)))
    reduced: Array = lists.fixed - everyone.surplus(multipliers)[0]
    return reduced


def choose_core(lists: Lists, plans: Array) -> Array:
    """The sites of `plans`, which come best first, and those of the lowest reduced cost.

    No site is marked if over half would be.
    """
    used: Array = np.logical_or.reduce(plans)
    size = max(SITES_AN_OPEN_SITE * int(plans[0].sum()) + SPARE_SITES, int(used.sum()))
    if 2 * size > len(used):
        return np.zeros_like(used)
    reduced = np.where(used, -np.inf, reduced_costs(lists, plans[:PLANS]))
    used[np.argsort(reduced, kind="stable")[:size]] = True
    return used


@inline
def _enter(core: Core, genome: Array) -> None:
    core.genome[:] = 0
    for place in range(len(core.sites)):
        if is_open(genome, core.sites[place]):
            flip(core.genome, place)


@inline
def _leave(core: Core, genome: Array) -> None:
    genome[:] = 0
    for place in range(len(core.sites)):
        if is_open(core.genome, place):
            flip(genome, core.sites[place])


@inline
def improve(core: Core, genome: Array, target: int) -> tuple[int, int]:
    """The local search of the memetic GA. It is seeded from the genome, as the cache requires."""
    reseed(core.tabu.rng, digest(genome), core.tabu.seed)
    _enter(core, genome)
    cost, work = tabu_search(core.lists, core.tabu, core.tables, core.genome, target)
    _leave(core, genome)
    return cost, work
