"""An island of the GA on the open sites, whose children are improved on their flows."""

from typing import NamedTuple

import numpy as np

from parallel_splp.capacitated.bounds.root import Advice
from parallel_splp.capacitated.genome import tail_words
from parallel_splp.capacitated.local_search.improve import Problem, improve, improve_further
from parallel_splp.capacitated.local_search.packing import new_packing
from parallel_splp.capacitated.local_search.sites import SiteSearch, new_site_search
from parallel_splp.capacitated.network import Network, restricted
from parallel_splp.capacitated.presolve import Prepared
from parallel_splp.genetic import cache
from parallel_splp.genetic.island import Island
from parallel_splp.genetic.memetic import memetic_ga
from parallel_splp.genetic.replacement import immigrate
from parallel_splp.genetic.state import WORST
from parallel_splp.model.parameters import Parameters
from parallel_splp.support.arrays import Array
from parallel_splp.support.bits import pack
from parallel_splp.tree.stack import OPEN

FEWEST_IN_CORE = 100  # Sites, which are quick to search however many of them open.
NARROWING = 0.8  # The core is built anew when only this share of its sites can still be of use.

_memetic_ga = memetic_ga(improve)


class Core(NamedTuple):
    revision: int
    network: Network
    problem: Problem


class FlowIsland(Island):
    """Its local search runs on a core of the network, which the root's bound chooses."""

    # The core has the likeliest sites, this many for each that the bound opens, and their arcs up
    # to this many times a customer's multiplier. Set on the generated instances of size 1,000.
    core_factor, reach = 3.0, 1.5

    def __init__(self, prepared: Prepared, parameters: Parameters, seed: int, index: int) -> None:
        network = prepared.network
        super().__init__(len(network.fixed) - 1, parameters, seed, index, tail_words(network))
        self._prepared = prepared
        self._advice = Advice._make(np.array(k, ndmin=1) for k in prepared.advice)  # All arrays.
        self._in_core = np.ones(self.sites, bool)
        self._revision = np.zeros(1, np.int64)  # Of the two, so that the core is built anew.
        self._built: Core | None = None
        self.advise(prepared.advice)

    def arrays(self) -> dict[str, Array]:
        own = {
            "in_core": self._in_core,
            "revision": self._revision,
            "layout": layout_of(self._prepared),
        }
        advice = {f"advice/{name}": np.asarray(k) for name, k in self._advice._asdict().items()}
        return super().arrays() | own | advice

    def advise(self, advice: Advice) -> None:
        for name, own in self._advice._asdict().items():
            own[:] = getattr(advice, name)
        size = max(FEWEST_IN_CORE, int(self.core_factor * advice.estimate.sum()))
        by_promise = np.lexsort((advice.excess, -advice.estimate.round(2)))
        self._in_core[:] = self._needed_sites()
        self._in_core[by_promise[:size]] = True
        self._revision += 1
        self.sample_from(advice.estimate, 1)

    @property
    def _core(self) -> Core:
        if not self._built or self._built.revision != self._revision[0]:
            cache.clear(self.cache)  # Its searches had another core.
            network, _, metric, _, units = self._prepared
            usual = np.maximum(self._advice.multipliers, 0) + metric.margins
            reach = np.inf if network.has_min_loads else self.reach
            self._built = None  # Frees the old core before the new one is made.
            core = restricted(network, self._in_core, reach * usual)
            search = self._site_search(core)
            problem = Problem(search, new_packing(search.network), units)
            self._built = Core(int(self._revision[0]), core, problem)
        return self._built

    def _site_search(self, core: Network) -> SiteSearch:
        return new_site_search(core, self._advice)

    def _needed_sites(self) -> Array:
        """Those of the best plan, and those of every plan."""
        needed: Array = self._prepared.network.status[:-1] == OPEN
        needed |= self.best_plan()[: self.sites]
        return needed

    def _narrow(self) -> None:
        """Leave out the sites that no plan as good as the best can have."""
        units, advice = self._prepared.units, self._advice
        if self.counts.best_cost < units.above_all:
            may_pay = advice.relaxed + advice.excess <= units.limit(self.counts.best_cost + 1)
            useful = (may_pay & self._in_core) | self._needed_sites()
            if np.count_nonzero(useful) < NARROWING * np.count_nonzero(self._in_core):
                self._in_core[:] = useful
                self._revision += 1

    def evolve(self, until: int, target: int) -> None:
        while self.counts.generation < until and self.counts.best_cost > target:
            self._narrow()
            self._next_generation(target)

    def _next_generation(self, target: int) -> None:
        self._breed(self.counts.generation + 1, target)

    def _breed(self, until: int, target: int) -> None:
        if self.counts.born < len(self.population.costs):  # Random sites would make poor plans.
            self.counts.samples_due = len(self.population.costs) - self.counts.born
        state = self._rules, self.population, self.cache, self._scratch, self.estimate
        _memetic_ga(self._core.problem, *state, until, target)

    def adopt(self, is_open: Array) -> None:
        """Start from these sites."""
        genome, problem = np.zeros_like(self.population.best_genome), self._core.problem
        genome[: -(-self.sites // 64)] = pack(is_open)
        problem.search.unexamined[:], problem.search.rng[:] = False, self.population.rng
        self._take(genome, improve_further(problem, genome)[0])

    def _take(self, genome: Array, cost: int) -> None:
        """Into the population, like a migrant."""
        counts = self.counts
        kept = counts.accepted, counts.best_at_restart
        counts.best_at_restart = WORST
        immigrate(self.population, np.append(genome, np.uint64(cost))[None], np.array([cost]), True)
        counts.accepted, counts.best_at_restart = kept


def layout_of(prepared: Prepared) -> Array:
    """What must be the same for a checkpoint's genomes, costs and nodes to mean the same."""
    return np.array([len(prepared.network.site), prepared.scale.offset, prepared.scale.per_cost])
