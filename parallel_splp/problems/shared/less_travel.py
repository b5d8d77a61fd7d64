"""Where costs play no part, many plans are equally good. This looks for one with less travel.

The pass is a short search of its own, from the plan in hand and over all sites. It proves nothing.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from parallel_splp.engine.alarm import Alarm
from parallel_splp.engine.audit import Auditor
from parallel_splp.engine.formulation import Formulation
from parallel_splp.engine.solve import Observer, Task, solve
from parallel_splp.engine.worker import Settings
from parallel_splp.geometry.costs import LARGEST_COST, Costs, Pairs, Points, assign
from parallel_splp.model.definition import Definition
from parallel_splp.model.flows import Flows
from parallel_splp.model.objectives import LEAST_COST
from parallel_splp.model.parameters import Limits, Parameters
from parallel_splp.model.plan import Plan, plan_of
from parallel_splp.model.question import Question
from parallel_splp.parallel.world import World
from parallel_splp.support.arrays import Array

GENERATIONS = 32  # In which small cases are proved, and those of 3,000 points take under a second.
MOST_PAIRS = 1_000_000  # In reach on a map, going by the count. Above it, sites only move nearby.
CANDIDATES, ROUNDS = 6, 2  # Sites tried around the middle of a site's customers, and how often.
# Losing a unit of the objective weighs as much as a trip this many times the longest, or as all
# travel together if that is less. A plan that loses any is refused in any case.
MOST_WEIGHT = 1000.0


def with_less_travel(
    formulation: Formulation[Any], posed: Definition, plan: Plan, question: Question, alarm: Alarm
) -> Plan:
    """The `formulation` is one that finds the least cost under the same rules as `posed` has."""
    if posed.objective.counts_costs or not travel_of(posed, plan) > 0 or alarm.is_ringing():
        return plan
    if posed.pairs <= MOST_PAIRS * len(plan.open_sites) or not isinstance(posed.costs, Points):
        found = _by_search(formulation, posed, plan, question, alarm)
    elif plan.flows is None:
        found = _by_recentring(posed, plan, alarm)
    else:
        return plan
    is_better = found.cost <= plan.cost and travel_of(posed, found) < travel_of(posed, plan)
    return found if is_better else plan


def travel_of(posed: Definition, plan: Plan) -> float:
    if plan.flows is None:
        return float(np.nansum(posed.places.demand * plan.distances))
    flows = Flows.of(plan.flows)
    return float(np.nansum(flows.demand * flows.distance))


def _by_search(
    formulation: Formulation[Any], posed: Definition, plan: Plan, question: Question, alarm: Alarm
) -> Plan:
    """The p-median problem, with what the objective has achieved as a limit or a high price."""
    demand = posed.places.demand
    longest = float(np.nanmax(plan.distances))
    weight = longest * min(MOST_WEIGHT, demand.sum() / demand[demand > 0].min())
    costs: Costs = posed.measured.times(demand)
    if posed.unserved is not None and isinstance(costs, Pairs):  # Coverage may be gradual.
        costs = replace(costs, cost=costs.cost + weight * posed.costs.rows().cost)
    median = replace(
        posed,
        costs=costs,
        distances=posed.measured,
        fixed_costs=np.zeros(posed.sites),
        unserved=None if posed.unserved is None else weight * posed.unserved,
        most=len(plan.open_sites) if posed.fixed_costs.any() else posed.most,
        objective=LEAST_COST,
        within=None,
    )
    radius = LARGEST_COST if posed.objective.is_a_sum else plan.cost
    asked = Parameters(
        max_distance=min(radius, costs.reach) if isinstance(costs, Points) else radius,
        own_limits=False,
        capacitated=bool(question.capacitated),
        capacity=question.capacity,
        min_load=question.min_load,
        single_source=question.single_source,
    )
    settings = Settings(asked, Limits(generations=GENERATIONS), seed=1)
    is_open = np.isin(np.arange(posed.sites), plan.open_sites)
    task = Task(Auditor(formulation, median, "", settings), first_plan=is_open)
    found = solve(task, settings, World(), Observer(interrupted=alarm.is_ringing))
    assert found
    return formulation.plan_again(posed, found.answer)


def _by_recentring(posed: Definition, plan: Plan, alarm: Alarm) -> Plan:
    assert isinstance(distances := posed.measured, Points)
    radius = distances.reach if posed.objective.is_a_sum else plan.cost
    for _ in range(ROUNDS):
        if alarm.is_ringing():
            break
        is_open = _recentred(posed, distances, plan, radius)
        plan = plan_of(posed, is_open, *posed.assign(is_open))
    return plan


def _recentred(posed: Definition, distances: Points, plan: Plan, radius: float) -> Array:
    """Each site moves towards the middle of its customers, as far as all stay within the radius."""
    served = np.flatnonzero(plan.assignment >= 0)
    costs = replace(distances.of_customers(served), reach=np.inf)
    demand = posed.places.demand[served]
    sites = plan.open_sites
    place = np.searchsorted(sites, plan.assignment[served])
    weight = np.bincount(place, demand, len(sites))[:, None]
    sums = np.column_stack(
        [np.bincount(place, demand * k, len(sites)) for k in costs.customer_points.T]
    )
    now = costs.site_points[sites]
    middle = np.divide(sums, weight, out=now.astype(float), where=weight > 0)
    steps = 0.5 ** np.arange(CANDIDATES)[:, None, None]
    probes = (now + steps * (middle - now)).reshape(-1, 2)
    to_probes = replace(costs, customer_points=probes, weight=np.ones(len(probes)))
    near = assign(to_probes, ~posed.closed)[0]
    best = sites.copy()
    least = np.bincount(place, demand * plan.distances[served], len(sites))
    for candidates in near.reshape(CANDIDATES, -1):
        far = costs.of(candidates[place])
        total = np.bincount(place, np.where(far > radius, np.inf, demand * far), len(sites))
        better = (total < least) & ~posed.forced[sites]
        best[better] = candidates[better]
        least[better] = total[better]
    return np.isin(np.arange(posed.sites), best)
