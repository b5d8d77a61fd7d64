"""A cover as a plant location problem, for that problem's tree: every site costs 1, service 0."""

import numpy as np

from parallel_splp.problems.covering.cover import Cover
from parallel_splp.problems.simple.nodes.explorer import ROOT, Explorer
from parallel_splp.problems.simple.presolve.lists import unindexed
from parallel_splp.support.arrays import Array
from parallel_splp.tree.node_solver import Cutoffs
from parallel_splp.tree.stack import UNFINISHED

ROOT_WORK = 600_000_000  # The most for one bound, in the tree's units: about 0.2 s.
RESTARTS = 8  # Of the volume algorithm, which stalls early on dense covers. Set on the maps.
REPAIRS = 30  # Rounds in which multipliers grow into the room that is left.
REPAIR_WORK = 50  # For a pair in one of them, fitted to measured times.
LEAST_MULTIPLIER = 1e-6  # One of 0 could not grow by scaling.


def explorer_of(cover: Cover) -> Explorer:
    """With the root on its stack. A customer may open a site of its own, which also costs 1."""
    start, site = cover.of_customer
    if not len(cover.customers):  # The kernels need one, and this one costs nothing.
        start = np.zeros(2, np.int64)
    sites = max(len(cover.sites), 1)
    customers = len(start) - 1
    fallback = np.full(customers, int(bool(len(cover.customers))))
    lists = unindexed(
        fixed=np.ones(sites, np.int64),
        fallback=fallback,
        horizon=fallback.astype(float),
        start=start.astype(np.uint32),
        site=site.astype(np.uint32),
        cost=np.zeros(len(site), np.uint16),
    )
    explorer = Explorer(lists, fallback, np.ones(customers))
    explorer.create_root(np.resize(_feasible(cover, np.ones(len(cover.customers))), customers))
    return explorer


def _highest_load(cover: Cover, multipliers: Array) -> Array:
    """For each customer, the most that the customers of one of its sites pay together."""
    start, site = cover.of_customer
    loads = np.bincount(site, np.repeat(multipliers, np.diff(start)), len(cover.sites))
    highest = (
        np.maximum.reduceat(np.append(loads[site], 0), start[:-1]) if len(site) else multipliers
    )
    return np.where(np.diff(start), highest, multipliers)


def _feasible(cover: Cover, multipliers: Array, rounds: int = 1) -> Array:
    """Scaled so that no site's customers pay more than 1, not even a dominated site's."""
    for _ in range(rounds):
        multipliers = multipliers / np.maximum(_highest_load(cover, multipliers), 1e-300)
    return multipliers


def packing(cover: Cover, count: int) -> tuple[Array, int]:
    """Multipliers whose sum is a bound on the number of sites, aiming at a little above `count`.

    Also returns the work, in the tree's units.
    """
    explorer = explorer_of(cover)
    tally = explorer.stack.tally
    cutoff = count + count // 20 + 2
    for _ in range(RESTARTS):
        tally.outcome, explorer.stack.rows.step_size[0] = UNFINISHED, ROOT.first_step
        while tally.depth and tally.outcome == UNFINISHED and tally.work < ROOT_WORK:
            explorer.explore(Cutoffs(cutoff, cutoff), ROOT_WORK)
    multipliers = explorer.root_multipliers()[: len(cover.customers)]
    work = int(tally.work) + REPAIR_WORK * REPAIRS * len(cover.of_site.member)
    return _feasible(cover, multipliers + LEAST_MULTIPLIER, REPAIRS), work
