"""Cutting lists into regions of the map, one a rank, with no coordinates to go by."""

import numpy as np

from parallel_splp.model.lists import Lists
from parallel_splp.support.arrays import Array


def along_the_map(lists: Lists) -> Array:
    """The sites, in an order that keeps neighbours together."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    sites = np.flatnonzero(np.diff(lists.column_start))
    begin, length = lists.column_start[sites], np.diff(lists.column_start)[sites]
    customers = lists.column_customer[begin + np.arange(8)[:, None] * length // 8]
    edges = np.tile(sites, 8), lists.site[lists.start[customers.ravel()]]
    graph = coo_array((np.ones(len(edges[0])), edges), (len(lists.fixed),) * 2).tocsr()
    order: Array = reverse_cuthill_mckee(graph)
    return order


def region_of(lists: Lists, rank: int, ranks: int) -> Array:
    """This rank's customers, in that order."""
    nearest = (
        lists.site.take(lists.start[:-1], mode="clip") if len(lists.site) else lists.start[:-1]
    )
    place = np.argsort(along_the_map(lists))[nearest]
    return np.array_split(np.argsort(place, kind="stable"), ranks)[rank]
