"""Each named rule on three sizes of map, beside HiGHS on the textbook model.

    python benchmarks/rules.py [--seconds 60] [--ours-only] [PATTERN ...]

The two run at once, each on one core. A pattern such as "budget 300" chooses cases.
"""

import argparse
import math
import multiprocessing
import resource
import time
from typing import NamedTuple

import maps
import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial.distance import cdist
from textbook import loaded_highs

import parallel_splp as splp

SHAPES = (30, 200), (100, 1000), (300, 5000)
RULES = "sizes", "budget", "per-group", "service-level", "min-separation", "nearest-site"
EARLY = 10  # Seconds, after which the plans are compared for the first time.
MOST_ENTRIES = 50_000_000  # Of a textbook model that is still built.


class Case(NamedTuple):
    sites: pd.DataFrame
    customers: pd.DataFrame
    sizes: pd.DataFrame | None
    asked: dict


def case_of(rule, sites, customers):
    """Without the rule, about an eighth of the sites would open. Every rule binds."""
    rng = np.random.default_rng(1)
    points = maps.in_towns(rng, sites + customers, spread=60)
    demand = rng.integers(1, 10, customers)
    typical = sites / 8
    fixed = (rng.uniform(0.7, 1.3, sites) * 110 * demand.sum() / typical**1.5).round()
    held = demand.sum() / typical
    of_sites = pd.DataFrame(points[:sites], columns=["x", "y"]).assign(
        fixed_cost=fixed,
        capacity=(rng.uniform(1.0, 2.5, sites) * held).round(),
        region=(points[:sites] // 340).clip(0, 2) @ (1, 3),
    )
    of_customers = pd.DataFrame(points[sites:], columns=["x", "y"]).assign(demand=demand)
    sizes = pd.DataFrame({"size": list("SML"), "capacity": (held * np.array([0.5, 1, 2])).round()})
    sizes["fixed_cost"] = (fixed.mean() * np.array([0.3, 0.5, 0.85])).round()
    spacing = 1000 / math.sqrt(typical)
    nearest = cdist(points[sites:], points[:sites]).min(axis=1)
    reach = round(max(0.33 * spacing, 1.3 * np.quantile(nearest, 0.9)))
    asked = {
        "sizes": {},
        "budget": {"budget": round(0.65 * typical * fixed.mean()), "capacitated": True},
        "per-group": {"per_group": [f"region=1..{math.ceil(typical / 6)}"]},
        "service-level": {"service_level": [f"90%@{reach}"], "capacitated": True},
        "min-separation": {"min_separation": round(0.8 * spacing)},
        "nearest-site": {"nearest_site": True, "capacitated": True},
    }[rule]
    return Case(of_sites, of_customers, sizes if rule == "sizes" else None, asked)


class Outcome(NamedTuple):
    first: float  # Seconds to the first plan.
    early: float  # The cost after `EARLY` seconds.
    cost: float
    bound: float
    seconds: float
    gigabytes: float


def _outcome(costs_at, bound, seconds):
    costs_at = [(when, cost) for when, cost in costs_at if cost < math.inf]
    early = min((cost for when, cost in costs_at if when <= EARLY), default=math.inf)
    first = min((when for when, _ in costs_at), default=math.inf)
    cost = min((cost for _, cost in costs_at), default=math.inf)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return Outcome(first, early, cost, bound, seconds, peak)


def ours(case, seconds):
    instance = splp.read_tables(sites=case.sites, customers=case.customers, sizes=case.sizes)
    splp.solve(splp.Instance([1, 2], [[1, 2]]), budget=9)  # Loads the kernels.
    began = time.perf_counter()
    result = splp.solve(instance, seed=1, prove=True, time_limit=seconds, **case.asked)
    took = time.perf_counter() - began
    posing = took - result.search_seconds
    costs = np.nan_to_num(result.history["best_cost"][:, 0], nan=math.inf)
    costs_at = [*zip(result.history["seconds"] + posing, costs, strict=True)]
    return _outcome(
        [*costs_at, (result.seconds_to_best + posing, result.cost)], result.lower_bound, took
    )


def textbook_rows(case):
    """Blocks over (sites, sizes, shares by customer), each with its lower and upper limits."""
    sites, asked = case.sites, case.asked
    far = cdist(case.customers[["x", "y"]], sites[["x", "y"]])
    n, m = far.shape
    demand = case.customers.demand.to_numpy(float)
    loads = sparse.kron(demand[None], sparse.eye(m))
    gates = sparse.kron(np.ones((n, 1)), sparse.eye(m))
    yield [None, None, sparse.kron(sparse.eye(n), np.ones((1, m)))], 1, 1
    yield [-gates, None, sparse.eye(n * m)], -np.inf, 0
    if case.sizes is not None:
        capacities = sparse.kron(sparse.eye(m), case.sizes.capacity.to_numpy()[None])
        yield (
            [-sparse.eye(m), sparse.kron(sparse.eye(m), np.ones((1, len(case.sizes)))), None],
            0,
            0,
        )
        yield [None, -capacities, loads], -np.inf, 0
    if asked.get("capacitated"):
        yield [-sparse.diags(sites.capacity.to_numpy()), None, loads], -np.inf, 0
    if "budget" in asked:
        yield [sites.fixed_cost.to_numpy()[None], None, None], -np.inf, asked["budget"]
    for rule in asked.get("per_group", ()):
        least, most = map(int, rule.partition("=")[2].split(".."))
        yield [pd.get_dummies(sites.region).to_numpy(float).T, None, None], least, most
    for rule in asked.get("service_level", ()):
        share, distance = map(float, rule.split("%@"))
        near = ((far <= distance) * demand[:, None]).reshape(1, -1)
        yield [None, None, near], share / 100 * demand.sum(), np.inf
    if "min_separation" in asked:
        close = np.triu(cdist(sites[["x", "y"]], sites[["x", "y"]]) < asked["min_separation"], 1)
        first, second = (sparse.eye(m, format="csr")[k] for k in close.nonzero())
        yield [first + second, None, None], -np.inf, 1
    if asked.get("nearest_site"):
        nearer = sparse.block_diag([sparse.coo_array(row <= row[:, None]) for row in far])
        yield [-gates, None, nearer], 0, np.inf


def textbook(case, seconds):
    m, n = len(case.sites), len(case.customers)
    if case.asked.get("nearest_site") and n * m * m / 2 > MOST_ENTRIES:
        return _outcome([], -math.inf, math.inf)
    of_sizes = np.zeros(1) if case.sizes is None else np.tile(case.sizes.fixed_cost, m)
    far = cdist(case.customers[["x", "y"]], case.sites[["x", "y"]])
    cost = np.concatenate(
        [case.sites.fixed_cost, of_sizes, (far * case.customers.demand.to_numpy()[:, None]).ravel()]
    )
    rows = [*textbook_rows(case), ([None, np.zeros((1, len(of_sizes))), None], 0, 0)]
    integral = np.arange(len(cost)) < (
        len(cost) if case.asked.get("nearest_site") else m + len(of_sizes)
    )
    highs = loaded_highs(cost, integral, rows, seconds)
    began = time.perf_counter()
    costs_at = []
    highs.cbMipImprovingSolution.subscribe(
        lambda event: costs_at.append(
            (time.perf_counter() - began, event.data_out.objective_function_value)
        )
    )
    highs.run()
    return _outcome(costs_at, highs.getInfo().mip_dual_bound, time.perf_counter() - began)


def shown(outcome):
    if outcome is None:
        return ""
    first, early, cost, bound, seconds, gigabytes = outcome
    gap = f"{1 - bound / cost:8.3%}" if cost < math.inf else "       -"
    return f"{first:5.1f} {early:10.0f} {cost:10.0f} {gap} {seconds:6.1f} {gigabytes:4.1f}"


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("patterns", nargs="*")
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--ours-only", action="store_true")
    options = parser.parse_intermixed_args()
    header = f"first {f'at {EARLY} s':>10}       cost      gap      s   GB"
    print(f"{'ours, then HiGHS':28} {header} | {header}")
    for shape in SHAPES:
        for rule in RULES:
            name = f"{rule} {shape[0]} x {shape[1]}"
            if options.patterns and not any(k in name for k in options.patterns):
                continue
            job = case_of(rule, *shape), options.seconds
            with multiprocessing.get_context("spawn").Pool(2, maxtasksperchild=1) as pool:
                theirs = None if options.ours_only else pool.apply_async(textbook, job)
                own = pool.apply(ours, job)
                try:  # HiGHS can overrun its limit by minutes, with nothing to show.
                    other = theirs and theirs.get(options.seconds - own.seconds + 10)
                except multiprocessing.TimeoutError:
                    other = _outcome([], -math.inf, math.inf)
            print(f"{name:28} {shown(own)} | {shown(other)}", flush=True)


if __name__ == "__main__":
    main()
