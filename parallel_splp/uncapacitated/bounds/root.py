"""Where the tree starts: first multipliers from a good plan, and how high they may ever go."""

import numpy as np

from parallel_splp.support.arrays import Array
from parallel_splp.uncapacitated.presolve.evaluate import serve
from parallel_splp.uncapacitated.presolve.lists import Lists

MANY_PAIRS = (
    50_000  # From here on it pays to leave out the pairs that a good plan is far from using.
)


def first_multipliers(lists: Lists, incumbent: Array) -> Array:
    """The customers of each open site share its fixed cost by what they would lose without it."""
    site, costs = serve(lists, incumbent, 2)
    loss = costs[:, 1] - costs[:, 0]
    fixed, losses = np.append(0, lists.fixed), np.bincount(site + 1, loss, len(incumbent) + 1)
    if np.count_nonzero(incumbent) == lists.limits[1] > 0:  # The count is a price on every site.
        fixed = fixed + 0.8 * max(np.quantile((losses - fixed)[1:][incumbent], 0.1), 0)
        fixed[0] = 0
    shares = np.minimum(fixed / np.maximum(losses, 1), 1)
    multipliers: Array = costs[:, 0] + shares[site + 1] * loss
    return multipliers


def choose_ceilings(lists: Lists, incumbent: Array, multipliers: Array, penalty: int) -> Array:
    """Any ceiling up to the horizon gives true bounds. Low ones give finer units, fewer pairs.

    A customer whose fallback is a `penalty` must be served, and may need a high multiplier.
    """
    lengths = np.diff(lists.start)
    dearest = np.where(lengths, np.append(lists.cost, 0)[lists.start[1:].astype(int) - 1], 0)
    ample = np.maximum(dearest, 3 * (multipliers + multipliers.mean()))
    ceilings = np.minimum(lists.horizon, np.where(2 * lengths >= len(incumbent), ample, np.inf))
    if len(lists.cost) > MANY_PAIRS:
        near = np.minimum(
            ceilings, np.maximum(serve(lists, incumbent, 4)[1][:, 3], 1.5 * multipliers)
        )
        if 3 * np.count_nonzero(lists.cost < np.repeat(near, lengths)) < len(lists.cost):
            ceilings = near
    if (must := lists.fallback >= penalty).any():
        share = max(200 / len(must), 2 / max(int(incumbent.sum()), 1))
        high = np.minimum(lists.horizon, min(share, 2) * multipliers.sum() + 2 * lists.fixed.max())
        ceilings = np.where(must, np.maximum(np.minimum(ceilings, ample), high), ceilings)
    return ceilings.astype(np.int64)
