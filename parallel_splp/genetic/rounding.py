"""Rounding a primal estimate so that each neighbourhood keeps its number of sites."""

import numpy as np

from parallel_splp.model.lists import Lists
from parallel_splp.support.arrays import Array


def round_locally(lists: Lists, estimate: Array, rng: np.random.Generator) -> Array:
    """The local pivotal method: two fractional neighbours draw lots for their joint share, until
    none has such a neighbour left."""
    shares = np.where(estimate > 0.01, np.minimum(estimate, 1.0), 0.0)
    undecided = (shares > 0) & (shares < 1) & (np.diff(lists.column_start) > 0)
    waiting = rng.permutation(np.flatnonzero(undecided)).tolist()
    for site in sorted(waiting, key=lambda k: min(shares[k], 1 - shares[k])):
        column = slice(lists.column_start[site], lists.column_start[site + 1])
        customer = lists.column_customer[column][lists.column_cost[column].argmin()]
        near = lists.site[lists.start[customer] : lists.start[customer + 1]]
        for other in near[undecided[near] & (near != site)].tolist():
            if not undecided[site]:
                break
            both = shares[site] + shares[other]
            high, low = min(both, 1.0), max(both - 1.0, 0.0)
            wins = rng.random() * (high - low) < shares[site] - low
            shares[[site, other]] = (high, low) if wins else (low, high)
            undecided[[site, other]] = 0 < shares[site] < 1, 0 < shares[other] < 1
    return shares
