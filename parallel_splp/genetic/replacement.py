"""Who enters a population: children under either preset's rule, and migrants."""

from parallel_splp.genetic.selection import rank_by_cost
from parallel_splp.genetic.state import WORST, Population, Scratch
from parallel_splp.support.arrays import Array
from parallel_splp.support.bits import copy, same
from parallel_splp.support.jit import helper, inline, kernel

BREEDING_WORK = 200  # What selecting, crossing and mutating a child take, in list entries.


@inline
def remember(population: Population, genome: Array, cost: int) -> None:
    if cost < population.counts.best_cost:
        population.counts.best_cost = cost
        population.counts.best_generation = population.counts.generation
        copy(genome, population.best_genome)


@inline
def note_child(population: Population, child: Array, cost: int, work: int) -> None:
    """Count an evaluation, with a flat charge for breeding, and keep the best."""
    population.counts.born += 1
    population.counts.evaluations += 1
    population.counts.work += work + BREEDING_WORK
    remember(population, child, cost)


@inline
def _present(population: Population, genome: Array, cost: int, by_cost: bool) -> bool:
    for k in range(len(population.costs)):
        if population.costs[k] == cost and (by_cost or same(population.genomes[k], genome)):
            return True
    return False


@inline
def _worst(costs: Array) -> int:
    worst = 0
    for k in range(len(costs)):
        if costs[k] > costs[worst]:
            worst = k
    return worst


@helper
def replace_worst(population: Population, scratch: Scratch, count: int) -> None:
    """The paper's rule: children take the worst places, and a duplicate counts as worst."""
    rank_by_cost(population.costs, scratch.order)
    places = scratch.order[len(scratch.order) - count :]
    for place in places:
        population.costs[place] = WORST
    for k in range(count):
        child, cost = scratch.children[k], scratch.child_costs[k]
        if not _present(population, child, cost, False):
            population.costs[places[k]] = cost
        copy(child, population.genomes[places[k]])


@helper
def admit_better(population: Population, scratch: Scratch, count: int) -> None:
    """The memetic rule: a new, better cost enters."""
    counts = population.counts
    for k in range(count):
        child = scratch.children[k]
        cost = scratch.child_costs[k]
        worst = _worst(population.costs)
        counts.rejected += 1
        if cost < population.costs[worst] and not _present(population, child, cost, True):
            copy(child, population.genomes[worst])
            population.costs[worst] = cost
            counts.rejected = 0


@inline
def restart(population: Population) -> None:
    population.costs[:] = WORST
    population.counts.born = population.counts.rejected = 0
    population.counts.best_at_restart = population.counts.best_cost


@kernel
def emigrate(population: Population, order: Array, packet: Array) -> None:
    """Pack the best individuals, one a row: the genome's words, then its cost."""
    rank_by_cost(population.costs, order)
    for k in range(len(packet)):
        copy(population.genomes[order[k]], packet[k])
        packet[k, -1] = population.costs[order[k]]
        population.counts.sent += population.costs[order[k]] < WORST


@kernel
def immigrate(population: Population, packet: Array, costs: Array, by_cost: bool) -> None:
    """Put migrants in the worst places, unless they are present already.

    An island that has restarted takes only what beats its earlier best. Otherwise the ring
    would hand back the very individuals that it had given up on.
    """
    for k in range(len(packet)):
        genome = packet[k][:-1]
        cost = costs[k]
        if cost < population.counts.best_at_restart and not _present(
            population, genome, cost, by_cost
        ):
            worst = _worst(population.costs)
            copy(genome, population.genomes[worst])
            population.costs[worst] = cost
            population.counts.accepted += 1
            remember(population, genome, cost)
