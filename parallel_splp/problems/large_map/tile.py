"""One tile as a problem of its own, in which all sites outside it are held still."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from parallel_splp.geometry.costs import Pairs, Points, assign
from parallel_splp.model.definition import Definition, Places
from parallel_splp.model.parameters import Parameters
from parallel_splp.problems.simple.bounds.located import rows_below
from parallel_splp.problems.simple.local_search.regional import RegionalIsland
from parallel_splp.problems.simple.presolve.evaluate import cost_of, serve
from parallel_splp.problems.simple.presolve.reduction import Prepared, index
from parallel_splp.problems.simple.presolve.restriction import reduce_restricted
from parallel_splp.support.arrays import Array

LISTED_OPEN = 4  # A list reaches this many open sites. Set on the clustered maps.
MARGIN = 0.1  # Of its width: how far around its customers a tile sees the open sites.
CUSTOMER_WORK, PAIR_WORK = 700, 60  # In making the lists and costing the result, as measured.


class TileOutcome(NamedTuple):
    flipped: Array  # The sites that open or close.
    saving: float
    work: int


class Tile:
    """A customer's nearest open site outside the tile acts as its cost of going unserved."""

    def __init__(self, around: Definition, movable: Array, plan: Array, room: Array) -> None:
        """`around` has all sites and the tile's customers, and `movable` lists the tile's sites in
        an order along the map. Their number in the `plan` may go down and up by `room`."""
        assert isinstance(costs := around.costs, Points)
        self._around = around
        self._sites = movable
        self._start = plan[movable]
        self._outside = plan & _near(costs)
        self._outside[movable] = False
        self._paid, outside, self._horizon = self._survey(costs)
        opened = int(np.count_nonzero(self._start))
        own = replace(costs, site_points=costs.site_points[movable])
        nowhere = np.zeros(len(movable), bool)
        self._problem = Definition(
            around.name,
            Places((), (), costs.weight),
            around.fixed_costs[movable],
            own,
            forced=nowhere,
            closed=nowhere,
            fewest=max(opened - int(room[0]), 0) if around.fewest else 0,
            most=around.most and max(opened + int(room[1]), 1),
            unserved=outside,
        )
        self._rows = rows_below(own, np.minimum(self._horizon, outside))

    def _with(self, bits: Array) -> Array:
        is_open = self._outside.copy()
        is_open[self._sites] = bits
        return is_open

    def _survey(self, costs: Points) -> Array:
        """Three rows: what each customer pays, what it would outside, and where its list ends."""
        opened = np.flatnonzero(self._with(self._start))
        unserved = self._around.unserved
        found = np.full((3, costs.shape[0]), np.inf)
        count = min(LISTED_OPEN, len(opened))
        for block, sites, paid in (
            costs.nearest(np.arange(costs.shape[0]), opened, count) if count else ()
        ):
            outside = np.where(self._outside[sites], paid, np.inf).min(axis=1)
            found[:2, block] = paid[:, 0], outside
            found[2, block] = paid[:, -1] * (1 + 1e-9) + 1e-300 if count == LISTED_OPEN else np.inf
        if unserved is not None:
            np.minimum(found[:2], unserved, out=found[:2])
        return found

    def improve(
        self, estimate: Array | None, price: float, parameters: Parameters, seed: int, effort: int
    ) -> TileOutcome:
        """Round the relaxation's `estimate`, cross that with the plan, and search in windows."""
        problem, rows = self._problem, self._rows
        (lists, scale), postsolve = reduce_restricted(problem, rows, self._horizon, False, np.inf)
        lists = index(lists, matrices_allowed=False)
        start = self._start
        island = RegionalIsland(Prepared(lists, scale, int(start.sum())), parameters, seed, 0, 1)
        island.admit(start, cost_of(lists, start))
        if estimate is None:
            island.pending[:] = np.diff(lists.column_start) > 0
        else:
            island.steer(
                estimate[self._sites], np.zeros_like(start), round(price * scale.per_cost), 1
            )
        island.evolve(effort, -1)
        island.take_from_draft()

        bits = island.best_plan()
        alone = postsolve.fallback_site[serve(lists, bits)[0][: problem.customers] < 0]
        bits[alone[alone >= 0]] = True
        saving = problem.total(start, self._paid) - problem.total(bits, self._really_paid(bits))
        work = (
            int(island.counts.work) + CUSTOMER_WORK * problem.customers + PAIR_WORK * len(rows.site)
        )
        if not saving > 0:
            return TileOutcome(self._sites[:0], 0.0, work)
        return TileOutcome(self._sites[bits != start], saving, work)

    def _really_paid(self, bits: Array) -> Array:
        """The lists overstate it for a customer who has no open site in its own."""
        problem = self._problem
        assert isinstance(costs := self._around.costs, Points) and problem.unserved is not None
        paid = Pairs(*self._rows, problem.sites).cheapest(bits[self._rows.site])[1]
        paid = np.minimum(paid, problem.unserved)
        beyond = np.flatnonzero(paid > self._horizon)
        farther = assign(costs.of_customers(beyond), self._with(bits))[1]
        paid[beyond] = np.minimum(paid[beyond], farther)
        return paid


def _near(costs: Points) -> Array:
    """Marks the sites in a box around the customers."""
    low, high = costs.customer_points.min(axis=0), costs.customer_points.max(axis=0)
    margin = MARGIN * (high - low).max()
    sites = costs.site_points
    marked: Array = ((sites >= low - margin) & (sites <= high + margin)).all(axis=1)
    return marked
