"""The workers for coverage on runs: islands of the memetic GA, and a bound."""

from typing import NamedTuple

import numpy as np

from parallel_splp.engine.checkpoint import Checkpoint, State
from parallel_splp.engine.formulation import Search, Solution
from parallel_splp.engine.incumbent import Incumbent
from parallel_splp.engine.ring import best_of_all
from parallel_splp.engine.scale import Scale
from parallel_splp.engine.worker import Context, Worker
from parallel_splp.genetic.island import Island
from parallel_splp.genetic.memetic import memetic_ga
from parallel_splp.model.definition import Definition
from parallel_splp.model.parameters import Parameters
from parallel_splp.model.plan import plan_of
from parallel_splp.parallel.world import OnRoot
from parallel_splp.problems.covering.demand import swaps
from parallel_splp.problems.covering.demand.bounding import CoverageBound
from parallel_splp.problems.covering.demand.runs import count_reaching
from parallel_splp.support.arrays import Array
from parallel_splp.support.bits import unpack

_memetic_ga = memetic_ga(swaps.improve)


class CoverageOnRoot(NamedTuple):
    posed: Definition
    sites: Array  # That the bits of a genome stand for.
    order: Array  # Each customer's number in the input.


class SwapIsland(Island):
    def __init__(
        self, problem: swaps.Coverage, parameters: Parameters, seed: int, index: int
    ) -> None:
        super().__init__(len(problem.gain), parameters, seed, index)
        self._problem = problem
        self.counts.typical_open = problem.most

    def evolve(self, until: int, target: int) -> None:
        state = self._rules, self.population, self.cache, self._scratch, self.estimate
        _memetic_ga(self._problem, *state, until, target)


class CoverageSearch(Search):
    def __init__(
        self, context: Context, problem: swaps.Coverage, scale: Scale, root: OnRoot[CoverageOnRoot]
    ) -> None:
        island = SwapIsland(problem, context.parameters, context.settings.seed, context.world.rank)
        super().__init__(context, island, Incumbent(context, island, scale, context.limits.target))
        self._problem = problem
        self._root = root
        self._bounding = CoverageBound(context, problem, island, self.incumbent)

    @property
    def workers(self) -> list[Worker]:
        return [self.ring, self._bounding, self.recorder]

    def fits(self, earlier: Checkpoint) -> bool:
        return "coverage/shares" in earlier.state

    def adopt(self, plan: Array) -> None:
        if root := self._root:
            problem = self._problem
            bits = plan[root.sites]
            count_reaching(problem.runs, np.flatnonzero(bits), problem.times)
            self.incumbent.offer(bits, int(problem.weight[problem.times[:-1] == 0].sum()))

    def adopt_bound(self, plan: Array, multipliers: OnRoot[Array]) -> None:
        if (root := self._root) and multipliers is not None:
            self._bounding.adopt(multipliers[root.order] * self.incumbent.scale.per_cost)

    def postsolve(self, state: State) -> Solution:
        assert self._root
        posed, sites, order = self._root
        scale = self.incumbent.scale
        is_open = posed.forced.copy()
        multipliers = np.empty(posed.customers)
        is_open[sites] = unpack(best_of_all(state, "best_genome"), len(sites))
        multipliers[order] = self._bounding.multipliers / scale.per_cost
        return Solution(
            plan_of(posed, is_open, *posed.assign(is_open)),
            multipliers,
            root_bound=scale.lower_bound(self.incumbent.best.bound),
            believed_cost=scale.highest_cost(self.incumbent.best.cost),
        )
