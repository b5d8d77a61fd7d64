"""A first plan without any lists, and a guess at how many sites a good plan opens."""

import heapq
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from parallel_splp.geometry.costs import LARGEST_COST, Points, Rows, assign, only
from parallel_splp.model.counts import fill_up
from parallel_splp.model.definition import Definition
from parallel_splp.model.plan import Plan, plan_of
from parallel_splp.model.spreading import SpreadMap, by_a_sample
from parallel_splp.support.arrays import Array

# The guesses below need only be right to within about a third, which these sizes give in 0.1 s.
PROBES, SAMPLE = 100, 10_000  # Customers.
FEWEST_IN_A_DISC, AIMED_IN_A_DISC = 10, 15  # Sampled customers for each open site.
FIRST_NEIGHBOURS, NEIGHBOUR_GROWTH = 200, 16  # How many a disc is looked for among, round by round.
CHEAP_QUANTILE = 0.25  # The sites that open are mostly among the cheaper ones.
DRAWS_A_SITE = 5  # Sampled customers from whom each site of a first plan is drawn.
RADIUS_MARGIN = 1e-9  # So that a tree of points, which rounds in its own way, reaches no further.
FEWEST_ROUNDS = 8  # In which the sites of a first plan are drawn, so that they spread out.


def spread(
    is_open: Array, count: int, own: Array, paid: Callable[[], Array], rng: np.random.Generator
) -> None:
    """Open up to `count` sites, a few at a time, as k-means++ does: each is the `own` site of a
    customer who is drawn in proportion to what it has `paid` so far."""
    while (missing := count - (opened := int(np.count_nonzero(is_open)))) > 0:
        weight = np.where(is_open[own], 0, np.clip(paid(), 0, LARGEST_COST))
        if not weight.any():
            return
        wanted = min(max(opened // 2, count // FEWEST_ROUNDS, 1), missing)
        drawn = own[rng.choice(len(own), 2 * wanted, p=weight / weight.sum())]
        firsts = np.sort(np.unique(drawn, return_index=True)[1])
        is_open[drawn[firsts[:wanted]]] = True


def likely_open(instance: Definition) -> int:
    """How many sites of a map a good plan opens."""
    usable = np.count_nonzero(~instance.closed)
    size = SAMPLE
    guess = 0.0 if instance.fewest == instance.most else _discs(instance, size)
    while size < instance.customers and FEWEST_IN_A_DISC * guess > size:
        size = int(AIMED_IN_A_DISC * guess)
        guess = _discs(instance, size)
    guess += np.count_nonzero(instance.always_open)
    return int(min(max(guess, instance.fewest, 1), instance.most or np.inf, usable))


def _discs(instance: Definition, size: int) -> float:
    """A site pays for itself once it serves a disc whose customers would together give its fixed
    cost for not being sent to the rim. This counts such discs around a few of a sample."""
    costs = instance.costs
    size = min(size, instance.customers)
    assert isinstance(costs, Points)
    sample = np.random.default_rng(0).choice(instance.customers, size, replace=False)
    points = costs.customer_points[sample]
    probes = Points(points, points[:PROBES], np.ones(min(size, PROBES)), costs.geographic)
    fixed = np.quantile(instance.fixed_costs[~instance.closed], CHEAP_QUANTILE)
    weights = costs.weight[sample] * instance.customers / size
    inside = np.zeros(probes.shape[0])
    growing = np.arange(len(inside))
    count = 0
    while len(growing) and count < min(size, SAMPLE):
        count = min(NEIGHBOUR_GROWTH * count or FIRST_NEIGHBOURS, size, SAMPLE)
        ((_, near, apart),) = probes.nearest(growing, np.arange(size), count)
        given = apart * weights[near].cumsum(axis=1) - (apart * weights[near]).cumsum(axis=1)
        inside[growing] = (given <= fixed).sum(axis=1)
        growing = growing[inside[growing] == count]
    return float(size * np.mean(1 / np.maximum(inside, 1)))


def first_plan(instance: Definition, count: int) -> Array:
    """The open sites of a fair plan on a map, from a sample of its customers."""
    costs = instance.costs
    rng = np.random.default_rng(0)
    is_open = instance.always_open
    assert isinstance(costs, Points)
    size = min(instance.customers, max(SAMPLE, DRAWS_A_SITE * count))
    sample = rng.choice(instance.customers, size, replace=False)
    few = costs.of_customers(sample)
    own = assign(few, ~instance.closed)[0]
    spread(is_open, count, own, lambda: assign(few, is_open)[1], rng)
    fill_up(is_open, max(instance.fewest, 1), instance.opening_costs)
    return is_open


def quick_plan(instance: Definition) -> Plan:
    """The best that can be had at once, for a run that is stopped before it has lists."""
    if isinstance(instance, SpreadMap):
        is_open = by_a_sample(instance, lambda sample: first_plan(sample, likely_open(sample)))
    elif isinstance(instance.costs, Points):
        is_open = first_plan(instance, likely_open(instance))
    else:
        is_open = instance.always_open
        own = assign(instance.costs, ~instance.closed)[0]
        count = min(
            max(math.isqrt(instance.sites), instance.fewest), instance.most or instance.sites
        )
        spread(is_open, count, own, lambda: instance.assign(is_open)[1], np.random.default_rng(0))
        is_open[own[0]] |= not is_open.any()
    is_open &= ~instance.closed
    plan = plan_of(instance, is_open, *instance.assign(is_open))
    if plan.cost < math.inf or isinstance(instance, SpreadMap):
        return plan
    for start in (is_open, instance.always_open):
        cover = quick_cover(instance, start)
        if np.count_nonzero(cover) <= (instance.most or instance.sites):
            return plan_of(instance, cover, *instance.assign(cover))
    return plan


def quick_cover(instance: Definition, is_open: Array) -> Array:
    """These sites, and few others that reach the customers whom they leave stranded."""
    is_open, stranded = is_open.copy(), instance.assign(is_open)[1] == np.inf
    if isinstance(instance.costs, Points):
        _cover_on_a_map(instance.costs, ~instance.closed, stranded, is_open)
    else:
        _cover_greedily(instance.costs.rows(), ~instance.closed, stranded, is_open)
    return is_open


def _cover_on_a_map(costs: Points, usable: Array, stranded: Array, is_open: Array) -> None:
    """Open the nearest site of a stranded customer, and again. The most remote goes first."""
    from scipy.spatial import KDTree

    left = replace(costs.of_customers(np.flatnonzero(stranded)), weight=np.ones(stranded.sum()))
    nearest, distance = assign(left, usable)
    customers = KDTree(left.in_space(left.customer_points))
    sites = left.in_space(left.site_points)
    radius = math.sqrt(max(left.squared_line(left.reach), 0)) * (1 - RADIUS_MARGIN)
    is_reached = distance == np.inf  # Nothing can be done for those.
    for customer in np.argsort(-distance, kind="stable").tolist():
        if not is_reached[customer]:
            is_open[nearest[customer]] = True
            is_reached[customers.query_ball_point(sites[nearest[customer]], radius)] = True


def _cover_greedily(rows: Rows, usable: Array, stranded: Array, is_open: Array) -> None:
    """Open the site that reaches the most stranded customers, and again."""
    from scipy.sparse import csr_array

    start, site, _ = only(rows, (rows.cost < np.inf) & usable[rows.site])
    by_site = csr_array(
        (np.ones(len(site), bool), site, start), (len(stranded), len(usable))
    ).tocsc()
    # A site's gain only falls, so it is counted again only when it seems to be the best.
    heap = [(-int(length), site) for site, length in enumerate(np.diff(by_site.indptr))]
    heapq.heapify(heap)
    while heap and heap[0][0]:
        negated_gain, best = heapq.heappop(heap)
        reached = by_site.indices[by_site.indptr[best] : by_site.indptr[best + 1]]
        if (gain := int(np.count_nonzero(stranded[reached]))) == -negated_gain:
            is_open[best] = True
            stranded[reached] = False
        else:
            heapq.heappush(heap, (-gain, best))
