"""Seeded random instances of the published kinds, at any size."""

import math

import numpy as np

from parallel_splp.geometry.costs import Points
from parallel_splp.readers.instance import Instance
from parallel_splp.support.errors import InputError
from parallel_splp.support.memory import require_size

# Size, range of fixed costs, range of unit costs.
M_CLASSES = {
    "MO": (100, (50, 300), (2.0, 10.0)),
    "MP": (200, (100, 600), (2.0, 10.0)),
    "MQ": (300, (150, 900), (2.0, 10.0)),
    "MR": (500, (100, 600), (0.5, 5.0)),
    "MS": (1000, (200, 1200), (0.5, 5.0)),
    "MT": (2000, (400, 2400), (0.5, 5.0)),
}
KOERKEL_GHOSH = {"kg-a": (100, 200), "kg-b": (1000, 2000), "kg-c": (10_000, 20_000)}
MAPS = ("euclidean", "clustered")
CORNUEJOLS, DEFAULT_RATIO = "cornuejols", 5.0
KINDS = (*M_CLASSES, *KOERKEL_GHOSH, *MAPS, CORNUEJOLS)
DEFAULT_SIZE = 250
SIDE = 1000.0


def generate(
    kind: str,
    seed: int,
    sites: int | None = None,
    customers: int | None = None,
    symmetric: bool = False,
    ratio: float | None = None,
) -> Instance:
    """`ratio` is that of all capacity to all demand, for the kind that has capacities."""
    known = next((name for name in KINDS if name.lower() == kind.lower()), None)
    if known is None:
        raise InputError(f"cannot generate {kind!r}; the kinds are {', '.join(KINDS)}")
    if seed < 0:
        raise InputError(f"seed must not be negative, but is {seed}")
    if sites is None:
        sites = M_CLASSES[known][0] if known in M_CLASSES else DEFAULT_SIZE
    customers = sites if customers is None else customers
    if symmetric and (known not in KOERKEL_GHOSH or sites != customers):
        raise InputError("--symmetric is for the kg kinds, with as many customers as sites")
    if ratio is not None and not (known == CORNUEJOLS and 1 <= ratio < math.inf):
        raise InputError(f"--ratio is for the kind {CORNUEJOLS}, and must be at least 1")
    name = f"{known}-{sites}x{customers}-{seed}"
    rng = np.random.default_rng(seed)
    require_size(sites, customers, 0 if known in (*MAPS, CORNUEJOLS) else sites * customers, name)
    if known in MAPS:
        return _map(rng, sites, customers, name, known == "clustered")
    if known == CORNUEJOLS:
        return _cornuejols(rng, sites, customers, ratio or DEFAULT_RATIO, name)
    if known in M_CLASSES:
        return _kratica(rng, known, sites, customers, name)
    costs = rng.integers(1000, 2000, (customers, sites), np.int16, endpoint=True)
    if symmetric:
        costs = np.triu(costs) + np.triu(costs, 1).T
    return Instance(rng.integers(*KOERKEL_GHOSH[known], sites, endpoint=True), costs, name=name)


def _kratica(
    rng: np.random.Generator, kind: str, sites: int, customers: int, name: str
) -> Instance:
    """The cheaper a site is to serve from, the dearer it is to open."""
    _, (cheapest, dearest), unit_costs = M_CLASSES[kind]
    demand = rng.integers(1, 5, customers, endpoint=True)
    costs = rng.uniform(*unit_costs, (customers, sites))
    costs *= demand[:, None]
    costs.round(3, out=costs)
    totals = costs.sum(axis=0)
    fixed = dearest - (totals - totals.min()) * (dearest - cheapest) / (np.ptp(totals) or 1)
    return Instance(fixed.round(3), costs, demand=demand, name=name)


def _cornuejols(
    rng: np.random.Generator, sites: int, customers: int, ratio: float, name: str
) -> Instance:
    """The recipe of Cornuéjols, Sridharan and Thizy (1991). They have a unit square and a cost of
    10 for a unit of demand and distance; here the square is ten times as wide instead."""
    site_points, customer_points = (rng.uniform(0, 10, (k, 2)).round(5) for k in (sites, customers))
    demand = rng.integers(5, 35, customers, endpoint=True).astype(float)
    size = rng.uniform(10, 160, sites)
    fixed = (rng.uniform(0, 90, sites) + rng.uniform(100, 110, sites) * np.sqrt(size)).round(2)
    capacities = np.ceil(size * ratio * demand.sum() / size.sum())
    costs = Points(site_points, customer_points, demand, geographic=False)
    return Instance(fixed, costs, demand=demand, capacities=capacities, name=name)


def _map(rng: np.random.Generator, sites: int, customers: int, name: str, towns: bool) -> Instance:
    """Points in a square, with fixed costs at which about a tenth of the sites open.

    With p sites open, service costs about 0.4 * side * demand / sqrt(p), and the best p
    makes the fixed costs half of that.
    """
    site_points, customer_points = (
        rng.uniform(0, SIDE, (k, 2)).round(3) for k in (sites, customers)
    )
    if towns:  # Four fifths of all points move to a town.
        count = math.isqrt(sites)
        middles = rng.uniform(0, SIDE, (count, 2))
        size = rng.lognormal(0, 1, count)
        width = 0.1 * SIDE * np.sqrt(size / size.sum())
        for points in (site_points, customer_points):
            town = rng.choice(count, 4 * len(points) // 5, p=size / size.sum())
            points[: len(town)] = rng.normal(middles[town], width[town, None]).round(3)
            points[:] = points[rng.permutation(len(points))]
    demand = rng.integers(1, 5, customers, endpoint=True).astype(float)
    typical = (0.1 if towns else 0.2) * SIDE * demand.sum() / max(sites / 10, 1) ** 1.5
    fixed = (typical * rng.uniform(0.9, 1.3, sites)).round(2)
    costs = Points(site_points, customer_points, demand, geographic=False)
    return Instance(fixed, costs, demand=demand, name=name)
