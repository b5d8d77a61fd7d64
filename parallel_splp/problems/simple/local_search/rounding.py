"""Rounding a primal estimate so that each neighbourhood keeps its number of sites."""

import numpy as np

from parallel_splp.problems.simple.presolve.lists import Lists
from parallel_splp.support.arrays import Array
from parallel_splp.support.jit import kernel
from parallel_splp.support.random import uniform

NEGLIGIBLE = 0.01  # A share that is only what is left of the relaxation's early rounds.


def round_locally(lists: Lists, estimate: Array, rng: np.random.Generator) -> Array:
    """The local pivotal method: two fractional neighbours draw lots for their joint share, until
    none has such a neighbour left."""
    shares = np.where(estimate > NEGLIGIBLE, np.minimum(estimate, 1.0), 0.0)
    undecided = (shares > 0) & (shares < 1) & (np.diff(lists.column_start) > 0)
    waiting = rng.permutation(np.flatnonzero(undecided))
    waiting = waiting[np.argsort(np.minimum(shares, 1 - shares)[waiting], kind="stable")]
    _draw_lots(lists, waiting, shares, rng.bit_generator.random_raw(4))
    return shares


@kernel
def _draw_lots(lists: Lists, waiting: Array, shares: Array, rng: Array) -> None:
    """A site's neighbours are those in the list of its nearest customer."""
    for site in waiting:
        nearest = lists.column_start[site]
        for k in range(lists.column_start[site], lists.column_start[site + 1]):
            nearest = k if lists.column_cost[k] < lists.column_cost[nearest] else nearest
        customer = lists.column_customer[nearest]
        for other in lists.site[lists.start[customer] : lists.start[customer + 1]]:
            if other != site and 0 < shares[site] < 1 and 0 < shares[other] < 1:
                both = shares[site] + shares[other]
                high = min(both, 1.0)
                low = max(both - 1.0, 0.0)
                wins = uniform(rng) * (high - low) < shares[site] - low
                shares[site], shares[other] = (high, low) if wins else (low, high)
