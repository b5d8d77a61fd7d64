"""The network, a first bound, and the units in which the search counts."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from parallel_splp.engine.formulation import WorkerPool
from parallel_splp.engine.scale import Scale
from parallel_splp.engine.worker import Settings
from parallel_splp.problems.capacitated.bounds.root import Advice, first_multipliers
from parallel_splp.problems.capacitated.cost_units import WIDEST_RANGE, Units, choose_scale
from parallel_splp.problems.capacitated.delivery import CapacitatedDefinition
from parallel_splp.problems.capacitated.growing_lists import GrowingLists
from parallel_splp.problems.capacitated.local_search.improve import first_descent
from parallel_splp.problems.capacitated.network import LIKELY_SITES, Network, Shift
from parallel_splp.problems.capacitated.nodes.explorer import FlowExplorer, metric_of
from parallel_splp.problems.capacitated.nodes.node_rows import Metric
from parallel_splp.problems.capacitated.pooling import is_large
from parallel_splp.support.arrays import Array

FIRST_STEPS = 60  # Of the bound, after which its estimate is worth drawing plans from.
# A bound that gains this share in ten steps does not yet show how long the lists must be.
STILL_CLIMBING, MOST_FIRST_STEPS = 0.02, 400
# A list is too short if its customer's multiplier reaches this share of its last cost. Those that
# come near grow too, which keeps the rounds few. Set on the clustered maps, like the next two.
TOO_SHORT, NEARLY_TOO_SHORT = 0.7, 0.5
FEW_CUSTOMERS = 0.002  # Whose lists may stay too short: this share of them, and of the demand.
# Ending a run takes up to this many times as long as building the network did, mostly for the
# recheck. The search leaves room for all but the free seconds. Set on `benchmarks/limits.py`.
CLOSING_BUILDS, FREE_SECONDS = 3.0, 0.2
# Arcs that are cheaper than their customer's multiplier. The standard sets have fewer than this.
CROWDED_ARCS = 150_000
# The first bound may be too rough to show that. It is also so if this share of the demand is that
# of customers who are larger than their nearest site. Set on `benchmarks/limits.py`.
CROWDED_DEMAND = 0.5
MOST_PAIRS = 12_000_000  # From which lists grow no more: about 1.2 GB.


class PreparedNetwork(NamedTuple):
    network: Network
    advice: Advice
    metric: Metric
    scale: Scale
    units: Units
    is_crowded: bool  # Many sites compete for each customer, as around a town with small sites.


def prepare(
    posed: CapacitatedDefinition,
    lists: GrowingLists,
    pool: WorkerPool,
    settings: Settings | None = None,
    first_cost: float = math.inf,
    note_bound: Callable[[Array, float], None] = lambda multipliers, bound: None,
) -> tuple[PreparedNetwork, Shift]:
    """Bound the network of the `lists`, and lengthen those for as long as the bound asks.

    `first_cost` is that of a known plan, in the user's terms. `note_bound` gets each bound and its
    multipliers in those terms too, in case the alarm rings before the lists are long enough.
    """
    multipliers = None
    while True:
        began = pool.alarm.clock()
        network, shift = lists.network()
        if settings:
            reserve = CLOSING_BUILDS * (pool.alarm.clock() - began) - FREE_SECONDS
            pool.alarm.reserve = max(reserve, 0.0)
        multipliers = first_multipliers(network) if multipliers is None else multipliers
        advice = _first_bound(network, shift, multipliers, pool)
        if math.isfinite(advice.bound):
            bound = math.fsum([*shift.lowest.tolist(), advice.bound])
            note_bound(shift.lowest + network.demand * advice.multipliers, bound)
        if not network.is_cut or lists.pairs >= MOST_PAIRS:
            break
        reach = (lists.complete_below - shift.lowest) / network.demand
        if not lists.lengthen(_too_short(network, advice, reach, ~posed.indifferent)):
            break
        multipliers = advice.multipliers
        del network
    known_cost = math.inf
    if shift.dearest_plan > WIDEST_RANGE * max(advice.bound, 0):
        above_lowest = max(first_cost - math.fsum(shift.lowest.tolist()), -shift.greatest_reward)
        known_cost = min(first_descent(network, advice).cost, above_lowest)
        pool.pause()
    # A recorded proof cannot use that flows cost a whole number, since the checker does not.
    whole = posed.whole and not (settings and settings.records_proof)
    lists_others = bool(settings and settings.parameters.alternatives)
    scale, units = choose_scale(whole, network, shift, known_cost, lists_others)
    metric = metric_of(network, advice.multipliers)
    return PreparedNetwork(
        network, advice, metric, scale, units, _is_crowded(network, advice)
    ), shift


def _too_short(network: Network, advice: Advice, reach: Array, matters: Array) -> Array:
    """Marks the customers whose lists should grow. Each list is complete below its `reach`."""
    pressing = (advice.multipliers >= TOO_SHORT * reach) & (network.horizon >= reach) & matters
    many = max(pressing.mean(), network.demand[pressing].sum() / network.demand.sum())
    growing: Array = (advice.multipliers >= NEARLY_TOO_SHORT * reach) & (many > FEW_CUSTOMERS)
    if not is_large(network):  # There, lists with so many open sites would cost too much memory.
        chances = np.append(advice.estimate, 0)[network.site]
        open_sites = np.add.reduceat(chances, network.start[:-1])
        growing |= (open_sites < LIKELY_SITES) & (network.horizon >= reach)
    return growing & matters


def _is_crowded(network: Network, advice: Advice) -> bool:
    if is_large(network) or network.has_min_loads or len(network.site) < CROWDED_ARCS:
        return False
    in_play = np.count_nonzero(network.unit < advice.multipliers[network.customer])
    too_large = network.demand > network.capacity[network.site[network.start[:-1]]]
    spills_over = network.demand[too_large].sum() > CROWDED_DEMAND * network.demand.sum()
    return bool(in_play >= CROWDED_ARCS or spills_over)


def _first_bound(network: Network, shift: Shift, multipliers: Array, pool: WorkerPool) -> Advice:
    explorer = FlowExplorer(network, metric_of(network, multipliers))
    done = False
    explorer.create_root(multipliers)
    root = explorer.stack.rows
    limit = 2 * shift.dearest_plan + shift.greatest_reward + 1
    climbs = False
    while not done and root.steps[0] < (MOST_FIRST_STEPS if climbs else FIRST_STEPS):
        pool.pause()
        before = root.value[0]
        few_steps = explorer.stack.tally.work + 1
        done = explorer.bound_root(np.inf if network.is_cut else limit, few_steps)
        presses = (root.multipliers[0] >= TOO_SHORT * network.horizon).mean() > FEW_CUSTOMERS
        climbs = network.is_cut and not presses and root.value[0] > (1 + STILL_CLIMBING) * before
    return explorer.advice()
