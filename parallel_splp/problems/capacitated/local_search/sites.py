"""Opening, closing and swapping sites, with split deliveries.

Each move is first priced with the current duals, which can only flatter it. The promising ones are
solved from the current flows, and given up as soon as their dual value passes the plan's cost.
"""

from typing import NamedTuple

import numpy as np

from parallel_splp.problems.capacitated.bounds.root import Advice
from parallel_splp.problems.capacitated.flows.batches import appraise, close_site, lower_price
from parallel_splp.problems.capacitated.flows.flow_state import (
    NO_ARC,
    FlowState,
    Mark,
    dual_value,
    mark,
    new_flows,
    site_of_entry,
    undo,
)
from parallel_splp.problems.capacitated.flows.paths import balance_since, settled_cost, solve_afresh
from parallel_splp.problems.capacitated.network import Network
from parallel_splp.support.arrays import Array
from parallel_splp.support.jit import helper, inline
from parallel_splp.support.random import below, uniform
from parallel_splp.tree.stack import FREE, OPEN

# Set on the i300 and i500 files and on the clustered maps.
APPRAISED, TRIED = 12, 3  # Closed sites that may replace an open one: priced, and solved exactly.
CUSTOMERS_ASKED = 8  # Of a site, for the closed sites near them.
DISTANT = 2  # Of those priced, this many are drawn from anywhere, since capacity can be passed on.
LEAST_GAIN = 1e-10  # Of the cost. What is less counts as rounding.

# A plan costs more than the root's multipliers prove of its sites. A move is tried if it adds at
# most this share of that difference to the reduced costs.
LEEWAY = 0.3
# While a plan lacks capacity under a count, a unit of it earns a bonus that grows by this factor.
# It runs between these shares of what a unit of demand pays. Then capacity alone decides.
BONUS_GROWTH, FIRST_BONUS, LAST_BONUS, BY_CAPACITY_ALONE = 1.5, 1e-4, 10.0, 1e200


class SiteSearch(NamedTuple):
    network: Network
    flows: FlowState
    prices: Array  # From which the flows of any plan are solved.
    excess: Array  # What each site adds to the root's bound.
    reduced: Array  # A plan costs at least `paid` and the reduced costs of its sites.
    paid: float
    is_open: Array
    unexamined: Array
    listed: Array  # Marks the `candidates`.
    candidates: Array
    savings: Array
    rng: Array
    needed: float  # The capacity that a plan must have.


def new_site_search(network: Network, advice: Advice) -> SiteSearch:
    """With its own capacities and fixed costs, since `improve` may vary them."""
    network = network._replace(capacity=network.capacity.copy(), fixed=network.fixed.copy())
    prices, excess = advice.prices, advice.excess
    is_open, unexamined, listed = np.zeros((3, len(excess)), bool)
    needed = float(np.floor(network.demand[network.must_serve]).sum())
    scratch = np.empty(APPRAISED, np.int64), np.empty(APPRAISED), np.ones(4, np.uint64)
    return SiteSearch(
        network,
        new_flows(network),
        prices,
        excess,
        advice.reduced,
        float(np.sum(advice.paid)),
        is_open,
        unexamined,
        listed,
        *scratch,
        needed,
    )


@inline
def _likeliest(search: SiteSearch, is_open: bool, bonus: float) -> tuple[int, float]:
    """The open site that the bound likes least, or the closed one that it likes best; or -1.

    Also returns its excess, less a `bonus` for each unit of capacity.
    """
    network = search.network
    sign = -1.0 if is_open else 1.0
    best = -1
    lowest = np.inf
    for site in range(len(search.is_open)):
        if network.status[site] == FREE and search.is_open[site] == is_open:
            excess = search.excess[site] * (0.5 + uniform(search.rng))
            score = sign * (excess - bonus * network.capacity[site])
            if score < lowest or best < 0:
                best = site
                lowest = score
    search.flows.cursors.work += 2 * len(search.is_open)
    return best, sign * lowest


@inline
def _swap_for_capacity(search: SiteSearch, missing: float) -> None:
    """Swap sites for larger ones, those first that the bound minds least for what they add."""
    capacity = search.network.capacity
    bonus = FIRST_BONUS * (abs(search.paid) + 1e-100) / search.needed
    while missing > 0 and bonus < np.inf:
        small, its_excess = _likeliest(search, True, bonus)
        large, other_excess = _likeliest(search, False, bonus)
        if min(small, large) < 0:
            return
        if capacity[large] > capacity[small] and other_excess < its_excess:
            search.is_open[small] = False
            search.is_open[large] = True
            missing -= capacity[large] - capacity[small]
        elif bonus > LAST_BONUS * abs(search.paid) / search.needed:
            bonus = np.inf if bonus >= BY_CAPACITY_ALONE else BY_CAPACITY_ALONE
        else:
            bonus *= BONUS_GROWTH


@helper
def repair(search: SiteSearch) -> None:
    """Make `search.is_open` keep the sites' statuses and the count, and hold the demand."""
    network, is_open = search.network, search.is_open
    count = 0
    capacity = 0.0
    fewest, most = (network.limits[0], network.limits[1])
    for site in range(len(is_open)):
        if network.status[site] != FREE:
            is_open[site] = network.status[site] == OPEN
        count += is_open[site]
        capacity += is_open[site] * network.capacity[site]
    while count > most or count < fewest or (capacity < search.needed and count < most):
        site = _likeliest(search, count > most, 0.0)[0]
        if site < 0:
            return
        sign = -1 if is_open[site] else 1
        is_open[site] = not is_open[site]
        count = count + sign
        capacity = capacity + sign * network.capacity[site]
    if capacity < search.needed:
        _swap_for_capacity(search, search.needed - capacity)


@inline
def _consider(search: SiteSearch, site: int, count: int, needed: float, dearest: float) -> int:
    """List a closed site as a candidate if it has the `needed` capacity. Returns the count."""
    network = search.network
    usable = network.status[site] == FREE and not (
        search.flows.is_open[site] or search.listed[site]
    )
    if usable and network.capacity[site] >= needed and search.reduced[site] <= dearest:
        search.listed[site], search.candidates[count] = True, site
        return count + 1
    return count


@helper
def _list_replacements(search: SiteSearch, site: int, dearest: float) -> int:
    """The closed sites nearest to a few customers of this open one, and some from anywhere."""
    network = search.network
    flows = search.flows
    count = 0
    needed = search.needed - (flows.totals.capacity - network.capacity[site])
    arc = flows.head[site]
    asked = 0
    while arc != NO_ARC and asked < CUSTOMERS_ASKED:
        customer = network.customer[arc]
        enough = count + (APPRAISED - DISTANT - count + 2) // 3
        other = network.start[customer]
        while count < enough and other < network.start[customer + 1] - 1:
            count = _consider(search, network.site[other], count, needed, dearest)
            other += 1
        flows.cursors.work += 4 + other - network.start[customer]
        arc = flows.following[arc]
        asked = asked + 1
    for _ in range(DISTANT):
        count = _consider(search, below(search.rng, len(search.is_open)), count, needed, dearest)
    for k in range(count):
        search.listed[search.candidates[k]] = False
    return count


@helper
def _replace(search: SiteSearch, site: int, limit: float, leeway: float) -> bool:
    """Close the site, alone or for another. Returns whether that costs at most the `limit`."""
    network, flows = search.network, search.flows
    dearest = search.reduced[site] + leeway
    count = _list_replacements(search, site, dearest)
    before = mark(flows)
    close_site(network, flows, site)
    closed = mark(flows)
    if (
        flows.totals.count >= network.limits[0]
        and flows.totals.capacity >= search.needed
        and dearest >= 0
    ):
        if balance_since(network, flows, before.logged, limit):
            return True
        undo(network, flows, closed)
    for k in range(count):
        other = search.candidates[k]
        search.savings[k] = appraise(network, flows, other)[0].earned - network.fixed[other]
    for _ in range(min(TRIED, count)):
        best = np.argmax(search.savings[:count])
        if dual_value(flows) - search.savings[best] > limit:
            break
        search.savings[best] = -np.inf
        if _open(search, search.candidates[best], before, limit):
            return True
        undo(network, flows, closed)
    return False


@helper
def _open(search: SiteSearch, site: int, since: Mark, limit: float) -> bool:
    lower_price(search.network, search.flows, site)
    return balance_since(search.network, search.flows, since.logged, limit)


@helper
def _examine(search: SiteSearch, site: int, leeway: float) -> bool:
    """Make an improving move of this site, if there is one, and mark the sites that it touches."""
    network, flows = search.network, search.flows
    flows.cursors.logged = 0
    before, cost = mark(flows), dual_value(flows)
    limit = cost - LEAST_GAIN * abs(cost) - 1e-300
    improved = False
    if flows.is_open[site]:
        improved = _replace(search, site, limit, leeway)
    elif flows.totals.count < network.limits[1] and search.reduced[site] <= leeway:
        saving = appraise(network, flows, site)[0].earned - network.fixed[site]
        improved = cost - saving < limit and _open(search, site, before, limit)
    if not improved:
        undo(network, flows, before)
        return False
    for entry in range(flows.cursors.logged):
        touched = site_of_entry(network, flows, entry)
        if touched < len(search.is_open):
            search.unexamined[touched] = True
    if abs(dual_value(flows)) < abs(cost) / 2:  # A penalty has gone, and has left its rounding.
        settled_cost(network, flows)
    return True


@helper
def _leeway(search: SiteSearch) -> float:
    """By how much a move may raise the reduced costs, and still be worth trying."""
    bound = search.paid
    for site in range(len(search.is_open)):
        bound += search.reduced[site] if search.flows.is_open[site] else 0.0
    return LEEWAY * (dual_value(search.flows) - bound)


@helper
def descend(search: SiteSearch, most_work: int) -> float:
    """From `search.is_open`, until no site is left unexamined or `most_work` is done.

    Returns the cost, with the penalties.
    """
    network = search.network
    flows = search.flows
    sites = len(search.is_open)
    if not solve_afresh(
        network, flows, search.is_open, search.prices, np.inf
    ):  # The alarm has rung.
        return np.inf
    settled_cost(network, flows)
    until = flows.cursors.work + most_work
    site = below(search.rng, sites)
    passed = 0
    leeway = _leeway(search)
    while passed < sites and flows.cursors.work < until and not network.alarm[0]:
        site = (site + 1) % sites
        passed = passed + 1
        if search.unexamined[site]:
            search.unexamined[site] = False
            passed = 0
            if network.status[site] == FREE and _examine(search, site, leeway):
                leeway = _leeway(search)
    for site in range(sites):
        search.is_open[site] = flows.is_open[site]
    return settled_cost(network, flows)
