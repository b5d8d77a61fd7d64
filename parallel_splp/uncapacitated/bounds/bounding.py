"""The worker that raises the lower bound on rank 0, and tells the islands what it has found."""

import math

import numpy as np

from parallel_splp.engine.state import Vote
from parallel_splp.engine.worker import Shared, State, Worker
from parallel_splp.genetic.island import Island
from parallel_splp.support.records import as_array
from parallel_splp.uncapacitated.bounds.bound import Bound

SLICE_WORK = 50_000_000  # The most between two chances to hear a signal.
SAMPLES_A_STAGE = 2


class BoundWorker(Worker):
    def __init__(self, shared: Shared, island: Island, bound: Bound | None) -> None:
        """`bound` is given on rank 0 alone."""
        self._shared, self._island, self._bound = shared, island, bound
        self._of_sites = np.zeros((2, len(shared.reduced.lists.fixed)))
        self._share = shared.parameters.bound_share
        if shared.rules.branching:
            self._share = 0  # The tree's root does this work, and hands its multipliers over.
        if self._share and shared.limits.gap not in (0.0, "off"):
            self._share = max(self._share, 1.0)  # Here the proof is the slow part.

    def load_kernels(self) -> None:
        if self._bound and self._share:
            self._bound.improve(0.0, math.inf, 0)

    def work(self, vote: Vote) -> None:
        if bound := self._bound:
            if self._shared.standing.bound_due:
                self._improve(bound, SLICE_WORK)
            vote.bound, vote.bound_due = (
                bound.progress.value,
                self._share and bound.progress.budget > 0,
            )
            vote.bound_converged, vote.bound_stage = bound.converged, bound.stage

    def exchange(self, agreed: Vote) -> None:
        shared, standing = self._shared, self._shared.standing
        had_turn = standing.bound_due
        standing.bound, standing.bound_converged = agreed.bound, bool(agreed.bound_converged)
        standing.bound_due = bool(agreed.bound_due and not agreed.bound_converged)
        if not (had_turn or shared.at_milestone):
            return
        renew = agreed.bound_stage > standing.bound_stage and not standing.bound_due
        if renew:
            standing.bound_stage = int(agreed.bound_stage)
            found = self._bound.of_sites() if self._bound else np.zeros_like(self._of_sites)
            self._of_sites = shared.world.maximum(found)  # Never negative.
        self._steer_island(SAMPLES_A_STAGE if renew else 0)
        if shared.at_milestone and self._share and not standing.bound_converged:
            self._add_budget(self._share * max(standing.work - standing.budgeted_work, 0))
            standing.budgeted_work = standing.work

    def extend(self, reason: str) -> bool:
        """A run that ends by the preset's own limits finishes its bound."""
        standing, rules = self._shared.standing, self._shared.rules
        by_itself = reason in ("stall", "generations", "work") and rules.own_limits
        unfinished = not standing.bound_converged and standing.bound < rules.enough_bound(
            standing.best
        )
        if goes_on := bool(by_itself and self._share and unfinished):
            self._add_budget(math.inf)
        return goes_on

    def _add_budget(self, work: float) -> None:
        """A little work is done at once, beside the other islands' search; much, in slices."""
        if self._bound:
            self._bound.progress.budget += work
        if work > SLICE_WORK or self._share >= 1:
            self._shared.standing.bound_due = True
        elif self._bound:
            self._island.count_other_work(self._improve(self._bound, 2 * SLICE_WORK))

    def _improve(self, bound: Bound, most: int) -> int:
        best = self._shared.standing.best
        return bound.improve(best, self._shared.rules.enough_bound(best), most)

    def _steer_island(self, samples: int) -> None:
        """Rule out the sites that no plan as good as the best can open."""
        standing, (bound_if_open, estimate) = self._shared.standing, self._of_sites
        if self._shared.parameters.memetic and standing.bound_stage:
            self._island.ban(bound_if_open > standing.settled_best * (1 + 1e-9) + 1)
            if samples:
                self._island.sample_from(estimate, samples)

    def _arrays(self) -> State:
        arrays = self._bound.dual._asdict() if self._bound else {}
        return {f"dual/{name}": as_array(array) for name, array in arrays.items()}

    def save(self) -> State:
        return self._arrays() | {"advice": self._of_sites}

    def restore(self, saved: State) -> None:
        for name, array in self._arrays().items():
            array[...] = saved[name]
        self._of_sites = self._shared.world.broadcast(saved.get("advice"))
        self._steer_island(0)
        if self._shared.world.broadcast("islands/estimate" not in saved):  # As in format 1.
            self._island.estimate[:] = self._of_sites[1]
