"""Making a generation's children."""

from parallel_splp.genetic.selection import by_rank, by_tournament, sort_order
from parallel_splp.genetic.state import (
    BORN,
    GENERATION,
    SEEDS_DUE,
    TYPICAL_OPEN,
    Advice,
    Population,
    Rules,
    Scratch,
)
from parallel_splp.model.evaluate import WORST
from parallel_splp.support.arrays import Array
from parallel_splp.support.bits import copy, cross, flip, is_open, mutate
from parallel_splp.support.jit import helper, inline
from parallel_splp.support.random import below, uniform


@helper
def rank_by_cost(costs: Array, order: Array) -> None:
    for k in range(len(order)):
        order[k] = k
    sort_order(costs, order)


@helper
def penalise_elite(costs: Array, elite: Array, badness: Array) -> None:
    """Kratica's rule: with fitness = highest cost - cost, the elite lose the mean fitness."""
    highest, valid, mean = 0, 0, 0.0
    for cost in costs:
        if cost < WORST:
            highest, valid, mean = max(highest, cost), valid + 1, mean + cost
    mean_fitness = int(highest - mean / max(valid, 1))
    for k in elite:
        if costs[k] < WORST:
            badness[k] = min(costs[k] + mean_fitness, highest)


@inline
def _select(rules: Rules, population: Population, scratch: Scratch) -> None:
    copy(population.costs, scratch.badness)
    if rules.elite_penalty or rules.by_rank:
        rank_by_cost(population.costs, scratch.order)
    if rules.elite_penalty:
        elite = scratch.order[: len(scratch.order) - rules.offspring]
        penalise_elite(population.costs, elite, scratch.badness)
    if rules.by_rank:
        sort_order(scratch.badness, scratch.order)
        by_rank(scratch.order, scratch.parents, population.rng)
    else:
        by_tournament(scratch.badness, rules.tournament_size, scratch.parents, population.rng)


@helper
def breed(rules: Rules, population: Population, advice: Advice, scratch: Scratch) -> int:
    """Write the next children to `scratch.children` and return how many there are."""
    rng, counts, children = population.rng, population.counts, scratch.children
    sites = len(advice.banned)
    if counts[SEEDS_DUE] > 0:
        counts[SEEDS_DUE] -= 1
        children[0][:] = 0
        for site in range(sites):
            if uniform(rng) < advice.estimate[site]:
                flip(children[0], site)
        return 1
    if counts[BORN] < len(population.costs):
        count = rules.offspring if rules.memetic else len(population.costs)
        density = min(counts[TYPICAL_OPEN] / sites, 0.9) if rules.memetic else 0.5
        for k in range(count):
            children[k][:] = 0
            mutate(children[k], sites, density, rng)
        return count
    _select(rules, population, scratch)
    for k in range(len(scratch.parents)):
        copy(population.genomes[scratch.parents[k]], children[k])
        if k % 2 and uniform(rng) < rules.crossover_rate:
            cross(children[k - 1], children[k], rules.exchange_rate, rng)
    decay = 0.5 ** ((counts[GENERATION] - 1) / rules.mutation_half_life)
    rate = (rules.mutation_end + (rules.mutation_start - rules.mutation_end) * decay) / sites
    for k in range(rules.offspring):
        mutate(children[k], sites, rate, rng)
        for _ in range(rules.random_opens):
            site = below(rng, sites)
            if not is_open(children[k], site):
                flip(children[k], site)
    return rules.offspring
