"""What all problems share in which each customer goes to its cheapest open site."""

import math
from collections.abc import Callable

import numpy as np

from parallel_splp.engine.formulation import Formulation, Review, Solution, WorkerPool
from parallel_splp.geometry.costs import Points
from parallel_splp.model.answer import Answer
from parallel_splp.model.claims import NoPlan
from parallel_splp.model.definition import Definition
from parallel_splp.model.flows import exceeds, flow_faults, flows_again, loads_of
from parallel_splp.model.parameters import Parameters
from parallel_splp.model.place_columns import CAPACITY, MIN_LOAD, PlaceColumn
from parallel_splp.model.plan import Plan, plan_of
from parallel_splp.model.posing import pose
from parallel_splp.model.question import Question
from parallel_splp.problems.shared import too_few_sites
from parallel_splp.problems.shared.quick_plans import quick_plan
from parallel_splp.support.arrays import Array

QUICK_CUSTOMERS = 200_000  # Whose nearest sites are found in a tenth of a second.


class NearestService(Formulation[Definition]):
    """The open sites settle the plan, so only the search is left to each problem."""

    def pose(self, given: Definition, question: Question) -> Definition:
        return pose(given, question)

    def rough_solution(self, posed: Definition) -> Solution:
        return without_a_search(posed, quick_plan(posed))

    def cost(self, posed: Definition, is_open: Array, pool: WorkerPool) -> float:
        return posed.cost(is_open)

    def plan_with(self, posed: Definition, is_open: Array) -> Plan:
        return plan_of(posed, is_open, *posed.assign(is_open))

    def plan_again(self, posed: Definition, earlier: Answer) -> Plan:
        return self.plan_with(posed, np.isin(np.arange(posed.sites), earlier.open_sites))

    def review(self, posed: Definition, plan: Plan) -> Review:
        flows = flows_again(posed, plan.assignment, plan.flows)
        cost = posed.total(plan.open_sites, flows.cost)
        return Review(cost, flows, flow_faults(posed, plan.open_sites, flows))

    def lower_bound(self, posed: Definition, multipliers: Array) -> float:
        return posed.lower_bound(multipliers)

    def warnings(self, posed: Definition, plan: Plan) -> list[str]:
        """Of the limits on loads that the input gives, and that the plan breaks."""
        stated = {
            k: own.values
            for k in (CAPACITY, MIN_LOAD)
            if (own := posed.columns.get(k)) and own.warns
        }
        if not stated or plan.cost == math.inf:
            return []
        loads = posed.add_up(loads_of(plan.assignment, posed.places.demand, posed.sites))
        return [
            warning
            for column, limits in stated.items()
            if (warning := _broken_limits(posed, column, limits, plan.open_sites, loads))
        ]

    def beyond_the_checker(self, posed: Definition) -> str:
        return ""

    def diagnose(
        self,
        given: Definition,
        posed: Definition,
        answer: Answer,
        solve: Callable[[Definition, Parameters], Answer],
    ) -> Plan | NoPlan:
        return too_few_sites.plan_or_finding(given, posed, answer, solve)


def _broken_limits(
    posed: Definition, column: PlaceColumn, limits: Array, open_sites: Array, loads: Array
) -> str:
    """Names the worst case, if there is any."""
    smaller, larger = (loads, limits) if column == CAPACITY else (limits, loads)  # As it should be.
    broken = open_sites[exceeds(smaller, larger, total_demand=0.0)[open_sites]]
    if not len(broken):
        return ""
    with np.errstate(divide="ignore"):
        worst = broken[(smaller[broken] / larger[broken]).argmax()]
    site = f"site {posed.places.site_ids[worst]!r}"
    if len(broken) > 1:
        state = "overloaded" if column == CAPACITY else "underloaded"
        site = f"{len(broken):,} sites are {state}, and the worst is {site}, which"
    share = f" ({loads[worst] / limits[worst]:.0%})" if limits[worst] else ""
    load = f"serves {loads[worst]:.12g} with a {column.noun} of {limits[worst]:.12g}{share}"
    return f"{column.plural} are ignored: {site} {load}; --capacitated keeps to them"


def without_a_search(posed: Definition, plan: Plan) -> Solution:
    """`plan`, with the bound that every customer pays at least for its nearest site."""
    if isinstance(posed.costs, Points) and posed.customers > QUICK_CUSTOMERS:
        least = np.minimum(posed.costs.unavoidable(), posed.assign(np.zeros(posed.sites, bool))[1])
    else:
        least = posed.assign(~posed.closed)[1]
    bound = posed.lagrangian(least, posed.fixed_costs)
    return Solution(plan, least, bound, unavoidable=bound)
