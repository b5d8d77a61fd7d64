"""Finding each customer's nearest sites, with the help of the ranks that stand by."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeVar

import numpy as np

from parallel_splp.engine.formulation import WorkerPool
from parallel_splp.geometry.costs import BLOCK, Matrix, Points, Rows
from parallel_splp.support.arrays import Array

T = TypeVar("T")
# Pairs for one rank at a time: a few tenths of a second, after which a limit is heard.
PART = BLOCK
WORTH_SHARING = 20_000  # Pairs that take longer to find than a job takes to send.
SITES_A_LANDMARK = 6  # A guess at how many sites lie around each open one, to size the parts.


class NearestSites:
    def __init__(self, pool: WorkerPool) -> None:
        self.world, self.pause = pool.world, pool.pause

    def count_nearer(self, costs: Points, usable: Array, landmarks: Array, rank: int) -> Array:
        """As `Points.count_nearer`."""
        job = partial(_count_nearer, usable, landmarks, rank)
        everyone = np.arange(costs.shape[0])
        return np.concatenate(
            [*self._in_parts(job, costs, everyone, np.full_like(everyone, SITES_A_LANDMARK * rank))]
        )

    def nearest_rows(
        self, costs: Matrix | Points, usable: Array, lengths: Array, earlier: Rows | None = None
    ) -> tuple[Rows, Array]:
        """Each customer's nearest sites, and the cost below which none is missing.

        Rows that are no longer than they were `earlier` are taken from there.
        """
        start = np.concatenate([[0], np.cumsum(lengths)]).astype(np.uint32)
        rows = Rows(start, np.empty(start[-1], np.uint32), np.empty(start[-1]))
        new = lengths > 0
        if earlier:
            new = np.diff(earlier.start) < lengths
            target = np.repeat(~new, lengths)
            source = np.repeat(~new, np.diff(earlier.start))
            rows.site[target], rows.cost[target] = earlier.site[source], earlier.cost[source]
        customers = np.flatnonzero(new)
        done = 0
        found = self._in_parts(partial(_nearest, usable), costs, customers, lengths[new])
        for count, site, cost in found:
            first = customers[done]
            end = customers[done + count - 1] + 1
            done += count
            part = slice(start[first], start[end])
            places = np.repeat(new[first:end], lengths[first:end])
            rows.site[part][places] = site
            rows.cost[part][places] = cost
        dearest = np.maximum.reduceat(rows.cost, start[:-1])
        return rows, np.where(lengths < len(usable), dearest, np.inf)

    def _in_parts(
        self, job: Callable[..., T], costs: Matrix | Points, customers: Array, pairs: Array
    ) -> Iterator[T]:
        """`job(costs, customers, pairs)` for one part of them after another, none of them empty."""
        below = np.cumsum(pairs)
        shared = isinstance(costs, Points) and below[-1] > WORTH_SHARING
        ranks = self.world.size if shared else 1
        count = ranks * int(below[-1] // PART + 1)
        ends = np.searchsorted(below, below[-1] * np.arange(1, count) / count)
        cut = zip(np.split(customers, ends), np.split(pairs, ends), strict=True)
        parts = [(some, theirs) for some, theirs in cut if len(some)]
        for first in range(0, len(parts), ranks):
            self.pause()
            if ranks > 1 and isinstance(costs, Points):
                jobs: list[Callable[[], T | None]] = [
                    partial(job, costs.of_customers(some), np.arange(len(some)), theirs)
                    for some, theirs in parts[first : first + ranks]
                ]
                done = self.world.share(jobs + [_nothing] * (ranks - len(jobs)))
                yield from (k for k in done if k is not None)
            else:
                yield job(costs, *parts[first])


def _nothing() -> None:
    """For a rank without a part."""


def _count_nearer(
    usable: Array, landmarks: Array, rank: int, costs: Points, customers: Array, _: Array
) -> Array:
    return costs.of_customers(customers).count_nearer(usable, landmarks, rank)


def _nearest(
    usable: Array, costs: Matrix | Points, customers: Array, lengths: Array
) -> tuple[int, Array, Array]:
    """The number of rows, and their sites and costs."""
    start = np.cumsum(lengths) - lengths
    sites = np.empty(lengths.sum(), np.uint32)
    paid = np.empty(lengths.sum())
    for block, site, cost in costs.nearest(customers, usable, lengths):
        places = start[np.searchsorted(customers, block), None] + np.arange(site.shape[1])
        sites[places] = site
        paid[places] = cost
    return len(customers), sites, paid
