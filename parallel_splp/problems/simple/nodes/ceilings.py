"""How high the tree's multipliers may ever go.

Any ceiling up to the horizon gives true bounds. Low ones give finer units and fewer pairs, but one
that is too low weakens the bound. The numbers were set by trial on the public instances.
"""

import numpy as np

from parallel_splp.problems.simple.presolve.evaluate import serve
from parallel_splp.problems.simple.presolve.lists import Lists
from parallel_splp.support.arrays import Array

AMPLE = 3  # Times a customer's first multiplier plus the mean one: more than it is likely to need.
MANY_PAIRS = 50_000  # From here on it pays to leave out the pairs that a good plan is far from.
NEAR_SITES, NEAR_GROWTH = 4, 1.5  # Near is within this many open sites, or times the multiplier.
NEAR_GAIN = 3  # Times fewer pairs, for which such low ceilings are worth their risk.
# A customer who must be served may need the multipliers of this many others, or of those of this
# many open sites; but never more than twice those of all.
STRANDED_CUSTOMERS, STRANDED_SITES, STRANDED_MOST = 200, 2, 2


def choose_ceilings(lists: Lists, incumbent: Array, multipliers: Array, penalty: int) -> Array:
    """A customer whose fallback is a `penalty` must be served."""
    lengths = np.diff(lists.start)
    dearest = np.where(lengths, np.append(lists.cost, 0)[lists.start[1:].astype(int) - 1], 0)
    ample = np.maximum(dearest, AMPLE * (multipliers + multipliers.mean()))
    is_long = 2 * lengths >= len(incumbent)
    ceilings = np.minimum(lists.horizon, np.where(is_long, ample, np.inf))
    if len(lists.cost) > MANY_PAIRS:
        far = serve(lists, incumbent, NEAR_SITES)[1][:, -1]
        near = np.minimum(ceilings, np.maximum(far, NEAR_GROWTH * multipliers))
        if NEAR_GAIN * np.count_nonzero(lists.cost < np.repeat(near, lengths)) < len(lists.cost):
            ceilings = near
    if (must := lists.fallback >= penalty).any():
        share = max(STRANDED_CUSTOMERS / len(must), STRANDED_SITES / max(int(incumbent.sum()), 1))
        high = min(share, STRANDED_MOST) * multipliers.sum() + 2 * lists.fixed.max()
        raised = np.maximum(np.minimum(ceilings, ample), np.minimum(lists.horizon, high))
        ceilings = np.where(must, raised, ceilings)
    return ceilings.astype(np.int64)
