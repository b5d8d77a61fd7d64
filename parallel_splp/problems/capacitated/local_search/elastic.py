"""The network with a market for capacity, on which a descent is not held by the total.

Good plans have almost no capacity to spare, so no single site can give way to a smaller one. At the
market, a plan sells what it has too much and buys what it lacks, each at a little worse than the
root's prices. One site can then shrink, and another grow later.
"""

import numpy as np

from parallel_splp.problems.capacitated.bounds.root import Advice
from parallel_splp.problems.capacitated.local_search.sites import SiteSearch, new_site_search
from parallel_splp.problems.capacitated.network import Network
from parallel_splp.support.arrays import Array

MOSTLY_OPEN = 0.5  # The estimate above which a site is more often open than not.


def _worth_of_capacity(advice: Advice) -> Array:
    """For a unit at each site: its own price, and that on the capacity of all."""
    worth: Array = advice.prices[:-2] + advice.prices[-2]
    return worth


def has_market(network: Network, advice: Advice) -> bool:
    """Whether capacity is scarce at all the likely sites."""
    likely = advice.estimate > MOSTLY_OPEN
    is_scarce = likely.any() and _worth_of_capacity(advice)[likely].min() > 0
    return bool(is_scarce and not network.has_min_loads)


def elastic_search(network: Network, advice: Advice, margin: float) -> SiteSearch:
    """The market takes this `margin`, in standard deviations of the likely sites' prices."""
    worth = _worth_of_capacity(advice)
    of_likely = worth[advice.estimate > MOSTLY_OPEN]
    selling = max(of_likely.min() - margin * of_likely.std(), 0.0)
    buying = advice.multipliers + advice.prices[-2] + margin * of_likely.std()
    # Every site sells all its capacity at once, so a customer whom it serves costs that much more
    # than one whom the market serves.
    unit = network.unit.copy()
    outside = network.start[1:] - 1
    unit[outside] = np.clip(buying - selling, 0, unit[outside])
    elastic = network._replace(
        unit=unit,
        fixed=network.fixed - np.append(selling * network.capacity[:-1], 0),
        must_serve=np.zeros_like(network.must_serve),
    )
    prices = np.maximum(np.append(worth - selling, [0, 0]), 0)
    return new_site_search(elastic, advice._replace(prices=prices, paid=-np.inf))
