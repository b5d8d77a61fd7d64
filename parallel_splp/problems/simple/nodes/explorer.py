"""One rank's stack with the arrays of its kernels. Costs come and go in the lists' units."""

import math

import numpy as np

from parallel_splp.problems.simple.nodes.blocks import NARROW_BITS, lay_out, narrowed
from parallel_splp.problems.simple.nodes.branch import explore
from parallel_splp.problems.simple.nodes.node import Cutoff, Nodes, SubgradientParameters
from parallel_splp.problems.simple.nodes.passes import ROWS_AT_ONCE, Workspace
from parallel_splp.problems.simple.nodes.proximal import set_count_price
from parallel_splp.problems.simple.nodes.recording import ListRecorder
from parallel_splp.problems.simple.nodes.screening import WOULD_SERVE, Screen
from parallel_splp.problems.simple.nodes.tight import TightSearch
from parallel_splp.problems.simple.presolve.lists import Lists, useless_sites
from parallel_splp.proofs.journal import (
    is_half_full,
    new_journal,
)
from parallel_splp.support.arrays import Array
from parallel_splp.support.jit import uncompiled
from parallel_splp.support.simd import LANES
from parallel_splp.tree.node_solver import Cutoffs
from parallel_splp.tree.stack import CLOSED, LEAF, OPEN, Stack

# Both were tuned on the Körkel-Ghosh and Gap files. The root is bounded well. A wide gap then needs
# many nodes, and each is best left early.
ROOT = SubgradientParameters(round=50, patience=100.0, failures=8, first_step=0.1, branching=False)
WIDE_GAP = SubgradientParameters(
    round=8,
    patience=1.0,
    failures=2,
    first_step=0.18,
    blend=0.08,
    memory=0.04,
    growth=1.3,
    decay=0.5,
)
SHORT_ROWS = 50  # Sites below a multiplier, on average, up to which scalar sweeps beat vectors.
NARROW_CELLS = range(4000, 60_000_000)  # Fewer are not worth compiling for, and more take 120 MB.
NARROW_WASTE = 4  # A full 16-bit matrix pays up to this many cells for each one that holds a pair.
NARROW_CUSTOMERS = 2**16  # Whose 16-bit costs add up within 32 bits.
NARROW_RESOLUTION = 20  # The gap must be this many times what rounding to 16 bits can lose.


def new_stack(lists: Lists) -> Stack[Nodes]:
    sites = len(lists.fixed)
    lanes = -(-len(lists.fallback) // LANES) * LANES
    nodes = Nodes(
        bound=np.zeros(2, np.int64),
        weight=np.ones(2),
        step_size=np.full(2, ROOT.first_step),
        status=np.zeros((2, sites), np.int8),
        estimate=np.zeros((2, sites), np.float32),
        pseudocost=np.zeros((2, sites), np.float32),
        multipliers=np.zeros((2, lanes), np.float32),
        direction=np.zeros((2, lanes), np.float32),
    )
    return Stack(nodes)


class Explorer:
    def __init__(
        self,
        lists: Lists,
        ceilings: Array,
        weights: Array,
        ranking: bool = False,
        recorder: ListRecorder | None = None,
    ) -> None:
        """`weights` say how far multipliers move at the root; `ranking` is for alternatives."""
        self._recorder = recorder
        self.ceilings = ceilings
        self.weights = weights
        self.stack = new_stack(lists)
        self._lists = lists
        self._layout = lay_out(lists, ceilings)
        self._parameters = ROOT
        self._make_workspace()
        self._tight: TightSearch | None = None
        start = lists.start if ranking else lists.start[:0]
        use = np.full(len(lists.fixed), WOULD_SERVE, np.int8)
        self._screen = Screen(start, lists.site, lists.horizon < lists.fallback, use, 0)

    @property
    def scale(self) -> float:
        """The nodes' units for one of the lists'."""
        return float(self._layout.scale)

    def _make_workspace(self) -> None:
        blocks, order = self._layout.blocks, self._layout.order
        cap, trial, subgradient = np.zeros((3, len(blocks.ceiling)), blocks.cost.dtype)
        unrounded, weight = np.zeros((2, len(blocks.ceiling)), np.float32)
        weight[: len(order)] = self.weights[order] if self._parameters is ROOT else 1
        free, chosen = np.zeros((2, len(blocks.fixed) + ROWS_AT_ONCE), np.uint32)
        reduced, spare = np.zeros((2, len(blocks.fixed) + ROWS_AT_ONCE), np.int64)
        self._space = Workspace(
            cap, trial, unrounded, subgradient, weight, free, reduced, chosen, spare
        )
        self._journal = new_journal(len(blocks.fixed), trial, bool(self._recorder))

    def create_root(self, multipliers: Array) -> None:
        nodes = self.stack.rows
        self.stack.tally.depth = 1
        nodes.multipliers[0, : len(multipliers)] = multipliers[self._layout.order] * self.scale
        nodes.status[0, useless_sites(self._lists)] = CLOSED

    def root_multipliers(self) -> Array:
        multipliers = np.empty(len(self.ceilings))
        multipliers[self._layout.order] = np.floor(
            self.stack.rows.multipliers[0, : len(multipliers)]
        )
        lowered: Array = np.minimum(multipliers / self.scale, self.ceilings)
        return lowered

    def has_short_rows(self) -> bool:
        """After the root: whether its multipliers reach few sites each."""
        reach = np.repeat(self.root_multipliers(), np.diff(self._lists.start))
        return bool(np.count_nonzero(self._lists.cost < reach) < SHORT_ROWS * len(self.ceilings))

    def fits_16_bits(self, cutoff: int) -> bool:
        """After the root: whether they resolve its gap well."""
        blocks = self._layout.blocks
        customers = len(self.ceilings)
        cells = len(blocks.fixed) * len(blocks.ceiling)
        pays = cells in NARROW_CELLS and cells < NARROW_WASTE * len(blocks.cost)
        rounding = customers * 2**NARROW_BITS / self._layout.scale
        resolves = cutoff - self.least_bound() > NARROW_RESOLUTION * rounding
        return pays and customers < NARROW_CUSTOMERS and resolves

    def start_branching(self, tight: bool, narrow: bool) -> None:
        nodes = self.stack.rows
        self._parameters = WIDE_GAP
        if tight:
            uncompiled(set_count_price)(nodes, 0, math.nan)  # Not yet known.
            self._tight = TightSearch(
                self._lists, self._layout, self._space, self.stack.tally, self._journal
            )
            return
        nodes.step_size[0] = WIDE_GAP.first_step
        if narrow:
            self._layout = narrowed(self._layout)
            nodes.multipliers[0] /= 2**NARROW_BITS
            nodes.bound[0] >>= NARROW_BITS
        self._make_workspace()

    def explore(self, cutoffs: Cutoffs, until: int) -> Array | None:
        """As `NodeSolver.explore`."""
        layout = self._layout
        tally = self.stack.tally
        self.stack.make_room(tally.depth + 1)
        nodes = self.stack.rows
        listed, best = (math.floor((cutoff - 1) * layout.scale) for cutoff in cutoffs)
        cutoff = Cutoff(listed, *self._lists.limits.tolist())
        screen = self._screen._replace(best_limit=best)
        if self._tight:
            plan = self._tight.step(nodes, cutoff, screen, until) if tally.depth else None
        else:
            state = nodes, tally, self._space, self._parameters
            explore(layout.blocks, layout.offsets, *state, cutoff, screen, until, self._journal)
            plan = nodes.status[tally.depth] == OPEN if tally.outcome == LEAF else None
        if self._recorder and plan is not None and tally.outcome == LEAF:
            self._recorder.note_leaf(nodes.status[tally.depth])
        if self._recorder and is_half_full.py_func(self._journal):  # type: ignore[attr-defined]
            self.pass_on_records()
        return plan

    def pass_on_records(self) -> None:
        if self._recorder:
            self._recorder.pass_on(self._journal, self._layout)

    def load_kernels(self) -> None:
        if self._tight:
            self._tight.load_kernels(self.stack.rows, self._screen)
        else:
            self.explore(Cutoffs(0, 0), 0)

    def least_bound(self) -> float:
        bounds = self.stack.rows.bound[: self.stack.tally.depth]
        return math.ceil(int(bounds.min()) / self._layout.scale) if len(bounds) else math.inf

    def estimate(self) -> Array:
        """Each site's chance of being open, at the node in hand."""
        top = max(self.stack.tally.depth - 1, 0)
        status = self.stack.rows.status[top]
        return np.select([status == OPEN, status == CLOSED], [1, 0], self.stack.rows.estimate[top])
