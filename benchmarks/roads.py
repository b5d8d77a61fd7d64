"""Travel by road on the map of Porto.

python benchmarks/roads.py FOLDER
"""

import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import osrm
import pandas as pd
from measure import splp

from parallel_splp import read_tables
from parallel_splp.roads import engine
from parallel_splp.roads.preparing import prepared
from parallel_splp.roads.routes import BLOCK_SIDE
from parallel_splp.roads.travel import Travel


def timed(function, *arguments, **options):
    began = time.perf_counter()
    function(*arguments, **options)
    return time.perf_counter() - began


def osrm_alone(network, sites, customers):
    """Times and lengths, in the same blocks. Returns the seconds without reading the replies."""
    finding = 0
    for block in np.split(customers, len(customers) // BLOCK_SIDE):
        points = list(map(tuple, np.vstack([sites, block]).tolist()))
        ends = {"sources": range(len(sites)), "destinations": range(len(sites), len(points))}
        wanted = osrm.TableParameters(coordinates=points, annotations=["all"], **ends)
        began = time.perf_counter()
        reply = engine.engine_of(network).Table(wanted)
        finding += time.perf_counter() - began
        for name in ("durations", "distances"):
            np.array([list(row) for row in reply[name]], float)
    return finding


def main(folder):
    folder = Path(folder, "roads")
    extract, *lists = (folder / f"porto{k}" for k in (".osm.pbf", "-sites.csv", "-customers.csv"))
    sites, customers = (pd.read_csv(k)[["lon", "lat"]].to_numpy() for k in lists)
    for travel, measure in (("foot", "seconds"), ("car", "metres"), ("car", "seconds")):
        network = prepared(Travel(str(extract), travel), print, print)
        given = pd.read_csv(folder / f"porto-{travel}-{measure}.csv.gz", index_col=0).fillna(np.inf)
        ours = getattr(engine.table(network, sites, customers), measure)
        agree = np.isclose(ours, given, rtol=0, atol=0.11)
        print(f"{travel}, {measure}: {agree.sum():,} of {agree.size:,} pairs agree to 0.1")

    rng = np.random.default_rng(1)
    many = [rng.choice(customers, k) + rng.normal(0, 0.002, (k, 2)) for k in (1000, 10_000)]
    of_sites, of_customers = (pd.DataFrame(k, columns=["lon", "lat"]) for k in many)
    asked = {"sites": of_sites, "customers": of_customers, "fixed_cost": 0, "allow_unserved": True}
    for _ in range(3):
        own = timed(read_tables, roads=extract, **asked)
        began, finding = time.perf_counter(), osrm_alone(network, *many)
        theirs = time.perf_counter() - began
        print(f"1,000 x 10,000: {own:.1f} s; OSRM alone {theirs:.1f} s, or {finding:.1f} s unread")
    print(f"at most {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB")

    run = "--sites", lists[0], "--customers", lists[1], "--roads", extract, "--open-count", 5
    with tempfile.TemporaryDirectory() as scratch:
        seconds = [timed(splp, *run, "--output", f"{scratch}/{k}.h5") for k in range(3)]
    print(f"a second run on 30 x 300: {np.median(seconds):.1f} s")


if __name__ == "__main__":
    main(*sys.argv[1:])
