"""The plans that are one open, close or swap away from a plan, as first alternatives."""

from collections.abc import Iterator

import numpy as np

from parallel_splp.problems.simple.presolve.evaluate import serve
from parallel_splp.problems.simple.presolve.lists import Lists
from parallel_splp.support.arrays import Array


def neighbours(lists: Lists, plan: Array, count: int) -> Iterator[Array]:
    """The `count` cheapest, priced by the formulas of `local_search/moves.py`."""
    from scipy.sparse import coo_array

    sites = len(lists.fixed)
    nearest, paid = serve(lists, plan, 2)
    served = nearest >= 0
    loss = np.bincount(nearest[served], np.diff(paid)[served, 0], sites) - lists.fixed

    # Only a closed site that is cheaper than a customer's second choice can change its cost.
    customer = np.repeat(np.arange(len(nearest)), np.diff(lists.start))
    near = np.flatnonzero((lists.cost < paid[customer, 1]) & ~plan[lists.site])
    customer = customer[near]
    site = lists.site[near]
    cost = lists.cost[near]
    first, second = paid[customer].T.astype(float)
    gain = np.bincount(site, np.maximum(first - cost, 0), sites)
    opening = lists.fixed - gain

    swappable = served[customer]
    pairs = nearest[customer][swappable], site[swappable]
    regained = coo_array(((second - np.maximum(cost, first))[swappable], pairs), (sites, sites))
    regained.sum_duplicates()
    # A move is its extra cost and the two sites that it flips, which may be the same one.
    closed, opened = regained.row, regained.col
    moves = [(loss[closed] + opening[opened] - regained.data, closed, opened)]
    if plan.sum() > lists.limits[0]:
        closed = np.flatnonzero(plan)
        moves.append((loss[closed], closed, closed))
    if plan.sum() < lists.limits[1]:
        opened = np.flatnonzero(gain)
        moves.append((opening[opened], opened, opened))

    extra, one, other = map(np.concatenate, zip(*moves, strict=True))
    for move in np.argsort(extra, kind="stable")[:count]:
        flipped = [one[move], other[move]]
        changed = plan.copy()
        changed[flipped] = ~plan[flipped]
        yield changed
