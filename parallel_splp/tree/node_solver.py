"""What the tree asks of a problem. Costs and cutoffs are in the search's units."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple

from parallel_splp.engine.checkpoint import Saved, State
from parallel_splp.support.arrays import Array
from parallel_splp.tree.stack import Stack

PATIENCE_WORK = 5e7  # About 70 ms. Set by trial on the public instances.


class Cutoffs(NamedTuple):
    listed: int  # Only plans below this are of use.
    best: int  # The same for a plan that cannot be an alternative, since a site is idle.


class Costed(NamedTuple):
    plan: Array  # With its bits for who serves whom filled in, if it has any.
    cost: int
    uses_all_sites: bool  # Only such a plan can be an alternative.
    at_least: float = math.inf  # If the `cost` may be too high: what the plan costs at least.


class NodeSolver(ABC):
    """Bounds and splits one rank's nodes. Methods marked "together" are called on all ranks."""

    stack: Stack[Any]
    yields_to_islands = False  # The tree seldom ends, so unless it is asked for, it comes last.
    pauses_after_root = False  # The root's estimate is worth more than the first nodes are.
    stalled_share = 0.25  # Of the tree's time, for islands that have stalled, unless it must prove.
    proving_share = 0.01  # The same under `--prove`.
    gives_only_bound = False  # So a run that is left to its own limits finishes the root.

    @property
    def islands_share(self) -> float:
        """The most time that the islands get for each unit of the tree's."""
        return 1.0

    @property
    def patience(self) -> float:
        """The least work without a better plan after which the islands have stalled."""
        return PATIENCE_WORK

    def load_kernels(self) -> None:
        """Compile or load now, off the search's clock."""

    def may_start(self) -> bool:
        """Whether what the root starts from is ready."""
        return True

    @abstractmethod
    def create_root(self, incumbent: Array) -> None:
        """Together: put the root on rank 0's stack, and leave the others empty."""

    @abstractmethod
    def explore(self, cutoffs: Cutoffs, until: int) -> Array | None:
        """Search until the tally of work reaches `until`, or a plan is worth costing.

        Returns that plan's open sites. Before `start_branching`, it bounds the root and stops.
        """

    def pass_on_records(self) -> None:
        """Give the witness all that has been noted, if there is one."""

    def end_turn_at_root(self) -> None:
        """Pass on what the root has proved so far."""

    @abstractmethod
    def start_branching(self, cutoff: int, bound: float, incumbent: Array) -> None:
        """Together, when the root is done with this `bound`: get every rank ready for nodes."""

    def wants_new_root(self, cutoff: int) -> bool:
        """Whether a much better plan calls for another way of searching."""
        return False

    def rest(self) -> None:
        """Together, when the islands get their turn again."""

    @abstractmethod
    def least_bound(self) -> float:
        """Of the nodes on the stack; infinite if there are none."""

    @abstractmethod
    def cost(self, plan: Array) -> Costed:
        """A leaf is bounded on rounded costs. This decides."""

    @abstractmethod
    def neighbours(self, plan: Array, count: int) -> Iterator[Array]:
        """About `count` plans near `plan` that may be good alternatives."""

    @abstractmethod
    def save(self) -> State:
        """All but the stack; complete on rank 0."""

    @abstractmethod
    def restore(self, saved: Saved, nodes: dict[str, Array], branching: bool) -> None:
        """Together: take up from a checkpoint, with these `nodes` on the stack."""
