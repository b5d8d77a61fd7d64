"""What the epoch loop asks of a worker, and what every worker is given."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import IntEnum

from parallel_splp.engine.agreed import IslandProgress, LoopProgress, TreeProgress
from parallel_splp.engine.alarm import NEVER, Alarm
from parallel_splp.engine.checkpoint import Saved, State
from parallel_splp.engine.strategy import Strategy, Wanted
from parallel_splp.model.definition import Definition
from parallel_splp.model.parameters import Limits, Parameters
from parallel_splp.model.rules import UserCode
from parallel_splp.parallel.world import OnRoot, World
from parallel_splp.proofs.witness import Witness


@dataclass(frozen=True)
class Settings:
    """What the caller of a solve decides. All ranks have the same."""

    parameters: Parameters
    limits: Limits
    seed: int
    wanted: Wanted = Wanted()
    records_proof: bool = False  # So the tree may prune only on what the checker can repeat.
    # These two are for a search that is a part of another one.
    most_work: float = math.inf  # In an island's units.
    strictness: float = 1.0  # The share of the usual tolerance that a proof may use.

    @property
    def needs_every_site(self) -> bool:
        """Alternatives, the checker and the paper's GA all work on the instance as it is posed."""
        parameters = self.parameters
        return bool(parameters.alternatives or self.records_proof or not parameters.memetic)


@dataclass
class Context:
    world: World
    settings: Settings
    strategy: Strategy
    witness: Witness | None = None
    alarm: Alarm = NEVER
    posed: OnRoot[Definition] = None  # If the instance is spread, every rank has its region.
    code: UserCode | None = None
    islands: IslandProgress = field(default_factory=IslandProgress)
    tree: TreeProgress = field(default_factory=TreeProgress)
    loop: LoopProgress = field(default_factory=LoopProgress)

    @property
    def parameters(self) -> Parameters:
        return self.settings.parameters

    @property
    def limits(self) -> Limits:
        return self.settings.limits

    def load_kernels(self, load: Callable[[], object]) -> None:
        """One rank of each node goes first, so that the others find its compiled code."""
        began = time.perf_counter()
        for leaders_turn in (True, False):
            if self.world.leads_node == leaders_turn:
                load()
            self.world.rest()
        self.loop.loading_seconds += time.perf_counter() - began


class Turn(IntEnum):
    """What a worker wants of the next step. The islands get the steps that nobody else wants."""

    PASS = 0
    TAKE = 1
    INSIST = 2  # Limits on generations and work wait too, until it has caught up.


class Worker:
    """Every rank has the same workers and calls each method at the same point.

    What a worker does must follow from counted work and from what the ranks have agreed on. The
    clock may only decide where the run pauses, so that a seed and a rank count fix the run.
    """

    @property
    def turn(self) -> Turn:
        return Turn.PASS

    def load_kernels(self) -> None:
        """Compile or load now, off the search's clock."""

    def work(self) -> None:
        """Compute for a moment, if this is the worker's turn."""

    def vote(self) -> Sequence[float]:
        """The worker's part of the step's all-reduce; always as many numbers.

        What the ranks have agreed on is still as of the last pause, which the clock has placed.
        So a decision that rests on it belongs in `exchange`.
        """
        return ()

    def exchange(self, agreed: Sequence[float]) -> None:
        """Given the maximum of each number of the vote: update the state, talk to other ranks."""

    def finish_first(self, by_own_limits: bool) -> bool:
        """A limit on generations or work is met. Whether the worker needs more steps before that.

        `by_own_limits` says that the limit is the preset's, not the user's.
        """
        return False

    def save(self) -> State:
        """This worker's part of the checkpoint, complete on rank 0."""
        return {}

    def restore(self, saved: Saved) -> None:
        """Take up from a checkpoint of the same way of searching."""
