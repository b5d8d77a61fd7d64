"""The paper's operators on a small population, with every child improved by local search."""

from collections.abc import Callable
from typing import Any

from parallel_splp.genetic.cache import Cache, recall, store
from parallel_splp.genetic.replacement import admit_better, note_child, restart
from parallel_splp.genetic.selection import select
from parallel_splp.genetic.state import Counts, Population, Rules, Scratch
from parallel_splp.genetic.variation import cross_parents, mutate_children, randomise, sample
from parallel_splp.support.arrays import Array
from parallel_splp.support.bits import list_open
from parallel_splp.support.jit import inline, kernel

MOST_DENSITY = 0.9  # Of a random genome, so that a population of nearly all sites still varies.


def memetic_ga(improve: Callable[[Any, Array, int], tuple[int, int]]) -> Callable[..., None]:
    """The kernel for a problem with the local search `improve(problem, genome, target)`.

    That changes the genome in place, and gives its cost and the work. Its outcome must depend on
    the genome alone, so that the cache can stand in for it.
    """

    @kernel
    def evolve(
        problem: Any,
        rules: Rules,
        population: Population,
        cache: Cache,
        scratch: Scratch,
        estimate: Array,
        until: int,
        target: int,
    ) -> None:
        """Go on to generation `until`, or until the best cost is at most `target`."""
        counts = population.counts
        rng = population.rng
        sites = len(scratch.sites)
        words = -(-sites // 64)
        while counts.best_cost > target and brood_is_due(counts, until):
            children = scratch.children[: 1 if counts.samples_due else rules.offspring]
            if counts.samples_due:
                counts.samples_due -= 1
                sample(children[0], estimate, rng)
            elif counts.born < len(population.costs):
                randomise(children, sites, min(counts.typical_open / sites, MOST_DENSITY), rng)
            else:
                select(rules, population, scratch)
                cross_parents(rules, population, scratch)
                mutate_children(rules, children, sites, counts.generation, rng)
            for k in range(len(children)):
                children[k][words:] = 0
                cost, work = recall(cache, children[k], scratch.key)
                if cost < 0:
                    cost, work = improve(problem, children[k], target)
                    if cost > target:  # Otherwise the search was cut short.
                        store(cache, scratch.key, children[k], cost, work)
                scratch.child_costs[k] = cost
                note_child(population, children[k], cost, work)
            counts.typical_open = max(list_open(children[0][:words], scratch.sites), 1)
            admit_better(population, scratch, len(children))
            if counts.rejected >= rules.restart_after:
                restart(population)

    return evolve


@inline
def brood_is_due(counts: Counts, until: int) -> bool:
    """A generation is one brood or, if the island has a pace, as many as that work pays for."""
    while counts.work >= counts.work_due and counts.generation < until:
        counts.generation += 1
        counts.work_due = counts.work_due + counts.pace if counts.pace else counts.work + 1
    return counts.work < counts.work_due
