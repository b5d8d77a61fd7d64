"""The worker that fits the islands' best coarse plan to the real customers, on all ranks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from parallel_splp.engine.checkpoint import Saved, State, Stored, stored
from parallel_splp.engine.incumbent import Incumbent
from parallel_splp.engine.worker import Context, Turn, Worker
from parallel_splp.genetic.island import Island
from parallel_splp.problems.large_map.fine_level import AboveCoarseMap
from parallel_splp.problems.large_map.recentre import Recentring
from parallel_splp.problems.simple.bounds.relaxation import Relaxation
from parallel_splp.problems.simple.islands import TabuIsland
from parallel_splp.problems.simple.local_search.moves import tabu_slots
from parallel_splp.problems.simple.presolve.evaluate import serve
from parallel_splp.problems.simple.presolve.lists import Lists
from parallel_splp.problems.simple.presolve.postsolve import open_sites
from parallel_splp.problems.simple.strategies import Heuristic
from parallel_splp.support.arrays import Array
from parallel_splp.support.bits import unpack

ROUND_WORK = 700  # Of refining, for each customer, as measured.
# The rest were set by trial on `benchmarks/scale.py`.
REFINING_SHARE = 0.5  # Of the islands' work.
CLOSE, MOST_RIVALS = 1.02, 200  # Up to this many plans within this factor of the best are refined.
# Above this many customers a round is dear. It must then gain this share of the gap, where the gap
# counts as at most this share of the cost.
MANY_CUSTOMERS, LEAST_GAIN, WIDEST_GAP = 200_000, 1e-2, 1e-3
OTHER_COUNTS = -1, 1  # Tabu search leaves these for the coarse map's favourite number of sites.
FEW_GENERATIONS = 2  # That give a good plan on a coarse map with few open sites.


@dataclass
class RefiningState(Stored):
    due: bool = stored("map/refining", False)
    trial_cost: float = stored("map/trial_cost", math.inf)  # Before the latest round.
    work: float = stored("map/refining_work", 0.0)
    counts_tried: int = stored("map/counts_tried", 0)


class RefiningWorker(Worker):
    def __init__(
        self,
        context: Context,
        island: Island,
        incumbent: Incumbent,
        lists: Lists,
        own_sites: Array,
        fine: AboveCoarseMap,
        relaxation: Relaxation,
    ) -> None:
        """A pool that pays its fallback opens its real site in `own_sites`, unless that is -1."""
        self._own_sites = own_sites
        self._context = context
        self._island = island
        self._incumbent = incumbent
        self._lists = lists
        self._fine = fine
        self._relaxation = relaxation
        self._state = RefiningState()
        self._moves = Recentring(fine.share)
        self._customers = fine.share.all_customers
        self._has_rivals = context.strategy.heuristic == Heuristic.TABU  # A population of plans.
        self._refined = np.full(MOST_RIVALS, np.inf)  # The lowest coarse costs that were taken up.
        self._trial = np.zeros(fine.share.sites, bool)

    @property
    def turn(self) -> Turn:
        return Turn.INSIST if self._state.due else Turn.PASS

    def load_kernels(self) -> None:
        self._moves.load_kernels()

    def work(self) -> None:
        if self._state.due:
            self._state.due = self._refine()
            self._state.work += ROUND_WORK * self._customers / self._context.world.size

    def _refine(self) -> bool:
        """One round. Returns whether another is worth its time."""
        fine = self._fine
        state = self._state
        trial = self._trial
        cost = self._moves.cost(trial)
        fine.offer(trial, cost)
        if not self._relaxation.started:
            self._relaxation.start(self._moves.multipliers(trial), trial[fine.region.sites])
            if self._island.waits_for_estimate:
                return False  # The relaxation will soon give a better plan.
        gap = min(cost - fine.best.bound, WIDEST_GAP * abs(cost))
        needed = LEAST_GAIN * gap if self._customers > MANY_CUSTOMERS else 0
        moved = self._moves.moved(trial) if cost < state.trial_cost - needed else trial
        state.trial_cost = cost
        changed = not np.array_equal(moved, trial)
        trial[:] = moved
        return changed

    def exchange(self, agreed: Sequence[float]) -> None:
        state = self._state
        islands = self._context.islands
        if islands.first_sweep or not islands.may_decide:
            return
        if not state.due and state.work <= REFINING_SHARE * islands.work:
            self._take_best(rivals=self._has_rivals and self._refined[-1] == np.inf)
        counts_left = self._has_rivals and state.counts_tried < len(OTHER_COUNTS)
        if not state.due and counts_left and islands.generation >= FEW_GENERATIONS:
            self._take_other_count()

    def _take_best(self, rivals: bool) -> None:
        """The islands' best if it is new. Else, with `rivals`, another plan that comes close:
        the coarse map may well have them in the wrong order."""
        world = self._context.world
        population = self._island.population
        costs = np.append(population.counts.best_cost, population.costs if rivals else ())
        fresh = ~np.isin(costs, self._refined) & (costs <= CLOSE * self._incumbent.best.cost)
        own = int(np.where(fresh, costs, np.inf).argmin())
        offers = world.exchange_all(np.array([costs[own] if fresh[own] else np.inf]))[:, 0]
        finder = offers.argmin()
        if offers[finder] < (np.inf if rivals else self._refined.min()):
            genome = population.genomes[own - 1] if own else population.best_genome
            bits = unpack(genome, self._island.sites) * float(world.rank == finder)
            self._begin(world.maximum(bits) > 0)
            self._refined[:] = np.sort(np.append(self._refined, offers[finder]))[:-1]

    def _take_other_count(self) -> None:
        fine, lists = self._fine, self._lists
        count = np.count_nonzero(fine.plan & ~fine.share.always_open)
        count += OTHER_COUNTS[self._state.counts_tried]
        self._state.counts_tried += 1
        if max(lists.limits[0], 1) <= count <= min(lists.limits[1], tabu_slots(len(lists.fixed))):
            exact = lists._replace(limits=np.array([count, count]))
            island = TabuIsland(exact, self._context.parameters, seed=0, index=0)
            island.evolve(FEW_GENERATIONS, -1)
            self._begin(island.best_plan())

    def on_fine_level(self, bits: Array) -> Array:
        share = self._fine.share
        is_open = open_sites(share, self._fine.sites, bits)
        alone = self._own_sites[serve(self._lists, bits)[0][: len(self._own_sites)] < 0]
        is_open[alone[alone >= 0]] = True
        if not is_open.any() and share.unserved is None:
            is_open[np.flatnonzero(~share.closed)[0]] = True
        return is_open

    def _begin(self, bits: Array) -> None:
        self._trial[:] = self.on_fine_level(bits)
        self._state.trial_cost = math.inf
        self._state.due = True

    def finish_first(self, by_own_limits: bool) -> bool:
        """Unless the clock ends it, a run refines its last plan."""
        self._take_best(rivals=False)
        return self._state.due

    def _arrays(self) -> State:
        return {
            "whole/plan": self._fine.plan,
            "whole/trial": self._trial,
            "whole/refined": self._refined,
        }

    def save(self) -> State:
        return self._arrays() | self._state.to_state() | self._fine.best.to_state()

    def restore(self, saved: Saved) -> None:
        self._state.load(saved)
        self._fine.best.load(saved)
        for key, array in self._arrays().items():
            array[...] = saved.on_all(key)

    def adopt(self, plan: Array) -> None:
        self._fine.offer(plan, self._moves.cost(plan))
