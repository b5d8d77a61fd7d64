"""The transportation problem as Python sees it."""

from typing import NamedTuple

import numpy as np

from parallel_splp.engine.alarm import CutShort
from parallel_splp.problems.capacitated.flows.flow_state import (
    FlowState,
    dual_value,
    enqueue,
    is_feasible,
    marginal_cost,
    mark,
    new_flows,
    undo,
)
from parallel_splp.problems.capacitated.flows.paths import balance, settled_cost, solve_afresh
from parallel_splp.problems.capacitated.network import Network
from parallel_splp.support.arrays import Array
from parallel_splp.support.jit import kernel


class Solved(NamedTuple):
    cost: float  # With the penalties. If the solver gave up, a lower bound above its limit.
    feasible: bool  # False also if it gave up.


class Transport:
    """Solves one set of open sites after another."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.flows = new_flows(network)

    def solve(self, is_open: Array, prices: Array | None = None, limit: float = np.inf) -> Solved:
        """Good `prices` only make it quicker. It gives up once the cost must pass the `limit`.

        If the alarm rings, it raises `CutShort`, and leaves flows that may overload some sites.
        """
        self.flows.cursors.work = 0
        prices = np.zeros(len(is_open)) if prices is None else prices
        solved = Solved(*_solve(self.network, self.flows, is_open, prices, limit))
        if self.network.alarm[0] and self.flows.cursors.waiting:
            raise CutShort
        return solved

    def used_arcs(self) -> tuple[Array, Array]:
        """The arcs with flow, in their order, and their amounts."""
        arcs = np.flatnonzero(self.flows.amount)
        return arcs, self.flows.amount[arcs]

    def leaves_lists(self) -> bool:
        """Whether some customer pays so much that a site beyond its list might be better."""
        network, flows = self.network, self.flows
        if not network.is_cut:
            return False
        paid = network.unit[flows.main] + flows.price[network.site[flows.main]]
        return bool((paid > network.horizon).any())

    def proven_cost(self) -> float:
        """What the prices prove of the cost, also for arcs that are missing from the network."""
        return _proven_cost(self.network, self.flows)

    def capacity_worth(self, extra: float, most_work: int) -> Array:
        """What each full site would save with this much more capacity; NaN for the others.

        The flows are solved again until `most_work` is spent. After that the site's price stands
        in, which may overstate the saving.
        """
        network = self.network._replace(capacity=self.network.capacity.copy())
        worth = np.full(len(network.fixed) - 1, np.nan)
        _capacity_worth(network, self.flows, extra, most_work, worth)
        return worth


@kernel
def _solve(
    network: Network, flows: FlowState, is_open: Array, prices: Array, limit: float
) -> tuple[float, bool]:
    if not solve_afresh(network, flows, is_open, prices, limit):
        return max(dual_value(flows), limit), False
    return settled_cost(network, flows), is_feasible(network, flows)


@kernel
def _proven_cost(network: Network, flows: FlowState) -> float:
    proven = 0.0
    for site in range(len(network.fixed) - 1):
        if flows.is_open[site]:
            price = flows.price[site]
            proven += network.fixed[site]
            proven -= price * (network.capacity[site] if price > 0 else network.min_load[site])
    for customer in range(len(network.demand)):
        least = min(marginal_cost(network, flows, customer), network.horizon[customer])
        proven += network.demand[customer] * least
    return proven


@kernel
def _capacity_worth(
    network: Network, flows: FlowState, extra: float, most_work: int, worth: Array
) -> None:
    flows.cursors.work = flows.cursors.logged = 0
    for site in range(len(worth)):
        if not flows.is_open[site] or flows.load[site] < network.capacity[site]:
            continue
        worth[site] = extra * max(flows.price[site], 0.0)
        if worth[site] > 0 and flows.cursors.work < most_work:
            before = mark(flows)
            capacity = network.capacity[site]
            network.capacity[site] = capacity + extra
            flows.totals.cost, flows.totals.slackness = 0.0, -worth[site]
            enqueue(flows, site)
            if balance(network, flows, np.inf):
                worth[site] = max(-flows.totals.cost, 0.0)
            undo(network, flows, before)
            network.capacity[site] = capacity
