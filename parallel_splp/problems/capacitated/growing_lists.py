"""Which pairs the network holds: all of them, or on a large instance each customer's nearest."""

import numpy as np

from parallel_splp.engine.formulation import WorkerPool
from parallel_splp.geometry.costs import Matrix, Pairs, Points, Rows, rows_below
from parallel_splp.problems.capacitated.amounts import Amounts, whole_amounts
from parallel_splp.problems.capacitated.construction import NO_SHIPMENTS, Shipments
from parallel_splp.problems.capacitated.delivery import CapacitatedDefinition
from parallel_splp.problems.capacitated.network import LARGE_FROM, Network, Shift, build_network
from parallel_splp.problems.shared.nearest import NearestSites
from parallel_splp.problems.simple.strategies import Scope
from parallel_splp.support.arrays import Array
from parallel_splp.support.memory import require_size

FULL_PAIRS = 4_000_000  # About 0.3 GB and half a second. Above it, lists hold the nearest sites.
FIRST_LENGTH = 24  # Enough for most customers of a map on which a fifth of the sites open.
LISTING_ERROR = 1e-9  # Far above that by which two ways to compute a distance differ.
ARC_BYTES = 100  # For the network, a core of it, and their workspace, as measured.


def scope_of(posed: CapacitatedDefinition) -> Scope:
    """A minimum load can make any pair worth using, however far."""
    costs = posed.costs
    is_sparse = isinstance(costs, Pairs) or (isinstance(costs, Points) and costs.has_reach)
    needs_all = is_sparse or posed.delivery.min_loads.any()
    return (
        Scope.ALL
        if needs_all or (posed.pairs <= FULL_PAIRS and posed.customers < LARGE_FROM)
        else Scope.NEAREST
    )


class GrowingLists:
    """The pairs of an instance, which can be lengthened for some customers."""

    def __init__(
        self,
        posed: CapacitatedDefinition,
        scope: str,
        pool: WorkerPool,
        needed: Shipments = NO_SHIPMENTS,
        amounts: Amounts | None = None,
    ) -> None:
        """The network also gets the pairs that are `needed` for a plan, however far they are."""
        self._posed = posed
        self._pool = pool
        self._usable = np.flatnonzero(~posed.closed)
        self._scope = scope
        self._needed = needed
        self._rows: Rows | None = None
        self.amounts = amounts or whole_amounts(posed)
        self.complete_below = np.full(posed.customers, np.inf)
        self._lengths = np.zeros(posed.customers, np.int64)
        if scope == Scope.NEAREST and len(self._usable):
            self.lengthen(np.ones(posed.customers, bool))
        elif isinstance(posed.costs, Points) and posed.costs.has_reach:
            self._rows = posed.costs.rows_in_reach(posed.name, pool.pause)
        elif scope == Scope.NEAREST:
            self._rows = Rows(
                np.zeros(posed.customers + 1, np.uint32), np.empty(0, np.uint32), np.empty(0)
            )
        else:
            require_size(posed.sites, posed.customers, posed.pairs, posed.name, ARC_BYTES)
            self._rows = posed.costs.rows()

    @property
    def pairs(self) -> int:
        return int(self._lengths.sum())

    def lengthen(self, customers: Array) -> bool:
        """Double the lists of the marked customers. Returns whether any could grow."""
        posed = self._posed
        growing = customers & (self._lengths < len(self._usable))
        growing &= self._scope == Scope.NEAREST
        if not (growing.any() and isinstance(posed.costs, Matrix | Points)):
            return False
        doubled = np.maximum(2 * self._lengths[growing], FIRST_LENGTH)
        self._lengths[growing] = np.minimum(doubled, len(self._usable))
        require_size(posed.sites, posed.customers, self.pairs, posed.name, ARC_BYTES)
        self._rows, self.complete_below = NearestSites(self._pool).nearest_rows(
            posed.costs, self._usable, self._lengths, self._rows
        )
        return True

    def network(self) -> tuple[Network, Shift]:
        self._pool.pause()
        rows = self._rows_with_needed()
        network, shift = build_network(self._posed, self.amounts, rows, self.complete_below)
        return network._replace(alarm=self._pool.alarm.flag), shift

    def _rows_with_needed(self) -> Rows:
        rows, posed = self._rows, self._posed
        assert rows
        customer, site, _ = self._needed
        may_lack = (site >= 0) & (self.complete_below[customer] < np.inf)
        customer, site = customer[may_lack], site[may_lack]
        if not len(customer):
            return rows
        cost = posed.costs.at(customer, site)
        lacks = cost >= self.complete_below[customer] * (1 - LISTING_ERROR * np.sign(cost))
        lacks[lacks] = Pairs(*rows, posed.sites).at(customer[lacks], site[lacks]) == np.inf
        customer = customer[lacks]
        ends = rows.start[customer + 1].astype(np.int64)
        start = rows.start + np.searchsorted(customer, np.arange(len(rows.start)))
        return Rows(
            start.astype(np.uint32),
            np.insert(rows.site, ends, site[lacks]),
            np.insert(rows.cost, ends, cost[lacks]),
        )


def network_below(posed: CapacitatedDefinition, costs: Array) -> tuple[Network, Shift]:
    """With all the pairs that a bound needs whose multipliers are these `costs`."""
    amounts = whole_amounts(posed)
    if amounts.min_load.any():
        return GrowingLists(posed, Scope.ALL, WorkerPool()).network()
    return build_network(posed, amounts, rows_below(posed.costs, costs, posed.name), costs)
