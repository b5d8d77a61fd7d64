"""Among the plans of one radius, one whose customers travel little on average."""

from dataclasses import replace

import numpy as np

from parallel_splp.engine.alarm import Alarm
from parallel_splp.engine.audit import Auditor
from parallel_splp.engine.solve import Observer, Task, solve
from parallel_splp.engine.worker import Settings
from parallel_splp.geometry.costs import Points, assign
from parallel_splp.model.definition import Definition
from parallel_splp.model.objectives import LEAST_COST
from parallel_splp.model.parameters import Limits, Parameters
from parallel_splp.model.plan import Plan, plan_of
from parallel_splp.parallel.world import World
from parallel_splp.problems.covering.within_reach import WithinReach
from parallel_splp.support.arrays import Array

GENERATIONS = 32  # In which small cases are proved, and those of 3,000 points take under a second.
MOST_PAIRS = 1_000_000  # In reach on a map, going by the count. Above it, sites only move nearby.
CANDIDATES, ROUNDS = 6, 2  # Sites tried around the middle of a site's customers, and how often.


def with_low_mean(posed: Definition, plan: Plan, alarm: Alarm) -> Plan:
    is_open = np.isin(np.arange(posed.sites), plan.open_sites)
    if isinstance(posed.costs, Points) and posed.pairs > MOST_PAIRS * len(plan.open_sites):
        found = plan
        for _ in range(ROUNDS):
            if alarm.is_ringing():
                break
            is_open = _recentred(posed, found, plan.cost)
            found = plan_of(posed, is_open, *posed.assign(is_open))
    else:
        is_open = _by_search(posed, is_open, plan.cost, alarm)
        found = plan_of(posed, is_open, *posed.assign(is_open))
    return found if found.cost <= plan.cost else plan


def _by_search(posed: Definition, is_open: Array, radius: float, alarm: Alarm) -> Array:
    """The p-median problem with the radius as a limit, from this plan."""
    if radius < 0:
        return is_open
    median = replace(posed, costs=posed.costs.times(posed.places.demand), objective=LEAST_COST)
    settings = Settings(
        Parameters(max_distance=radius, capacitated=False), Limits(generations=GENERATIONS), seed=1
    )
    formulation = WithinReach(is_open)
    task = Task(Auditor(formulation, median, "", settings))
    found = solve(task, settings, World(), Observer(interrupted=alarm.is_ringing))
    assert found
    return np.isin(np.arange(posed.sites), found.answer.open_sites)


def _recentred(posed: Definition, plan: Plan, radius: float) -> Array:
    """Each site moves towards the middle of its customers, as far as all stay within the radius."""
    assert isinstance(costs := posed.costs, Points)
    demand = posed.places.demand
    sites = plan.open_sites
    place = np.searchsorted(sites, plan.assignment)
    weight = np.bincount(place, demand, len(sites))[:, None]
    sums = np.column_stack(
        [np.bincount(place, demand * k, len(sites)) for k in costs.customer_points.T]
    )
    now = costs.site_points[sites]
    middle = np.where(weight > 0, sums / np.maximum(weight, 1e-300), now)
    steps = 0.5 ** np.arange(CANDIDATES)[:, None, None]
    probes = (now + steps * (middle - now)).reshape(-1, 2)
    near = assign(
        replace(costs, customer_points=probes, weight=np.ones(len(probes))), ~posed.closed
    )[0]
    best = sites.copy()
    least = np.bincount(place, demand * plan.distances, len(sites))
    for candidates in near.reshape(CANDIDATES, -1):
        far = costs.of(candidates[place])
        total = np.bincount(
            place, np.where(far > radius, np.inf, demand * np.minimum(far, radius)), len(sites)
        )
        better = (total < least) & ~posed.forced[sites]
        best[better], least[better] = candidates[better], total[better]
    return np.isin(np.arange(posed.sites), best)
