"""The local search that the GA gives every child."""

from typing import NamedTuple

import numpy as np

from parallel_splp.problems.capacitated.bounds.root import Advice
from parallel_splp.problems.capacitated.cost_units import Units, in_units
from parallel_splp.problems.capacitated.flows.flow_state import is_feasible
from parallel_splp.problems.capacitated.genome import genome_of, write_genome
from parallel_splp.problems.capacitated.local_search.packing import (
    Packing,
    new_packing,
    pack,
    round_flows,
)
from parallel_splp.problems.capacitated.local_search.sites import (
    SiteSearch,
    descend,
    new_site_search,
    repair,
)
from parallel_splp.problems.capacitated.network import Network
from parallel_splp.problems.capacitated.plans import Assigned, assigned
from parallel_splp.problems.capacitated.pooling import is_large, pooled
from parallel_splp.support.arrays import Array
from parallel_splp.support.bits import digest, is_open
from parallel_splp.support.jit import helper, kernel
from parallel_splp.support.random import reseed, uniform

MOST_WORK = 40_000_000  # For one descent or packing: about 0.2 s, after which a limit is heard.
# With one site a customer, the sites are chosen for split flows on slightly other data. Capacity is
# held back so that whole customers fit, and noise on the fixed costs leads to sets that are only
# nearly the best for split flows. These numbers were set on the files of Delmaire, Yang and i300.
RESERVE = 0.05  # The most that is held back at each site at first, of the mean demand.
NOISE = 0.08  # The most that a fixed cost is off, of what the customers pay at the mean open site.
PACKING_WORK = 20_000  # For each customer.
PACKING_ATTEMPTS = 6  # Each holds back more than twice as much as the last.


class FlowProblem(NamedTuple):
    search: SiteSearch
    packing: Packing
    units: Units


@helper
def _vary_sites(problem: FlowProblem, reserve: float, noise: float) -> None:
    varied = problem.search.network
    packing = problem.packing
    rng = problem.search.rng
    for site in range(len(problem.search.is_open)):
        capacity = packing.most[site] - np.floor(reserve + uniform(rng))
        varied.capacity[site] = max(capacity, varied.min_load[site])
        varied.fixed[site] = packing.fixed[site] + noise * (2 * uniform(rng) - 1)


@helper
def _descend_and_pack(problem: FlowProblem) -> tuple[float, bool]:
    """Returns the cost, which is that of the split flows if the plan is not feasible."""
    search = problem.search
    packing = problem.packing
    cost = np.inf
    network = search.network
    flows = search.flows
    is_open = search.is_open
    usual = RESERVE * np.sum(packing.size) / len(packing.size)
    reserve = usual * uniform(search.rng) ** 2
    noise = NOISE * uniform(search.rng) * abs(search.paid) / max(np.sum(is_open), 1)
    work = min(PACKING_WORK * len(packing.best), MOST_WORK)
    for _ in range(PACKING_ATTEMPTS):
        _vary_sites(problem, reserve, noise)
        repair(search)
        cost = descend(search, MOST_WORK)
        flows_fit = is_feasible(network, flows)
        round_flows(network, flows, packing)
        packed = pack(network, packing, is_open, flows.price if flows_fit else search.prices, work)
        if packed < np.inf:
            return packed, True
        if not flows_fit or network.alarm[0]:
            break
        reserve = 2 * reserve + usual
    return cost, False


@helper
def _finish(problem: FlowProblem, genome: Array) -> tuple[int, int]:
    """Descend from the genome's sites, and write the plan back."""
    search, packing = problem.search, problem.packing
    network, flows = search.network, search.flows
    flows.cursors.work = packing.tally.work = 0
    for site in range(len(search.is_open)):
        search.is_open[site] = is_open(genome, site)
    if network.single_source:
        cost, feasible = _descend_and_pack(problem)
    else:
        repair(search)
        cost = descend(search, MOST_WORK)
        feasible = is_feasible(network, flows)
    write_genome(network, search.is_open, packing.best, genome)
    return in_units(problem.units, cost, feasible), flows.cursors.work + packing.tally.work


@helper
def improve(problem: FlowProblem, genome: Array, target: int) -> tuple[int, int]:
    """As `memetic_ga` wants it."""
    reseed(problem.search.rng, digest(genome), np.uint64(1))
    problem.search.unexamined[:] = True
    return _finish(problem, genome)


@kernel
def improve_further(problem: FlowProblem, genome: Array) -> tuple[int, int]:
    """The same, but only around the sites that the search has marked as unexamined."""
    return _finish(problem, genome)


def first_descent(network: Network, advice: Advice) -> Assigned:
    """One descent from the sites that the bound likes, before there are units to count in.

    On a large network it is a plan for the pools, without arcs.
    """
    network = pooled(network) if is_large(network) else network
    any_units = Units(0.0, 0.0, 1, 1, False)
    search = new_site_search(network, advice)
    search.unexamined[:] = True
    problem = FlowProblem(search, new_packing(network), any_units)
    genome = genome_of(network, advice.excess < 0, problem.packing.best[:0])
    if improve_further(problem, genome)[0] >= any_units.infeasible_from:
        return Assigned(np.inf, search.is_open, problem.packing.best)
    if network.single_source:
        return assigned(network, search.is_open, problem.packing.best)
    return Assigned(float(search.flows.totals.cost), search.is_open, problem.packing.best)
