"""Choosing parents. Individuals are compared by `badness`: lower is fitter."""

from parallel_splp.genetic.state import WORST, Population, Rules, Scratch
from parallel_splp.support.arrays import Array
from parallel_splp.support.bits import copy
from parallel_splp.support.jit import helper
from parallel_splp.support.random import below, uniform

BEST_WEIGHT, WORST_WEIGHT = 2.5, 0.712  # Of rank-based selection, as published.


@helper
def smaller_tournaments(count: int, mean_size: float) -> int:
    """How many of `count` tournaments have size trunc F; the rest have one more entrant.

    The margin keeps 50 * (1 - frac 5.4) at 30, which floating point puts just below.
    """
    return int(count * (1.0 - (mean_size - int(mean_size))) + 1e-9)


@helper
def by_tournament(badness: Array, mean_size: float, parents: Array, rng: Array) -> None:
    """Fine-grained tournament selection; the classical tournament when the size is whole."""
    smaller = smaller_tournaments(len(parents), mean_size)
    for k in range(len(parents)):
        winner = below(rng, len(badness))
        for _ in range(int(mean_size) - (k < smaller)):
            rival = below(rng, len(badness))
            if badness[rival] < badness[winner]:
                winner = rival
        parents[k] = winner


@helper
def by_rank(order: Array, parents: Array, rng: Array) -> None:
    """Roulette on weights that fall evenly along `order`, drawn by rejection."""
    drop = (BEST_WEIGHT - WORST_WEIGHT) / max(len(order) - 1, 1)
    for k in range(len(parents)):
        rank = below(rng, len(order))
        while uniform(rng) * BEST_WEIGHT >= BEST_WEIGHT - drop * rank:
            rank = below(rng, len(order))
        parents[k] = order[rank]


@helper
def sort_order(badness: Array, order: Array) -> None:
    """Bring the permutation `order` to fittest first. Stable, and quick when nearly there."""
    for k in range(1, len(order)):
        moving = order[k]
        place = k
        while place and badness[order[place - 1]] > badness[moving]:
            order[place] = order[place - 1]
            place -= 1
        order[place] = moving


@helper
def rank_by_cost(costs: Array, order: Array) -> None:
    for k in range(len(order)):
        order[k] = k
    sort_order(costs, order)


@helper
def penalise_elite(costs: Array, elite: Array, badness: Array) -> None:
    """Kratica's rule: with fitness = highest cost - cost, the elite lose the mean fitness."""
    highest = 0
    valid = 0
    mean = 0.0
    for cost in costs:
        if cost < WORST:
            highest = max(highest, cost)
            valid = valid + 1
            mean = mean + cost
    mean_fitness = int(highest - mean / max(valid, 1))
    for k in elite:
        if costs[k] < WORST:
            badness[k] = min(costs[k] + mean_fitness, highest)


@helper
def select(rules: Rules, population: Population, scratch: Scratch) -> None:
    """Fill `scratch.parents`."""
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
