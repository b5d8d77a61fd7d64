"""What all problems share in which each customer goes to its cheapest open site."""

import math
from collections.abc import Callable

import numpy as np

from parallel_splp.engine.formulation import Formulation, Solution, WorkerPool
from parallel_splp.geometry.costs import Points
from parallel_splp.model.answer import Answer
from parallel_splp.model.claims import NoPlan
from parallel_splp.model.definition import Definition
from parallel_splp.model.flows import Flows, exceeds, flow_faults, loads_of
from parallel_splp.model.parameters import Parameters
from parallel_splp.model.plan import Plan, plan_of
from parallel_splp.model.question import Question, pose
from parallel_splp.model.site_columns import CAPACITY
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

    def plan_again(self, posed: Definition, earlier: Answer) -> Plan:
        is_open = np.isin(np.arange(posed.sites), earlier.open_sites)
        return plan_of(posed, is_open, *posed.assign(is_open))

    def faults(self, posed: Definition, open_sites: Array, flows: Flows) -> list[str]:
        return flow_faults(posed, open_sites, flows)

    def lower_bound(self, posed: Definition, multipliers: Array) -> float:
        return posed.lower_bound(multipliers)

    def warnings(self, posed: Definition, plan: Plan) -> list[str]:
        """Names the worst overload, if the input gives capacities that the plan breaks."""
        given = posed.site_columns.get(CAPACITY)
        if given is None or not given.warns or plan.cost == math.inf:
            return []
        capacities = given.values
        loads = posed.add_up(loads_of(plan.assignment, posed.places.demand, posed.sites))
        over = np.flatnonzero(exceeds(loads, capacities, total_demand=0.0))
        if not len(over):
            return []
        with np.errstate(divide="ignore"):
            worst = over[(loads[over] / capacities[over]).argmax()]
        site = f"site {posed.places.site_ids[worst]!r}"
        if len(over) > 1:
            site = f"{len(over):,} sites are overloaded, and the worst is {site}, which"
        share = f" ({loads[worst] / capacities[worst]:.0%})" if capacities[worst] else ""
        overload = f"serves {loads[worst]:.12g} with a capacity of {capacities[worst]:.12g}{share}"
        return [f"capacities are ignored: {site} {overload}; --capacitated keeps to them"]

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


def without_a_search(posed: Definition, plan: Plan) -> Solution:
    """`plan`, with the bound that every customer pays at least for its nearest site."""
    if isinstance(posed.costs, Points) and posed.customers > QUICK_CUSTOMERS:
        least = np.minimum(posed.costs.unavoidable(), posed.assign(np.zeros(posed.sites, bool))[1])
    else:
        least = posed.assign(~posed.closed)[1]
    bound = posed.lagrangian(least, posed.fixed_costs)
    return Solution(plan, least, bound, unavoidable=bound)
