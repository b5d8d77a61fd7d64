"""Making children: at random, by crossover and by mutation."""

import math

import numpy as np

from parallel_splp.genetic.state import Population, Rules, Scratch
from parallel_splp.support.arrays import Array
from parallel_splp.support.bits import ONE, copy, flip, is_open
from parallel_splp.support.jit import helper, inline
from parallel_splp.support.random import below, uniform


@helper
def cross(first: Array, second: Array, exchange: float, rng: Array) -> None:
    """Uniform crossover in place. Only bits that differ need a random number."""
    for word in range(len(first)):
        differing = first[word] ^ second[word]
        while differing:
            rest = differing & (differing - ONE)
            if uniform(rng) < exchange:
                first[word] ^= differing ^ rest
                second[word] ^= differing ^ rest
            differing = rest


@helper
def mutate(genome: Array, sites: int, rate: float, rng: Array) -> None:
    """Flip each bit with probability `rate`, by drawing the gaps between flips."""
    if rate <= 0.0:
        return
    per_site = math.log1p(-min(rate, 1.0 - 1e-16))
    position = -1.0
    while True:
        position += 1.0 + np.floor(math.log(1.0 - uniform(rng)) / per_site)
        if position >= sites:
            return
        flip(genome, int(position))


@inline
def randomise(children: Array, sites: int, density: float, rng: Array) -> None:
    for k in range(len(children)):
        children[k][:] = 0
        mutate(children[k], sites, density, rng)


@inline
def sample(child: Array, chances: Array, rng: Array) -> None:
    """Open each site with its own probability."""
    child[:] = 0
    for site in range(len(chances)):
        if uniform(rng) < chances[site]:
            flip(child, site)


@inline
def cross_parents(rules: Rules, population: Population, scratch: Scratch) -> None:
    """Copy the parents to `scratch.children`, and cross them in pairs."""
    children = scratch.children
    rng = population.rng
    for k in range(len(scratch.parents)):
        copy(population.genomes[scratch.parents[k]], children[k])
        if k % 2 and uniform(rng) < rules.crossover_rate:
            cross(children[k - 1], children[k], rules.exchange_rate, rng)


@inline
def mutate_children(rules: Rules, children: Array, sites: int, generation: int, rng: Array) -> None:
    """Flip bits at a rate that decays over the generations, then open `random_opens` sites."""
    decay = 0.5 ** ((generation - 1) / rules.mutation_half_life)
    rate = (rules.mutation_end + (rules.mutation_start - rules.mutation_end) * decay) / sites
    for k in range(len(children)):
        mutate(children[k], sites, rate, rng)
        for _ in range(rules.random_opens):
            site = below(rng, sites)
            if not is_open(children[k], site):
                flip(children[k], site)
