"""What a node holds, and how hard it is bounded."""

from typing import NamedTuple

import numpy as np

from parallel_splp.problems.capacitated.network import Network
from parallel_splp.support.arrays import Array
from parallel_splp.support.jit import helper
from parallel_splp.tree.stack import Stack

FIRST_DEPTH = 4  # The stack doubles when it is full.
# After a node is pruned, the search goes on with the one of least bound. That finds good plans
# early and raises the bound, but the stack grows. From this size on, the search is depth first.
BEST_FIRST_BYTES, BEST_FIRST_NODES = 2**24, 5000


class FlowNodes(NamedTuple):
    """A row for each node. Bounds are in the network's terms."""

    bound: Array
    weight: Array
    steps: Array  # These four say how far its own bounding has come.
    step_size: Array
    value: Array  # At its `multipliers`.
    value_before: Array  # One round earlier.
    status: Array
    estimate: Array  # How often each site was chosen lately.
    prices: Array  # As `lagrangian.evaluate` takes them.
    multipliers: Array
    direction: Array
    assigned: Array  # Each customer's arc. This and the next are empty for split deliveries.
    forbidden: Array  # A bit for each arc.


class Effort(NamedTuple):
    round_steps: int
    patience: float  # Bounding ends when this many rounds like the last would not close the gap.
    first_step_size: float
    is_root: bool  # Nothing is fixed there, so that its multipliers prove its bound by themselves.


class Metric(NamedTuple):
    """The sizes by which steps are measured, taken from the first multipliers."""

    weights: Array  # How far each multiplier moves in a step.
    margins: Array  # How far it may rise before more arcs must come into play.
    typical_cost: float


def new_stack(network: Network) -> Stack[FlowNodes]:
    sites = len(network.fixed) - 1
    customers = len(network.demand)
    single = network.single_source
    return Stack(
        FlowNodes(  # type: ignore[call-arg]
            *np.zeros((6, FIRST_DEPTH)),
            np.zeros((FIRST_DEPTH, sites), np.int8),
            np.zeros((FIRST_DEPTH, sites)),
            np.zeros((FIRST_DEPTH, sites + 2)),
            *np.zeros((2, FIRST_DEPTH, customers)),
            np.zeros((FIRST_DEPTH, customers * single), np.int32),
            np.zeros((FIRST_DEPTH, -(-len(network.site) // 64) * single), np.uint64),
        )
    )


def best_first_depth(nodes: FlowNodes) -> int:
    return min(BEST_FIRST_BYTES // sum(rows[:1].nbytes for rows in nodes), BEST_FIRST_NODES)


@helper
def _copy_row(rows: Array, node: int) -> None:
    for k in range(rows.shape[1]):
        rows[node + 1, k] = rows[node, k]


@helper
def duplicate(nodes: FlowNodes, node: int) -> None:
    """Make two children of the node, in its place and the next. Neither is bounded yet."""
    nodes.steps[node] = nodes.steps[node + 1] = 0
    nodes.weight[node] /= 2
    nodes.weight[node + 1], nodes.bound[node + 1] = nodes.weight[node], nodes.bound[node]
    _copy_row(nodes.status, node)
    for rows in (nodes.estimate, nodes.prices, nodes.multipliers, nodes.direction):
        _copy_row(rows, node)
    _copy_row(nodes.assigned, node)
    _copy_row(nodes.forbidden, node)


@helper
def _swap_rows(rows: Array, one: int, other: int) -> None:
    for k in range(rows.shape[1]):
        rows[one, k], rows[other, k] = rows[other, k], rows[one, k]


@helper
def put_best_on_top(nodes: FlowNodes, depth: int) -> None:
    """Exchange the top node for the one with the least bound."""
    best = int(np.argmin(nodes.bound[:depth]))
    top = depth - 1
    for numbers in (
        nodes.bound,
        nodes.weight,
        nodes.steps,
        nodes.step_size,
        nodes.value,
        nodes.value_before,
    ):
        numbers[best], numbers[top] = numbers[top], numbers[best]
    _swap_rows(nodes.status, best, top)
    for rows in (nodes.estimate, nodes.prices, nodes.multipliers, nodes.direction):
        _swap_rows(rows, best, top)
    _swap_rows(nodes.assigned, best, top)
    _swap_rows(nodes.forbidden, best, top)
