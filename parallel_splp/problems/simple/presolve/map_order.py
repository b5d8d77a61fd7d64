"""An order of the sites and one of the customers that keep neighbours together.

Rank 0 works both out and sends them, so all ranks cut the same regions.
"""

import numpy as np

from parallel_splp.geometry.costs import Points
from parallel_splp.geometry.curve import along_a_curve
from parallel_splp.model.definition import Definition
from parallel_splp.problems.simple.presolve.lists import Lists
from parallel_splp.support.arrays import Array

LINKS = 8  # Customers through whom each site is linked to other sites; enough to connect a map.


def map_orders(instance: Definition, sites: Array, lists: Lists) -> tuple[Array, Array]:
    """The orders of the lists' sites, which are these `sites` of the instance, and customers."""
    located = instance.costs if isinstance(instance.costs, Points) else instance.places
    if located.site_points is None or located.customer_points is None or not len(sites):
        return _by_links(lists)
    rewards = np.arange(instance.customers, len(lists.fallback))  # They stand for no real place.
    customers = np.append(along_a_curve(located.customer_points)[0], rewards)
    return along_a_curve(located.site_points[sites])[0], customers


def _by_links(lists: Lists) -> tuple[Array, Array]:
    """Without coordinates: by the number of links from one end of each connected part."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components, dijkstra

    sites = np.flatnonzero(np.diff(lists.column_start))
    begin = lists.column_start[sites]
    length = np.diff(lists.column_start)[sites]
    customers = lists.column_customer[begin + np.arange(LINKS)[:, None] * length // LINKS]
    nearest = np.append(lists.site, 0)[lists.start[:-1]].astype(np.int32)
    edges = np.tile(sites, LINKS).astype(np.int32), nearest[customers.ravel()]
    graph = coo_array((np.ones(len(edges[0])), edges), (len(lists.fixed),) * 2).tocsr()
    part = connected_components(graph, directed=False)[1]
    order = np.argsort(part, kind="stable")
    for _ in range(2):  # The site farthest from any site lies at an end.
        ends = order[np.diff(part[order], append=-1) != 0]
        links = dijkstra(graph, directed=False, indices=ends, unweighted=True, min_only=True)
        order = np.lexsort((links, part))
    place = np.argsort(order, kind="stable")
    return order, np.argsort(place[nearest], kind="stable")
