"""A first plan, the units of the search, and the bounds that need no search."""

import math

import numpy as np

from parallel_splp.engine.scale import Scale
from parallel_splp.geometry.costs import Points, assign
from parallel_splp.model.definition import Definition
from parallel_splp.model.objectives import LONGEST_DISTANCE
from parallel_splp.model.parameters import Parameters
from parallel_splp.problems.covering.aims import CoverQuestion
from parallel_splp.problems.covering.islands import CoverIsland
from parallel_splp.problems.covering.reach import Reach
from parallel_splp.problems.shared.nearest_service import QUICK_CUSTOMERS
from parallel_splp.support.arrays import SAMPLE, Array

RADIUS_BITS = 50  # Of the longest distance that matters, in units.
NARROW_RANGE = 1e6  # Distances that span more may hold a huge one that only stands for "never".
FAIR_GENERATIONS = 8  # In which a search leaves such a distance behind, if it can.


def least_radius(posed: Definition) -> float:
    """What some customer must travel even if all sites are open."""
    if isinstance(posed.costs, Points) and posed.customers > QUICK_CUSTOMERS:
        return float(posed.costs.unavoidable().max())
    return float(assign(posed.costs, ~posed.closed)[1].max())


def first_plan(posed: Definition) -> Array:
    """For the fewest sites, everyone's nearest. Else those of the farthest customers, in turn."""
    plan = posed.forced.copy()
    distances = posed.measured
    if posed.objective != LONGEST_DISTANCE:
        plan[assign(distances, ~posed.closed)[0]] = True
        return plan
    if isinstance(distances, Points):
        distances = distances.of_customers(
            np.arange(0, posed.customers, posed.customers // SAMPLE + 1)
        )
    own = assign(distances, ~posed.closed)[0]
    while (missing := (posed.most or 1) - int(plan.sum())) > 0:
        nearest, far = assign(distances, plan)
        order = np.argsort(-far, kind="stable")
        order = order[~plan[own[order]]]
        if not len(order):
            break
        farthest_of_each = order[np.sort(np.unique(nearest[order], return_index=True)[1])]
        plan[own[farthest_of_each[: min(missing, len(farthest_of_each) // 2 + 1)]]] = True
    return plan


def objective_and_plan(posed: Definition, reach: Reach) -> tuple[CoverQuestion, Array]:
    plan = first_plan(posed)
    if posed.objective != LONGEST_DISTANCE:
        return CoverQuestion(
            reach, posed.forced, None, Scale(0.0, 1.0, 0.0, True, posed.sites + 1)
        ), plan
    if isinstance(posed.costs, Points):
        return _objective(posed, reach, 0.0, _longest_on_a_map(posed.costs)), plan
    distances = posed.costs.rows().cost
    lowest = float(distances.min(initial=0))
    longest = float(distances.max(initial=0, where=distances < np.inf))
    objective = _objective(posed, reach, lowest, longest)
    usual = np.abs(distances).min(initial=np.inf, where=distances != 0)
    while longest > NARROW_RANGE * usual:
        island = island_from(objective, plan, Parameters(), 0, 0)
        island.evolve(FAIR_GENERATIONS, -1)
        plan = island.best_plan()
        before = longest
        longest = min(reach.survey(plan, lowest).radius, longest)
        if 2 * longest > before:
            break
        objective = _objective(posed, reach, lowest, longest)
    return objective, plan


def _longest_on_a_map(costs: Points) -> float:
    ends = np.vstack([costs.in_space(k) for k in (costs.site_points, costs.customer_points)])
    diagonal = np.linalg.norm(np.ptp(ends, axis=0)[None], axis=1)
    return min(float(costs.distance_of(diagonal)[0]), costs.reach)


def _objective(posed: Definition, reach: Reach, lowest: float, longest: float) -> CoverQuestion:
    """For radii from `lowest` to `longest`."""
    span = longest - lowest
    if posed.whole and span < 2**RADIUS_BITS:
        per_cost, error = 1.0, 0.0
    else:
        per_cost = math.ldexp(1, min(RADIUS_BITS - math.frexp(span)[1], 900))
        error = 1 / per_cost
    above_all = math.ceil(span * per_cost) + 2
    scale = Scale(lowest, per_cost, error, not error, above_all, above_all, above_all)
    return CoverQuestion(reach, posed.forced, posed.most, scale)


def island_from(
    objective: CoverQuestion, plan: Array, parameters: Parameters, seed: int, index: int
) -> CoverIsland:
    island = CoverIsland(objective, parameters, seed, index)
    island.begin_with(plan, objective.cost_of(plan))
    return island
