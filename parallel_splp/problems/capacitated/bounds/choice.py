"""Choosing the free sites of least reduced cost that hold the demand and keep the count.

With r the reduced costs and s the capacities, for any price l >= 0 on capacity and any price u on a
place in the count, no such choice costs less than

    l * need + u * (fewest, or for u < 0 most) + sum of min(0, r - l * s - u)

Where the count does not bind, the sites to leave closed are a 0-1 knapsack, which proves more.
"""

from typing import NamedTuple

import numpy as np

from parallel_splp.problems.capacitated.amounts import NO_DEMAND
from parallel_splp.problems.capacitated.knapsack import NOTHING, fill, pad, padded_length, share_of
from parallel_splp.problems.capacitated.whole_knapsack import Packer, new_packer, pack_whole
from parallel_splp.support.arrays import Array
from parallel_splp.support.jit import helper, inline

MOST_CUTS = 60  # In the search for the price on capacity under a count, which mostly takes five.

CONVERGED = 1e-13  # Of the terms of a value: a few hundred roundings.


class Candidates(NamedTuple):
    """The free sites, and workspace with a place for each."""

    reduced: Array
    capacity: Array
    opened: Array  # How far each is chosen.
    gain: Array
    size: Array
    short: Array  # The best choice so far with too little capacity,
    ample: Array  # and the best with enough.
    packer: Packer


class Needs(NamedTuple):
    capacity: float
    step: float  # All capacities are multiples of this.
    fewest: int
    most: int


class Choice(NamedTuple):
    value: float  # Infinite if no choice is allowed.
    relaxed: float  # The formula's value at the two prices.
    capacity_price: float
    count_price: float
    steps: int


def new_candidates(sites: int) -> Candidates:
    reduced, capacity, opened, gain, size, short, ample = np.zeros((7, padded_length(sites + 1)))
    return Candidates(reduced, capacity, opened, gain, size, short, ample, new_packer(sites))


@inline
def common_step(sites: Candidates, count: int) -> float:
    """The greatest common divisor of the capacities."""
    step = 0
    for k in range(count):
        other = int(sites.capacity[k])
        while other and step != 1:
            step, other = other, step % other
    return float(max(step, 1))


@helper
def _by_count(
    sites: Candidates, count: int, needs: Needs, weight: float, price: float, opened: Array
) -> tuple[float, float, float]:
    """The choice of least weight * r - price * s that keeps the count, written to `opened`.

    Returns its reduced cost, its capacity, and the price on a place in the count.
    """
    for k in range(count):
        sites.gain[k] = price * sites.capacity[k] - weight * sites.reduced[k]
        sites.size[k] = 1.0
    end = pad(sites.gain, sites.size, count)
    solution = fill(
        sites.gain, sites.size, 0, end, float(needs.fewest), float(needs.most), 0.0, NOTHING
    )
    cost = capacity = 0.0
    for k in range(count):
        opened[k] = share_of(solution, sites.gain[k])
        cost += opened[k] * sites.reduced[k]
        capacity += opened[k] * sites.capacity[k]
    return cost, capacity, -solution.price


@helper
def _cover(sites: Candidates, count: int, spare: float, price: float, most_steps: int) -> Choice:
    """Without a count: leave closed the dearest sites whose capacity can be spared."""
    for k in range(count):
        sites.size[k] = max(sites.capacity[k], NO_DEMAND)
        sites.gain[k] = sites.reduced[k] / sites.size[k]
    end = pad(sites.gain, sites.size, count)
    relaxed = fill(sites.gain, sites.size, 0, end, 0.0, spare, price, 0.0)
    closed = sites.opened
    steps = pack_whole(
        sites.gain, sites.size, closed, 0, count, spare, relaxed, sites.packer, most_steps
    )[1]
    for k in range(0 if most_steps else count):
        closed[k] = share_of(relaxed, sites.gain[k])
    # Both values are summed afresh, since a site with a huge cost would swallow a difference.
    value = lowest = needed = 0.0
    for k in range(count):
        sites.opened[k] = 1 - closed[k]
        value += sites.opened[k] * sites.reduced[k]
        lowest += min(sites.reduced[k] - relaxed.price * sites.capacity[k], 0.0)
        needed += sites.capacity[k]
    lowest += relaxed.price * (needed - spare)
    return Choice(value if steps < most_steps else lowest, lowest, relaxed.price, 0.0, steps)


@helper
def choose_sites(
    sites: Candidates, count: int, needs: Needs, price: float, most_steps: int
) -> Choice:
    """Among the first `count` sites, starting from this `price` on capacity.

    Without any steps, it proves what the formula does, which a checker can repeat.
    """
    step = needs.step if most_steps else 1.0
    need = np.ceil(needs.capacity / step) * step
    available = 0.0
    for k in range(count):
        available += sites.capacity[k]
    if available < need or count < needs.fewest or needs.most < 0:
        return Choice(np.inf, np.inf, 0.0, 0.0, 0)
    if needs.fewest <= 0 and needs.most >= count:
        return _cover(sites, count, available - need, price, most_steps)

    short_cost, short_capacity, count_price = _by_count(sites, count, needs, 1.0, 0.0, sites.short)
    if short_capacity >= need:
        for k in range(count):
            sites.opened[k] = sites.short[k]
        return Choice(short_cost, short_cost, 0.0, count_price, count)
    ample_cost, ample_capacity, _ = _by_count(sites, count, needs, 0.0, 1.0, sites.ample)
    if ample_capacity < need - 0.5:  # Capacities are whole.
        return Choice(np.inf, np.inf, 0.0, 0.0, 0)
    ample_capacity = max(ample_capacity, need)

    # Kelley's method: the best price lies where the lines of a short and an ample choice cross.
    best = Choice(short_cost, short_cost, 0.0, count_price, 0)
    for cuts in range(1, MOST_CUTS):
        price = max((ample_cost - short_cost) / (ample_capacity - short_capacity), 0.0)
        cost, capacity, count_price = _by_count(sites, count, needs, 1.0, price, sites.opened)
        value = cost + price * (need - capacity)
        if value > best.value:
            best = Choice(value, value, price, count_price, cuts * count)
        crossing = short_cost + price * (need - short_capacity)
        if value >= crossing - CONVERGED * (abs(cost) + price * capacity):
            break
        for k in range(count):
            (sites.short if capacity < need else sites.ample)[k] = sites.opened[k]
        if capacity < need:
            short_cost = cost
            short_capacity = capacity
        else:
            ample_cost = cost
            ample_capacity = capacity

    without_count = _cover(sites, count, available - need, price, most_steps)
    if most_steps and without_count.value > best.value:
        steps = best.steps + without_count.steps
        return Choice(
            without_count.value, best.relaxed, best.capacity_price, best.count_price, steps
        )
    share = (need - short_capacity) / (ample_capacity - short_capacity)
    for k in range(count):
        sites.opened[k] = sites.short[k] + share * (sites.ample[k] - sites.short[k])
    return best
