"""Where a bound starts: first multipliers from a good plan."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from parallel_splp.problems.simple.presolve.evaluate import serve
from parallel_splp.problems.simple.presolve.lists import Lists
from parallel_splp.support.arrays import Array


class CountPrice(NamedTuple):
    """A count that binds acts as a price on every site: this share of what a site is worth, for
    the site at this quantile of worth."""

    share: float
    quantile: float


GOOD_PLAN = CountPrice(0.8, 0.1)  # Set on the pmed files.
ROUGH_PLAN = CountPrice(0.5, 0.3)  # Lower, since more of its sites are out of place.
NO_PRICE = CountPrice(0.0, 0.0)


def shared_fixed_costs(
    site: Array,
    paid: Array,
    fixed: Array,
    free: Array | bool,
    price: CountPrice,
    add_up: Callable[[Array], Array] = lambda sums: sums,
) -> Array:
    """The customers of each open site share its fixed cost by what they would lose without it.

    `site` is each customer's place in `fixed`, or its length for none. `paid` has its two lowest
    costs. Only `free` sites bear the count's price, and `add_up` sums over the ranks.
    """
    loss = paid[:, 1] - paid[:, 0]
    losses = add_up(np.bincount(site, loss, len(fixed) + 1))[:-1]
    if price.share and len(fixed):
        fixed = fixed + price.share * max(np.quantile(losses - fixed, price.quantile), 0) * free
    shares = np.append(np.minimum(fixed, losses) / np.maximum(losses, 1e-300), 0)
    multipliers: Array = paid[:, 0] + shares[site] * np.maximum(loss, 0)
    return multipliers


def first_multipliers(lists: Lists, plan: Array) -> Array:
    site, paid = serve(lists, plan, 2)
    opened = np.count_nonzero(plan)
    place = np.append(np.cumsum(plan) - 1, opened)[site]
    price = GOOD_PLAN if opened == lists.limits[1] else NO_PRICE
    return shared_fixed_costs(place, paid, lists.fixed[plan], True, price)
