"""First multipliers, and the bound that any multipliers prove by themselves."""

from typing import NamedTuple

import numpy as np

from parallel_splp.problems.capacitated.bounds.lagrangian import (
    THOROUGH_STEPS,
    NetworkRelaxation,
    bring_into_play,
    evaluate,
    excess_cost,
    new_relaxation,
)
from parallel_splp.problems.capacitated.network import Network
from parallel_splp.support.arrays import Array
from parallel_splp.support.jit import kernel
from parallel_splp.tree.stack import CLOSED


class Advice(NamedTuple):
    """What the root's bound says of good plans."""

    multipliers: Array
    prices: Array  # As `lagrangian.evaluate` takes them.
    estimate: Array  # Each site's chance of being open.
    excess: Array  # What each adds to the `relaxed` bound if it opens.
    reduced: Array  # The same without the worth of its capacity and of its place in the count.
    paid: float  # By all customers, at the multipliers.
    bound: float
    relaxed: float


def first_multipliers(network: Network) -> Array:
    """Each customer pays its share of the best full site, and under a count, for a longer way."""
    first = network.start[:-1]
    last = network.start[1:] - 1
    for_a_unit = np.maximum(network.fixed, 0) / np.maximum(network.capacity, 1)
    multipliers = np.minimum.reduceat(network.unit + for_a_unit[network.site], first)
    passed_over = (len(network.fixed) - 1) // (2 * network.limits[1])
    farther = network.unit[np.maximum(np.minimum(first + passed_over, last - 1), first)]
    multipliers = np.minimum(np.maximum(multipliers, farther), network.horizon)
    return np.where(first < last, multipliers, np.where(network.horizon < np.inf, multipliers, 0))


def advice_at(
    network: Network, multipliers: Array, estimate: Array, most_steps: int = THOROUGH_STEPS
) -> Advice:
    """Each 0-1 knapsack gets `most_steps`, after which the continuous one stands in."""
    sites = len(network.fixed) - 1
    relaxation = new_relaxation(network)
    multipliers = np.minimum(multipliers, network.horizon)
    relaxation.trial[: len(multipliers)] = relaxation.cap[: len(multipliers)] = multipliers
    prices = np.zeros(sites + 2)
    excess = np.full(sites, np.inf)
    undecided = np.empty(0, np.int32), np.empty(0, np.uint64)
    bounds = _evaluate(network, relaxation, *undecided, prices, excess, most_steps)
    paid = float((network.demand * multipliers).sum())
    return Advice(multipliers, prices, estimate.copy(), excess, relaxation.reduced, paid, *bounds)


@kernel
def _evaluate(
    network: Network,
    relaxation: NetworkRelaxation,
    assigned: Array,
    forbidden: Array,
    prices: Array,
    excess: Array,
    most_steps: int,
) -> tuple[float, float]:
    status = network.status[:-1]
    bring_into_play(network, relaxation, status, assigned, forbidden)
    value = evaluate(network, relaxation, status, prices, most_steps)
    for site in range(len(status)):
        if status[site] != CLOSED:
            excess[site] = excess_cost(network, relaxation, value, site)
    return value.bound, value.relaxed
