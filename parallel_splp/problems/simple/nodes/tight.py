"""Depth-first search where the gap is tight: few nodes, bounded well, branched with care."""

import math

import numpy as np

from parallel_splp.problems.simple.nodes.blocks import Layout
from parallel_splp.problems.simple.nodes.node import (
    OVERRUN,
    Cutoff,
    Nodes,
    close,
    push_child,
    split,
)
from parallel_splp.problems.simple.nodes.passes import Workspace
from parallel_splp.problems.simple.nodes.proximal import bound_tightly, new_proximal_workspace
from parallel_splp.problems.simple.nodes.screening import WOULD_SERVE, Screen, screen_from_python
from parallel_splp.problems.simple.presolve.lists import Lists
from parallel_splp.proofs.journal import Journal, note_branch
from parallel_splp.support.arrays import Array
from parallel_splp.support.jit import kernel
from parallel_splp.support.records import new_record
from parallel_splp.tree.stack import CLOSED, FREE, LEAF, OPEN, PRUNED, UNDECIDED, Tally

SCALAR_WORK = 3  # The work of a scalar step here, where the other kind of node works in vectors.
# The rest were set by trial on the pmed and TSPLIB files. A site's spread is share * (1 - share).
MOST_ROUNDS, STRONG_ROUNDS = 40, 8  # For a node, and for a side of it in strong branching.
STRONG_SITES = 4  # Whose two sides are bounded on trial, for one branching.
UNKNOWN = 0.3  # Of the gap: the pseudocost of a site that has never been tried.
LEAST_GAIN = 1000  # A side gains at least the gap over this, so that the other side still counts.
FRACTIONAL = 0.05  # The spread from which a site is worth strong branching.
NEARLY_WHOLE = 0.2  # With no spread above this, the rounded shares are worth costing.
OPEN_BONUS = 1e-3  # Among sites without spread, one that is open is branched on.

_push_child, _split = kernel(push_child.py_func), kernel(split.py_func)  # type: ignore[attr-defined]
_note_branch = kernel(note_branch.py_func)  # type: ignore[attr-defined]


class TightSearch:
    def __init__(
        self, lists: Lists, layout: Layout, space: Workspace, tally: Tally, journal: Journal
    ) -> None:
        self._journal = journal
        self._lists = lists
        self._space = space
        self._tally = tally
        self._fixed = layout.blocks.fixed
        self._proximal = new_proximal_workspace(lists, space.trial)
        up = layout.scale.numerator
        down = layout.scale.denominator.bit_length() - 1
        self._layout = layout.order, layout.blocks.ceiling, up, down

    def load_kernels(self, like: Nodes, screen: Screen) -> None:
        nodes = Nodes(*(rows[:2].copy() for rows in like))
        nothing = Cutoff(-1, 0, -1)
        tally = new_record(Tally)
        tally.depth = 1
        noted = int(self._journal.filled[0])
        self._bound(nodes, 0, nothing, 0)
        _note_branch(self._journal, nodes.status[0], 0)
        self._journal.filled[0] = noted
        screen_from_python(screen._replace(use=screen.use.copy()), nodes.status[0], nothing)
        _push_child(nodes, 0, 0, OPEN)
        _split(nodes, tally, 0, 0.5)

    def _bound(self, nodes: Nodes, top: int, cutoff: Cutoff, rounds: int) -> tuple[int, float]:
        state = self._lists, self._layout, self._fixed, nodes, top, self._space, self._proximal
        outcome, likely, work = bound_tightly(*state, cutoff, rounds, self._journal)
        self._tally.work += SCALAR_WORK * work
        return outcome, likely

    def step(self, nodes: Nodes, cutoff: Cutoff, screen: Screen, until: int) -> Array | None:
        """Take up the top node. Returns the open sites of a plan that is worth costing."""
        tally = self._tally
        top = int(tally.depth) - 1
        status = nodes.status[top]
        if len(screen.start):
            cutoff, work = screen_from_python(screen, status, cutoff)
            tally.work += work
        outcome, likely = self._bound(nodes, top, cutoff, MOST_ROUNDS)
        tally.outcome = outcome
        if outcome in (PRUNED, LEAF):
            close.py_func(tally)  # type: ignore[attr-defined]
            return status == OPEN if outcome == LEAF else None
        free = status == FREE
        if outcome != UNDECIDED or not free.any():
            return None
        shares = np.where(free, nodes.estimate[top], status == OPEN)
        spread = shares * (1 - shares)
        if spread.max() > FRACTIONAL:
            site = self._strong_branching(nodes, top, cutoff, spread, likely, until)
        else:
            score = spread + OPEN_BONUS * shares + (screen.use == WOULD_SERVE)
            site = int(np.where(free, score, -1).argmax())
        if site >= 0:
            _note_branch(self._journal, status, site)
            _split(nodes, tally, site, 0.5)
        rounded = shares > 0.5
        allowed = cutoff.fewest <= np.count_nonzero(rounded) <= cutoff.most
        return rounded if allowed and spread.max() < NEARLY_WHOLE else None

    def _strong_branching(
        self, nodes: Nodes, top: int, cutoff: Cutoff, spread: Array, likely: float, until: int
    ) -> int:
        """The fractional site whose two sides gain most, or -1 to bound the node again."""
        pseudocost = nodes.pseudocost[top]
        gap = max(cutoff.highest + 1 - likely, 1)
        for _ in range(STRONG_SITES):
            hope = (
                np.where(pseudocost > 0, pseudocost, UNKNOWN * gap) * spread * (spread > FRACTIONAL)
            )
            site = int(hope.argmax())
            if pseudocost[site] > 0:
                return site
            product = 1.0
            for status, other in ((OPEN, CLOSED), (CLOSED, OPEN)):
                noted = int(self._journal.filled[0])
                _note_branch(self._journal, nodes.status[top], site)
                _push_child(nodes, top, site, status)
                outcome, value = self._bound(nodes, top + 1, cutoff, STRONG_ROUNDS)
                if outcome == PRUNED:
                    nodes.status[top, site] = other
                    return -1
                self._journal.filled[0] = noted  # The trial has proved nothing.
                product *= max(value - likely, gap / LEAST_GAIN)
            pseudocost[site] = math.sqrt(product) / spread[site]
            if self._tally.work > until + OVERRUN:
                return -1
        return int((pseudocost * spread).argmax())
