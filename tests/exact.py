"""Small, awkward instances with capacities, and a model of them that shares no code with ours."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from parallel_splp import Instance


class Case(NamedTuple):
    fixed: np.ndarray
    distances: np.ndarray
    demand: np.ndarray
    capacities: np.ndarray
    min_loads: np.ndarray
    forced: list
    closed: list
    options: dict

    @property
    def costs(self):
        return self.distances * np.where(self.demand > 0, self.demand, 1)[:, None]

    def instance(self):
        return Instance(
            self.fixed,
            self.costs,
            demand=self.demand,
            capacities=self.capacities,
            min_loads=self.min_loads,
            open_sites=self.forced,
            closed_sites=self.closed,
            allow_unserved=True,
        )


def awkward(seed, single_source, most_sites=6, most_customers=9):
    """Ties or fractions, no demand or capacity, just enough of it, and every kind of question."""
    rng = np.random.default_rng(seed)
    sites, customers = rng.integers(1, most_sites + 1), rng.integers(1, most_customers + 1)
    digits, unit = rng.choice([0, 1, 9]), rng.choice([1, 1, 0.1, np.pi])
    demand = rng.integers(rng.choice([0, 1, 1]), 9, customers)
    capacities = rng.integers(0, rng.choice([2, 4, 6]) * demand.sum() // sites + 9, sites)
    if rng.random() < 0.2:
        capacities = np.bincount(rng.integers(sites, size=customers), demand, sites)
    capacities = capacities + rng.choice([0, 0, 0, 0.5])
    min_loads = rng.integers(0, demand.sum() // sites + 2, sites) * (rng.random() < 0.25)
    capacities[rng.random(sites) < 0.07] = np.inf
    distances = rng.uniform(rng.choice([0, 0, -3]), 9, (customers, sites)).round(digits)
    distances[rng.random(distances.shape) < rng.choice([0, 0, 0.3])] = np.inf
    fixed = rng.uniform(rng.choice([0, 0, -5]), rng.choice([1, 20, 200]), sites).round(digits)
    status = rng.choice(3, sites, p=[0.86, 0.07, 0.07])
    status[0] = min(status[0], 1)
    options = {"single_source": single_source}
    if rng.random() < 0.4:
        options[rng.choice(["open_count", "min_open", "max_open"])] = int(rng.integers(sites)) + 1
    if rng.random() < 0.25:
        options["max_distance"] = float(rng.integers(4, 9))
        options["objective"] = str(rng.choice(["cost", "coverage", "fewest-sites"]))
    if options.get("objective") == "coverage":
        options = {k: v for k, v in options.items() if "open" not in k}
        options["max_open"] = int(rng.integers(sites)) + 1
    elif options.get("objective", "cost") == "cost" and rng.random() < 0.25:
        options["unserved_cost"] = float(rng.choice([0, 4, 7.5, 1000]))
    forced, closed = (np.flatnonzero(status == k).tolist() for k in (1, 2))
    amounts = (unit * k for k in (demand, capacities, min_loads))
    return Case(fixed, distances, *amounts, forced, closed, options)


def least_cost(case, exactly=None):
    """By HiGHS, with any sites or `exactly` these; infinite if there is no plan."""
    options, (customers, sites) = case.options, case.distances.shape
    objective = options.get("objective", "cost")
    allowed = case.distances <= options.get("max_distance", 1e9)
    costs = np.where(allowed, case.costs, 0) * (objective == "cost")
    fixed = {"cost": case.fixed, "coverage": 0, "fewest-sites": 1}[objective] * np.ones(sites)
    penalty = 1 if objective == "coverage" else options.get("unserved_cost")
    y = np.eye(sites, sites + customers * (sites + 1))
    x = np.eye(y.shape[1])[sites:].reshape(customers, sites + 1, -1)
    loads = np.tensordot(case.demand, x[:, :sites], 1)
    fewest = options.get("open_count", options.get("min_open", 0))
    most = options.get("open_count", options.get("max_open", sites))
    rows = [
        LinearConstraint(x.sum(axis=1), 1, 1),
        LinearConstraint((x[:, :sites] - y).reshape(-1, y.shape[1]), ub=0),
        LinearConstraint(loads - np.minimum(case.capacities, 999)[:, None] * y, ub=0),
        LinearConstraint(loads - case.min_loads[:, None] * y, lb=0),
        LinearConstraint(y.sum(axis=0), fewest, most),
    ]
    lowest, highest = np.isin(range(sites), case.forced), ~np.isin(range(sites), case.closed)
    if exactly is not None:
        lowest = highest = np.isin(range(sites), exactly)
    usable = np.column_stack([allowed, np.full(customers, penalty is not None)]).ravel()
    found = milp(
        np.append(fixed, np.column_stack([costs, (penalty or 0) * case.demand])),
        constraints=rows,
        integrality=np.append(np.ones(sites), np.full(len(usable), options["single_source"])),
        bounds=Bounds(np.append(lowest, 0 * usable), np.append(highest, 1.0 * usable)),
        options={"mip_rel_gap": 0, "presolve": False},
    )
    return found.fun if found.success else np.inf


def every_set(case):
    free = [k for k in range(len(case.fixed)) if k not in (*case.forced, *case.closed)]
    for count in range(len(free) + 1):
        yield from (sorted([*case.forced, *k]) for k in itertools.combinations(free, count))
