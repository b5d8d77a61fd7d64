"""The best flows for a set of open sites, and how sure that is."""

import math
from typing import NamedTuple

import numpy as np

from parallel_splp.engine.alarm import CutShort
from parallel_splp.engine.stopping import WORK_RATE
from parallel_splp.problems.capacitated.construction import Shipments
from parallel_splp.problems.capacitated.flows.transport import Transport
from parallel_splp.problems.capacitated.network import Network
from parallel_splp.problems.capacitated.nodes.explorer import FlowExplorer
from parallel_splp.problems.capacitated.plans import assigned
from parallel_splp.problems.capacitated.pooling import transport_for
from parallel_splp.problems.capacitated.presolve import PreparedNetwork
from parallel_splp.support.arrays import Array
from parallel_splp.tree.stack import CLOSED, OPEN

ASSIGNING_WORK = 500_000_000  # For the customers of one set of sites, in the tree's units: 0.2 s.


class Served(NamedTuple):
    cost: float  # Infinite if no feasible flows were found.
    at_least: float  # What the best flows cost; infinite if these are known to be the best.
    shipments: Shipments
    work: int = 0


def shipments_on(network: Network, arcs: Array, amounts: Array) -> Shipments:
    site = network.site[arcs].astype(np.int64)
    site[site == len(network.fixed) - 1] = -1
    return Shipments(network.customer[arcs].astype(np.int64), site, amounts)


def cost_assignment(network: Network, is_open: Array, arcs: Array) -> Served:
    """Of just these arcs. A customer at the outside might do better beyond its list."""
    unit = network.unit[arcs]
    at_least = math.inf
    beyond = (network.site[arcs] == len(is_open)) & (unit > network.horizon)
    if beyond.any():
        paid = network.demand * np.where(beyond, network.horizon, unit)
        at_least = network.fixed[:-1][is_open].sum() + paid.sum()
    shipments = shipments_on(network, arcs, network.demand)
    return Served(assigned(network, is_open, arcs).cost, at_least, shipments)


def cost_flows(transport: Transport, prices: Array, is_open: Array) -> Served:
    cost, feasible = transport.solve(is_open, prices)
    proven = transport.proven_cost() if transport.leaves_lists() else math.inf
    work = WORK_RATE * int(transport.flows.cursors.work)
    shipments = shipments_on(transport.network, *transport.used_arcs())
    return Served(cost if feasible else math.inf, proven, shipments, work)


def cost_sites(prepared: PreparedNetwork, is_open: Array) -> Served:
    """With one site a customer this is a search of its own, which may not end."""
    network, advice = prepared.network, prepared.advice
    if not network.single_source:
        return cost_flows(*transport_for(network, is_open, advice.prices), is_open)
    status = np.where(np.append(is_open, True), OPEN, CLOSED).astype(np.int8)
    explorer = FlowExplorer(network._replace(status=status), prepared.metric)
    limit = prepared.units.limit(prepared.units.above_all)
    found = explorer.solve(advice.multipliers, limit, prepared.units.step(0), ASSIGNING_WORK)
    if network.alarm[0] and explorer.stack.tally.depth:  # Else a weak bound would stay for good.
        raise CutShort
    at_least = explorer.least_bound()
    if network.is_cut:
        at_least = min(at_least, explorer.root_bound)
    cost, arcs = (found.cost, found.arcs) if found else (math.inf, network.start[1:] - 1)
    shipments = shipments_on(network, arcs, network.demand)
    return Served(cost, at_least, shipments, explorer.stack.tally.work)
