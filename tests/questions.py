"""Small instances with any question, and all their plans."""

import itertools
import math
from dataclasses import replace

import numpy as np

from parallel_splp import Instance
from parallel_splp.geometry.costs import Matrix
from parallel_splp.readers.instance import definition_of, instance_from


def random_question(seed):
    """An instance, its distances, and any combination of the options.

    There are ties, twin sites, customers without demand, and costs many orders apart.
    """
    rng = np.random.default_rng(seed)
    sites, customers = rng.integers(1, 8), rng.integers(1, 12)
    far = rng.uniform(1, 20, (customers, sites))
    far = far.round(rng.choice([-1, 0, 2, 15]))
    if rng.random() < 0.15:
        far = far[:, rng.integers(sites, size=sites)]
    barred = rng.random((customers, sites - 1)) < rng.choice([0, 0.3])
    far[:, 1:][barred] = rng.choice([np.inf, 1e20])
    demand = rng.integers(1, 5, customers) * (rng.random(customers) > rng.choice([0, 0.4]))
    fixed = (rng.uniform(rng.choice([0, -5]), 30, sites) * rng.choice([0, 1, 1])).round(1)
    if rng.random() < 0.25:
        demand = demand * 10.0 ** rng.choice([-6, 0, 0, 9], customers)
        fixed *= 10.0 ** rng.choice([-6, 0, 0, 9, 20], sites)
    status = rng.choice(3, sites, p=[0.8, 0.1, 0.1])
    status[0] = min(status[0], 1)
    forced, closed = (np.flatnonzero(status == k).tolist() for k in (1, 2))
    costs = Matrix(far).times(1.0 * demand)
    plain = Instance(fixed, costs, demand=demand, open_sites=forced, closed_sites=closed)
    instance = instance_from(replace(definition_of(plain), distances=Matrix(far)))
    low, high = sorted(rng.integers(1, sites + 1, 2).tolist())
    asked = [{}, {"open_count": low}, {"min_open": low}, {"max_open": high}]
    asked = [*asked, {"min_open": low, "max_open": high}][rng.integers(5)]
    if rng.random() < 0.6:
        asked["max_distance"] = rng.integers(8, 21) + 0.005
    kind = rng.integers(5)
    if kind == 0:
        asked["unserved_cost"] = float(rng.choice([0, 4, 12.25, 100]))
    elif kind == 1 and "max_distance" in asked:
        limited = asked.keys() & {"open_count", "max_open"}
        asked["objective"] = "coverage" if limited else "fewest-sites"
    if rng.random() < 0.4:
        asked["alternatives"] = int(rng.integers(1, 6))
    if not asked.keys() & {"open_count", "min_open", "max_open"} and rng.random() < 0.2:
        asked["preset"] = "paper"
    if rng.random() < 0.15:
        asked["gap"] = 0.03
    return instance, far, forced, closed, asked


def enumerated(instance, far, forced, closed, asked):
    """Cost and sites of every feasible plan, cheapest first, and whether each site is needed."""
    objective, demand = asked.get("objective", "cost"), instance.places.demand
    fixed = {"cost": instance.fixed_costs, "coverage": 0, "fewest-sites": 1}[objective]
    fixed = np.broadcast_to(fixed, instance.sites)
    far = np.where(far <= asked.get("max_distance", np.inf), far, np.inf)
    left_out = 1 if objective == "coverage" else asked.get("unserved_cost", np.inf)
    fewest = asked.get("open_count", asked.get("min_open", 0))
    most = asked.get("open_count", asked.get("max_open"))
    kept = {*forced, *(np.flatnonzero(fixed < 0).tolist() if most is None else ())} - {*closed}
    free, plans = sorted({*range(instance.sites)} - kept - {*closed}), []
    for more in itertools.chain(*(itertools.combinations(free, k) for k in range(len(free) + 1))):
        sites = sorted([*kept, *more])
        nearest = far[:, sites].min(axis=1, initial=np.inf)
        unit = nearest if objective == "cost" else np.where(nearest < np.inf, 0, np.inf)
        if np.minimum(unit, left_out).max() < np.inf and fewest <= len(sites) <= (most or np.inf):
            cost = math.fsum([*fixed[sites], *(demand * np.minimum(unit, left_out))])
            alone = (far[:, sites] == nearest[:, None]).sum(axis=1) == 1
            needs = alone & (unit < left_out) & (demand > 0)
            busy = objective == "cost" and all(
                (far[needs, k] == nearest[needs]).any() for k in more
            )
            plans.append((cost, sites, busy))
    return sorted(plans)
