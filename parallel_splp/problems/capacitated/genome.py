"""A plan as bits: one for each site, and with one site a customer, a tail of their sites."""

import numpy as np

from parallel_splp.problems.capacitated.network import Network
from parallel_splp.support.arrays import Array
from parallel_splp.support.bits import flip, pack, unpack
from parallel_splp.support.jit import helper, kernel


def tail_words(network: Network) -> int:
    return -(-len(network.demand) // 2) * network.single_source


@helper
def write_genome(network: Network, is_open: Array, arcs: Array, genome: Array) -> None:
    genome[:] = 0
    for site in range(len(is_open)):
        if is_open[site]:
            flip(genome, site)
    tail = genome[-(-len(is_open) // 64) :].view(np.int32)
    for customer in range(len(arcs)):
        tail[customer] = network.site[arcs[customer]]


def genome_of(network: Network, is_open: Array, sites: Array) -> Array:
    """`sites` are the customers', and only count if each has one."""
    tail = np.zeros(2 * tail_words(network), np.int32)
    tail[: len(sites)] = sites[: len(tail)]
    return np.concatenate([pack(is_open), tail.view(np.uint64)])


def plan_bits(network: Network, is_open: Array, sites: Array) -> Array:
    """The genome as the engine takes it, with a boolean for each bit."""
    if not network.single_source:
        return is_open.copy()
    genome = genome_of(network, is_open, sites)
    return unpack(genome, 64 * len(genome))


def decode(network: Network, genome: Array) -> tuple[Array, Array]:
    """The open sites, and each customer's arc if the genome has a tail."""
    arcs = np.empty(len(network.demand) * network.single_source, np.int64)
    _find_arcs(network, genome, arcs)
    return unpack(genome, len(network.fixed) - 1), arcs


@kernel
def _find_arcs(network: Network, genome: Array, arcs: Array) -> None:
    tail = genome[-(-(len(network.fixed) - 1) // 64) :].view(np.int32)
    for customer in range(len(arcs)):
        arc = network.start[customer]
        while network.site[arc] != tail[customer] and arc < network.start[customer + 1] - 1:
            arc += 1
        arcs[customer] = arc
