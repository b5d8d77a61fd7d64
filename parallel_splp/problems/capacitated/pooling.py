"""Large networks: pooling alike customers, and solving flows from the prices of their pools.

A shortest path moves one customer, so flows for very many are only quick from nearly right prices.
"""

import numpy as np
from scipy.sparse import coo_array, csr_array

from parallel_splp.engine.alarm import CutShort
from parallel_splp.problems.capacitated.flows.transport import Transport
from parallel_splp.problems.capacitated.network import (
    LARGE_FROM,
    Arcs,
    Network,
    restricted,
    with_arcs,
)
from parallel_splp.support.arrays import Array

MANY_ARCS = 100_000  # From which it pays to leave out those of closed sites first.
ALIKE_IN = 2  # The nearest sites that the customers of a pool share. Set on the clustered maps.


def is_large(network: Network) -> bool:
    return len(network.demand) >= LARGE_FROM


def pooled(network: Network, alike_in: int = ALIKE_IN) -> Network:
    """Customers whose first `alike_in` arcs lead to the same sites become one, who may be split.

    A pool has the arcs that all its members have, at their mean cost.
    """
    sites = len(network.fixed)
    last = network.start[1:] - 1
    pool: Array = np.floor(network.demand) > 0  # Those without demand have costs of another size.
    for rank in range(alike_in):
        keys = pool * np.int64(sites) + network.site[np.minimum(network.start[:-1] + rank, last)]
        pool = np.unique(keys, return_inverse=True)[1]
    members = np.bincount(pool)
    demand = np.bincount(pool, network.demand)
    summing = coo_array((np.ones(len(pool)), (pool, np.arange(len(pool))))).tocsr()

    def sum_by_pool_and_site(of_arcs: Array) -> csr_array:
        return summing @ csr_array((of_arcs, network.site, network.start))

    members_with_arc = sum_by_pool_and_site(np.ones(len(network.site))).tocoo()
    shared = members_with_arc.data == members[members_with_arc.row]
    customer = members_with_arc.row[shared].astype(np.int32)
    site = members_with_arc.col[shared].astype(np.int32)
    costs = sum_by_pool_and_site(network.demand[network.customer] * network.unit)
    unit = costs[customer, site] / demand[customer]
    order = np.lexsort((unit, site == sites - 1, customer))
    start = np.append(0, np.bincount(customer).cumsum())
    arcs = Arcs(start, customer[order], site[order], unit[order])
    horizon = np.full(len(demand), np.inf)
    must_serve = np.bincount(pool, network.must_serve) == members
    pools = network._replace(demand=demand, horizon=horizon, must_serve=must_serve)
    return with_arcs(pools._replace(single_source=False), arcs)


def transport_for(
    network: Network, is_open: Array, prices: Array, prices_are_near: bool = False
) -> tuple[Transport, Array]:
    """A solver for just these sites, and good prices to start it from."""
    if len(network.site) >= MANY_ARCS:
        network = restricted(network, is_open, np.full(len(network.demand), np.inf))
    if prices_are_near or not is_large(network):
        return Transport(network), prices
    for alike_in in (ALIKE_IN, 2 * ALIKE_IN):
        if network.alarm[0]:
            raise CutShort
        coarse = Transport(pooled(network, alike_in))
        if coarse.solve(is_open, prices).feasible:
            prices = coarse.flows.price
    return Transport(network), prices
