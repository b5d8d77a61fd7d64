"""The worker that bounds coverage on rank 0, by the volume algorithm.

With a multiplier for each customer, up to its demand, every plan leaves out at least the sum of all
multipliers, less those that the best allowed sites reach. Sums are in whole numbers.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from parallel_splp.engine.checkpoint import Saved, State, Stored, stored
from parallel_splp.engine.incumbent import Incumbent
from parallel_splp.engine.worker import Context, Turn, Worker
from parallel_splp.genetic.island import Island
from parallel_splp.problems.covering.demand.runs import count_reaching, sum_for_sites
from parallel_splp.problems.covering.demand.swaps import Coverage
from parallel_splp.problems.shared.step_control import DECAY, GROWTH, next_step_size
from parallel_splp.problems.simple.bounds.dual import (
    FAILURES,
    FIRST_STEP,
    SMALLEST_STEP,
)
from parallel_splp.support.arrays import Array, lowest_places
from parallel_splp.support.jit import uncompiled

# These were set on the clustered maps.
BLEND = 0.04  # The share of a new subgradient in the direction.
STEPS_A_TURN, MOST_STEPS = 50, 10_000
FINE_BITS = 12  # Of the multipliers, below a unit of demand that is whole.


@dataclass
class VolumeState(Stored):
    due: bool = stored("coverage/due", False)
    work: float = stored("coverage/work", 0.0)
    value: float = stored("coverage/value", 0.0)
    steps: int = stored("coverage/steps", 0)
    failures: int = stored("coverage/failures", 0)
    step_size: float = stored("coverage/step_size", FIRST_STEP)


class CoverageBound(Worker):
    def __init__(
        self, context: Context, problem: Coverage, island: Island, incumbent: Incumbent
    ) -> None:
        self._context = context
        self._problem = problem
        self._island = island
        self._incumbent = incumbent
        self._state = VolumeState()
        self._weight = problem.weight.astype(float)
        self._fine = 2**FINE_BITS if incumbent.scale.whole else 1
        self._shares, self._direction = np.zeros((2, len(problem.weight)))  # Of each one's demand.
        self._estimate = np.zeros(island.sites)

    @property
    def turn(self) -> Turn:
        return Turn.INSIST if self._state.due else Turn.PASS

    @property
    def multipliers(self) -> Array:
        """In units."""
        return self._whole(self._shares) / self._fine

    @property
    def _converged(self) -> bool:
        return self._state.step_size < SMALLEST_STEP or self._state.steps >= MOST_STEPS

    def _whole(self, shares: Array) -> Array:
        return np.asarray(shares * (self._fine * self._weight), np.int64)

    def _evaluate(self, shares: Array) -> tuple[float, Array]:
        """The bound, and the sites that it chooses. Leaves how often they reach each in `times`."""
        problem = self._problem
        whole = self._whole(shares)
        sum_for_sites(problem.runs, whole, problem.below, problem.shared)
        chosen = (
            lowest_places(-problem.shared[None], problem.most)[0] if problem.most else whole[:0]
        )
        count_reaching(problem.runs, chosen, problem.times)
        return (int(problem.below[-1]) - sum(problem.shared[chosen].tolist())) / self._fine, chosen

    def adopt(self, multipliers: Array) -> None:
        shares = np.clip(multipliers / np.maximum(self._weight, 1), 0, 1)
        if (value := self._evaluate(shares)[0]) > self._state.value:
            self._state.value = value
            self._shares[:] = shares

    def work(self) -> None:
        state, problem = self._state, self._problem
        if not state.due:
            return
        state.work += STEPS_A_TURN * (len(problem.runs.mark) + 8 * len(problem.weight))
        if self._context.world.rank:
            return
        if not state.steps:
            count_reaching(problem.runs, np.flatnonzero(self._incumbent.own_plan()), problem.times)
            self.adopt(self._weight * np.clip(1 - problem.times[:-1] / 2, 0, 1))
        for _ in range(STEPS_A_TURN):
            self._step()

    def _step(self) -> None:
        state = self._state
        direction = self._direction
        shares = self._shares
        free = direction * np.where(direction > 0, shares < 1, shares > 0)
        norm = float((self._weight * free * free).sum())
        length = state.step_size * (self._incumbent.best.cost - state.value) / (norm or np.inf)
        trial = np.clip(shares + length * free, 0, 1)
        value, chosen = self._evaluate(trial)
        state.steps += 1
        blend = max(BLEND, 1 / state.steps)
        direction += blend * (1 - self._problem.times[:-1] - direction)
        self._estimate *= 1 - blend
        self._estimate[chosen] += blend
        if value > state.value:
            state.value = value
            state.failures = 0
            shares[:] = trial
        else:
            state.failures += 1
        state.step_size = uncompiled(next_step_size)(
            state.step_size, state.failures, True, FAILURES, GROWTH, DECAY
        )

    def vote(self) -> tuple[float, bool]:
        return self._state.value, self._converged

    def exchange(self, agreed: Sequence[float]) -> None:
        context = self._context
        state = self._state
        bound, converged = agreed
        self._incumbent.agree_on_bound(bound, bool(converged))
        owed = state.work < context.islands.work and context.parameters.bound_share > 0
        had_turn = state.due
        state.due = bool(owed and context.islands.may_decide and not converged)
        if had_turn and not state.due:
            self._island.sample_from(context.world.broadcast(self._estimate), 2)

    def finish_first(self, by_own_limits: bool) -> bool:
        """A run that ends by the preset's own limits finishes its bound."""
        state = self._state
        wanted = by_own_limits and self._context.parameters.bound_share > 0
        if wanted and not self._incumbent.best.bound_converged:
            state.work = -np.inf
            state.due = True
        return state.due

    def _arrays(self) -> State:
        arrays = {"shares": self._shares, "direction": self._direction, "estimate": self._estimate}
        return {f"coverage/{name}": array for name, array in arrays.items()}

    def save(self) -> State:
        return self._arrays() | self._state.to_state()

    def restore(self, saved: Saved) -> None:
        self._state.load(saved)
        for key, array in self._arrays().items():
            array[...] = saved.on_all(key)
