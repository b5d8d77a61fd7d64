"""One rank's part of the tree, and the arrays of its kernels. Costs are in the lists' units."""

import math

import numpy as np

from parallel_splp.support.arrays import Array
from parallel_splp.support.records import new_record
from parallel_splp.uncapacitated.nodes.blocks import NARROW_BITS, lay_out, narrowed
from parallel_splp.uncapacitated.nodes.branch import Tally, explore
from parallel_splp.uncapacitated.nodes.node import (
    CLOSED,
    LEAF,
    OPEN,
    UNDECIDED,
    Cutoff,
    Nodes,
    SubgradientParameters,
)
from parallel_splp.uncapacitated.nodes.passes import Workspace
from parallel_splp.uncapacitated.nodes.screening import WOULD_SERVE, Screen, screen_from_python
from parallel_splp.uncapacitated.nodes.tight import TightSearch
from parallel_splp.uncapacitated.presolve.lists import Lists

ROOT = SubgradientParameters(round=50, patience=100.0, failures=8, first_step=0.1, branching=False)
# A wide gap needs many nodes, and each is best left early. A tight one needs few, bounded well.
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
TIGHT_BELOW = 0.004  # Of the cost that depends on the plan.
SHORT_ROWS = 50
NARROW_CELLS = range(4000, 60_000_000)  # A smaller matrix is not worth compiling for.


def is_tight(cutoff: int, bound: float) -> bool:
    return bool(cutoff - bound < TIGHT_BELOW * cutoff)


class Tree:
    def __init__(self, lists: Lists, ceilings: Array, weights: Array) -> None:
        self.ceilings, self.weights = ceilings, weights
        self.parameters, self.tally = ROOT, new_record(Tally)
        self._lists, self._layout = lists, lay_out(lists, ceilings)
        sites, lanes = len(lists.fixed), len(self._layout.blocks.ceiling)
        self._nodes = Nodes(
            bound=np.zeros(2, np.int64),
            weight=np.ones(2),
            step_size=np.full(2, ROOT.first_step),
            status=np.zeros((2, sites), np.int8),
            estimate=np.zeros((2, sites), np.float32),
            pseudocost=np.zeros((2, sites), np.float32),
            multipliers=np.zeros((2, lanes), np.float32),
            direction=np.zeros((2, lanes), np.float32),
        )
        self._space = self._new_workspace()
        self._tight: TightSearch | None = None
        use = np.full(sites, WOULD_SERVE, np.int8)
        self._screen = Screen(lists.start, lists.site, lists.horizon < lists.fallback, use, 0)

    @property
    def scale(self) -> float:
        """The nodes' units for one of the lists'."""
        return float(self._layout.scale)

    def _new_workspace(self) -> Workspace:
        blocks, order = self._layout.blocks, self._layout.order
        cap, trial, subgradient = np.zeros((3, len(blocks.ceiling)), blocks.cost.dtype)
        unrounded, weight = np.zeros((2, len(blocks.ceiling)), np.float32)
        weight[: len(order)] = 1 if self.parameters is WIDE_GAP else self.weights[order]
        free, chosen = np.zeros((2, len(blocks.fixed) + 4), np.uint32)
        reduced, spare = np.zeros((2, len(blocks.fixed) + 4), np.int64)
        return Workspace(cap, trial, unrounded, subgradient, weight, free, reduced, chosen, spare)

    def plant(self, multipliers: Array) -> None:
        """Put the root on the stack."""
        layout, self.tally.depth = self._layout, 1
        self._nodes.multipliers[0, : len(multipliers)] = multipliers[layout.order] * float(
            layout.scale
        )
        if not self._lists.limits[0]:  # Otherwise an idle site may make up the number.
            idle = np.bincount(self._lists.site, minlength=len(self._lists.fixed)) == 0
            self._nodes.status[0, idle] = CLOSED

    def root_multipliers(self) -> Array:
        multipliers = np.empty(len(self.ceilings))
        multipliers[self._layout.order] = np.floor(self._nodes.multipliers[0, : len(multipliers)])
        lowered: Array = np.minimum(multipliers / float(self._layout.scale), self.ceilings)
        return lowered

    @property
    def root_is_done(self) -> bool:
        return self.tally.outcome == UNDECIDED or not self.tally.depth

    def has_short_rows(self) -> bool:
        """After the root: whether its multipliers reach few sites each."""
        reach = np.repeat(self.root_multipliers(), np.diff(self._lists.start))
        return bool(np.count_nonzero(self._lists.cost < reach) < SHORT_ROWS * len(self.ceilings))

    def lean_to(self, plan: Array) -> None:
        """Start the root's estimate from `plan`, so that mere ties do not look fractional."""
        self._nodes.estimate[0] = plan

    def fits_16_bits(self, cutoff: int) -> bool:
        """After the root: whether they resolve its gap well."""
        blocks, gap = self._layout.blocks, cutoff - self.least_bound()
        cells, customers = len(blocks.fixed) * len(blocks.ceiling), len(self.ceilings)
        rounding = customers * 2**NARROW_BITS / self._layout.scale
        fits = cells in NARROW_CELLS and cells < 4 * len(blocks.cost) and customers < 2**16
        return fits and gap > 20 * rounding

    def start_branching(self, tight: bool, narrow: bool) -> None:
        self.parameters = WIDE_GAP
        self._nodes.step_size[0] = math.nan if tight else self.parameters.first_step
        if tight:
            self._tight = TightSearch(self._lists, self._layout, self._space, self.tally)
            return
        if narrow:
            self._layout = narrowed(self._layout)
            self._nodes.multipliers[0] /= 2**NARROW_BITS
            self._nodes.bound[0] >>= NARROW_BITS
        self._space = self._new_workspace()

    def explore(self, cutoff: int, until: int, best_cutoff: int | None = None) -> Array | None:
        """Search for plans below `cutoff` until the tally of work reaches `until`.

        Returns early with the open sites of a plan that may be one. For alternatives,
        `best_cutoff` is the cutoff of the best plan, which alone may have idle sites.
        """
        layout, tally = self._layout, self.tally
        self._make_room(tally.depth + 1)
        own = Cutoff(math.floor((cutoff - 1) * layout.scale), *self._lists.limits.tolist())
        screen = self._screen._replace(start=self._screen.start[:0])
        if best_cutoff is not None:
            screen = self._screen._replace(best_limit=math.floor((best_cutoff - 1) * layout.scale))
        if self._tight:
            return self._tight.step(self._nodes, own, screen, until) if tally.depth else None
        explore(
            layout.blocks,
            layout.offsets,
            self._nodes,
            tally,
            self._space,
            self.parameters,
            own,
            screen,
            until,
        )
        return self._nodes.status[tally.depth] == OPEN if tally.outcome == LEAF else None

    def load_kernels(self) -> None:
        if self._tight:  # Below a limit of -1 there is nothing to do.
            self._tight.bound(Nodes(*(k[:1].copy() for k in self._nodes)), 0, Cutoff(-1, 0, -1), 0)
            screen_from_python(self._screen, self._nodes.status[0].copy(), Cutoff(-1, 0, -1))
            self._screen.use[:] = WOULD_SERVE
        else:
            self.explore(0, 0)

    def _make_room(self, depth: int) -> None:
        while depth > len(self._nodes.bound):
            self._nodes = Nodes(*(np.concatenate([rows, rows]) for rows in self._nodes))

    def least_bound(self) -> float:
        bounds = self._nodes.bound[: self.tally.depth]
        return math.ceil(int(bounds.min()) / self._layout.scale) if len(bounds) else math.inf

    def estimate(self) -> Array:
        """Each site's chance of being open, at the node in hand."""
        top = max(self.tally.depth - 1, 0)
        status = self._nodes.status[top]
        return np.select([status == OPEN, status == CLOSED], [1, 0], self._nodes.estimate[top])

    def open_nodes(self) -> dict[str, Array]:
        return {name: rows[: self.tally.depth] for name, rows in self._nodes._asdict().items()}

    def give_away(self) -> dict[str, Array]:
        """Take off the oldest node, which has the largest subtree."""
        given = {name: rows[:1].copy() for name, rows in self.open_nodes().items()}
        for rows in self.open_nodes().values():
            rows[:-1] = rows[1:]
        self.tally.depth -= 1
        return given

    def take(self, nodes: dict[str, Array]) -> None:
        """Make `nodes` the stack."""
        self.tally.depth = len(nodes["bound"])
        self._make_room(self.tally.depth)
        for name, rows in self.open_nodes().items():
            rows[...] = nodes[name]
