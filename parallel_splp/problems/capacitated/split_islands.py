"""Islands for split deliveries. The tree finds the best child that two parents can have."""

import contextlib

import numpy as np

from parallel_splp.engine.alarm import CutShort
from parallel_splp.engine.stopping import WORK_RATE
from parallel_splp.genetic.memetic import brood_is_due
from parallel_splp.problems.capacitated.islands import FlowIsland
from parallel_splp.problems.capacitated.local_search.elastic import elastic_search, has_market
from parallel_splp.problems.capacitated.local_search.improve import improve_further
from parallel_splp.problems.capacitated.local_search.sites import SiteSearch
from parallel_splp.problems.capacitated.nodes.explorer import FlowExplorer
from parallel_splp.support.arrays import Array
from parallel_splp.support.bits import pack, unpack
from parallel_splp.support.jit import uncompiled
from parallel_splp.tree.stack import OPEN

# All of these were set on the instances of Görtz and Klose, and on i300.
# The memetic GA goes first, for this many generations or this much work. Most proofs end by then.
PLAIN_GENERATIONS, PLAIN_WORK = 16, 2e8
PLAIN_CHANCE = 0.1  # That a later generation is one of those too.
BEST_CHANCE = 0.4  # That the best plan is the parent; else the same for the next best, and so on.
MATING_CHANCE = 0.25  # That the other parent is of the population. Else it comes from the market.
FIRMING_CHANCE = 0.4  # That such a plan is made feasible by descents, and not crossed.
REDRAWN_SHARES = 0.3, 0.6, 1.0  # Of the parent's sites, before the descent at the market.
LOOSE_MARGINS, FIRM_MARGIN = (0.25, 0.5), 2.0
FURTHER_SITES, LEAST_DOUBT = 4, 0.02  # That a crossover frees, mostly where the bound disagrees.
MOST_CROSSING_WORK = 150_000_000  # In the tree's units. Below that, it gets what a mean child took.


class SplitIsland(FlowIsland):
    crosses_migrants = True
    core_factor = 8.0

    def _next_generation(self, target: int) -> None:
        counts = self.counts
        rng = np.random.default_rng([*self.population.rng, counts.generation])
        if not self._may_cross() or rng.random() < PLAIN_CHANCE:
            super()._next_generation(target)
            return
        until = counts.generation + 1
        while uncompiled(brood_is_due)(counts, until) and not self._prepared.network.alarm[0]:
            counts.evaluations += 1
            self._next_child(rng)

    def _may_cross(self) -> bool:
        has_plan = self.counts.best_cost < self._prepared.units.infeasible_from
        is_early = self.counts.generation < PLAIN_GENERATIONS and self.counts.work < PLAIN_WORK
        return has_plan and not (is_early or self._unexamined.any())

    def _next_child(self, rng: np.random.Generator) -> None:
        plans, costs = self._feasible_plans()
        parent = min(int(rng.geometric(BEST_CHANCE)), len(plans)) - 1
        core = self._core.network
        if rng.random() < MATING_CHANCE or not has_market(core, self._advice):
            better, worse = sorted([parent, int(rng.integers(len(plans)))])
            self._cross(plans[better], costs[better], plans[worse], rng)
            return
        redrawn = rng.random(self.sites) < rng.choice(REDRAWN_SHARES)
        mate = np.where(redrawn, rng.random(self.sites) < self.estimate, plans[parent])
        loose = elastic_search(core, self._advice, rng.choice(LOOSE_MARGINS))
        mate = self._descended(loose, mate, rng)[0]
        if rng.random() >= FIRMING_CHANCE:
            self._cross(plans[parent], costs[parent], mate, rng)
            return
        mate = self._descended(elastic_search(core, self._advice, FIRM_MARGIN), mate, rng)[0]
        child, cost = self._descended(self._core.problem.search, mate, rng)
        self._take(pack(child), cost)

    def _feasible_plans(self) -> tuple[Array, Array]:
        """Cheapest first, with the best of all, which a restart takes out of the population."""
        population = self.population
        costs, places = np.unique([self.counts.best_cost, *population.costs], return_index=True)
        genomes = np.vstack([population.best_genome, population.genomes])[places]
        feasible = costs < self._prepared.units.infeasible_from
        return unpack(genomes[feasible], self.sites), costs[feasible]

    def _descended(
        self, search: SiteSearch, is_open: Array, rng: np.random.Generator
    ) -> tuple[Array, int]:
        genome = pack(is_open)
        search.unexamined[:] = True
        search.rng[:] = rng.integers(2**63, size=len(search.rng))
        cost, work = improve_further(self._core.problem._replace(search=search), genome)
        self.counts.work += work
        return unpack(genome, self.sites), cost

    def _cross(self, plan: Array, cost: int, mate: Array, rng: np.random.Generator) -> None:
        """What both have stays, and the tree looks for a plan below the `cost` in the rest."""
        units, counts = self._prepared.units, self.counts
        doubt = (np.abs(self.estimate - mate) + LEAST_DOUBT) * self._in_core
        free = plan != mate
        free[rng.choice(self.sites, FURTHER_SITES, p=doubt / doubt.sum())] = True
        window = self._within_reach(plan | free)
        window.status[:-1][plan & ~free] = OPEN
        explorer = FlowExplorer(window, self._prepared.metric)
        a_child = WORK_RATE * counts.work / max(counts.evaluations, 1)
        work = int(min(a_child, MOST_CROSSING_WORK))
        limit = units.limit(cost)
        found = explorer.best_sites(self._advice, limit - units.step(limit), work)
        counts.work += explorer.stack.tally.work // WORK_RATE + len(window.site)
        if found:
            self._take(pack(found.is_open), units.of_plan(found.cost))

    def receive(self, packet: Array) -> None:
        super().receive(packet)
        if len(packet) and self._may_cross():
            rng = np.random.default_rng([*self.population.rng, self.counts.generation, 1])
            plans, costs = self._feasible_plans()
            migrant = unpack(packet[0, :-1], self.sites)
            is_the_best = np.array_equal(migrant, plans[0])
            with contextlib.suppress(CutShort):
                self._cross(plans[0], costs[0], plans[:2][-1] if is_the_best else migrant, rng)
