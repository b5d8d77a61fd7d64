"""Islands for one site a customer. After each child, a good plan is polished."""

from collections.abc import Callable

import numpy as np

from parallel_splp.engine.stopping import WORK_RATE
from parallel_splp.genetic.state import WORST
from parallel_splp.model.parameters import Parameters
from parallel_splp.problems.capacitated.descent import DescentIsland
from parallel_splp.problems.capacitated.flows.transport import Transport
from parallel_splp.problems.capacitated.genome import decode, genome_of
from parallel_splp.problems.capacitated.islands import FlowIsland
from parallel_splp.problems.capacitated.local_search.improve import MOST_WORK, PACKING_WORK
from parallel_splp.problems.capacitated.local_search.packing import (
    new_packing,
    repack,
    start_from_flows,
)
from parallel_splp.problems.capacitated.local_search.windows import (
    Window,
    improve_window,
    least_regret,
    neighbourhood,
)
from parallel_splp.problems.capacitated.network import Network
from parallel_splp.problems.capacitated.plans import Assigned, assigned, best_of_both
from parallel_splp.problems.capacitated.pooling import transport_for
from parallel_splp.problems.capacitated.presolve import PreparedNetwork
from parallel_splp.support.arrays import Array

# All of these were set on the files of Delmaire, Yang and i300.
BEST_CHANCE = 0.3  # That the best plan is polished; else the same for the next best, and so on.
EARLIER_CHANCE = 0.1  # That the best plan of all is polished instead.
SITES_A_PART, MOST_PARTS = 100, 6  # Open sites. Set on p3038.
REPACKING_CHANCE = 0.25  # That its customers are packed anew, and no windows are solved.
# The most work for one window, in the tree's units, and how often each is chosen. Larger windows
# pay where a site has many customers.
WINDOW_WORK, WINDOW_CHANCES = (10_000_000, 50_000_000, 250_000_000), (0.5, 0.3, 0.2)
# The chance of windows of least regret instead. It is lower with fewer customers for each site.
REGRET_CHANCE, MANY_CUSTOMERS = 0.5, 20
REGRET_WORK, FIRST_REGRET_WINDOW = 100_000_000, 50.0
REGRET_WORK_AN_ARC = 4  # For finding such a window, in an island's units.
PACKING_ROUNDS = 4  # Of `MOST_WORK`, for all the customers of a large map.
FIRST_WINDOW, SMALLEST_WINDOW = 30.0, 8.0  # Customers.
GROWTH, SHRINKAGE = 1.05, 0.85  # Of the windows, so that about three in four are solved to the end.


class SingleSourceIsland(FlowIsland):
    crosses_migrants = True
    optional = ("regret_size",)
    reach, priced_reach = 4.0, 2.0  # Tight packings need dearer arcs. Set on the files of Delmaire.

    def __init__(
        self, prepared: PreparedNetwork, parameters: Parameters, seed: int, index: int
    ) -> None:
        super().__init__(prepared, parameters, seed, index)
        # The more parts a plan has, the less a new child is worth beside polishing the best.
        parts = float(np.clip(prepared.advice.estimate.sum() / SITES_A_PART, 1, MOST_PARTS))
        self._polishing = parts
        self._of_best = 1 - (1 - EARLIER_CHANCE) / parts
        self._window_size = np.full(len(WINDOW_WORK), FIRST_WINDOW)  # For each amount of work.
        self._regret_size = np.full(1, FIRST_REGRET_WINDOW)

    def arrays(self) -> dict[str, Array]:
        return super().arrays() | {
            "window_size": self._window_size,
            "regret_size": self._regret_size,
        }

    def match_pace(self, work_a_child: int) -> None:
        """Packing takes a set amount of work, so the islands keep pace by themselves."""

    def _next_generation(self, target: int) -> None:
        counts = self.counts
        population = self.population
        began = self.counts.work
        super()._next_generation(target)
        feasible = np.count_nonzero(population.costs < self._prepared.units.infeasible_from)
        if not feasible or counts.best_cost <= target:
            return
        rng = np.random.default_rng([*population.rng, counts.generation])
        rank = min(int(rng.geometric(BEST_CHANCE)), int(feasible)) - 1
        place = np.argsort(population.costs, kind="stable")[rank]
        # After a restart, the best plan of all is no longer in the population.
        is_earlier = population.costs[place] > counts.best_cost and rng.random() < self._of_best
        chosen = population.best_genome if is_earlier else population.genomes[place]
        genome, cost = self._polished(chosen, counts.work - began, rng)
        if is_earlier and cost < counts.best_cost:
            population.best_genome[:] = genome
            counts.best_cost = cost
            counts.best_generation = counts.generation
        elif not is_earlier and cost < population.costs[place]:
            population.costs[place] = WORST
            self._take(genome, cost)
        self._cross_with(genome, population.best_genome)

    def _polished(self, genome: Array, work: int, rng: np.random.Generator) -> tuple[Array, int]:
        """The genome and its cost, which is `WORST` if it is no better."""
        network = self._core.network
        units = self._prepared.units
        if (plan := _plan_of(network, genome)).cost == np.inf:  # It has an arc that the core lacks.
            network = self._prepared.network
            plan = _plan_of(network, genome)
        window_work = int(self._polishing * work)
        customers_a_site = len(plan.arcs) / max(int(plan.is_open.sum()), 1)
        if rng.random() < REGRET_CHANCE * min(customers_a_site / MANY_CUSTOMERS, 1):
            polished = self._by_regret(network, plan, window_work, rng)
        elif rng.random() < REPACKING_CHANCE:
            polished = self._repacked(network, plan, int(work))
        else:
            polished = self._by_neighbourhoods(network, plan, window_work, rng)
        if polished.cost >= plan.cost - units.step(plan.cost):
            return genome.copy(), WORST
        sites = network.site[polished.arcs]
        return genome_of(network, polished.is_open, sites), units.of_plan(polished.cost)

    def _repacked(self, network: Network, plan: Assigned, work: int) -> Assigned:
        packing = new_packing(network)
        packing.best[:] = plan.arcs
        repack(network, packing, plan.is_open, self._advice.prices, work)
        self.counts.work += work
        return min(plan, assigned(network, plan.is_open, packing.best), key=_cost)

    def _by_neighbourhoods(
        self, network: Network, plan: Assigned, work: int, rng: np.random.Generator
    ) -> Assigned:
        level = int(rng.choice(len(WINDOW_WORK), p=WINDOW_CHANCES))
        multipliers, stream = self._advice.multipliers, self.population.rng

        def window(plan: Assigned, size: int) -> Window:
            return neighbourhood(network, plan, multipliers, stream, size)

        size = self._window_size[level : level + 1]
        return self._with_windows(plan, work, window, size, WINDOW_WORK[level])

    def _by_regret(
        self, network: Network, plan: Assigned, work: int, rng: np.random.Generator
    ) -> Assigned:
        """At the prices of the split flows from the plan's sites."""
        transport, prices = transport_for(network, plan.is_open, self._advice.prices)
        transport.solve(plan.is_open, prices)
        self.counts.work += transport.flows.cursors.work

        def window(plan: Assigned, size: int) -> Window:
            self.counts.work += REGRET_WORK_AN_ARC * len(network.site)
            return least_regret(network, plan, transport.flows.price, rng, size)

        return self._with_windows(plan, work, window, self._regret_size, REGRET_WORK)

    def _with_windows(
        self,
        plan: Assigned,
        work: int,
        next_window: Callable[[Assigned, int], Window],
        size: Array,
        most_work: int,
    ) -> Assigned:
        """The `size` is one number, which adapts to the `most_work` that a window gets."""
        until = self.counts.work + work
        step = self._prepared.units.step(plan.cost)
        while self.counts.work < until and not self._prepared.network.alarm[0]:
            window = next_window(plan, int(size[0]))
            found, spent, solved = improve_window(window, plan, step, most_work)
            self.counts.work += spent // WORK_RATE
            size[:] = max(
                min(size[0] * (GROWTH if solved else SHRINKAGE), len(plan.arcs)), SMALLEST_WINDOW
            )
            if found:
                plan = min(plan, assigned(window.network, found.is_open, found.arcs), key=_cost)
        return plan

    def _cross_with(self, other: Array, own: Array) -> None:
        """Take in the best of both feasible genomes, if it is better than either."""
        network, units = self._prepared.network, self._prepared.units
        parents = _plan_of(network, own), _plan_of(network, other)
        child = best_of_both(network, *parents)
        lowest = min(map(_cost, parents))
        if child.cost < lowest - units.step(lowest):
            self._take(
                genome_of(network, child.is_open, network.site[child.arcs]),
                units.of_plan(child.cost),
            )

    def receive(self, packet: Array) -> None:
        infeasible_from = self._prepared.units.infeasible_from
        population = self.population
        for row in packet[packet[:, -1] < infeasible_from]:
            if population.costs.min() < infeasible_from:
                self._cross_with(row[:-1], population.genomes[population.costs.argmin()])
        super().receive(packet)


class SingleSourceDescent(SingleSourceIsland, DescentIsland):
    """On a large map."""

    def _served(self, transport: Transport, is_open: Array, cost: float) -> tuple[Array, float]:
        network, flows = transport.network, transport.flows
        packing = new_packing(network)
        work = min(PACKING_WORK * len(network.demand), PACKING_ROUNDS * MOST_WORK)
        start_from_flows(network, flows, packing)
        cost = repack(network, packing, is_open, flows.price, work)
        self.counts.work += work
        return genome_of(network, is_open, network.site[packing.best]), cost


def _plan_of(network: Network, genome: Array) -> Assigned:
    return assigned(network, *decode(network, genome))


def _cost(plan: Assigned) -> float:
    return plan.cost
