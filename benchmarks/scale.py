"""Time and peak memory of large instances. Needs about 1 GB of temporary files.

    python benchmarks/scale.py few | million | ten-million [CHECKOUT] | reading

`few` compares with k-means, and needs scikit-learn. CHECKOUT is another version to run beside it.
"""

import os
import sys
import tempfile
import time

import numpy as np
import pyarrow
from charts import bars
from measure import Measured, measure
from pyarrow import csv, parquet

from parallel_splp import Instance, read_tables
from parallel_splp.runs.benchmark.generators import generate

CHEAPER = 8  # Than the generated fixed costs, at which a tenth of the sites open.


def show(name: str, run: Measured) -> None:
    result, history = run.result, run.result.history
    print(
        f"{name}: {len(result.open_sites)} open, cost {result.cost:.0f}, gap {result.gap:.3%}, "
        f"search {history['seconds'][-1]:.1f} s, whole run {run.wall_seconds:.1f} s, "
        f"peak {run.peak_mb:.0f} MB; a rank: {run.rank_mb:.0f} MB, {run.rank_seconds:.1f} s",
        flush=True,
    )


def lists(kind: str, sites: int, customers: int, cheaper: int = 1) -> tuple[Instance, list[str]]:
    instance = generate(kind, 1, sites, customers)
    places = instance.places
    for name, points, column, values in (
        ("sites", places.site_points, "fixed_cost", instance.fixed_costs / cheaper),
        ("customers", places.customer_points, "demand", places.demand),
    ):
        columns = {"x": points[:, 0], "y": points[:, 1], column: values}
        parquet.write_table(pyarrow.table(columns), f"{name}.parquet")
    return instance, ["--sites", "sites.parquet", "--customers", "customers.parquet", "--seed", "1"]


def k_means(instance: Instance, fixed: float, counts: range) -> float:
    """The best of these counts, with each centre moved to its nearest site."""
    from scipy.spatial import KDTree
    from sklearn.cluster import KMeans

    places, costs = instance.places, []
    for count in counts:
        fitted = KMeans(count, random_state=1).fit(places.customer_points, None, places.demand)
        sites = np.unique(KDTree(places.site_points).query(fitted.cluster_centers_)[1])
        costs.append(instance.cost(sites) + (fixed - instance.fixed_costs[sites]).sum())
    return min(costs)


def few() -> None:
    for sites, customers, fixed in ((5000, 50_000, 2_500_000), (20_000, 20_000, 360_000)):
        instance, options = lists("euclidean", sites, customers)
        for count in (0, 5, 50, 500):
            asked = ["--fixed-cost", 0, "--open-count", count] if count else ["--fixed-cost", fixed]
            counts = range(count, count + 1) if count else range(3, 14)
            name = f"{sites} x {customers} {asked}"
            print(f"{name}: k-means {k_means(instance, 0 if count else fixed, counts):.0f}")
            show("  10 s", measure(1, *options, *asked, "--time-limit", 10))
            show("  to 1%", measure(1, *options, *asked, "--time-limit", 60, "--gap", 0.01))


def million() -> None:
    options, runs = lists("clustered", 50_000, 1_000_000, CHEAPER)[1], {}
    for ranks in (1, 2, 8, 64):
        show(f"{ranks} ranks", runs.setdefault(ranks, measure(ranks, *options, "--gap", 0.001)))
    panels = {
        "processor seconds of the busiest rank": {"": [k.rank_seconds for k in runs.values()]},
        "peak MB of the largest rank": {"": [k.rank_mb for k in runs.values()]},
    }
    bars("ranks", [f"{k} rank{'s' * (k > 1)}" for k in runs], panels)
    options = lists("clustered", 50_000, 1_000_000)[1]
    for ranks in (1, 2):
        limits = "--gap", 0.001, "--time-limit", 48 / ranks
        show(f"full fixed costs, {ranks} ranks", measure(ranks, *options, *limits))


def ten_million(checkout: str = "") -> None:
    options = lists("clustered", 200_000, 10_000_000, CHEAPER)[1]
    options += "--gap", 0.001, "--time-limit", 600, "--checkpoint-every", 600
    show("2 ranks", measure(2, *options))
    if checkout:
        show("2 ranks, the other version", measure(2, *options, checkout=checkout))
    show("16 ranks", measure(16, *options))


def reading() -> None:
    for customers in (5000, 50_000):
        customer, site = np.divmod(np.arange(100 * customers), 100)
        far = np.random.default_rng(1).uniform(0, 999, len(site)).round(3)
        names = {"site": np.char.add("s", site.astype(str)), "customer": customer, "distance": far}
        csv.write_csv(pyarrow.table(names), "long.csv")
        for read_file in (csv.read_csv, lambda path: read_tables(costs=path, fixed_cost=1)) * 2:
            began = time.perf_counter()
            read_file("long.csv")
            print(f"{len(site)} pairs, {read_file.__name__}: {time.perf_counter() - began:.2f} s")
        show("  solved", measure(1, "--costs", "long.csv", "--fixed-cost", 1, "--generations", 1))


with tempfile.TemporaryDirectory() as folder:
    os.chdir(folder)
    {"few": few, "million": million, "ten-million": ten_million, "reading": reading}[sys.argv[1]](
        *sys.argv[2:]
    )
