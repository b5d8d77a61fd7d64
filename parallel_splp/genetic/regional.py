"""The memetic preset on a large map, where a plan is made of many nearly independent parts.

Partition crossover gives a child that is no worse than either parent, so an island needs to keep
only its best plan. A child differs from that plan inside one window, and is improved only there.
Islands on a ring lay their windows in different regions, and cross every migrant with their plan.
"""

from dataclasses import replace

import numpy as np

from parallel_splp.genetic.island import Island
from parallel_splp.genetic.memetic import brood_is_due
from parallel_splp.genetic.rounding import round_locally
from parallel_splp.local_search.partition import compare, new_parts, recombine
from parallel_splp.local_search.windows import OVERHEAD, Windows
from parallel_splp.model.evaluate import WORST, serve
from parallel_splp.model.lists import Lists
from parallel_splp.model.parameters import Parameters
from parallel_splp.model.reduction import Reduced
from parallel_splp.model.seeding import spread
from parallel_splp.support.arrays import Array
from parallel_splp.support.bits import pack

FIRST_WINDOWS = 128  # A generation, until the first plan has been improved everywhere.
GENERATIONS_A_SWEEP = 32


class RegionalIsland(Island):
    def __init__(
        self, reduced: Reduced, parameters: Parameters, seed: int, index: int, islands: int
    ) -> None:
        super().__init__(reduced, replace(parameters, cache_size=0), seed, index)
        lists, sites = reduced.lists, len(reduced.lists.fixed)
        self.counts.typical_open = reduced.typical_open
        self._windows = Windows(
            lists, reduced.typical_open, parameters.tabu_patience, parameters.tabu_tenure
        )
        self._parts = new_parts(sites)
        self._children = parameters.offspring * max(
            sites // (self._windows.size * GENERATIONS_A_SWEEP), 1
        )
        self._region = np.flatnonzero(np.diff(lists.column_start))
        if islands > 1 and parameters.migrating and len(self._region) > islands:
            self._region = np.array_split(_along_the_map(lists, self._region), islands)[index]
        self.pending = np.zeros(sites, bool)

    def load_kernels(self, migrating: bool) -> None:
        self._windows.load_kernels()
        serve(self._lists, self.pending)

    def evolve(self, until: int, target: int) -> None:
        counts = self.counts
        while counts.best_cost > target and brood_is_due.py_func(counts, until):  # type: ignore[attr-defined]
            rng = np.random.default_rng([*self.population.rng, counts.evaluations])
            counts.evaluations += 1
            if counts.best_cost == WORST:
                self._cross_with(pack(self._first_plan(rng)))
                self.pending[:] = np.diff(self._lists.column_start) > 0
            plan, saving = self.best_sites(), 0
            if self.pending.any():
                saving = self._sweep(plan, self.pending, FIRST_WINDOWS, rng)
            elif counts.samples_due:
                counts.samples_due -= 1
                self._cross_with(pack(self._sample(plan, rng)))
                continue
            elif len(self._region):
                saving = sum(self._breed(plan, rng) for _ in range(self._children))
            counts.work += OVERHEAD
            self._keep(pack(plan), counts.best_cost - saving)

    def _breed(self, plan: Array, rng: np.random.Generator) -> int:
        """Draw the middle of a window afresh, improve it, and keep the parts that are better."""
        members = self._windows.place(int(rng.choice(self._region)), plan, self._tabu.banned, rng)
        start, middle = plan[members], members[: int(len(members) * rng.uniform(0.2, 1)) or 1]
        chances = np.full(len(middle), start[: len(middle)].mean())
        if self.estimate.any() and rng.random() < 0.75:
            chances = self.estimate[middle]
        start[: len(middle)] = rng.random(len(middle)) < chances
        return self._improve(plan, start)

    def _improve(self, plan: Array, start: Array) -> int:
        saving, work = self._windows.improve(plan, start)
        self.counts.work += work
        return saving

    def _sweep(self, plan: Array, pending: Array, most: int, rng: np.random.Generator) -> int:
        """Improve `plan` in windows that cover the `pending` sites; return the saving."""
        saving = 0
        while most and len(left := np.flatnonzero(pending)):
            members = self._windows.place(int(rng.choice(left)), plan, self._tabu.banned, rng)
            full = len(members) == self._windows.size
            pending[members[: 3 * len(members) // 4 if full else None]] = False  # The rim waits.
            saving, most = saving + self._improve(plan, plan[members]), most - 1
        return saving

    def _sample(self, best: Array, rng: np.random.Generator) -> Array:
        """A plan from the bound's primal estimate, improved where it differs from the best."""
        count = np.clip(round(float(self.estimate.sum())), *self._lists.limits)
        plan = np.zeros_like(best)
        plan[np.argsort(-round_locally(self._lists, self.estimate, rng))[:count]] = True
        self._sweep(plan, plan != best, len(plan), rng)
        return plan

    def _first_plan(self, rng: np.random.Generator) -> Array:
        lists = self._lists
        plan, listed = np.zeros(len(lists.fixed), bool), np.diff(lists.start) > 0
        own = np.append(lists.site, 0)[lists.start[:-1]]
        wanted = int(self.counts.typical_open)
        spread(plan, wanted, own, lambda: serve(lists, plan)[1][:, 0] * listed, rng)
        plan[np.flatnonzero(~plan)[: max(lists.limits[0] - plan.sum(), 0)]] = True
        return plan

    def _cross_with(self, genome: Array) -> bool:
        """Return whether the child is better than the island's plan."""
        lists, counts, own = self._lists, self.counts, self.population.best_genome
        cost = compare(lists, genome, genome, self._parts)
        first, second = (genome, own) if cost < counts.best_cost else (own, genome)
        if counts.best_cost < WORST:
            genome, cost, _ = recombine(lists, first, second, self._parts)
        counts.work += 100 * len(lists.fallback)
        return self._keep(genome, cost)

    def _keep(self, genome: Array, cost: int) -> bool:
        population, counts = self.population, self.counts
        if better := bool(cost < counts.best_cost):
            counts.best_generation = counts.generation
        population.best_genome[:] = population.genomes[0] = genome
        counts.best_cost = population.costs[0] = cost
        return better

    def admit(self, is_open: Array, cost: int) -> None:
        self._cross_with(pack(is_open))

    def emigrants(self) -> Array:
        self.counts.sent += 1
        return np.append(self.population.best_genome, np.uint64(self.counts.best_cost))

    def receive(self, packet: Array) -> None:
        if packet[-1] < WORST and not self.pending.any():
            self.counts.accepted += self._cross_with(packet[:-1].copy())


def new_island(
    reduced: Reduced, parameters: Parameters, seed: int, index: int, islands: int
) -> Island:
    if reduced.slots:
        return Island(reduced, parameters, seed, index)
    return RegionalIsland(reduced, parameters, seed, index, islands)


def _along_the_map(lists: Lists, sites: Array) -> Array:
    """`sites` in an order that keeps neighbours together."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    begin, length = lists.column_start[sites], np.diff(lists.column_start)[sites]
    customers = lists.column_customer[begin + np.arange(8)[:, None] * length // 8]
    edges = np.tile(sites, 8), lists.site[lists.start[customers.ravel()]]
    graph = coo_array((np.ones(len(edges[0])), edges), (len(lists.fixed),) * 2).tocsr()
    order: Array = reverse_cuthill_mckee(graph)
    return order[np.isin(order, sites)]
