"""Depth-first search where the gap is tight: few nodes, bounded well, branched with care."""

import math

import numpy as np

from parallel_splp.support.arrays import Array
from parallel_splp.uncapacitated.nodes.blocks import Layout
from parallel_splp.uncapacitated.nodes.branch import Tally
from parallel_splp.uncapacitated.nodes.node import (
    CLOSED,
    FREE,
    LEAF,
    OPEN,
    OVERRUN,
    PRUNED,
    UNDECIDED,
    Cutoff,
    Nodes,
)
from parallel_splp.uncapacitated.nodes.passes import Workspace
from parallel_splp.uncapacitated.nodes.proximal import bound_tightly, new_proximal_workspace
from parallel_splp.uncapacitated.nodes.screening import WOULD_SERVE, Screen, screen_from_python
from parallel_splp.uncapacitated.presolve.lists import Lists

MOST_ROUNDS, PROBE_ROUNDS = 40, 8
PROBES = 4  # Sites whose two sides are bounded on trial, for one branching.
UNKNOWN = 0.3  # Of the gap: the pseudocost of a site that has never been probed.


class TightSearch:
    def __init__(self, lists: Lists, layout: Layout, space: Workspace, tally: Tally) -> None:
        self._lists, self._space, self._tally = lists, space, tally
        self._fixed, self._proximal = layout.blocks.fixed, new_proximal_workspace(lists)
        up, down = layout.scale.numerator, layout.scale.denominator.bit_length() - 1
        self._layout = layout.order, layout.blocks.ceiling, up, down

    def bound(self, nodes: Nodes, top: int, cutoff: Cutoff, rounds: int) -> tuple[int, float]:
        state = self._lists, self._layout, self._fixed, nodes, top, self._space, self._proximal
        outcome, likely, work = bound_tightly(*state, cutoff, rounds)
        self._tally.work += 3 * work  # Scalar, where the other kind of node works in vectors.
        return outcome, likely

    def step(self, nodes: Nodes, cutoff: Cutoff, screen: Screen, until: int) -> Array | None:
        """Take up the top node. Returns the open sites of a plan that is worth costing."""
        tally = self._tally
        top = tally.depth - 1
        status = nodes.status[top]
        if len(screen.start):
            cutoff, work = screen_from_python(screen, status, cutoff)
            tally.work += work
        outcome, likely = self.bound(nodes, top, cutoff, MOST_ROUNDS)
        if outcome in (PRUNED, LEAF):
            tally.depth, tally.nodes = top, tally.nodes + 1
            return status == OPEN if outcome == LEAF else None
        if outcome != UNDECIDED or not (free := status == FREE).any():
            return None
        shares = np.where(free, nodes.estimate[top], status == OPEN)
        spread = shares * (1 - shares)
        site = (
            self._choose(nodes, top, cutoff, spread, likely, until) if spread.max() > 0.05 else -1
        )
        if spread.max() <= 0.05:
            score = spread + 1e-3 * shares + (screen.use == WOULD_SERVE)
            site = int(np.where(free, score, -1).argmax())
        if site >= 0:
            self._split(nodes, top, site)
        rounded = shares > 0.5
        allowed = cutoff.fewest <= np.count_nonzero(rounded) <= cutoff.most
        return rounded if allowed and spread.max() < 0.2 else None

    def _choose(
        self, nodes: Nodes, top: int, cutoff: Cutoff, spread: Array, likely: float, until: int
    ) -> int:
        """The fractional site whose two sides pseudocost most, or -1 to bound the node again."""
        pseudocost, gap = nodes.pseudocost[top], max(cutoff.highest + 1 - likely, 1)
        for _ in range(PROBES):
            hope = np.where(pseudocost > 0, pseudocost, UNKNOWN * gap) * spread * (spread > 0.05)
            if pseudocost[site := int(hope.argmax())] > 0:
                return site
            product = 1.0
            for status in (OPEN, CLOSED):
                _copy_up(nodes, top, site, status)
                outcome, value = self.bound(nodes, top + 1, cutoff, PROBE_ROUNDS)
                if outcome == PRUNED:
                    nodes.status[top, site] = OPEN + CLOSED - status
                    return -1
                product *= max(value - likely, gap / 1000)
            pseudocost[site] = math.sqrt(product) / spread[site]
            if self._tally.work > until + OVERRUN:
                return -1
        return int((pseudocost * spread).argmax())

    def _split(self, nodes: Nodes, top: int, site: int) -> None:
        _copy_up(nodes, top, site, OPEN)
        nodes.status[top, site] = CLOSED
        nodes.weight[top : top + 2] = nodes.weight[top] / 2
        self._tally.depth, self._tally.nodes = top + 2, self._tally.nodes + 1


def _copy_up(nodes: Nodes, top: int, site: int, status: int) -> None:
    for rows in nodes:
        rows[top + 1] = rows[top]
    nodes.status[top + 1, site] = status
