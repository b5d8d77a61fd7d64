"""Maps of the kinds on which releases have failed. They use only names that every release has."""

import numpy as np
import pandas as pd

import parallel_splp as splp

TOWNS = 12


def from_points(sites, customers, demand, rounding="none", **of_sites):
    site_table = pd.DataFrame({"site": range(len(sites)), "x": sites[:, 0], "y": sites[:, 1]})
    customer_table = pd.DataFrame(
        {"customer": range(len(customers)), "x": customers[:, 0], "y": customers[:, 1]}
    )
    return splp.read_tables(
        sites=site_table.assign(**{"fixed_cost": 0} | of_sites),
        customers=customer_table.assign(demand=demand),
        rounding=rounding,
    )


def in_towns(rng, count, spread=12):
    """Points around towns of all sizes. The same generator state gives the same towns."""
    middles, shares = rng.uniform(0, 1000, (TOWNS, 2)), rng.dirichlet(np.full(TOWNS, 0.6))
    return middles[rng.choice(TOWNS, count, p=shares)] + rng.normal(0, spread, (count, 2))


def towns(sites, customers, fixed_cost=0, ratio=None):
    """Sites among the customers. A `ratio` of all capacity to all demand gives them equal ones."""
    rng = np.random.default_rng(1)
    points, demand = in_towns(rng, customers, 30).round(), rng.integers(1, 10, customers)
    limits = {"capacity": np.ceil(ratio * demand.sum() / sites)} if ratio else {}
    return from_points(points[:sites], points, demand, fixed_cost=fixed_cost, **limits)


def tight(sites, customers, ratio=1.01):
    """Customers in towns and sites anywhere, so that nearly all must open, and many are far."""
    rng = np.random.default_rng(1)
    points, demand = in_towns(rng, customers), rng.integers(1, 10, customers)
    capacity = np.ceil(ratio * demand.sum() / sites)
    places = rng.uniform(0, 1000, (sites, 2))
    return from_points(places, points, demand, fixed_cost=15_000, capacity=capacity)


def small_sites_in_towns(size, seed=1):
    """Demand spans three orders of magnitude. The nearer a site is to a town, the less it holds."""
    rng = np.random.default_rng(seed)
    middles = rng.uniform(20, 180, (3, 2))
    sites, customers = rng.uniform(0, 200, (2, size, 2))

    def to_town(points):
        return np.linalg.norm(points[:, None] - middles, axis=2).min(axis=1)

    demand = (50 + 120_000 * np.exp(-to_town(customers) / 5)).round()
    return from_points(sites, customers, demand, capacity=(1000 + 400 * to_town(sites)).round())


def grids(rows, columns, patches):
    """Dense patches of evenly spaced points, with many tied distances, and a few points between."""
    rng = np.random.default_rng(0)
    grid = 3.0 * np.mgrid[:rows, :columns].reshape(2, -1).T
    corners = rng.integers(0, 2000, (patches, 2))
    points = np.vstack([*(grid + corner for corner in corners), rng.uniform(0, 2000, (100, 2))])
    return from_points(points, points, 1, "down")
