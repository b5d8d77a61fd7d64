"""The genetic algorithm's loop, for both presets."""

from parallel_splp.genetic.breed import breed
from parallel_splp.genetic.cache import Cache, look_up, store
from parallel_splp.genetic.replacement import admit_better, remember, replace_worst
from parallel_splp.genetic.state import (
    BEST_COST,
    BORN,
    EVALUATIONS,
    GENERATION,
    PACE,
    TYPICAL_OPEN,
    WORK,
    WORK_DUE,
    Advice,
    Population,
    Rules,
    Scratch,
)
from parallel_splp.local_search.moves import Tables
from parallel_splp.local_search.tabu import tabu_search
from parallel_splp.local_search.windows import Window, sweep
from parallel_splp.model.evaluate import evaluate
from parallel_splp.model.lists import Lists
from parallel_splp.support.bits import copy, digest, list_open
from parallel_splp.support.jit import kernel
from parallel_splp.support.random import reseed


@kernel
def evolve(
    lists: Lists,
    rules: Rules,
    population: Population,
    advice: Advice,
    cache: Cache,
    scratch: Scratch,
    tables: Tables | None,
    windowed: tuple[Window, Tables] | None,
    until: int,
    target: int,
) -> None:
    """Go on to generation `until`, or until the best cost is at most `target`.

    Children are improved on `tables`, or window by window, or not at all. Numba drops the
    branch of an argument that is None, so a run compiles only what it uses. Tabu search is
    seeded from the child, which makes it a pure function that the cache can stand in for.

    A generation is one brood or, if the island has a pace, as many as that work pays for.
    """
    counts, rng, sites = population.counts, scratch.tabu_rng, scratch.sites
    banned = advice.banned
    while counts[BEST_COST] > target:
        if counts[WORK] >= counts[WORK_DUE]:
            if counts[GENERATION] >= until:
                return
            counts[GENERATION] += 1
            counts[WORK_DUE] = counts[WORK_DUE] + counts[PACE] if counts[PACE] else counts[WORK] + 1
            continue
        count = breed(rules, population, advice, scratch)
        counts[BORN] += count
        counts[EVALUATIONS] += count
        for k in range(count):
            child, cost, work = scratch.children[k], 0, 0
            entry = look_up(cache, child)
            if entry >= 0:
                copy(cache.genomes[entry], child)
                cost, work = cache.costs[entry], cache.work[entry]
            else:
                copy(child, scratch.key)
                if rules.memetic:
                    reseed(rng, digest(child), rules.tabu_seed)
                else:
                    cost, work = evaluate(lists, child, sites, scratch.cheapest)
                if tables is not None:
                    cost, work = tabu_search(
                        lists, tables, rules, banned, child, sites, rng, target
                    )
                if windowed is not None:
                    window, small = windowed
                    cost, work = sweep(lists, window, small, rules, banned, child, sites, rng)
                if cost > target:  # Otherwise the search was cut short.
                    store(cache, scratch.key, child, cost, work)
            scratch.child_costs[k] = cost
            counts[WORK] += work + 200
            remember(population, child, cost)
        if rules.memetic:
            counts[TYPICAL_OPEN] = max(list_open(scratch.children[0], sites), 1)
            admit_better(rules, population, scratch, count)
        else:
            replace_worst(population, scratch, count)
