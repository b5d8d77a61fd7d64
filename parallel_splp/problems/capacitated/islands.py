"""An island of the GA on the open sites, whose children are improved on their flows."""

from typing import NamedTuple

import numpy as np

from parallel_splp.engine.alarm import CutShort
from parallel_splp.genetic import cache
from parallel_splp.genetic.island import Island
from parallel_splp.genetic.memetic import memetic_ga
from parallel_splp.genetic.replacement import immigrate
from parallel_splp.genetic.state import WORST
from parallel_splp.model.parameters import Parameters
from parallel_splp.problems.capacitated.bounds.root import Advice
from parallel_splp.problems.capacitated.costing import cost_flows
from parallel_splp.problems.capacitated.genome import decode, tail_words
from parallel_splp.problems.capacitated.local_search.improve import (
    FlowProblem,
    improve,
    improve_further,
)
from parallel_splp.problems.capacitated.local_search.packing import new_packing
from parallel_splp.problems.capacitated.local_search.sites import SiteSearch, new_site_search
from parallel_splp.problems.capacitated.network import Network, at_prices, restricted
from parallel_splp.problems.capacitated.plans import assigned
from parallel_splp.problems.capacitated.pooling import transport_for
from parallel_splp.problems.capacitated.presolve import PreparedNetwork
from parallel_splp.support.arrays import Array
from parallel_splp.support.bits import pack
from parallel_splp.tree.stack import OPEN

FEWEST_IN_CORE = 100  # Sites, which are quick to search however many of them open.
LIKELY = 0.7  # The estimate above which a site is open in most good plans.
NARROWING = 0.8  # The core is built anew when only this share of its sites can still be of use.

_memetic_ga = memetic_ga(improve)


class CoreNetwork(NamedTuple):
    revision: int
    network: Network
    problem: FlowProblem


class FlowIsland(Island):
    """Its local search runs on a core of the network, which the root's bound chooses."""

    # The core has the likeliest sites, this many for each that the bound opens, and their arcs up
    # to this many times a customer's multiplier. Set on the generated instances of size 1,000.
    core_factor = 3.0
    reach = 1.5
    priced_reach = 1.2  # The same with the sites' prices. Set on `benchmarks/limits.py`.

    def __init__(
        self, prepared: PreparedNetwork, parameters: Parameters, seed: int, index: int
    ) -> None:
        network = prepared.network
        super().__init__(len(network.fixed) - 1, parameters, seed, index, tail_words(network))
        self._prepared = prepared
        self._advice = Advice._make(np.array(k, ndmin=1) for k in prepared.advice)  # All arrays.
        self._in_core = np.ones(self.sites, bool)
        self._revision = np.zeros(1, np.int64)  # Of the two, so that the core is built anew.
        self._built: CoreNetwork | None = None
        self._best_prices = prepared.advice.prices[: self.sites].copy()  # They only save time.
        # The sites of a plan whose descent is unfinished, and those around which it goes on.
        self._current = np.zeros(-(-self.sites // 64), np.uint64)
        self._unexamined = np.zeros(self.sites, bool)
        self.first_plan: Array | None = None  # The genome of the construction, if it is feasible.
        self.advise(prepared.advice)

    def arrays(self) -> dict[str, Array]:
        own = {
            "in_core": self._in_core,
            "revision": self._revision,
            "best_prices": self._best_prices,
            "current": self._current,
            "unexamined": self._unexamined,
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
        self._unexamined[:] = False

    @property
    def _core(self) -> CoreNetwork:
        if not self._built or self._built.revision != self._revision[0]:
            cache.clear(self.cache)  # Its searches had another core.
            self._built = None  # Frees the old core before the new one is made.
            core = self._within_reach(self._in_core)
            search = self._site_search(core)
            problem = FlowProblem(search, new_packing(search.network), self._prepared.units)
            self._built = CoreNetwork(int(self._revision[0]), core, problem)
        return self._built

    def _within_reach(self, sites: Array) -> Network:
        """The marked `sites`, with the arcs that a good plan may use."""
        network = self._prepared.network
        advice = self._advice
        paid = np.maximum(advice.multipliers, 0)
        if self._prepared.is_crowded:  # There a site's price says more than its distance does.
            core = restricted(network, sites, np.full(len(paid), np.inf))
            prices = advice.prices[: self.sites]
            return at_prices(core, prices, self.priced_reach * paid, advice.estimate > LIKELY)
        reach = np.inf if network.has_min_loads else self.reach
        return restricted(network, sites, reach * (paid + self._prepared.metric.margins))

    def _site_search(self, core: Network) -> SiteSearch:
        return new_site_search(core, self._advice)

    def _needed_sites(self) -> Array:
        """Those of the best plan, and those of every plan."""
        needed: Array = self._prepared.network.status[:-1] == OPEN
        needed |= self.best_plan()[: self.sites]
        return needed

    def _narrow(self) -> None:
        """Leave out the sites that no plan as good as the best can have."""
        units = self._prepared.units
        advice = self._advice
        if self.counts.best_cost < units.above_all:
            may_pay = advice.relaxed + advice.excess <= units.limit(self.counts.best_cost + 1)
            useful = (may_pay & self._in_core) | self._needed_sites()
            if np.count_nonzero(useful) < NARROWING * np.count_nonzero(self._in_core):
                self._in_core[:] = useful
                self._revision += 1

    def evolve(self, until: int, target: int) -> None:
        while self.counts.generation < until and self.counts.best_cost > target:
            generation = self.counts.generation + 1
            try:
                self._narrow()
                self._next_generation(target)
                if self.counts.best_cost >= self._prepared.units.infeasible_from:
                    self._take_first_plan()
            except CutShort:
                self.counts.generation = generation
            if self._prepared.network.alarm[0]:
                return

    def _take_first_plan(self) -> None:
        """The search has found no feasible plan, and goes on from that of the construction."""
        network = self._prepared.network
        if self.first_plan is None:
            return
        is_open, arcs = decode(network, self.first_plan)
        if network.single_source:
            cost = assigned(network, is_open, arcs).cost
        else:
            transport, prices = transport_for(network, is_open, self._advice.prices)
            cost = cost_flows(transport, prices, is_open).cost
            self.counts.work += transport.flows.cursors.work
            self._best_prices[:] = transport.flows.price[:-1]
        self._take(self.first_plan, self._prepared.units.of_plan(cost))
        self._in_core |= is_open
        self._revision += 1

    def match_pace(self, work_a_child: int) -> None:
        if not self._prepared.is_crowded:  # Where each generation uses up its budget anyway.
            super().match_pace(work_a_child)

    def _next_generation(self, target: int) -> None:
        self._breed(self.counts.generation + 1, target)

    def _breed(self, until: int, target: int) -> None:
        """A descent that has taken longer than a generation goes on, unless there is new advice."""
        problem = self._core.problem
        best_before = self.counts.best_cost
        if self._unexamined.any():
            rng = np.random.default_rng([*self.population.rng, until])
            cost = self._descend_further(until, rng)
            if cost < best_before:  # Else the stages of one descent would fill the population.
                self._take(self._current, cost)
        else:
            self._breed_children(until, target)
        if self.counts.best_cost < best_before:  # Mostly by the plan whose flows are in hand.
            self._best_prices[:] = problem.search.flows.price[:-1]

    def _descend_further(self, until: int, rng: np.random.Generator) -> int:
        """From the current plan, for one generation. Returns its cost."""
        problem = self._core.problem
        counts = self.counts
        problem.search.unexamined[:] = self._unexamined
        problem.search.rng[:] = rng.integers(2**63, size=len(problem.search.rng))
        cost, work = improve_further(problem, self._current)
        self._unexamined[:] = problem.search.unexamined
        counts.generation = until
        counts.evaluations += 1
        counts.work += work
        return cost

    def _breed_children(self, until: int, target: int) -> None:
        if self.counts.born < len(self.population.costs):  # Random sites would make poor plans.
            self.counts.samples_due = len(self.population.costs) - self.counts.born
        state = self._rules, self.population, self.cache, self._scratch, self.estimate
        search = self._core.problem.search
        search.unexamined[:] = False
        _memetic_ga(self._core.problem, *state, until, target)
        if self._prepared.is_crowded and not search.network.single_source:
            self._current[:], self._unexamined[:] = pack(search.is_open), search.unexamined

    def adopt(self, is_open: Array) -> None:
        """Start from these sites."""
        self._in_core |= is_open
        self._revision += 1
        genome = np.zeros_like(self.population.best_genome)
        problem = self._core.problem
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


def layout_of(prepared: PreparedNetwork) -> Array:
    """What must be the same for a checkpoint's genomes, costs and nodes to mean the same."""
    return np.array([len(prepared.network.site), prepared.scale.offset, prepared.scale.per_cost])
