"""Clustered maps with skewed demand and capacity, built around a plan that is known to exist."""

from typing import NamedTuple

import numpy as np

from parallel_splp import Instance
from parallel_splp.geometry.costs import Points


class Planted(NamedTuple):
    instance: Instance
    capacities: np.ndarray
    options: dict
    cost: float  # Of the planted plan, which ignores distance.


def planted(seed, single_source, most_sites=40, most_customers=120):
    """Only the planted sites are large, and they have no room to spare. Amounts may be thirds."""
    rng = np.random.default_rng(seed)
    sites, customers = rng.integers(4, most_sites + 1), rng.integers(5, most_customers + 1)
    towns = rng.uniform(0, 100, (3, 2))
    site_points, points = (
        towns[rng.integers(3, size=count)] + rng.normal(0, rng.choice([0, 1, 20]), (count, 2))
        for count in (sites, customers)
    )
    demand = np.ceil(rng.lognormal(2, rng.choice([0.3, 2.5]), customers))
    demand *= rng.choice([1, 0.1, 200 / 3])
    opened = rng.choice(sites, rng.integers(1, sites // 2 + 1), replace=False)
    assignment = rng.choice(opened, customers)
    capacities = rng.integers(0, 3, sites) * demand.min()
    capacities[opened] = np.bincount(assignment, demand, sites)[opened]
    fixed = rng.uniform(0, 1, sites) * rng.choice([0, 100, 1e6])
    costs = Points(site_points, points, demand, False)
    instance = Instance(fixed, costs, demand=demand, capacities=capacities)
    options = {"max_open": len(opened), "single_source": single_source}
    return Planted(instance, capacities, options, fixed[opened].sum() + costs.of(assignment).sum())
