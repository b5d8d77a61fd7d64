"""Plans in the network's terms, and crossing two that give each customer one site."""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from parallel_splp.problems.capacitated.network import Network
from parallel_splp.support.arrays import Array


class Assigned(NamedTuple):
    cost: float  # Infinite if it is not feasible.
    is_open: Array
    arcs: Array  # Each customer's; empty for split deliveries.


def assigned(network: Network, is_open: Array, arcs: Array) -> Assigned:
    """With its cost, unless a load is out of bounds or a customer is stranded."""
    sites = network.site[arcs]
    with_outside = np.append(is_open, True)
    loads = np.bincount(sites, np.floor(network.demand), len(network.fixed))
    within = (loads >= network.min_load * with_outside) & (loads <= network.capacity)
    cost = network.fixed[with_outside].sum() + (network.demand * network.unit[arcs]).sum()
    stranded = network.must_serve & (sites == len(is_open))
    feasible = within.all() and with_outside[sites].all() and not stranded.any()
    return Assigned(float(cost) if feasible else math.inf, is_open, arcs)


def best_of_both(network: Network, first: Assigned, second: Assigned) -> Assigned:
    """Partition crossover. Sites that exchange no customers between the two plans are independent,
    so each group of sites can be as the cheaper plan has it."""
    sites = len(network.fixed)
    ends = (network.site[first.arcs], network.site[second.arcs])
    links = coo_array((np.ones(len(first.arcs), bool), ends), (sites, sites))
    groups, group = connected_components(links, directed=False)
    opening = second.is_open.astype(float) - first.is_open
    dearer = network.demand * (network.unit[second.arcs] - network.unit[first.arcs])
    change = np.bincount(group[ends[0]], dearer, groups)
    change += np.bincount(group[:-1], opening * network.fixed[:-1], groups)
    added = np.bincount(group[:-1], opening, groups)
    taken = change < 0
    if not network.limits[0] <= first.is_open.sum() + added[taken].sum() <= network.limits[1]:
        taken &= added == 0
    is_open = np.where(taken[group[:-1]], second.is_open, first.is_open)
    return assigned(network, is_open, np.where(taken[group[ends[0]]], second.arcs, first.arcs))
