"""The islands of this problem: the paper's GA, the GA with tabu search, or windows on a map."""

import math

import numpy as np

from parallel_splp.genetic import cache
from parallel_splp.genetic.island import Island
from parallel_splp.genetic.memetic import memetic_ga
from parallel_splp.genetic.paper import paper_ga
from parallel_splp.genetic.state import WORST
from parallel_splp.model.parameters import Parameters
from parallel_splp.problems.simple.local_search import core
from parallel_splp.problems.simple.local_search.regional import RegionalIsland
from parallel_splp.problems.simple.local_search.tabu import new_tabu
from parallel_splp.problems.simple.presolve.evaluate import Evaluation, evaluate
from parallel_splp.problems.simple.presolve.lists import Lists
from parallel_splp.problems.simple.presolve.reduction import Prepared
from parallel_splp.problems.simple.strategies import Heuristic
from parallel_splp.support.arrays import Array
from parallel_splp.support.bits import unpack

# Set on the Körkel-Ghosh files of size 750, like the sizes in `core.py`.
WHOLE_EVERY = 4  # Epochs, of which one searches all sites, in case the core lacks a good one.
FIRST_CORES = 2, 8  # Generations of the first epoch at which the core is chosen too.

_paper_ga, _memetic_ga = paper_ga(evaluate), memetic_ga(core.improve)


class PaperIsland(Island):
    def __init__(self, lists: Lists, parameters: Parameters, seed: int, index: int) -> None:
        super().__init__(len(lists.fixed), parameters, seed, index)
        cheapest = np.empty(len(lists.fallback), lists.cost.dtype)
        self._evaluation = Evaluation(lists, self._scratch.sites, cheapest)

    def evolve(self, until: int, target: int) -> None:
        state = self._rules, self.population, self.cache, self._scratch
        _paper_ga(self._evaluation, *state, until, target)


class TabuIsland(Island):
    optional = ("core",)

    def __init__(self, lists: Lists, parameters: Parameters, seed: int, index: int) -> None:
        super().__init__(sites := len(lists.fixed), parameters, seed, index)
        self._lists = lists
        fewest, most = lists.limits.tolist()
        self.counts.typical_open = max(min(math.isqrt(sites) // 2 + 1, most), fewest)  # A guess.
        shared_seed = np.random.SeedSequence(seed).generate_state(1, np.uint64)[0]
        self._tabu = new_tabu(sites, parameters.tabu_patience, parameters.tabu_tenure, shared_seed)
        self._focuses = core.may_pay(lists)
        self.in_core = np.zeros(sites, bool)  # Nowhere true while all sites are.
        self._core = core.new_core(lists, np.arange(sites), self._tabu)

    def load_kernels(self, migrating: bool) -> None:
        super().load_kernels(migrating)
        if self._focuses:
            core.load_kernels(self._lists)

    def arrays(self) -> dict[str, Array]:
        return super().arrays() | ({"core": self.in_core} if self._focuses else {})

    def evolve(self, until: int, target: int) -> None:
        if self._focuses and until > self.counts.generation:
            self._focus()
        self._core.tabu.banned[:] = self._tabu.banned[self._core.sites]
        state = self._rules, self.population, self.cache, self._scratch, self.estimate
        _memetic_ga(self._core, *state, until, target)

    def _focus(self) -> None:
        """Choose the core early on, and for each epoch but every fourth."""
        epoch, within = divmod(int(self.counts.generation), self._parameters.migration_interval)
        if not within or (not epoch and within in FIRST_CORES):
            costs = self.population.costs
            alive = np.argsort(costs, kind="stable")[: np.count_nonzero(costs < WORST)]
            plans = unpack(self.population.genomes[alive], self.sites)
            narrows = epoch % WHOLE_EVERY < WHOLE_EVERY - 1 and self.counts.born > 1 and len(plans)
            self.in_core[:] = core.choose_core(self._lists, plans) if narrows else False
        sites = np.flatnonzero(self.in_core) if self.in_core.any() else np.arange(self.sites)
        if not np.array_equal(sites, self._core.sites):
            cache.clear(self.cache)  # Its searches had other sites.
            self._core = core.new_core(self._lists, sites, self._tabu)

    def ban(self, banned: Array) -> None:
        if not np.array_equal(banned, self._tabu.banned):
            cache.clear(self.cache)  # Its searches were free to use other sites.
            self._tabu.banned[:] = banned


def new_island(
    prepared: Prepared,
    heuristic: str,
    parameters: Parameters,
    seed: int,
    index: int = 0,
    islands: int = 1,
) -> Island:
    if heuristic == Heuristic.WINDOWS:
        return RegionalIsland(prepared, parameters, seed, index, islands)
    kind = PaperIsland if heuristic == Heuristic.PAPER else TabuIsland
    return kind(prepared.lists, parameters, seed, index)
