"""The worker that bounds a large map, on all ranks, and steers the islands by its solution."""

import math

import numpy as np

from parallel_splp.engine.state import Vote
from parallel_splp.engine.worker import Shared, State, Worker
from parallel_splp.genetic.island import Island
from parallel_splp.model.costs import Points, assign
from parallel_splp.model.definition import Definition
from parallel_splp.support.arrays import Array
from parallel_splp.support.records import as_array
from parallel_splp.uncapacitated.bounds.located import LocatedRegion
from parallel_splp.uncapacitated.bounds.relaxation import Relaxation
from parallel_splp.uncapacitated.bounds.root import first_multipliers
from parallel_splp.uncapacitated.presolve.evaluate import WORST

MOST_ROUNDS, CLOSE_ENOUGH = 200, 0.01  # The second is a share of the gap.
# Islands are steered after this many rounds, or once the bound is in doubt by this share.
FIRST_ROUNDS, FIRST_DOUBT = 12, 1e-3
CORE = 0.015  # The margin up to which a site is worth a window's attention.


class RelaxationWorker(Worker):
    """Of the lists that the islands search."""

    def __init__(self, shared: Shared, island: Island, relaxation: Relaxation) -> None:
        self._shared, self._island, self.relaxation = shared, island, relaxation
        self._share = shared.parameters.bound_share and max(shared.parameters.bound_share, 1.0)

    def load_kernels(self) -> None:
        self.relaxation.load_kernels()

    def work(self, vote: Vote) -> None:
        if (standing := self._shared.standing).bound_due:
            standing.budgeted_work += self.relaxation.step() / self._shared.world.size / self._share

    def exchange(self, agreed: Vote) -> None:
        shared, standing, progress = self._shared, self._shared.standing, self.relaxation.progress
        if not (shared.may_decide and self._start()):
            return
        gap, had_turn = self._publish(float(progress.value)), standing.bound_due
        enough = max(CLOSE_ENOUGH * gap, 1e-10 * abs(progress.value))
        standing.bound_converged = bool(progress.doubt <= enough or progress.rounds >= MOST_ROUNDS)
        owed = standing.budgeted_work < standing.work and not agreed.first_sweep
        if self._vague and self._island.waits:
            owed, standing.budgeted_work = True, min(standing.budgeted_work, 0)
        standing.bound_due = bool(self._share and owed and not standing.bound_converged)
        if had_turn and not standing.bound_due and not self._vague:
            self._steer(1)

    @property
    def _vague(self) -> bool:
        """Whether it is too early to steer by."""
        progress = self.relaxation.progress
        early = progress.rounds < FIRST_ROUNDS and not self._shared.standing.bound_converged
        return bool(early and progress.doubt > FIRST_DOUBT * abs(progress.value))

    def _start(self) -> bool:
        """From rank 0's first plan. Returns whether the relaxation has started."""
        if not self.relaxation.started:
            plan = self._shared.world.broadcast(self._island.best_sites())
            multipliers = first_multipliers(self._shared.reduced.lists, plan)
            self.relaxation.start(multipliers[self.relaxation.region.customers], plan)
        return True

    def _publish(self, bound: float) -> float:
        """Returns the gap."""
        self._shared.standing.bound = max(bound, 0.0)
        return self._shared.standing.best - bound

    def _for_island(self, of_sites: Array) -> Array:
        return of_sites

    def _in_units(self, cost: float) -> int:
        return round(cost)

    def _steer(self, samples: int) -> None:
        self._island.sample_from(self._for_island(self.relaxation.shares), samples)
        if not self._shared.reduced.slots:
            self._island.ban(self._for_island(self.relaxation.margins <= CORE) == 0)
            self._island.price = self._in_units(float(self.relaxation.progress.price))

    def extend(self, reason: str) -> bool:
        """A run that ends by the preset's own limits finishes its bound."""
        standing = self._shared.standing
        by_itself = reason in ("stall", "generations", "work") and self._shared.rules.own_limits
        if by_itself and self._share and self.relaxation.started and not standing.bound_converged:
            standing.budgeted_work, standing.bound_due = -math.inf, True
            return True
        return False

    def gather(self, own: Array) -> Array:
        """Every customer's value, on rank 0."""
        parts = self._shared.world.collect((self.relaxation.region.customers, own))
        whole = np.empty(sum(len(customers) for customers, _ in parts))
        for customers, values in parts:
            whole[customers] = values
        return whole

    def own_part(self, whole: Array | None) -> Array:
        """Of rank 0's values."""
        world = self._shared.world
        parts = world.collect(self.relaxation.region.customers)
        return world.scatter(None if whole is None else [whole[mine] for mine in parts])

    def _arrays(self) -> tuple[State, State]:
        """Those that all ranks have in common, and those of this rank's customers."""
        named = vars(self.relaxation)
        common = {k: as_array(named[k]) for k in ("shares", "reduced", "recent", "progress")}
        return common, {k: named[k] for k in ("multipliers", "latest")}

    def save(self) -> State:
        saved, own = self._arrays()
        saved |= {name: self.gather(array) for name, array in own.items()}
        return {f"relaxation/{name}": array for name, array in saved.items()}

    def restore(self, saved: State) -> None:
        common, own = self._arrays()
        for name, array in common.items():
            array[...] = self._shared.world.broadcast(saved.get(f"relaxation/{name}"))
        for name, array in own.items():
            array[...] = self.own_part(saved.get(f"relaxation/{name}"))
        if not self._vague:
            counts = self._island.counts
            self._steer(counts.samples_due or int(counts.best_cost == WORST))

    def adopt(self, plan: Array, multipliers: Array | None) -> None:
        """Start from an earlier result. Only rank 0 is given its multipliers."""
        self.relaxation.start(self.own_part(multipliers), plan)
        self._publish(float(self.relaxation.progress.value))


class WholeRelaxationWorker(RelaxationWorker):
    """Of the whole map, while the islands search a coarse one. Refining starts it."""

    def __init__(
        self, shared: Shared, island: Island, share: tuple[Array, Definition], sites: Array
    ) -> None:
        """`sites` are those that the bits of a genome stand for."""
        customers, whole = share
        region = LocatedRegion(whole, customers)
        super().__init__(shared, island, Relaxation(region, shared.world.total))
        self._free, self._kept = region.sites, np.zeros(len(island.estimate))
        self._kept[: len(sites)] = whole.always_open[sites]
        assert isinstance(costs := whole.costs, Points)
        free = Points(
            costs.site_points[sites],
            costs.site_points[self._free],
            np.ones(len(self._free)),
            costs.geographic,
        )
        self._stand_in = assign(free, ~whole.closed[sites])[0]  # The nearest coarse site.

    def _start(self) -> bool:
        return self.relaxation.started

    def _publish(self, bound: float) -> float:
        self._shared.standing.whole.bound = bound
        return self._shared.standing.whole.cost - bound

    def _for_island(self, of_sites: Array) -> Array:
        return np.minimum(np.bincount(self._stand_in, of_sites, len(self._kept)) + self._kept, 1)

    def _in_units(self, cost: float) -> int:
        return round(cost * self._shared.reduced.scale.per_cost)

    def start(self, multipliers: Array, plan: Array) -> None:
        self.relaxation.start(multipliers, plan[self._free])

    def adopt(self, plan: Array, multipliers: Array | None) -> None:
        super().adopt(plan[self._free], multipliers)
