"""A smaller instance with the same optimum: alike customers merge, and dominated sites close.

Customers are alike if their costs are in proportion. Of sites with equal service costs, the
cheapest is enough. Where service is free, a site also dominates one whose customers it all reaches.
"""

from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple, TypeGuard

import numpy as np
from scipy.sparse import coo_array, csr_array

from parallel_splp.engine.checkpoint import State
from parallel_splp.engine.formulation import Solution
from parallel_splp.geometry.costs import Costs, Matrix, Pairs, Points, only
from parallel_splp.model.claims import rounded_up
from parallel_splp.model.definition import Definition, Places
from parallel_splp.model.plan import plan_of
from parallel_splp.model.recheck import NOISE
from parallel_splp.problems.shared.dominance import Sets, transposed, undominated
from parallel_splp.support.arrays import Array

MOST_PAIRS = 2_000_000  # That are compared, in about a tenth of a second.
NOISE_BITS = 6  # The last ones of a ratio of costs, which rounding may have changed.
GLANCE = 24  # Rows and columns of a full matrix, in which most show that nothing is alike.
LEAST_GAIN = 0.02  # Of the sites or the customers. Less is not worth a second copy of the costs.


class Merging(NamedTuple):
    entire: Definition
    smaller: Definition  # Its sites have the same numbers.
    pool: Array  # For each customer, its number in the smaller instance,
    share: Array  # and its part of the costs there.
    twin: Array  # For each site: itself, or the equal one that stays.

    def as_state(self) -> State:
        """A checkpoint of the workers holds only for the same smaller instance."""
        return {"merging/pool": self.pool, "merging/closed": self.smaller.closed}

    def smaller_plan(self, is_open: Array) -> Array:
        sites = np.arange(len(is_open))
        return self.smaller.nearest_allowed(np.isin(sites, self.twin[is_open]))

    def of_each_customer(self, multipliers: Array) -> Array:
        return np.asarray(multipliers[self.pool] * self.share)

    def of_each_pool(self, values: Array) -> Array:
        return np.bincount(self.pool, values)

    def restored(self, found: Solution) -> Solution:
        entire = self.entire
        is_open = np.isin(np.arange(entire.sites), found.plan.open_sites)
        multipliers = self.of_each_customer(found.multipliers)
        root_bound = found.root_bound
        if (self.smaller.closed != entire.closed).any():  # Such sites weaken what they prove.
            root_bound = min(root_bound, entire.lower_bound(multipliers))
        bound = max(found.tree_bound, found.root_bound)
        # Merged costs may be whole where the customers' own are not, and the search has used that.
        became_whole = self.smaller.whole and not entire.whole
        return found._replace(
            plan=plan_of(entire, is_open, *entire.assign(is_open)),
            multipliers=multipliers,
            root_bound=root_bound,
            tree_bound=rounded_up(bound, NOISE * abs(bound), became_whole),
        )


def merging_of(posed: Definition) -> Merging | None:
    """None if little would go."""
    if _goes_by_address(costs := posed.costs):
        twin = _twins(posed, map(bytes, costs.site_points))
        closed = posed.closed | (twin != np.arange(posed.sites))
        size = _sizes(posed, costs.weight)
        first = _alike_on_a_map(posed, costs, size)
    elif (table := _table_of(costs)) is not None:
        twin = _twins(posed, _row_keys(table.T.tocsr()))
        closed = posed.closed | (twin != np.arange(posed.sites))
        closed |= _dominated(posed, table, closed)
        table = table[:, np.flatnonzero(~closed)]
        size = _sizes(posed, abs(table).max(axis=1).toarray().ravel())
        first = _alike_in_a_table(posed, table, size)
    else:
        return None
    return _merging(posed, first, size, closed, twin)


def merging_by_demand(posed: Definition, demand: Array) -> Merging | None:
    """For split deliveries: customers merge if a unit costs them the same, and all sites stay.

    The `demand` is in whole units. Customers with less than one stay as they are.
    """
    if _goes_by_address(costs := posed.costs):
        first = _alike_on_a_map(posed, costs, demand)
    elif (table := _table_of(costs)) is not None:
        first = _alike_in_a_table(posed, table, demand)
    else:
        return None
    apart = np.where(demand < 1, np.arange(posed.customers), -1)
    first = _first_equal(map(bytes, np.column_stack([first, apart])))
    return _merging(posed, first, demand, posed.closed, np.arange(posed.sites))


def _goes_by_address(costs: Costs) -> TypeGuard[Points]:
    """Where service within reach is free, other addresses may be alike too."""
    return isinstance(costs, Points) and bool(costs.weight.any() or not costs.has_reach)


def _merging(
    posed: Definition, first: Array, size: Array, closed: Array, twin: Array
) -> Merging | None:
    """Each customer joins the `first` that is like it, and its costs go by its `size`."""
    leaders, pool = np.unique(first, return_inverse=True)
    gains = np.mean(closed != posed.closed), 1 - len(leaders) / posed.customers
    if max(gains) < LEAST_GAIN:
        return None
    smaller = _smaller(posed, leaders, pool, closed)
    return Merging(posed, smaller, pool, size / np.bincount(pool, size)[pool], twin)


def _table_of(costs: Costs) -> csr_array | None:
    """The allowed pairs, with the zeros among them. None if it is not worth looking at."""
    if isinstance(costs, Points):
        pairs = costs.likely_in_reach().sum()
    else:
        pairs = costs.values.size if isinstance(costs, Matrix) else len(costs.cost)
    if pairs > MOST_PAIRS or (isinstance(costs, Matrix) and _all_differ(costs.values)):
        return None
    rows = costs.rows()
    start, site, cost = only(rows, np.isfinite(rows.cost))
    table = csr_array((cost, site.astype(np.int32), start.astype(np.int32)), costs.shape)
    table.sort_indices()
    return table


def _all_differ(values: Array) -> bool:
    of_sites = values[:: len(values) // GLANCE + 1].T
    of_customers = values[:, :: values.shape[1] // GLANCE + 1]
    if not np.isfinite(of_customers).all():
        return False
    ratios = _ratios(of_customers, np.abs(of_customers).max(axis=1, keepdims=True))
    return all(len(set(map(bytes, rows))) == len(rows) for rows in (of_sites, ratios))


def _first_equal(keys: Iterable[bytes]) -> Array:
    places: dict[bytes, int] = {}
    return np.array([places.setdefault(key, place) for place, key in enumerate(keys)])


def _row_keys(table: csr_array) -> list[bytes]:
    entries = np.column_stack([table.indices, table.data.view(np.int64)])
    return [entries[begin:end].tobytes() for begin, end in pairwise(table.indptr.tolist())]


def _ratios(costs: Array, size: Array) -> Array:
    """As whole numbers, which are equal if the ratios are but for rounding."""
    bits: Array = (costs / np.where(size > 0, size, 1)).view(np.int64)
    return np.asarray((bits + 2 ** (NOISE_BITS - 1)) >> NOISE_BITS)


def _may_close(posed: Definition) -> Array:
    """A site may be needed only to make up the number. That matters unless all sites are free."""
    makes_up = posed.fewest > 1 and posed.fixed_costs[~posed.closed & ~posed.forced].any()
    optional: Array = ~posed.forced & ~posed.closed & (posed.fixed_costs >= 0) & (not makes_up)
    return optional


def _twins(posed: Definition, keys: Iterable[bytes]) -> Array:
    kind = _first_equal(keys)
    best_first = np.lexsort((np.where(posed.forced, -np.inf, posed.opening_costs), kind))
    best = best_first[np.searchsorted(kind[best_first], kind)]
    return np.where(_may_close(posed), best, np.arange(posed.sites))


def _dominated(posed: Definition, table: csr_array, closed: Array) -> Array:
    dominated = np.zeros(posed.sites, bool)
    if table.data.any() or np.ptp(posed.fixed_costs[~closed]) or not table[:, ~closed].nnz:
        return dominated
    columns = table.T.tocsr()[np.flatnonzero(~closed)]
    of_site = Sets(columns.indptr.astype(np.int64), columns.indices.astype(np.int32))
    of_customer = transposed(of_site, np.ones(columns.shape[0], bool), posed.customers)
    dominated[~closed] = ~undominated(of_site, of_customer, keep_larger=True)[0]
    dominated &= _may_close(posed)
    return dominated


def _left_out(posed: Definition) -> Array:
    return np.full(posed.customers, np.inf) if posed.unserved is None else posed.unserved


def _sizes(posed: Definition, greatest_cost: Array) -> Array:
    left_out = _left_out(posed)
    size: Array = np.maximum(greatest_cost, np.where(left_out < np.inf, np.abs(left_out), 0))
    return np.where(size > 0, size, 1)


def _alike_on_a_map(posed: Definition, costs: Points, size: Array) -> Array:
    """For each customer, the first whose costs are the same for a unit of its `size`."""
    ratios = _ratios(costs.weight, size), _ratios(_left_out(posed), size)
    keys = np.column_stack([np.array(costs.customer_points, float).view(np.int64), *ratios])
    return _first_equal(map(bytes, keys))


def _alike_in_a_table(posed: Definition, table: csr_array, size: Array) -> Array:
    table.data = _ratios(table.data, np.repeat(size, np.diff(table.indptr)))
    ends = map(bytes, _ratios(_left_out(posed), size)[:, None])
    return _first_equal(map(bytes.__add__, _row_keys(table), ends))


def _smaller(posed: Definition, leaders: Array, pool: Array, closed: Array) -> Definition:
    places = posed.places
    points = places.customer_points
    return replace(
        posed,
        places=Places(
            places.site_ids,
            tuple(places.customer_ids[k] for k in leaders.tolist()),
            np.bincount(pool, places.demand),
            places.site_points,
            None if points is None else points[leaders],
            places.geographic,
        ),
        costs=_summed(posed.costs, leaders, pool, closed),
        distances=None,
        closed=closed,
        fewest=min(posed.fewest, int(np.count_nonzero(~closed))),
        unserved=None if posed.unserved is None else np.bincount(pool, posed.unserved),
        columns={},
    )


def _summed(costs: Costs, leaders: Array, pool: Array, closed: Array) -> Costs:
    """Sums of whole costs stay whole, which they might not if one row were scaled up."""
    if isinstance(costs, Points):
        return replace(costs.of_customers(leaders), weight=np.bincount(pool, costs.weight))
    if isinstance(costs, Matrix):
        members = coo_array((np.ones(len(pool)), (pool, np.arange(len(pool)))))
        return Matrix(members @ costs.values)
    kept = ~closed[costs.site]
    of_pair = np.repeat(pool, np.diff(costs.start))[kept]
    return Pairs.collect(of_pair, costs.site[kept], costs.cost[kept], (len(leaders), costs.sites))
