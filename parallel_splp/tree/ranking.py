"""The best few plans in which every site serves someone."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from parallel_splp.support.arrays import Array
from parallel_splp.support.bits import pack, unpack
from parallel_splp.uncapacitated.presolve.evaluate import WORST, serve
from parallel_splp.uncapacitated.presolve.lists import Lists

MOVES_A_PLACE = 3  # Neighbours tried for each place in the list; some have an idle site.
MOST_COSTING = 10_000_000  # Customers, over all neighbours: about 0.2 s in which no limit is heard.


class Ranking:
    def __init__(self, lists: Lists, length: int) -> None:
        self._lists, self._sites = lists, len(lists.fixed)
        # One plan a row, cheapest first: its cost, then its genome.
        self.rows = np.zeros((length, 1 + -(-self._sites // 64)), np.uint64)
        self.rows[:, 0] = WORST

    @property
    def to_beat(self) -> int:
        return int(self.rows[-1, 0])

    def plans(self) -> Array:
        return unpack(self.rows[self.rows[:, 0] < WORST, 1:], self._sites)

    def offer(self, plan: Array, cost: int, assignment: Array) -> None:
        if cost < self.to_beat and np.isin(np.flatnonzero(plan), assignment).all():
            self.merge(np.append(np.uint64(cost), pack(plan))[None])

    def merge(self, rows: Array) -> None:
        new = rows[rows[:, 0] <= min(self.to_beat, WORST - 1)]
        by_bytes = {row.astype(">u8").tobytes(): row for row in (*self.rows, *new)}
        distinct = np.array([by_bytes[key] for key in sorted(by_bytes)[: len(self.rows)]])
        self.rows[: len(distinct)] = distinct

    def neighbours(self, plan: Array) -> Iterator[Array]:
        """`plan`, and the cheapest of those that are one open, close or swap away."""
        from scipy.sparse import coo_array

        lists, sites = self._lists, self._sites
        nearest, paid = serve(lists, plan, 2)
        customer = np.repeat(np.arange(len(nearest)), np.diff(lists.start))
        near = np.flatnonzero((lists.cost < paid[customer, 1]) & ~plan[lists.site])
        customer, site, cost = customer[near], lists.site[near], lists.cost[near]
        first, second = paid[customer].T.astype(float)
        gain = np.bincount(site, np.maximum(first - cost, 0), sites)
        loss = np.bincount(nearest + 1, paid[:, 1] - paid[:, 0], sites + 1) - np.append(
            0, lists.fixed
        )
        pairs = nearest[customer] + 1, site
        swaps = coo_array((second - np.maximum(cost, first), pairs), (sites + 1, sites))
        swaps.sum_duplicates()
        real = swaps.row > 0
        out, into = swaps.row[real] - 1, swaps.col[real]
        moves: list[Any] = [
            (loss[out + 1] + (lists.fixed - gain)[into] - swaps.data[real], out, into)
        ]
        if plan.sum() > lists.limits[0]:
            moves.append((loss[1:][plan], *[np.flatnonzero(plan)] * 2))
        if plan.sum() < lists.limits[1]:
            moves.append(((lists.fixed - gain)[gain > 0], *[np.flatnonzero(gain)] * 2))
        extra, one, other = map(np.concatenate, zip(*moves, strict=True))
        yield plan
        count = min(MOVES_A_PLACE * len(self.rows), MOST_COSTING // len(nearest) + MOVES_A_PLACE)
        for move in np.argsort(extra, kind="stable")[:count]:
            changed = plan.copy()
            changed[[one[move], other[move]]] = ~plan[[one[move], other[move]]]
            yield changed
