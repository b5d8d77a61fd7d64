"""Coverage as the engine sees it: on runs where pairs are many, and else as the simple problem."""

from typing import Any, NamedTuple

import numpy as np

from parallel_splp.engine.formulation import Presolved, Search, WorkerPool
from parallel_splp.engine.scale import Scale
from parallel_splp.engine.strategy import Strategy
from parallel_splp.engine.worker import Context, Settings
from parallel_splp.geometry.costs import Points
from parallel_splp.model.definition import Definition
from parallel_splp.parallel.world import OnRoot
from parallel_splp.problems.covering.demand.bounding import FINE_BITS
from parallel_splp.problems.covering.demand.runs import Runs, runs_of
from parallel_splp.problems.covering.demand.search import CoverageOnRoot, CoverageSearch
from parallel_splp.problems.covering.demand.swaps import new_coverage
from parallel_splp.problems.covering.reach import PointReach, reach_of
from parallel_splp.problems.covering.within_reach import Reaching
from parallel_splp.problems.simple.formulation import Uncapacitated
from parallel_splp.problems.simple.presolve.reduction import TOTAL_BITS, finest_per_cost
from parallel_splp.problems.simple.strategies import Bounding, Scope
from parallel_splp.support.arrays import Array

RUNS = "runs of customers in reach"  # The scope of this search.
MOST_PAIRS = 1_000_000  # In reach, up to which lists and their tree are better. Set on the maps.


class CoverageBlueprint(NamedTuple):
    most: int  # Sites that may be added to the existing ones.
    scale: Scale

    def search(self, context: Context, arrays: list[Array], root: OnRoot[CoverageOnRoot]) -> Search:
        start, mark, weight = arrays
        problem = new_coverage(Runs(start, mark), weight, self.most)
        return CoverageSearch(context, problem, self.scale, root)


class MostDemand(Reaching):
    def presolve(self, posed: Definition, settings: Settings, pool: WorkerPool) -> Presolved[Any]:
        if (settings.wanted.scope or _scope(posed, settings)) != RUNS:
            return Uncapacitated().presolve(posed, settings, pool)
        reach = reach_of(posed)
        assert isinstance(reach, PointReach) and posed.most
        pool.pause()
        runs = runs_of(reach, reach.metric.reach, f"{posed.name}, --max-distance")
        demand = posed.assign(posed.forced)[1][reach.order]
        total = float(demand.sum())
        scale = Scale(0.0, 1.0, 0.0, True)
        if not (posed.whole and total < 2 ** (TOTAL_BITS - FINE_BITS)):
            per_cost = finest_per_cost(total)
            scale = Scale(0.0, per_cost, posed.customers / per_cost, False)
        most = min(posed.most - int(posed.forced.sum()), len(reach.free_sites))
        return Presolved(
            Strategy(RUNS, "GA with swaps", Bounding.VOLUME, tree=False),
            CoverageBlueprint(most, scale),
            [*runs, (demand * scale.per_cost).astype(np.int64)],
            CoverageOnRoot(posed, reach.free_sites, reach.order),
        )


def _scope(posed: Definition, settings: Settings) -> str:
    """A proof and alternatives need the tree, and so the lists."""
    costs = posed.costs
    has_choice = not (posed.forced | posed.closed).all()
    needs_tree = settings.limits.prove or settings.parameters.alternatives
    if needs_tree or not (isinstance(costs, Points) and has_choice) or posed.pairs <= MOST_PAIRS:
        return Scope.ALL
    return RUNS if costs.likely_in_reach().sum() > MOST_PAIRS else Scope.ALL
