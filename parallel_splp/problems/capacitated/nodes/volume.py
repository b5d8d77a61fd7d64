"""Raising a node's bound by the volume algorithm of Barahona and Anbil."""

import numpy as np

from parallel_splp.problems.capacitated.bounds.lagrangian import (
    CUSTOMER_WORK,
    UNASSIGNED,
    NetworkRelaxation,
    bring_into_play,
    count_served,
    evaluate,
)
from parallel_splp.problems.capacitated.network import Network
from parallel_splp.problems.capacitated.nodes.fixing import fix_arcs, fix_sites
from parallel_splp.problems.capacitated.nodes.node_rows import Effort, FlowNodes, Metric
from parallel_splp.problems.capacitated.nodes.recording import note_prices
from parallel_splp.problems.shared.step_control import DECAY, next_step_size
from parallel_splp.proofs.journal import (
    Journal,
    has_changed,
    is_recording,
    may_fix,
    take_up,
)
from parallel_splp.support.jit import helper, inline
from parallel_splp.tree.stack import PRUNED, UNDECIDED, UNFINISHED, Tally

# All of these were set on the i300 and i500 files, for the least time to a proof.
DIRECTION_WEIGHT, ESTIMATE_WEIGHT = 0.05, 0.04  # Of the latest solution in the running means.
GROWTH = 1.3  # Of the step size.
SHRINKS_A_ROUND = 5  # If no step of the round succeeds.
STEPS_A_LISTING = 30  # After which the arcs in play are chosen anew.
HEADROOM = 0.1  # Of a multiplier, beside its margin.
KNAPSACK_STEPS = 1000  # For a 0-1 knapsack, after which the continuous one stands in.
FARTHEST_AIM = 0.05  # Of the bound, if the limit is farther off, as it is without a good plan.
ROOT_GAP = 0.003  # Of the bound. The root goes on as if the gap were no wider, since users see it.
# The root goes on until a step aims at this share of the bound, or for this many steps.
SETTLED, SETTLED_STEPS = 5e-5, 500
PAUSE_STEPS = 10  # Work is only broken off after multiples of this, since it needs a new listing.


@inline
def _take_step(
    network: Network,
    relaxation: NetworkRelaxation,
    nodes: FlowNodes,
    node: int,
    metric: Metric,
    length: float,
) -> None:
    multipliers, direction = nodes.multipliers[node], nodes.direction[node]
    lowest = -np.inf if network.has_min_loads else 0.0
    for customer in range(len(multipliers)):
        moved = multipliers[customer] + length * metric.weights[customer] * direction[customer]
        relaxation.trial[customer] = min(max(moved, lowest), relaxation.cap[customer])


@inline
def _turn(
    network: Network,
    relaxation: NetworkRelaxation,
    nodes: FlowNodes,
    node: int,
    metric: Metric,
    weight: float,
) -> tuple[float, float]:
    """Mix the subgradient into the direction. Returns their product, and the new squared norm."""
    direction = nodes.direction[node]
    served = relaxation.served
    for customer in range(nodes.assigned.shape[1]):
        if nodes.assigned[node, customer] != UNASSIGNED:
            served[customer], direction[customer] = 1.0, 0.0
    along = norm = 0.0
    for customer in range(len(direction)):
        missing = 1 - served[customer]
        size = network.demand[customer] * metric.weights[customer]
        if relaxation.trial[customer] >= network.horizon[customer]:  # The outside takes the rest.
            missing = min(missing, 0.0)
        along += size * missing * direction[customer]
        direction[customer] += weight * (missing - direction[customer])
        norm += size * direction[customer] ** 2
    return along, norm


@helper
def _list_arcs(
    network: Network, relaxation: NetworkRelaxation, nodes: FlowNodes, node: int, metric: Metric
) -> int:
    for customer in range(len(network.demand)):
        multiplier = max(nodes.multipliers[node, customer], 0.0)
        relaxation.cap[customer] = (1 + HEADROOM) * multiplier + metric.margins[customer]
    return bring_into_play(
        network, relaxation, nodes.status[node], nodes.assigned[node], nodes.forbidden[node]
    )


@helper
def bound_node(
    network: Network,
    relaxation: NetworkRelaxation,
    nodes: FlowNodes,
    node: int,
    metric: Metric,
    effort: Effort,
    limit: float,
    tally: Tally,
    until: int,
    journal: Journal,
) -> int:
    """Go on until the bound passes the `limit`, stalls, or the tally of work reaches `until`."""
    status = nodes.status[node]
    prices = nodes.prices[node]
    estimate = nodes.estimate[node]
    if not nodes.steps[node]:
        nodes.step_size[node], nodes.value[node] = effort.first_step_size, -np.inf
    length = 0.0
    failures = 0
    since_listing = STEPS_A_LISTING
    free = 1
    knapsack_steps = 0 if is_recording(journal) else KNAPSACK_STEPS
    take_up(journal, status)
    while True:
        if since_listing >= STEPS_A_LISTING:
            tally.work += _list_arcs(network, relaxation, nodes, node, metric)
            since_listing = 0
        _take_step(network, relaxation, nodes, node, metric, length)
        value = evaluate(network, relaxation, status, prices, knapsack_steps)
        tally.work += value.work + 3 * CUSTOMER_WORK * len(network.demand)
        better = value.bound > nodes.value[node]
        if better:
            nodes.value[node], nodes.bound[node] = value.bound, max(value.bound, nodes.bound[node])
            for customer in range(len(network.demand)):
                nodes.multipliers[node, customer] = relaxation.trial[customer]
        if value.bound > limit:
            note_prices(journal, status, relaxation.trial, prices)
            return PRUNED

        since_listing += 1
        nodes.steps[node] += 1
        steps = int(nodes.steps[node])
        share_weight = 1 / since_listing if network.single_source and not free else 0.0
        tally.work += count_served(relaxation, prices, share_weight)
        starting = 1 / steps if effort.is_root else 0.0  # The means have nothing to go on yet.
        along, norm = _turn(
            network, relaxation, nodes, node, metric, max(DIRECTION_WEIGHT, starting)
        )
        for site in relaxation.sites[: int(relaxation.summary.sites)]:
            weight = max(ESTIMATE_WEIGHT, starting)
            estimate[site] += weight * (relaxation.opened[site] - estimate[site])

        failures = 0 if better else failures + 1
        patience = effort.round_steps // SHRINKS_A_ROUND
        on_course = along >= 0 and length != 0
        nodes.step_size[node] = next_step_size(
            nodes.step_size[node], failures, on_course, patience, GROWTH, DECAY
        )
        size = max(abs(nodes.value[node]), metric.typical_cost)
        gap = limit - nodes.value[node]
        aim = min(gap, FARTHEST_AIM * size)
        length = nodes.step_size[node] * aim / (norm + 1e-9)

        round_ends = steps % effort.round_steps == 0
        stalls = False
        if round_ends:
            gain = nodes.value[node] - nodes.value_before[node]
            stalls = gain * effort.patience <= gap
            if effort.is_root:  # Whose first steps may be far too long to gain anything.
                settled = nodes.step_size[node] * aim <= SETTLED * size or steps >= SETTLED_STEPS
                stalls = stalls and settled and gain * effort.patience <= ROOT_GAP * size
        if round_ends or steps == 1:
            nodes.value_before[node] = nodes.value[node]
        if not effort.is_root and (round_ends or not is_recording(journal)) and may_fix(journal):
            fixes_arcs = round_ends and network.single_source
            if fixes_arcs and fix_arcs(network, relaxation, nodes, node, value, limit):
                since_listing = STEPS_A_LISTING
            free = fix_sites(network, relaxation, status, value, limit)
            if has_changed(journal, status):
                note_prices(journal, status, relaxation.trial, prices)
        if stalls:
            return UNDECIDED
        if network.alarm[0] or (steps % PAUSE_STEPS == 0 and tally.work >= until):
            return UNFINISHED
