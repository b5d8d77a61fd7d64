"""The worker that bounds a large map, on all ranks, and steers the islands by its solution."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from parallel_splp.engine.checkpoint import STATE_BY_CUSTOMER, Saved, State, Stored, stored
from parallel_splp.engine.incumbent import Incumbent
from parallel_splp.engine.worker import Context, Turn, Worker
from parallel_splp.genetic.island import Island
from parallel_splp.genetic.state import WORST
from parallel_splp.parallel.world import OnRoot, World
from parallel_splp.problems.simple.bounds.first_guess import first_multipliers
from parallel_splp.problems.simple.bounds.relaxation import Relaxation
from parallel_splp.problems.simple.presolve.lists import Lists
from parallel_splp.support.arrays import Array
from parallel_splp.support.records import as_array

# These were set by trial on the clustered and TSPLIB maps.
MOST_ROUNDS = 200
CLOSE_ENOUGH = 0.01  # Of the gap: the doubt at which the bound counts as converged.
# Islands are steered after this many rounds, or once the bound is in doubt by this share of itself.
FIRST_ROUNDS, FIRST_DOUBT = 12, 1e-3
CORE = 0.015  # The margin up to which a site is worth a window's attention.
LEAST_DOUBT = 1e-10  # Of the bound: what rounding leaves of the doubt when there is no gap.


class Level(Protocol):
    """The map that is relaxed: the lists that the islands search, or the fine level above them."""

    def start(self, relaxation: Relaxation) -> None:
        """Give the relaxation its first multipliers, if the time has come."""

    def gap(self, bound: float) -> float: ...

    def publish(self, bound: float, converged: bool) -> None: ...

    def for_island(self, of_sites: Array) -> Array:
        """From a value for each of the relaxation's sites to one for each bit of a genome."""

    def in_units(self, cost: float) -> int: ...

    def for_checkpoint(self, own: Array) -> Array:
        """From a value for each of this rank's customers to the array that is saved."""

    def from_checkpoint(self, saved: OnRoot[Array]) -> Array: ...


@dataclass(frozen=True)
class ListLevel:
    world: World
    incumbent: Incumbent
    lists: Lists
    customers: Array  # Those of this rank's region.

    def start(self, relaxation: Relaxation) -> None:
        plan = self.world.broadcast(self.incumbent.own_plan())
        relaxation.start(first_multipliers(self.lists, plan)[self.customers], plan)

    def gap(self, bound: float) -> float:
        return self.incumbent.best.cost - bound

    def publish(self, bound: float, converged: bool) -> None:
        self.incumbent.agree_on_bound(max(bound, 0.0), converged)

    def for_island(self, of_sites: Array) -> Array:
        return of_sites

    def in_units(self, cost: float) -> int:
        return round(cost)

    def for_checkpoint(self, own: Array) -> Array:
        """Every customer's value, on rank 0."""
        parts = self.world.collect((self.customers, own))
        entire = np.empty(sum(len(customers) for customers, _ in parts))
        for customers, values in parts:
            entire[customers] = values
        return entire

    def from_checkpoint(self, saved: OnRoot[Array]) -> Array:
        parts = self.world.collect(self.customers)
        return self.world.scatter(None if saved is None else [saved[mine] for mine in parts])


@dataclass
class RelaxingState(Stored):
    due: bool = stored("standing/bound_due", False)
    converged: bool = stored("standing/bound_converged", False)
    budgeted_work: float = stored(
        "standing/budgeted_work", 0.0
    )  # The islands' work that it matched.


class RelaxationWorker(Worker):
    def __init__(
        self, context: Context, island: Island, relaxation: Relaxation, level: Level
    ) -> None:
        self._context = context
        self._island = island
        self._level = level
        self.relaxation = relaxation
        self.state = RelaxingState()
        share = context.parameters.bound_share
        self._share = share and max(share, 1.0)  # Here the bound also guides the search.

    @property
    def turn(self) -> Turn:
        return Turn.INSIST if self.state.due else Turn.PASS

    def load_kernels(self) -> None:
        self.relaxation.load_kernels()

    def work(self) -> None:
        if self.state.due:
            self.state.budgeted_work += (
                self.relaxation.step(self._context.alarm) / self._context.world.size / self._share
            )

    def exchange(self, agreed: Sequence[float]) -> None:
        state = self.state
        islands = self._context.islands
        progress = self.relaxation.progress
        if islands.may_decide and not self.relaxation.started:
            self._level.start(self.relaxation)
        if not (islands.may_decide and self.relaxation.started):
            return
        bound = float(progress.value)
        enough = max(CLOSE_ENOUGH * self._level.gap(bound), LEAST_DOUBT * abs(bound))
        state.converged = bool(progress.doubt <= enough or progress.rounds >= MOST_ROUNDS)
        self._level.publish(bound, state.converged)
        owed = state.budgeted_work < islands.work and not islands.first_sweep
        if self._too_vague and self._island.waits_for_estimate:
            owed = True
            state.budgeted_work = min(state.budgeted_work, 0)  # These rounds are free.
        had_turn = state.due
        state.due = bool(self._share and owed and not state.converged)
        if had_turn and not state.due and not self._too_vague:
            self._steer(1)

    @property
    def _too_vague(self) -> bool:
        """Whether it is too early to steer by."""
        progress = self.relaxation.progress
        early = progress.rounds < FIRST_ROUNDS and not self.state.converged
        return bool(early and progress.doubt > FIRST_DOUBT * abs(progress.value))

    def _steer(self, children: int) -> None:
        level, relaxation = self._level, self.relaxation
        dear = level.for_island(relaxation.margins <= CORE) == 0
        price = level.in_units(float(relaxation.progress.price))
        self._island.steer(level.for_island(relaxation.shares), dear, price, children)

    def finish_first(self, by_own_limits: bool) -> bool:
        """A run that ends by the preset's own limits finishes its bound."""
        state = self.state
        if by_own_limits and self._share and self.relaxation.started and not state.converged:
            state.budgeted_work = -math.inf
            state.due = True
        return state.due

    def all_multipliers(self) -> Array:
        """Together; they are whole on rank 0."""
        return self._level.for_checkpoint(self.relaxation.multipliers)

    def _of_sites(self) -> State:
        """The arrays that all ranks have in common."""
        relaxation = self.relaxation
        return {
            "relaxation/shares": relaxation.shares,
            "relaxation/reduced": relaxation.reduced,
            "relaxation/recent": relaxation.recent,
            "relaxation/course": as_array(relaxation.progress),
        }

    def _of_customers(self) -> State:
        relaxation = self.relaxation
        return dict(
            zip(STATE_BY_CUSTOMER, (relaxation.multipliers, relaxation.latest), strict=True)
        )

    def save(self) -> State:
        gathered = {
            key: self._level.for_checkpoint(array) for key, array in self._of_customers().items()
        }
        return self._of_sites() | gathered | self.state.to_state()

    def restore(self, saved: Saved) -> None:
        self.state.load(saved)
        for key, array in self._of_sites().items():
            array[...] = saved.on_all(key)
        for key, array in self._of_customers().items():
            array[...] = self._level.from_checkpoint(saved.on_root(key))
        if not self._too_vague:
            counts = self._island.counts
            self._steer(counts.samples_due or int(counts.best_cost == WORST))

    def adopt(self, plan: Array, multipliers: OnRoot[Array]) -> None:
        """Start from an earlier answer, in the terms of the relaxation."""
        self.relaxation.start(self._level.from_checkpoint(multipliers), plan)
        self._level.publish(float(self.relaxation.progress.value), False)
