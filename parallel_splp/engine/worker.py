"""What the epoch loop asks of a worker, and what it gives every worker."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field

from parallel_splp.engine.state import Standing, Vote
from parallel_splp.engine.stopping import StopRules
from parallel_splp.model.parameters import Limits, Parameters
from parallel_splp.parallel.world import World
from parallel_splp.support.arrays import Array
from parallel_splp.uncapacitated.presolve.reduction import Reduced

State = dict[str, Array]  # A checkpoint: arrays by path.


@dataclass
class Shared:
    world: World
    reduced: Reduced
    parameters: Parameters
    limits: Limits
    rules: StopRules
    standing: Standing = field(default_factory=Standing)
    at_milestone: bool = False  # The islands reached one in this step.
    may_decide: bool = False  # That, or they rested: the clock had no say in where they stand.
    compute_seconds: float = 0.0
    loading_seconds: float = 0.0  # Spent on kernels; not part of the search's time.

    @property
    def relaxing(self) -> bool:
        """Whether regional islands are steered by the relaxation, which all ranks share."""
        return not self.reduced.slots and bool(self.parameters.bound_share)

    def load_kernels(self, load: Callable[[], object]) -> None:
        """One rank of each node goes first, so that the others find its compiled code."""
        began = time.perf_counter()
        for leaders_turn in (True, False):
            if self.world.leads_node == leaders_turn:
                load()
            self.world.rest()
        self.loading_seconds += time.perf_counter() - began


class Worker:
    """Every rank has the same workers and calls each method at the same point.

    What a worker does must follow from counted work and from the standing. The clock may only
    decide where the run pauses, so that a seed and a rank count fix the run.
    """

    def load_kernels(self) -> None:
        """Compile or load now, off the search's clock."""

    def work(self, vote: Vote) -> None:
        """Compute for a moment if it is this worker's turn, and fill in its part of the vote."""

    def exchange(self, agreed: Vote) -> None:
        """Update the standing, and talk to other ranks."""

    def extend(self, reason: str) -> bool:
        """Whether the run should go on although it has met this stop rule."""
        return False

    def save(self) -> State:
        """This worker's part of the checkpoint, complete on rank 0."""
        return {}

    def restore(self, saved: State) -> None:
        """Take up from the checkpoint, which only rank 0 is given."""
