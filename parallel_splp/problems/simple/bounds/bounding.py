"""The worker that raises the lower bound on rank 0, and tells the islands what it has found."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from parallel_splp.engine.checkpoint import Saved, State, Stored, stored
from parallel_splp.engine.incumbent import Incumbent
from parallel_splp.engine.worker import Context, Turn, Worker
from parallel_splp.genetic.island import Island
from parallel_splp.problems.simple.bounds.bound import Bound
from parallel_splp.problems.simple.bounds.dual import Dual
from parallel_splp.problems.simple.presolve.lists import Lists
from parallel_splp.support.arrays import Array
from parallel_splp.support.records import as_array

SLICE_WORK = 50_000_000  # The most between two chances to hear a signal: about 70 ms.
SAMPLES_A_STAGE = 2  # Children drawn from each new estimate; more would be nearly alike.
BAN_MARGIN = 1e-9  # Of the best cost, for the rounding in a bound that is summed in floats.


@dataclass
class BoundState(Stored):
    due: bool = stored("standing/bound_due", False)  # It has work to do before the search goes on.
    stage: int = stored("standing/bound_stage", 0)
    budgeted_work: float = stored(
        "standing/budgeted_work", 0.0
    )  # The islands' work that it matched.


class BoundVote(NamedTuple):
    bound: float = 0.0
    converged: float = False
    due: float = False
    stage: float = 0


class BoundWorker(Worker):
    def __init__(
        self, context: Context, island: Island, incumbent: Incumbent, lists: Lists
    ) -> None:
        self._context = context
        self._island = island
        self._incumbent = incumbent
        self.bound = Bound(lists) if context.world.rank == 0 else None
        self._state = BoundState()
        self._of_sites = np.zeros((2, island.sites))  # As `Bound.of_sites` last gave them.
        # With a tree, its root does this work and hands its multipliers over.
        self._share = 0 if context.strategy.tree else context.parameters.bound_share
        if self._share and context.limits.gap not in (0.0, "off"):
            self._share = max(self._share, 1.0)  # Here the proof is the slow part.

    @property
    def turn(self) -> Turn:
        return Turn.INSIST if self._state.due else Turn.PASS

    def load_kernels(self) -> None:
        if self.bound and self._share:
            self.bound.improve(0.0, math.inf, 0)
        if self.bound and self._context.strategy.tree:
            self.bound.load_for_tree()

    def consider(self, multipliers: Array, estimate: Array) -> None:
        """On rank 0: take over multipliers that were found elsewhere, if they prove more."""
        assert self.bound
        self.bound.consider(multipliers, estimate)

    def work(self) -> None:
        if self.bound and self._state.due:
            self._improve(self.bound, SLICE_WORK)

    def vote(self) -> BoundVote:
        if not (bound := self.bound):
            return BoundVote()
        due = bool(self._share and bound.progress.budget > 0)
        return BoundVote(bound.progress.value, bound.converged, due, bound.stage)

    def exchange(self, agreed: Sequence[float]) -> None:
        vote = BoundVote(*agreed)
        state = self._state
        islands = self._context.islands
        self._incumbent.agree_on_bound(vote.bound, bool(vote.converged))
        had_turn = state.due
        state.due = bool(vote.due and not vote.converged)
        if not (had_turn or islands.at_milestone):
            return
        renew = vote.stage > state.stage and not state.due
        if renew:
            state.stage = int(vote.stage)
            found = self.bound.of_sites() if self.bound else np.zeros_like(self._of_sites)
            self._of_sites = self._context.world.maximum(found)  # Never negative.
        self._steer_island(SAMPLES_A_STAGE if renew else 0)
        if islands.at_milestone and self._share and not vote.converged:
            self._add_budget(self._share * max(islands.work - state.budgeted_work, 0))
            state.budgeted_work = islands.work

    def finish_first(self, by_own_limits: bool) -> bool:
        """A run that ends by the preset's own limits finishes its bound."""
        best = self._incumbent.best
        unfinished = not best.bound_converged and best.bound < self._incumbent.enough_bound()
        if goes_on := bool(by_own_limits and self._share and unfinished):
            self._add_budget(math.inf)
        return goes_on

    def _add_budget(self, work: float) -> None:
        """A little work is done at once, beside the other islands' search; much, in slices."""
        if self.bound:
            self.bound.progress.budget += work
        if work > SLICE_WORK or self._share >= 1:
            self._state.due = True
        elif self.bound:
            self._island.count_other_work(self._improve(self.bound, 2 * SLICE_WORK))

    def _improve(self, bound: Bound, most: int) -> int:
        return bound.improve(self._incumbent.best.cost, self._incumbent.enough_bound(), most)

    def _steer_island(self, samples: int) -> None:
        """Rule out the sites that no plan as good as the best can open."""
        bound_if_open, estimate = self._of_sites
        if self._context.parameters.memetic and self._state.stage:
            best = self._context.islands.settled_best
            self._island.ban(bound_if_open > best * (1 + BAN_MARGIN) + 1)
            if samples:
                self._island.sample_from(estimate, samples)

    def _arrays(self) -> State:
        arrays = self.bound.dual._asdict() if self.bound else {}
        return {f"dual/{name}": as_array(array) for name, array in arrays.items()}

    def save(self) -> State:
        return self._arrays() | {"advice": self._of_sites} | self._state.to_state()

    def restore(self, saved: Saved) -> None:
        self._state.load(saved)
        arrays = self._arrays()
        for key in (f"dual/{name}" for name in Dual._fields):
            if (stored_array := saved.on_root(key)) is not None:
                arrays[key][...] = stored_array
        self._of_sites = saved.on_all("advice")
        self._steer_island(0)
