"""An island that looks for a cover of its critical customers, and adds whoever that leaves out."""

import math
from dataclasses import replace

import numpy as np

from parallel_splp.genetic.island import Island
from parallel_splp.model.parameters import Parameters
from parallel_splp.problems.covering import weighting
from parallel_splp.problems.covering.aims import Aim, CoverQuestion
from parallel_splp.problems.covering.cover import Cover, cover_of
from parallel_splp.support.arrays import Array
from parallel_splp.support.records import as_array, new_record

# These were set on the TSPLIB maps.
GENERATION_WORK, WORK_A_PAIR = 4_000_000, 400  # About 5 ms, or less on a small instance.
FIRST_CRITICAL = 10  # Customers for each open site who count from the start.
# The next radius to try lies this share below the best. The share doubles after a success, and
# halves after so many generations without one, down to the least that can be told apart.
WIDEST_STRIDE, LEAST_STRIDE, PATIENCE = 0.1, 5e-4, 4
THINNED_STRIDE = LEAST_STRIDE / 16  # Down to this, a map with very many sites is thinned.
JUDGING_WORK = 150_000  # For the Python around a plan.


class SearchState:
    cutoff: float  # A plan below this is looked for.
    stride: float
    failures: float
    limit: float  # Of the latest cover, like the next two.
    critical: float
    thinned_for: float  # The cost of the plan around which it has all sites, or -1.


class CoverIsland(Island):
    """It keeps only its best plan. Migrants replace that if they are better."""

    def __init__(
        self, objective: CoverQuestion, parameters: Parameters, seed: int, index: int
    ) -> None:
        few = replace(parameters, cache_size=0, population=2, offspring=1, migrants=1)
        super().__init__(len(objective.forced), few, seed, index)
        self._objective = objective
        pairs = self.sites * objective.reach.customers
        self._generation_work = min(GENERATION_WORK, WORK_A_PAIR * pairs)
        self._state = new_record(SearchState)
        self._state.stride, self._state.cutoff = WIDEST_STRIDE, math.inf
        self._plan = np.zeros(self.sites, bool)  # Where the search stands.
        self.weight = np.zeros(
            objective.reach.customers, np.int64
        )  # 0 unless a customer is critical.
        self._made: tuple[tuple[float, ...], Cover] | None = None

    def arrays(self) -> dict[str, Array]:
        own = {"plan": self._plan, "weight": self.weight, "search_state": as_array(self._state)}
        return {k: v for k, v in super().arrays().items() if k != "estimate"} | own

    def match_pace(self, work_a_child: int) -> None:
        """Its generations are a fixed amount of work already."""

    def begin_with(self, plan: Array, cost: int) -> None:
        self.admit(plan, cost)
        self.weight[:: max(len(self.weight) // (FIRST_CRITICAL * int(plan.sum()) + 1), 1)] = 1

    def add_critical(self, customers: Array) -> None:
        self.weight[customers] = np.maximum(self.weight[customers], 1)

    @property
    def takes_strides(self) -> bool:
        """Whether it aims well below its best radius, which is then likely to fall soon."""
        return bool(self._objective.most and self._state.stride >= LEAST_STRIDE)

    def evolve(self, until: int, target: int) -> None:
        counts = self.counts
        while counts.generation < until and (counts.best_cost > target or not counts.generation):
            counts.generation += 1
            counts.work_due = counts.work + self._generation_work
            while counts.work < counts.work_due and counts.best_cost > target:
                self._try()

    def _aim(self) -> Aim:
        state = self._state
        objective = self._objective
        best = int(self.counts.best_cost)
        succeeded = best < state.cutoff
        if succeeded or state.failures >= PATIENCE:
            if succeeded:
                self._plan[:] = self.best_plan()
            state.stride = min(2 * state.stride, WIDEST_STRIDE) if succeeded else state.stride / 2
            state.failures = 0
            state.cutoff = objective.scale.exact_cutoff(best)
            if objective.most and state.stride >= LEAST_STRIDE and best < objective.scale.above_all:
                state.cutoff = min(state.cutoff, math.ceil(best * (1 - state.stride)))
        return objective.aim_below(state.cutoff)

    def _cover(self, limit: float) -> tuple[Cover, Array]:
        """The work of making it counts once, even if a resumed run has to make it again."""
        state = self._state
        reach = self._objective.reach
        critical = np.flatnonzero(self.weight)
        thins = self._objective.most and state.stride >= THINNED_STRIDE
        key = limit, len(critical), float(self.counts.best_cost) if thins else -1
        if not self._made or self._made[0] != key:
            reach = reach.thinned(self.best_plan()) if thins else reach
            cover, work = cover_of(reach, critical, limit, self._objective.forced)
            self._made = key, cover
            if (state.limit, state.critical, state.thinned_for) != key:
                state.limit, state.critical, state.thinned_for = key
                self.counts.work += work
        return self._made[1], critical

    def _try(self) -> None:
        aim = self._aim()
        counts = self.counts
        cover, critical = self._cover(aim.limit)
        is_open = self._plan[cover.sites]
        weight = self.weight[cover.customers]
        found, work = weighting.search(
            cover, is_open, weight, aim.sites, self.population.rng, self._generation_work
        )
        self._plan[:] = self._objective.forced
        self._plan[cover.sites] = is_open
        self.weight[cover.customers] = weight
        counts.work += work + JUDGING_WORK
        counts.evaluations += 1
        if not found or aim.sites < 0:
            self._state.failures += 1
            return
        cost, stranded, work = self._objective.judge(self._plan, critical, aim)
        counts.work += work
        self.add_critical(stranded)
        if cost < counts.best_cost:
            self.admit(self._plan, cost)
