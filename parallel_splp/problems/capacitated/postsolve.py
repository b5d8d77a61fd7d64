"""From flows in whole amounts to a plan in the user's terms."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from parallel_splp.engine.alarm import CutShort
from parallel_splp.model.flows import OWN_TOLERANCE, costed_flows, site_faults
from parallel_splp.model.plan import Plan
from parallel_splp.problems.capacitated.amounts import Amounts
from parallel_splp.problems.capacitated.construction import Attempt, Shipments, attempts, completed
from parallel_splp.problems.capacitated.costing import cost_assignment, cost_flows, shipments_on
from parallel_splp.problems.capacitated.delivery import CapacitatedDefinition, plan_with_flows
from parallel_splp.problems.capacitated.flows.transport import Transport
from parallel_splp.problems.capacitated.merged import Merged
from parallel_splp.problems.capacitated.network import Network
from parallel_splp.problems.capacitated.pooling import transport_for
from parallel_splp.support.arrays import Array

WORTH_WORK = 100_000_000  # For solving the flows again for one full site after another: 0.2 s.


class FirstPlan(NamedTuple):
    """That of the construction. If it has found none, the cost is infinite."""

    plan: Plan
    attempt: Attempt


class PlanWithFlows(NamedTuple):
    plan: Plan
    has_best_flows: bool  # Else the alarm rang, and they were finished in haste.


class FlowPostsolve(NamedTuple):
    """It takes the flows of the instance that is searched, and gives plans of the entire one."""

    searched: Merged

    @property
    def posed(self) -> CapacitatedDefinition:
        return self.searched.entire

    @property
    def amounts(self) -> Amounts:
        return self.searched.entire_amounts

    def first_plan(self) -> FirstPlan:
        for attempt in attempts(self.searched.posed, self.searched.amounts):
            plan = self.plan_of(*attempt)
            if plan.cost < math.inf:
                return FirstPlan(plan, attempt)
        return FirstPlan(self.no_plan(attempt.is_open), attempt)

    def solved(self, network: Network, is_open: Array, arcs: Array, prices: Array) -> PlanWithFlows:
        """`arcs` are each customer's if it has one site, and `prices` only save time."""
        if network.single_source:
            return PlanWithFlows(
                self.plan_of(is_open, cost_assignment(network, is_open, arcs).shipments), True
            )
        return self.with_new_flows(network, is_open, prices)

    def with_new_flows(self, network: Network, is_open: Array, prices: Array) -> PlanWithFlows:
        """The best split flows of these sites. What they leave undone is finished in haste."""
        transport, prices = transport_for(network, is_open, prices, prices_are_near=True)
        try:
            served = cost_flows(transport, prices, is_open)
            if served.cost < math.inf and not network.single_source:
                plan = self.plan_of(is_open, served.shipments)
                return PlanWithFlows(self._with_worth(plan, transport, is_open), True)
        except CutShort:
            pass
        begun = shipments_on(transport.network, *transport.used_arcs())
        shipments = completed(self.searched.posed, self.searched.amounts, is_open, begun)
        return PlanWithFlows(self.plan_of(is_open, shipments), False)

    def _with_worth(self, plan: Plan, transport: Transport, is_open: Array) -> Plan:
        if len(plan.open_sites) < np.count_nonzero(is_open):  # An idle site has closed.
            in_use = np.isin(np.arange(len(is_open)), plan.open_sites)
            try:
                transport.solve(in_use, transport.flows.price.copy())
            except CutShort:
                return plan
        worth = transport.capacity_worth(self.amounts.per_unit, WORTH_WORK)[plan.open_sites]
        is_limit = plan.capacities <= self.posed.places.demand.sum()
        return replace(plan, capacity_worth=np.where(is_limit, worth, np.nan))

    def no_plan(self, is_open: Array) -> Plan:
        """For sites that are not known to be feasible: all customers are left out."""
        demand = self.searched.amounts.demand
        everyone = np.arange(len(demand))
        nowhere = np.full_like(everyone, -1)
        return self.plan_of(is_open, Shipments(everyone, nowhere, demand))

    def plan_of(self, is_open: Array, shipments: Shipments) -> Plan:
        """Its cost is infinite if it breaks a rule."""
        shipments = self.searched.shipments_of_entire(shipments)
        plan = self._plan_with(is_open, without_slack := self._without_slack(shipments))
        if plan.cost == math.inf and without_slack is not shipments:
            plan = self._plan_with(is_open, shipments)
        if site_faults(self.posed, plan.open_sites):
            plan = replace(plan, cost=math.inf)
        if self.posed.delivery.single_source:
            return plan
        return replace(plan, capacity_worth=np.full(len(plan.open_sites), np.nan))

    def _plan_with(self, is_open: Array, shipments: Shipments) -> Plan:
        customer, site, amount = shipments
        is_all = amount == self.amounts.demand[customer]
        demand = self.posed.places.demand[customer]
        amount = np.where(is_all, demand, amount / self.amounts.per_unit)
        return plan_with_flows(
            self.posed, is_open, costed_flows(self.posed, customer, site, amount)
        )

    def _without_slack(self, shipments: Shipments) -> Shipments:
        """A flow that only stems from rounding the amounts joins its customer's largest."""
        customer, site, amount = shipments
        harmless = OWN_TOLERANCE * self.amounts.demand[customer]
        is_slack = amount <= np.minimum(self.amounts.slack, harmless)
        if not is_slack.any():
            return shipments
        largest_first = np.lexsort((-amount, customer))
        largest = largest_first[np.searchsorted(customer, customer[is_slack])]
        amount = amount + np.bincount(largest, amount[is_slack], len(amount))
        return Shipments(customer[~is_slack], site[~is_slack], amount[~is_slack])
