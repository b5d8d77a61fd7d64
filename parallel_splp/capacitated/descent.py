"""The island for a large map: one plan, improved in places, on pools of customers."""

from dataclasses import replace

import numpy as np

from parallel_splp.capacitated.flows.transport import Transport
from parallel_splp.capacitated.islands import FlowIsland
from parallel_splp.capacitated.local_search.improve import improve_further
from parallel_splp.capacitated.local_search.sites import SiteSearch
from parallel_splp.capacitated.network import Network
from parallel_splp.capacitated.pooling import pooled, transport_for
from parallel_splp.capacitated.presolve import Prepared
from parallel_splp.genetic.state import WORST
from parallel_splp.model.parameters import Parameters
from parallel_splp.support.arrays import Array
from parallel_splp.support.bits import pack, unpack

# Set on the clustered maps.
REDRAWN = 16  # Sites near one pool, in a plan that cannot be improved otherwise.
LIKELY = 0.3, 0.7  # At first a site opens if its estimate is above a number drawn from here.
# Serving the real customers takes many generations' work, so it waits until the search has done
# this many times as much as it took last time.
SERVING_PAUSE = 3


class DescentIsland(FlowIsland):
    """A generation is a part of a descent. The population holds the plans that were served."""

    def __init__(self, prepared: Prepared, parameters: Parameters, seed: int, index: int) -> None:
        super().__init__(prepared, replace(parameters, cache_size=0), seed, index)
        self._current, self._kept = np.zeros((2, -(-self.sites // 64)), np.uint64)
        self._unexamined = np.zeros(self.sites, bool)
        # What the kept plan costs on the pools, and did when it was last served.
        self._pooled_costs = np.full(2, WORST)
        self._seen = np.zeros(3, np.int64)  # The core's revision, the best cost, the next serving.

    def arrays(self) -> dict[str, Array]:
        plans = {"current": self._current, "kept": self._kept, "unexamined": self._unexamined}
        return super().arrays() | plans | {"pooled_costs": self._pooled_costs, "seen": self._seen}

    def match_pace(self, work_a_child: int) -> None:
        """Its generations have a budget of their own."""

    def _site_search(self, core: Network) -> SiteSearch:
        return super()._site_search(pooled(core))

    def adopt(self, is_open: Array) -> None:
        self._kept[:], self.counts.samples_due = pack(is_open), 0
        self._serve()

    def _breed(self, until: int, target: int) -> None:
        counts, problem = self.counts, self._core.problem
        rng, search = np.random.default_rng([*self.population.rng, until]), problem.search
        if counts.best_cost < self._seen[1]:  # A migrant has come.
            self._kept[:], self._seen[0] = self.population.best_genome[: len(self._kept)], 0
        if counts.samples_due:
            self._current[:] = pack(self.estimate > rng.uniform(*LIKELY, self.sites))
            self._unexamined[:], self._pooled_costs[:], counts.samples_due = True, WORST, 0
        elif (
            self._seen[0] != self._revision[0]
        ):  # The kept plan's cost is not known on these pools.
            self._current[:], self._pooled_costs[:] = self._kept, WORST
        elif not self._unexamined.any():
            self._redraw(search.network, rng)
        search.unexamined[:] = self._unexamined
        search.rng[:] = rng.integers(2**63, size=len(search.rng))
        cost, work = improve_further(problem, self._current)
        self._unexamined[:] = search.unexamined
        counts.generation = until
        counts.evaluations += 1
        counts.work += work
        if cost < self._pooled_costs[0]:
            self._kept[:], self._pooled_costs[0] = self._current, cost
            if cost < problem.units.infeasible_from:
                prices = self._advice.prices[: self.sites]
                np.copyto(prices, search.flows.price[:-1], where=search.is_open)
        kept_cost, served_cost = self._pooled_costs.tolist()
        if kept_cost >= problem.units.infeasible_from:  # Its real flows would only take long.
            self._take(self._without_customers(), kept_cost)
        elif kept_cost < served_cost and counts.work >= self._seen[2]:
            self._serve()
        self._seen[:2] = self._revision[0], counts.best_cost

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
        self._current[:], self._unexamined[near] = pack(is_open), True

    def _serve(self) -> None:
        network, units, began = self._prepared.network, self._prepared.units, self.counts.work
        is_open = unpack(self._kept, self.sites)
        transport, prices = transport_for(network, is_open, self._advice.prices)
        cost, feasible = transport.solve(is_open, prices)
        self.counts.work += transport.flows.cursors.work + len(network.site)
        genome, cost = self._served(transport, is_open, cost if feasible else np.inf)
        self._take(genome, units.of_plan(cost))
        self._pooled_costs[1] = self._pooled_costs[0]
        self._seen[2] = self.counts.work + SERVING_PAUSE * (self.counts.work - began)

    def _served(self, transport: Transport, is_open: Array, cost: float) -> tuple[Array, float]:
        """The genome and its cost, given the split flows and theirs."""
        return pack(is_open), cost
