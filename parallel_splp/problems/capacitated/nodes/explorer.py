"""One stack of nodes with its workspace, as Python sees it."""

import math

import numpy as np

from parallel_splp.engine.stopping import WORK_RATE
from parallel_splp.problems.capacitated.bounds.lagrangian import UNASSIGNED, new_relaxation
from parallel_splp.problems.capacitated.bounds.root import Advice, advice_at
from parallel_splp.problems.capacitated.cost_units import LEAST_GAIN
from parallel_splp.problems.capacitated.flows.flow_state import new_flows
from parallel_splp.problems.capacitated.flows.transport import Transport
from parallel_splp.problems.capacitated.local_search.packing import new_packing
from parallel_splp.problems.capacitated.network import Network
from parallel_splp.problems.capacitated.nodes.exploring import FlowWorkspace, PruningLimits, explore
from parallel_splp.problems.capacitated.nodes.node_rows import (
    Effort,
    Metric,
    best_first_depth,
    new_stack,
)
from parallel_splp.problems.capacitated.nodes.recording import journal_for
from parallel_splp.problems.capacitated.plans import Assigned, assigned
from parallel_splp.support.arrays import Array
from parallel_splp.tree.stack import UNDECIDED

# Set on the i300 and i500 files, like the numbers in `volume.py`.
AT_THE_ROOT, AT_A_NODE = Effort(25, 100.0, 0.1, True), Effort(10, 2.0, 0.2, False)
# A multiplier moves by its customer's share of the demand, by its own size, and a little anyway.
BY_DEMAND, BY_SIZE, IN_ANY_CASE = 0.85, 0.1, 0.05
MARGIN = 0.1  # Of the mean multiplier.


def metric_of(network: Network, multipliers: Array) -> Metric:
    demand = network.demand
    first = network.start[:-1]
    last = network.start[1:] - 1
    paid = demand * np.abs(multipliers)
    second_best = demand * network.unit[np.maximum(np.minimum(first + 1, last - 1), first)]
    cheapest_site = np.min(network.fixed, where=network.fixed > 0, initial=np.inf)
    typical = paid.sum() or np.sum(second_best, where=first < last) or cheapest_site
    typical = float(typical) if typical < np.inf else 1.0
    mean = typical / len(demand)
    weights = (BY_DEMAND * demand / demand.mean() + BY_SIZE * paid / mean + IN_ANY_CASE) / demand
    return Metric(weights, MARGIN * mean * weights, typical)


class FlowExplorer:
    def __init__(
        self,
        network: Network,
        metric: Metric,
        recording: bool = False,
        needs_every_site: bool = False,
    ) -> None:
        self.network = network
        self._metric = metric
        self.stack = new_stack(network)
        self.root_bound = -math.inf
        parts = new_relaxation(network), new_flows(network), new_packing(network)
        is_open = np.zeros(len(network.fixed) - 1, bool)
        depth = best_first_depth(self.stack.rows)
        by_dominance = not (needs_every_site or network.is_cut)  # Missing arcs may differ.
        journal = journal_for(network, recording)
        self.space = FlowWorkspace(*parts, is_open, depth, journal, by_dominance)

    def create_root(self, multipliers: Array) -> None:
        nodes = self.stack.rows
        for rows in nodes:
            rows[0] = 0
        nodes.bound[0] = -np.inf
        nodes.weight[0] = 1.0
        nodes.assigned[0] = UNASSIGNED
        nodes.status[0] = self.network.status[:-1]
        nodes.multipliers[0] = multipliers
        self.stack.tally.depth = 1
        self.stack.tally.outcome = 0

    def explore(self, limits: PruningLimits, until: int, at_root: bool) -> bool:
        """As `exploring.explore`."""
        stack = self.stack
        effort = AT_THE_ROOT if at_root else AT_A_NODE
        stack.make_room(stack.tally.depth + 1)
        state = self.network, self.space, stack.rows, self._metric
        return explore(*state, effort, limits, stack.tally, until)

    def bound_root(self, limit: float, until: int) -> bool:
        """Returns whether the root is done."""
        self.explore(PruningLimits(limit, limit, False), until, True)
        return not self.stack.tally.depth or self.stack.tally.outcome == UNDECIDED

    def start_branching(self) -> None:
        self.stack.rows.steps[0] = 0

    def least_bound(self) -> float:
        return float(self.stack.rows.bound[: self.stack.tally.depth].min(initial=np.inf))

    def advice(self) -> Advice:
        """Of the root, before any branching."""
        nodes = self.stack.rows
        return advice_at(self.network, nodes.multipliers[0], nodes.estimate[0])

    def solve(
        self, multipliers: Array, limit: float, step: float, most_work: int
    ) -> Assigned | None:
        """With one site a customer: the best plan within the `limit` that `most_work` finds.

        A plan counts as better if it costs at least `step` less.
        """
        self.create_root(multipliers)
        self.bound_root(limit, most_work // 2)
        self.root_bound = float(self.stack.rows.bound[0])
        self.start_branching()
        return self._best_plan(limit, step, most_work)

    def best_sites(self, advice: Advice, limit: float, most_work: int) -> Assigned | None:
        """The same for split deliveries. The `advice` is so near that the root is like any node."""
        self.create_root(advice.multipliers)
        self.stack.rows.estimate[0] = advice.estimate
        return self._best_plan(limit, 0.0, most_work)

    def _best_plan(self, limit: float, step: float, most_work: int) -> Assigned | None:
        tally, network = self.stack.tally, self.network
        best = None
        while tally.depth and tally.work < most_work and not network.alarm[0]:
            if self.explore(PruningLimits(limit, limit, network.single_source), most_work, False):
                plan = self._plan_in_hand(limit)
                if plan.cost <= limit:
                    best = plan
                    limit = plan.cost - max(step, LEAST_GAIN * abs(plan.cost))
        return best

    def _plan_in_hand(self, limit: float) -> Assigned:
        space = self.space
        is_open, arcs = space.is_open.copy(), space.packing.best.copy()
        if self.network.single_source:
            return assigned(self.network, is_open, arcs)
        transport = Transport(self.network)
        cost, feasible = transport.solve(is_open, space.flows.price, limit)
        self.stack.tally.work += WORK_RATE * transport.flows.cursors.work
        return Assigned(cost if feasible else math.inf, is_open, arcs)
