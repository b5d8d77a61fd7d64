"""The fewest sites that reach everyone, and the least longest distance, as the engine sees them."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from parallel_splp.engine.formulation import Presolved, Search, Solution, WorkerPool
from parallel_splp.engine.scale import Scale
from parallel_splp.engine.strategy import Strategy
from parallel_splp.engine.worker import Context, Settings
from parallel_splp.geometry.costs import Pairs, Points
from parallel_splp.model.definition import Definition
from parallel_splp.model.objectives import LONGEST_DISTANCE
from parallel_splp.model.plan import plan_of
from parallel_splp.parallel.world import OnRoot
from parallel_splp.problems.covering import variants
from parallel_splp.problems.covering.aims import CoverQuestion
from parallel_splp.problems.covering.presolve import first_plan, least_radius, objective_and_plan
from parallel_splp.problems.covering.reach import joined, reach_of, split
from parallel_splp.problems.covering.search import CoverSearch
from parallel_splp.problems.covering.within_reach import Reaching
from parallel_splp.problems.shared.quick_plans import quick_cover
from parallel_splp.problems.simple.strategies import Bounding
from parallel_splp.support.arrays import Array

# Of the multipliers' sum, by which a radius is lowered to be on the safe side.
SUMMING_ERROR = 1e-12


STRATEGY = Strategy(
    "the customers who are hard to reach", "swaps with growing weights", Bounding.VOLUME, tree=True
)


class CoverBlueprint(NamedTuple):
    metric: Points | None  # Of a map. With the arrays, it makes the reach.
    forced: Array
    most: int | None
    scale: Scale
    first_plan: Array
    least_cost: float

    def search(self, context: Context, arrays: list[Array], root: OnRoot[Definition]) -> Search:
        context.load_kernels(lambda: variants.load(on_a_map=self.metric is not None))
        question = CoverQuestion(joined(arrays, self.metric), self.forced, self.most, self.scale)
        return CoverSearch(context, question, self.first_plan, self.least_cost, root)


class Covering(Reaching):
    def presolve(
        self, posed: Definition, settings: Settings, pool: WorkerPool
    ) -> Presolved[Definition]:
        reach = reach_of(posed)
        pool.pause()
        question, plan = objective_and_plan(posed, reach)
        arrays, metric = split(reach)
        blueprint = CoverBlueprint(
            metric, question.forced, question.most, question.scale, plan, _least_cost(posed)
        )
        return Presolved(STRATEGY, blueprint, arrays, posed)

    def rough_solution(self, posed: Definition) -> Solution:
        is_open = (
            first_plan(posed)
            if posed.objective == LONGEST_DISTANCE
            else quick_cover(posed, posed.forced)
        )
        plan = plan_of(posed, is_open, *posed.assign(is_open))
        return Solution(plan, np.zeros(posed.customers), _least_cost(posed))

    def lower_bound(self, posed: Definition, multipliers: Array) -> float:
        """For the longest distance, the multipliers are weights that add up to a radius. They prove
        it if no allowed sites reach that much weight at a shorter distance."""
        if posed.objective != LONGEST_DISTANCE:
            return posed.lower_bound(multipliers)
        if not multipliers.any():
            return least_radius(posed)
        radius = posed.sum_of(multipliers) * (1 - SUMMING_ERROR)
        weighted = np.flatnonzero(multipliers)
        covering = replace(posed, costs=_free_within(posed, weighted, radius))
        left_out = covering.lower_bound(multipliers[weighted])
        return (
            radius
            if multipliers.min() >= 0 and left_out > 1e3 * SUMMING_ERROR * radius
            else -math.inf
        )


def _least_cost(posed: Definition) -> float:
    return least_radius(posed) if posed.objective == LONGEST_DISTANCE else float(posed.forced.sum())


def _free_within(posed: Definition, customers: Array, radius: float) -> Points | Pairs:
    """For these `customers`, service is free within the `radius`, and forbidden beyond."""
    if isinstance(costs := posed.costs, Points):
        few = costs.of_customers(customers)
        return replace(few, weight=0 * few.weight, reach=min(radius, costs.reach))
    start, site, distance = costs.rows()
    place = np.full(posed.customers, -1)
    place[customers] = np.arange(len(customers))
    rows = np.repeat(place, np.diff(start))
    kept = (rows >= 0) & (distance <= radius)
    return Pairs.collect(
        rows[kept], site[kept], np.zeros(kept.sum()), (len(customers), posed.sites)
    )
