"""The island for a large map: one plan, improved in places, on pools of customers."""

import contextlib
from dataclasses import replace

import numpy as np

from parallel_splp.engine.alarm import CutShort
from parallel_splp.genetic.state import WORST
from parallel_splp.model.parameters import Parameters
from parallel_splp.problems.capacitated.flows.transport import Transport
from parallel_splp.problems.capacitated.islands import FlowIsland
from parallel_splp.problems.capacitated.local_search.sites import SiteSearch
from parallel_splp.problems.capacitated.network import Network
from parallel_splp.problems.capacitated.pooling import pooled, transport_for
from parallel_splp.problems.capacitated.presolve import PreparedNetwork
from parallel_splp.support.arrays import Array
from parallel_splp.support.bits import pack, unpack
from parallel_splp.support.records import as_array, new_record

# Set on the clustered maps.
REDRAWN = 16  # Sites near one pool, in a plan that cannot be improved otherwise.
OPENS_ABOVE = 0.3, 0.7  # At first a site opens if its estimate is above a number drawn from here.
# Serving the real customers takes many generations' work, so it waits until the search has done
# this many times as much as it took last time.
SERVING_PAUSE = 3


class Course:
    kept_cost: int  # On the pools.
    served_cost: int  # The same, when the real customers were last served.
    next_serving: int  # The work from which they may be served again.
    revision: int  # Of the core, after the last generation, like the next.
    best_cost: int


class DescentIsland(FlowIsland):
    """A generation is a part of a descent. The population holds the plans that were served."""

    core_factor, reach = 10.0, 4.0  # On the clustered maps, a narrower core ends 0.1% dearer.

    def __init__(
        self, prepared: PreparedNetwork, parameters: Parameters, seed: int, index: int
    ) -> None:
        super().__init__(prepared, replace(parameters, cache_size=0), seed, index)
        self._kept = np.zeros_like(self._current)
        self._course = new_record(Course)
        self._course.kept_cost = self._course.served_cost = WORST

    def arrays(self) -> dict[str, Array]:
        return super().arrays() | {"kept": self._kept, "course": as_array(self._course)}

    def match_pace(self, work_a_child: int) -> None:
        """Its generations have a budget of their own."""

    def _site_search(self, core: Network) -> SiteSearch:
        return super()._site_search(pooled(core))

    def adopt(self, is_open: Array) -> None:
        self._kept[:] = pack(is_open)
        self.counts.samples_due = 0
        with contextlib.suppress(CutShort):
            self._serve()

    def _breed(self, until: int, target: int) -> None:
        counts = self.counts
        course = self._course
        problem = self._core.problem
        rng = np.random.default_rng([*self.population.rng, until])
        search = problem.search
        self._choose_current(search.network, rng)
        cost = self._descend_further(until, rng)
        if cost < course.kept_cost:
            self._kept[:] = self._current
            course.kept_cost = cost
            if cost < problem.units.infeasible_from:
                prices = self._advice.prices[: self.sites]
                np.copyto(prices, search.flows.price[:-1], where=search.is_open)
        if course.kept_cost >= problem.units.infeasible_from:  # Its real flows would take long.
            self._take(self._without_customers(), course.kept_cost)
        elif course.kept_cost < course.served_cost and counts.work >= course.next_serving:
            self._serve()
        course.revision, course.best_cost = self._revision[0], counts.best_cost

    def _choose_current(self, pools: Network, rng: np.random.Generator) -> None:
        """The plan to descend from. It stays the same while some of its sites are unexamined."""
        counts, course = self.counts, self._course
        has_migrant = counts.best_cost < course.best_cost
        if has_migrant:
            self._kept[:] = self.population.best_genome[: len(self._kept)]
        if counts.samples_due:
            self._current[:] = pack(self.estimate > rng.uniform(*OPENS_ABOVE, self.sites))
            self._unexamined[:] = True
            counts.samples_due = 0
            course.kept_cost = course.served_cost = WORST
        elif has_migrant or course.revision != self._revision[0]:  # Its cost is not known here.
            self._current[:] = self._kept
            course.kept_cost = course.served_cost = WORST
        elif not self._unexamined.any():
            self._redraw(pools, rng)

    def _without_customers(self) -> Array:
        genome = np.zeros_like(self.population.best_genome)
        genome[: len(self._kept)] = self._kept
        return genome

    def _redraw(self, pools: Network, rng: np.random.Generator) -> None:
        """A few sites of the kept plan, from the bound's estimate."""
        pool = rng.integers(len(pools.demand))
        near = pools.site[pools.start[pool] : pools.start[pool + 1] - 1][:REDRAWN]
        is_open = unpack(self._kept, self.sites)
        is_open[near] = self.estimate[near] > rng.random(len(near))
        self._current[:] = pack(is_open)
        self._unexamined[near] = True

    def _serve(self) -> None:
        network = self._prepared.network
        units = self._prepared.units
        began = self.counts.work
        is_open = unpack(self._kept, self.sites)
        if self.counts.best_cost >= units.infeasible_from:  # In case the alarm rings meanwhile.
            self._take(self._without_customers(), units.infeasible_from)
            self._best_prices[:] = self._advice.prices[: self.sites]
        transport, prices = transport_for(network, is_open, self._advice.prices)
        cost, feasible = transport.solve(is_open, prices)
        self.counts.work += transport.flows.cursors.work + len(network.site)
        genome, cost = self._served(transport, is_open, cost if feasible else np.inf)
        if units.of_plan(cost) < self.counts.best_cost:
            self._best_prices[:] = transport.flows.price[:-1]
        self._take(genome, units.of_plan(cost))
        self._course.served_cost = self._course.kept_cost
        self._course.next_serving = self.counts.work + SERVING_PAUSE * (self.counts.work - began)

    def _served(self, transport: Transport, is_open: Array, cost: float) -> tuple[Array, float]:
        """The genome and its cost, given the split flows and theirs."""
        return pack(is_open), cost
