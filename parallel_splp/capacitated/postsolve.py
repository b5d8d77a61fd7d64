"""From flows on the network to a plan in the user's terms."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from parallel_splp.capacitated.costing import Served, cost_assignment, cost_flows
from parallel_splp.capacitated.network import Network
from parallel_splp.capacitated.pooling import transport_for
from parallel_splp.model.definition import Definition
from parallel_splp.model.flows import costed_flows
from parallel_splp.model.plan import Plan, plan_with_flows
from parallel_splp.support.arrays import Array

WORTH_WORK = 100_000_000  # For solving the flows again for one full site after another: 0.2 s.


class Postsolve(NamedTuple):
    posed: Definition
    lowest: Array  # Each customer's least cost, by which the network's were lowered.
    per_unit: float  # The network's amount for one of the user's.

    def plan(
        self, network: Network, is_open: Array, arcs: Array, prices: Array, with_worth: bool = False
    ) -> Plan:
        """`arcs` are each customer's if it has one site, and `prices` only save time."""
        if network.single_source:
            return self.plan_of(network, is_open, cost_assignment(network, is_open, arcs))
        transport, prices = transport_for(network, is_open, prices)
        plan = self.plan_of(network, is_open, cost_flows(transport, prices, is_open))
        if not (with_worth and plan.cost < np.inf):
            return plan
        if len(plan.open_sites) < np.count_nonzero(is_open):  # An idle site has closed.
            transport.solve(
                np.isin(np.arange(len(is_open)), plan.open_sites), transport.flows.price.copy()
            )
        worth = transport.capacity_worth(self.per_unit, WORTH_WORK)[plan.open_sites]
        is_limit = plan.capacities <= self.posed.places.demand.sum()
        return replace(plan, capacity_worth=np.where(is_limit, worth, np.nan))

    def no_plan(self, network: Network, is_open: Array) -> Plan:
        """For sites that are not known to be feasible: all customers are left out."""
        return self.plan_of(
            network, is_open, cost_assignment(network, is_open, network.start[1:] - 1)
        )

    def plan_of(self, network: Network, is_open: Array, served: Served) -> Plan:
        customer, site = served.customers, np.where(served.sites < len(is_open), served.sites, -1)
        demand, is_whole = self.posed.places.demand, served.amounts == network.demand[customer]
        amounts = np.where(is_whole, demand[customer], served.amounts / self.per_unit)
        return plan_with_flows(
            self.posed, is_open, costed_flows(self.posed, customer, site, amounts)
        )

    def users_multipliers(self, network: Network, multipliers: Array) -> Array:
        return self.lowest + network.demand * multipliers  # type: ignore[no-any-return]

    def own_multipliers(self, network: Network, multipliers: Array) -> Array:
        return (multipliers - self.lowest) / network.demand  # type: ignore[no-any-return]
