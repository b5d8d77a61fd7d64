"""The costs and the loads of a plan, computed from the input."""

import numpy as np

from parallel_splp.model.flows import Flows
from parallel_splp.problems.linear.decisions import Decisions
from parallel_splp.problems.linear.definition import LinearDefinition
from parallel_splp.support.arrays import Array


class Recheck:
    """What follows from a plan's decisions. `arc` and `share` have a value for each delivery."""

    def __init__(self, posed: LinearDefinition, plan: Decisions) -> None:
        self.posed = posed
        self.plan = plan
        self.orders = orders = posed.network.orders
        self.total = float(orders.totals().sum(axis=1).max())
        self.scenario = orders.scenario[plan.order]
        self.weight = orders.weights[self.scenario]
        self.arc = posed.arcs_at(plan.order, plan.source)
        wanted = orders.amount[plan.order]
        self.share = np.divide(plan.amount, wanted, out=np.ones(len(wanted)), where=wanted > 0)
        self.flows = self._costed_flows()

    def _costed_flows(self) -> Flows:
        plan, arcs = self.plan, self.posed.arcs
        cost = np.append(arcs.cost, np.inf)[self.arc]
        cost[plan.source < 0] = self.posed.unserved_costs[plan.order[plan.source < 0]]
        np.multiply(cost, self.share, out=cost, where=cost < np.inf)
        distance = np.append(arcs.distance, np.nan)[self.arc]
        return Flows(self.orders.customer[plan.order], plan.source, plan.amount, cost, distance)

    def of_open_sites(self, own: Array, of_sizes: str, adds: bool = False) -> Array:
        """Each site's `own` value, replaced by that field of its size, or with that added."""
        values: Array = own[self.plan.open_sites]
        if not self.posed.sizes:
            return values
        sized = np.append(getattr(self.posed.sizes, of_sizes), np.nan)[self.plan.sizes]
        return np.where(np.isnan(sized), values, sized + values if adds else sized)

    @property
    def fixed_costs(self) -> Array:
        posed = self.posed
        if not posed.objective.counts_costs:
            return posed.fixed_costs[self.plan.open_sites]
        return self.of_open_sites(posed.fixed_costs, "fixed_cost", adds=True)

    def sent(self) -> Array:
        """What leaves each source: sources by scenarios by products."""
        plan, orders, lanes = self.plan, self.orders, self.posed.network.lanes
        sent = np.zeros((self.posed.sources, *orders.totals().shape))
        served = plan.source >= 0
        at = plan.source[served], self.scenario[served], orders.product[plan.order[served]]
        np.add.at(sent, at, plan.amount[served])
        if lanes:
            np.add.at(sent, (lanes.origin[plan.lane], plan.scenario, plan.product), plan.carried)
        return sent

    def on_lanes(self) -> tuple[Array, Array]:
        """The lanes that are used, and what each carries: lanes by scenarios by products."""
        plan, orders, lanes = self.plan, self.orders, self.posed.network.lanes
        assert lanes
        direct = np.flatnonzero((plan.source >= self.posed.sites) & (self.arc >= 0))
        numbers = {(lanes.origin[k], lanes.target[k]): k for k in np.flatnonzero(lanes.is_direct)}
        own = [numbers[plan.source[k], self.flows.customer[k]] for k in direct]
        used, row = np.unique(np.append(plan.lane, np.array(own, int)), return_inverse=True)
        loads = np.zeros((len(used), *orders.totals().shape))
        scenario = np.append(plan.scenario, self.scenario[direct])
        product = np.append(plan.product, orders.product[plan.order[direct]])
        np.add.at(loads, (row, scenario, product), np.append(plan.carried, plan.amount[direct]))
        return used, loads

    def unit_costs(self) -> Array:
        """For each flow into a site: what a unit costs on its lane, and to make if it is new."""
        plan = self.plan
        _, plants, lanes, *_ = self.posed.network
        assert plants and lanes
        plant = lanes.origin[plan.lane] - self.posed.sites
        making = np.where(plant >= 0, plants.making_costs[np.maximum(plant, 0), plan.product], 0)
        return self.posed.paid(lanes.costs[plan.lane, plan.product] + making)

    def name_of(self, source: int) -> str:
        posed, plants = self.posed, self.posed.network.plants
        if plants and source >= posed.sites:
            return f"plant {plants.ids[source - posed.sites]!r}"
        return f"site {posed.places.site_ids[source]!r}"

    def which(self, product: int | None = None, scenario: int | None = None) -> str:
        """The words that follow an amount. There are none for what has no name."""
        products, scenarios = self.orders.products, self.orders.scenarios
        of = f" of {products[product]!r}" if products and product is not None else ""
        when = f" in scenario {scenarios[scenario]!r}" if scenarios and scenario is not None else ""
        return of + when
