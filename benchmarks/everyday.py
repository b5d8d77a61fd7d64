"""Everyday questions on maps like real ones, beside HiGHS on the textbook model.

    python benchmarks/everyday.py FOLDER [PATTERN ...]

The two run at once, each on one core. A pattern such as "streets coverage" chooses cases.
"""

import gzip
import math
import multiprocessing
import sys
import time
from pathlib import Path
from typing import NamedTuple

import highspy
import maps
import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial.distance import cdist
from textbook import loaded_highs

import parallel_splp as splp
from parallel_splp.support.errors import Impossible

SECONDS = 15.0
MOST_SHARES = 150_000  # Pairs of a textbook model with capacities, above which it has no chance.
MOST_PACKED = 5000  # Pairs, up to which tight capacities are asked for too.
KM_A_DEGREE = 111.2


class Map(NamedTuple):
    sites: np.ndarray  # Points, like the next.
    customers: np.ndarray
    demand: np.ndarray


class Case(NamedTuple):
    map: Map
    fixed_costs: np.ndarray
    capacities: np.ndarray
    asked: dict


def wide_demand(rng, count):
    """Over four orders of magnitude."""
    return (10 ** rng.uniform(0, 4, count)).round()


def towns(sites, customers):
    """Three customers at an address, on average, and the sites at such addresses."""
    rng = np.random.default_rng(sites)
    addresses = maps.in_towns(rng, max(customers // 3, sites), spread=25).round()
    homes = addresses[rng.integers(len(addresses), size=customers)]
    return Map(addresses[:sites], homes, wide_demand(rng, customers))


def streets(sites, customers):
    """Sites along the streets from each village to the next, and customers around those."""
    rng = np.random.default_rng(sites)
    villages = rng.uniform(0, 1000, (30, 2))
    nearest = cdist(villages, villages).argsort(axis=1)[:, 1:3]

    def along(count):
        start = rng.integers(len(villages), size=count)
        end = nearest[start, rng.integers(2, size=count)]
        return villages[start] + rng.random((count, 1)) * (villages[end] - villages[start])

    homes = along(customers) + rng.normal(0, 8, (customers, 2))
    return Map(along(sites).round(), homes.round(), wide_demand(rng, customers))


def tsplib(path, sites, customers):
    rng = np.random.default_rng(sites)
    lines = gzip.decompress(path.read_bytes()).decode().splitlines()
    points = np.array([k.split()[1:] for k in lines if k.strip()[:1].isdigit()], float)
    points = rng.permutation(points)
    return Map(points[:sites], points[:customers], wide_demand(rng, customers))


def listed(sites, customers, longitude, demand):
    """Real lists, on a plane in kilometres."""
    sites, customers = pd.read_csv(sites), pd.read_csv(customers)
    scale = KM_A_DEGREE * np.array([math.cos(math.radians(sites.lat.mean())), 1])
    points = (k[[longitude, "lat"]].to_numpy() * scale for k in (sites, customers))
    return Map(*points, customers[demand].to_numpy(float))


def all_maps(folder):
    tables, green = folder / "tables", folder / "more/green-de"
    return {
        "germany": listed(green / "candidate_sites.csv", green / "customers.csv", "lon", "demand"),
        "francisco": listed(tables / "sf_sites.csv", tables / "sf_tracts.csv", "long", "POP2000"),
        "towns-14": towns(14, 36),
        "streets-30": streets(30, 100),
        "towns-100": towns(100, 600),
        "rl1304": tsplib(folder / "tsplib/rl1304.tsp.gz", 300, 1304),
        "fl1400": tsplib(folder / "tsplib/fl1400.tsp.gz", 1400, 1400),
        "towns-1000": towns(1000, 3000),
        "streets-2000": streets(2000, 3000),
        "usa13509": tsplib(folder / "tsplib/usa13509.tsp.gz", 2000, 3000),
    }


def cases_on(places):
    """A usual plan opens about the root of the sites. A near and a far limit both reach all."""
    sites, _, demand = places
    rng = np.random.default_rng(1)
    far = cdist(places.customers, sites)
    count = round(math.sqrt(len(sites)))
    typical = float(far[:, :count].min(axis=1).mean())
    reaching = 1.01 * float(far.min(axis=1).max())
    fixed = (rng.uniform(0.5, 1.5, len(sites)) * typical * demand.sum() / count / 2).round()
    held = np.maximum(rng.uniform(1, 2, len(sites)) * demand.sum() / count, demand.max()).round()
    coverage = {"objective": "coverage", "max_distance": typical / 2, "open_count": count}
    fewest = {"objective": "fewest-sites", "max_distance": max(reaching, typical)}
    questions = {
        "cost": {},
        "median": {"open_count": count},
        "within": {"max_distance": max(reaching, typical / 4)},
        "coverage": coverage,
        "coverage-near": coverage | {"max_distance": typical / 5, "open_count": 3 * count},
        "coverage-far": coverage | {"max_distance": typical},
        "fewest": fewest,
        "fewest-near": fewest | {"max_distance": max(reaching, typical / 4)},
        "longest": {"objective": "longest-distance", "open_count": count},
    }
    if far.size <= MOST_SHARES:
        for name in ("cost", "median", "coverage-far", "fewest"):
            asked = questions[name] | (
                {"max_distance": 3 * fewest["max_distance"]} if name == "fewest" else {}
            )
            questions[f"{name}-split"] = asked | {"capacitated": True}
            questions[f"{name}-single"] = asked | {"single_source": True}
    for name, asked in questions.items():
        yield name, Case(places, fixed * ("open_count" not in asked), held, asked)
    if far.size <= MOST_PACKED:  # Customers of one size, and sites that hold half as much again.
        even = rng.integers(10, 100, len(demand)) * 1.0
        tight = (rng.uniform(1, 2, len(sites)) * even.sum() / len(sites)).round()
        fixed = (fixed * even.sum() / demand.sum()).round()
        for name in ("cost-split", "cost-single", "fewest-split", "fewest-single"):
            yield f"{name}-tight", Case(places._replace(demand=even), fixed, tight, questions[name])


def ours(case):
    sites, customers, demand = case.map
    instance = maps.from_points(
        sites, customers, demand, fixed_cost=case.fixed_costs, capacity=case.capacities
    )
    began = time.perf_counter()
    try:
        result = splp.solve(instance, seed=1, prove=True, time_limit=SECONDS, **case.asked)
    except splp.InputError as error:
        return math.inf, time.perf_counter() - began if isinstance(error, Impossible) else math.inf
    return result.cost, result.search_seconds if result.status == "optimal" else math.inf


def covering_model(case, far):
    """The models of Toregas and others, and of Church and ReVelle: no variable for a pair."""
    customers, sites = far.shape
    reach = sparse.csr_array(far <= case.asked["max_distance"])
    if case.asked["objective"] == "fewest-sites":
        return np.ones(sites), sites, [([reach], 1, np.inf)]
    count = case.asked["open_count"]
    rows = [
        ([reach, sparse.eye(customers)], 1, np.inf),
        ([np.ones((1, sites)), None], count, count),
    ]
    return np.append(np.zeros(sites), case.map.demand), sites, rows


def assignment_model(case, far):
    """Columns for the sites, the allowed pairs, those who go unserved, and the longest trip."""
    asked, demand = case.asked, case.map.demand
    objective = asked.get("objective", "cost")
    customers, sites = far.shape
    customer, site = np.nonzero(far <= asked.get("max_distance", np.inf))
    each = np.arange(len(site))
    serves = sparse.coo_array((np.ones(len(each)), (customer, each)), (customers, len(each)))
    of_site = sparse.coo_array((np.ones(len(each)), (site, each)), (sites, len(each)))
    left_out = sparse.eye(customers) * (objective == "coverage")
    trips = serves * far[customer, site] * (objective == "longest-distance")
    count = asked.get("open_count")
    rows = [
        ([None, serves, left_out, None], 1, 1),
        ([-of_site.T, sparse.eye(len(each)), None, None], -np.inf, 0),
        ([np.ones((1, sites)), None, None, None], count or 0, count or np.inf),
        ([None, trips, None, np.full((customers, 1), -far.max())], -np.inf, 0),
    ]
    if asked.keys() & {"capacitated", "single_source"}:
        loads = [-sparse.diags(case.capacities), of_site * demand[customer], None, None]
        rows.append((loads, -np.inf, 0))
    costs = [
        {"cost": case.fixed_costs, "fewest-sites": np.ones(sites)}.get(objective, np.zeros(sites)),
        demand[customer] * far[customer, site] * (objective == "cost"),
        demand * (objective == "coverage"),
        [far.max() * (objective == "longest-distance")],
    ]
    return np.concatenate(costs), sites + len(each) * ("single_source" in asked), rows


def textbook(case):
    """Building the model is not counted."""
    far = cdist(case.map.customers, case.map.sites)
    has_loads = case.asked.keys() & {"capacitated", "single_source"}
    only_covers = case.asked.get("objective") in ("coverage", "fewest-sites") and not has_loads
    if not only_covers and (far <= case.asked.get("max_distance", np.inf)).sum() > 10 * MOST_SHARES:
        return math.inf, math.inf
    cost, whole, rows = (covering_model if only_covers else assignment_model)(case, far)
    highs = loaded_highs(cost, np.arange(len(cost)) < whole, rows, SECONDS)
    began = time.perf_counter()
    highs.run()
    ends = highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kInfeasible
    seconds = time.perf_counter() - began if highs.getModelStatus() in ends else math.inf
    return highs.getInfo().objective_function_value, seconds


def all_cases(folder, patterns):
    for title, places in all_maps(Path(folder)).items():
        for question, case in cases_on(places):
            name = f"{title} {question}"
            if not patterns or any(k in name for k in patterns):
                yield name, case


def main(folder, *patterns):
    for _, case in cases_on(towns(4, 9)):  # Loads the kernels.
        ours(case)
    times = []
    for name, case in all_cases(folder, patterns):
        with multiprocessing.get_context("fork").Pool(1) as pool:
            running = pool.apply_async(textbook, [case])
            cost, seconds = ours(case)
            try:  # HiGHS can overrun its limit by minutes.
                their_cost, their_seconds = running.get(SECONDS + 2)
            except multiprocessing.TimeoutError:
                their_cost = their_seconds = math.inf
        is_late = seconds > 2 * their_seconds + 0.2
        print(
            f"{name:32} {seconds:6.2f} s, HiGHS {their_seconds:6.2f} s",
            "LATE" * is_late,
            flush=True,
        )
        if their_seconds < math.inf:
            assert seconds == math.inf or math.isclose(cost, their_cost, rel_tol=1e-5, abs_tol=1e-6)
            times.append((min(seconds, SECONDS), their_seconds, is_late))
    own, theirs, late = np.sum(times, axis=0)
    print(f"HiGHS proves {len(times)} in {theirs:.1f} s. We take {own:.1f} s, late on {late:.0f}.")


if __name__ == "__main__":
    main(*sys.argv[1:])
