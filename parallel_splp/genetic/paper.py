"""The genetic algorithm of Filipović, Kratica, Tošić and Ljubić."""

from collections.abc import Callable
from typing import Any

from parallel_splp.genetic.cache import Cache, recall, store
from parallel_splp.genetic.replacement import note_child, replace_worst
from parallel_splp.genetic.selection import select
from parallel_splp.genetic.state import Population, Rules, Scratch
from parallel_splp.genetic.variation import cross_parents, mutate_children, randomise
from parallel_splp.support.arrays import Array
from parallel_splp.support.jit import kernel

FIRST_DENSITY = 0.5  # The chance of each bit in the first generation, as published.


def paper_ga(evaluate: Callable[[Any, Array], tuple[int, int]]) -> Callable[..., None]:
    """The kernel for a problem whose `evaluate(problem, genome)` gives the cost and the work."""

    @kernel
    def evolve(
        problem: Any,
        rules: Rules,
        population: Population,
        cache: Cache,
        scratch: Scratch,
        until: int,
        target: int,
    ) -> None:
        """Go on to generation `until`, or until the best cost is at most `target`."""
        counts = population.counts
        rng = population.rng
        sites = len(scratch.sites)
        while counts.generation < until and counts.best_cost > target:
            counts.generation += 1
            if counts.born < len(population.costs):
                children = scratch.children[: len(population.costs)]
                randomise(children, sites, FIRST_DENSITY, rng)
            else:
                children = scratch.children[: rules.offspring]
                select(rules, population, scratch)
                cross_parents(rules, population, scratch)
                mutate_children(rules, children, sites, counts.generation, rng)
            for k in range(len(children)):
                cost, work = recall(cache, children[k], scratch.key)
                if cost < 0:
                    cost, work = evaluate(problem, children[k])
                    store(cache, scratch.key, children[k], cost, work)
                scratch.child_costs[k] = cost
                note_child(population, children[k], cost, work)
            replace_worst(population, scratch, len(children))

    return evolve
