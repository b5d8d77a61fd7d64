"""The genetic algorithm of Filipović, Kratica, Tošić and Ljubić."""

from parallel_splp.genetic.cache import Cache, recall, store
from parallel_splp.genetic.replacement import note_child, replace_worst
from parallel_splp.genetic.selection import select
from parallel_splp.genetic.state import Population, Rules, Scratch
from parallel_splp.genetic.variation import cross_parents, mutate_children, randomise
from parallel_splp.support.jit import kernel
from parallel_splp.uncapacitated.presolve.evaluate import evaluate
from parallel_splp.uncapacitated.presolve.lists import Lists


@kernel
def evolve(
    lists: Lists,
    rules: Rules,
    population: Population,
    cache: Cache,
    scratch: Scratch,
    until: int,
    target: int,
) -> None:
    """Go on to generation `until`, or until the best cost is at most `target`."""
    counts, rng, sites = population.counts, population.rng, len(lists.fixed)
    while counts.generation < until and counts.best_cost > target:
        counts.generation += 1
        if counts.born < len(population.costs):
            children = scratch.children[: len(population.costs)]
            randomise(children, sites, 0.5, rng)
        else:
            children = scratch.children[: rules.offspring]
            select(rules, population, scratch)
            cross_parents(rules, population, scratch)
            mutate_children(rules, children, sites, counts.generation, rng)
        for k in range(len(children)):
            cost, work = recall(cache, children[k], scratch.key)
            if cost < 0:
                cost, work = evaluate(lists, children[k], scratch.sites, scratch.cheapest)
                store(cache, scratch.key, children[k], cost, work)
            scratch.child_costs[k] = cost
            note_child(population, children[k], cost, work)
        replace_worst(population, scratch, len(children))
