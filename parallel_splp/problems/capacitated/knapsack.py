"""The continuous knapsack, in vector passes.

An item has a `gain` for each unit and an `amount`. The continuous knapsack takes all items whose
gain is above a price w, and part of those at w. By duality, for any w, it earns at most

    w * (the capacity, or for w < 0 the minimum load) + sum of amount * max(0, gain - w)
"""

from typing import NamedTuple

import numpy as np

from parallel_splp.problems.capacitated.amounts import LOAD_MARGIN
from parallel_splp.support.arrays import Array
from parallel_splp.support.jit import inline
from parallel_splp.support.simd import (
    LANES,
    largest,
    load,
    maximum,
    minimum,
    repeat,
    smallest,
    total,
    where_less,
)

NOTHING = -1e300  # The gain of an item that only pads a vector.
ADJACENT_STEPS = 2  # From a warm start the price is mostly this near. After that, it is bisected.


class Fill(NamedTuple):
    """The solution of a continuous knapsack."""

    price: float
    earned: float
    above: float  # The amount that gains more than the price.
    tied_share: float  # How much is taken of the items that gain just the price.


def padded_length(items: int) -> int:
    return -(-items // LANES) * LANES


@inline
def pad(gain: Array, amount: Array, end: int) -> int:
    """Fill up the vector in which the items `end`; return where it does."""
    while end % LANES:
        gain[end] = NOTHING
        amount[end] = 0.0
        end += 1
    return end


@inline
def fill(
    gain: Array,
    amount: Array,
    begin: int,
    end: int,
    least: float,
    most: float,
    price: float,
    floor: float,
) -> Fill:
    """Take from `least` to `most` of the items, which are padded to whole vectors.

    The search starts at `price`. If the items are too few it ends at `floor`, which is at most 0.
    """
    low = floor if least > 0 else 0.0
    high = np.inf
    steps = 0
    price = max(price, low)
    while True:
        at = repeat(price, gain)
        zero = above = tied = earned = repeat(0.0, gain)
        higher = repeat(np.inf, gain)
        lower = repeat(NOTHING, gain)
        for k in range(begin, end, LANES):
            gains, amounts = load(gain, k), load(amount, k)
            taken = where_less(at, gains, amounts, zero)
            above = above + taken
            tied = tied + (where_less(gains, at, zero, amounts) - taken)
            earned = earned + taken * (gains - at)
            higher = minimum(higher, where_less(at, gains, gains, higher))
            lower = maximum(lower, where_less(gains, at, gains, lower))
        load_above = total(above)
        if load_above > (most if price >= 0 else least) + LOAD_MARGIN:
            following = smallest(higher)
            low = following = min(following, 0.0) if price < 0 else following
        else:
            load_tied = total(tied)
            wanted = most if price > 0 else least
            if load_above + load_tied >= wanted or price <= low:
                share = min(max(wanted - load_above, 0.0) / (load_tied + 1e-300), 1.0)
                return Fill(price, price * wanted + total(earned), load_above, share)
            high = following = max(largest(lower), 0.0 if price > 0 else low, low)
        steps += 1
        if steps > ADJACENT_STEPS and high < np.inf and low > NOTHING:
            following = (low + high) / 2
        elif (
            steps > ADJACENT_STEPS and load_above > most
        ):  # Try what the items above gain on average.
            following = max(following, price + total(earned) / load_above)
        price = following


@inline
def share_of(solution: Fill, gain: float) -> float:
    """How much the continuous knapsack takes of an item."""
    return (gain > solution.price) + (gain == solution.price) * solution.tied_share
