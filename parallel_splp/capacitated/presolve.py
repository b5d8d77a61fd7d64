"""The network, a first bound, and the units in which the search counts."""

import math
from typing import NamedTuple

import numpy as np

from parallel_splp.capacitated.bounds.root import Advice, first_multipliers
from parallel_splp.capacitated.lists import Lists
from parallel_splp.capacitated.local_search.improve import first_plan
from parallel_splp.capacitated.network import Network, Shift
from parallel_splp.capacitated.nodes.explorer import Explorer, metric_of
from parallel_splp.capacitated.nodes.state import Metric
from parallel_splp.capacitated.units import WIDEST_RANGE, Units, choose_scale
from parallel_splp.engine.formulation import WorkerPool
from parallel_splp.engine.scale import Scale
from parallel_splp.model.definition import Definition
from parallel_splp.support.arrays import Array

FIRST_STEPS = 60  # Of the bound, after which its estimate is worth drawing plans from.
# A list is too short if its customer's multiplier reaches this share of its last cost. Those that
# come near grow too, which keeps the rounds few. Set on the clustered maps, like the next two.
TOO_SHORT, NEARLY_TOO_SHORT = 0.7, 0.5
FEW_CUSTOMERS = 0.002  # Whose lists may stay too short.
MOST_PAIRS = 12_000_000  # From which lists grow no more: about 1.2 GB.


class Prepared(NamedTuple):
    network: Network
    advice: Advice
    metric: Metric
    scale: Scale
    units: Units


def prepare(
    posed: Definition, lists: Lists, pool: WorkerPool, records_proof: bool = False
) -> tuple[Prepared, Shift]:
    """Bound the network of the `lists`, and lengthen those for as long as the bound asks.

    The checker does not know that flows can cost a whole number, so a recorded proof cannot use it.
    """
    network, shift = lists.network()
    multipliers = first_multipliers(network)
    while True:
        advice = _first_bound(network, shift, multipliers, pool)
        if not network.is_cut or lists.pairs >= MOST_PAIRS:
            break
        reach = (lists.complete_below - shift.lowest) / network.demand
        too_short = (advice.multipliers >= TOO_SHORT * reach) & (network.horizon >= reach)
        too_short &= ~posed.indifferent
        if np.count_nonzero(too_short) <= FEW_CUSTOMERS * posed.customers:
            break
        lists.lengthen((advice.multipliers >= NEARLY_TOO_SHORT * reach) & ~posed.indifferent)
        del network
        (network, shift), multipliers = lists.network(), advice.multipliers

    known_cost = math.inf
    if shift.dearest_plan > WIDEST_RANGE * max(advice.bound, 0):
        known_cost = first_plan(network, advice).cost
    scale, units = choose_scale(posed.whole and not records_proof, network, shift, known_cost)
    return Prepared(network, advice, metric_of(network, advice.multipliers), scale, units), shift


def _first_bound(network: Network, shift: Shift, multipliers: Array, pool: WorkerPool) -> Advice:
    explorer, done = Explorer(network, metric_of(network, multipliers)), False
    explorer.create_root(multipliers)
    root, limit = explorer.stack.rows, 2 * shift.dearest_plan + shift.greatest_reward + 1
    while not done and root.steps[0] < FIRST_STEPS:
        pool.pause()
        done = explorer.bound_root(
            np.inf if network.is_cut else limit, explorer.stack.tally.work + 1
        )
    return explorer.advice()
