"""What has got worse since a commit: a few dozen cases of every strategy, side by side.

    python benchmarks/regression.py COMMIT FOLDER [PATTERN ...]
    python benchmarks/regression.py COMMIT FOLDER --identical

FOLDER holds the public instances. Both versions run at once, each on one core and in step, so that
they meet the same noise. The exit status is 1 if a case is worse. With `--identical`, every case
stops by counted work, and any difference in plan, bound, generations or nodes counts.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

CHECKOUT = Path(__file__).resolve().parent.parent
# A case is worse if its plan is dearer by this share, if its gap is wider by this factor and share,
# or if it takes longer by this factor and these seconds. Two runs of one commit stay within all.
DEARER = 0.002
WIDER_BY, WIDER_ABOVE = 1.5, 0.003
SLOWER_BY, SLOWER_ABOVE = 1.5, 0.15


class Case(NamedTuple):
    make: Callable  # The instance, given the folder of public ones.
    options: dict
    seconds: float = 5  # Its time limit.
    generations: int = 16  # In place of that, under `--identical`.


def cases():
    """Only a worker calls this, since it imports the version under test."""
    import maps

    from parallel_splp import read

    def file(name, **how):
        return lambda folder: read(folder / name, **how)

    def made(make, *arguments):
        return lambda folder: make(*arguments)

    def tsplib(name):
        return file(f"{name}.tsp.gz", rounding="down")

    prove, split, single = {"prove": True}, {"capacitated": True}, {"single_source": True}
    radius, coverage = {"objective": "longest-distance"}, {"objective": "coverage"}
    fewest = {"objective": "fewest-sites"}
    towns = made(maps.towns, 300, 3000)
    return {
        "paper capa": Case(file("orlib/capa.txt"), {"preset": "paper", "target": 17156454.48}),
        "tabu ga750a": Case(file("koerkel-ghosh/ga750a-1.gz"), {"generations": 400}),
        "tabu gap-c": Case(file("gap-c/1033GapCS.txt.gz"), {"generations": 3000}),
        "tree capc": Case(file("orlib/capc.txt"), prove),
        "tree Kcapmq1": Case(file("kratica-m/Kcapmq1.txt.gz"), prove),
        "tree ga250b": Case(file("koerkel-ghosh/ga250b-1.gz"), prove, 10),
        "tree gap-b": Case(file("gap-b/1031GapBS.txt.gz"), prove, 10),
        "alternatives capb": Case(file("orlib/capb.txt"), prove | {"alternatives": 5}),
        "verify Kcapmo1": Case(file("kratica-m/Kcapmo1.txt.gz"), prove | {"verify": True}),
        "count pmed26": Case(file("pmed/pmed26.txt.gz"), prove),
        "count pmed40": Case(file("pmed/pmed40.txt.gz"), prove),
        "count grid": Case(made(maps.grids, 20, 20, 2), prove | {"open_count": 60}),
        "windows fl3795 200": Case(tsplib("more/fl3795"), {"open_count": 200, "gap": 0.001}),
        "windows fl3795 300": Case(tsplib("more/fl3795"), {"open_count": 300, "gap": 0.001}),
        "windows rl5934": Case(tsplib("tsplib/rl5934"), {"open_count": 500, "gap": 0.0005}, 8),
        "windows usa13509": Case(tsplib("tsplib/usa13509"), {"open_count": 2000, "gap": 0.0005}, 8),
        "windows strips": Case(made(maps.grids, 200, 2, 5), {"open_count": 150, "gap": 0.002}),
        "windows towns": Case(made(maps.towns, 3000, 30_000, 3000), {"gap": 0.0005}, 8),
        "coarse towns": Case(
            made(maps.towns, 8000, 200_000), {"open_count": 100, "gap": 0.005}, 15
        ),
        "tiles towns": Case(made(maps.towns, 40_000, 700_000, 300), {"gap": 0.01}, 25, 2),
        "within reach": Case(towns, {"max_distance": 90, "max_open": 60, "gap": 0.001}),
        "unserved": Case(towns, {"unserved_cost": 40, "open_count": 20} | prove),
        "coverage lists": Case(towns, coverage | {"max_distance": 25, "open_count": 20}),
        "coverage runs": Case(
            made(maps.towns, 2000, 50_000),
            coverage | {"max_distance": 40, "open_count": 20, "gap": 0.01},
        ),
        "fewest sites": Case(tsplib("tsplib/pcb3038"), fewest | {"max_distance": 300}),
        "radius pmed": Case(file("pmed/pmed26.txt.gz"), radius | prove),
        "radius u1060": Case(file("tsplib/u1060.tsp.gz"), radius | prove | {"open_count": 40}),
        "split capb": Case(file("orlib/capb.txt"), {"capacity": 5000} | prove),
        "split i300": Case(
            file("avella-boccia/i300_6.plc.gz", format="avella-boccia"), split | prove
        ),
        "split i500": Case(
            file("avella-boccia/i500_9.plc.gz", format="avella-boccia"), split | prove, 10
        ),
        "split count": Case(made(maps.towns, 60, 600, 0, 5), split | prove | {"open_count": 15}),
        "split minimum": Case(made(maps.towns, 40, 300, 2000, 3), {"min_load": 80} | prove),
        "split tight": Case(made(maps.tight, 100, 2000), split | {"gap": 0.001}, 8, 2),
        "split small sites": Case(
            made(maps.small_sites_in_towns, 1000), split | {"open_count": 95, "gap": 0.01}, 15, 4
        ),
        "split descent": Case(made(maps.towns, 400, 20_000, 30_000, 4), split | {"gap": 0.005}, 12),
        "single holmberg": Case(file("holmberg/p57.txt.gz", format="holmberg"), single | prove),
        "single delmaire": Case(file("delmaire/p55.txt.gz", format="delmaire"), single | prove),
        "single yang": Case(file("yang/60-200-5.txt.gz", format="holmberg"), single, 5),
        "single count": Case(file("lorena/SJC3a.txt.gz", format="lorena"), single | prove, 8),
        "single descent": Case(
            made(maps.towns, 120, 6000, 30_000, 3), single | {"gap": 0.01}, 8, 2
        ),
    }


def work(folder, identical):
    """Say the names of the cases. Then answer each name on stdin with a line of JSON."""
    import warnings

    from parallel_splp import solve

    warnings.simplefilter("ignore")
    known = cases()
    print(json.dumps(list(known)), flush=True)
    for line in sys.stdin:
        make, options, seconds, generations = known[line.strip()]
        limit = {"time_limit": seconds}
        if identical:
            limit = {"generations": options.get("generations", generations)}
        try:
            instance = make(folder)
            if not identical:  # Loads the kernels.
                solve(instance, seed=1, **options | {"time_limit": 0.2})
            began = time.perf_counter()
            result = solve(instance, seed=1, **options | limit)
        except (ValueError, TypeError) as error:  # It has no plan, or this version cannot ask it.
            print(json.dumps({"error": str(error)}), flush=True)
            continue
        found = {"seconds": time.perf_counter() - began, "sites": result.open_sites.tolist()}
        for name in ("cost", "lower_bound", "gap", "status", "generations", "nodes"):
            found[name] = getattr(result, name)
        print(json.dumps(found), flush=True)


def setbacks(old, new):
    if "error" in new or "error" in old:
        return ["no answer"] if "error" not in old else []
    found = []
    if new["cost"] > old["cost"] + DEARER * abs(old["cost"]):
        found.append("a dearer plan")
    if old["status"] == "optimal" != new["status"]:
        found.append("no proof")
    if new["gap"] > WIDER_BY * old["gap"] + WIDER_ABOVE:
        found.append("a wider gap")
    if new["seconds"] > SLOWER_BY * old["seconds"] + SLOWER_ABOVE:
        found.append("slower")
    return found


def differences(old, new):
    return [
        key
        for key in sorted(old.keys() | new.keys())
        if key != "seconds" and old.get(key) != new.get(key)
    ]


def described(found):
    if "error" in found:
        return f"{'no answer':>35}"
    gap = "optimal" if found["status"] == "optimal" else f"{found['gap']:.3%}"
    return f"{found['cost']:16.10g} {gap:>9} {found['seconds']:6.2f} s"


def compare(commit, folder, patterns, identical):
    with tempfile.TemporaryDirectory() as earlier:
        archive = subprocess.check_output(["git", "archive", commit, "parallel_splp"], cwd=CHECKOUT)
        subprocess.run(["tar", "x", "-C", earlier], input=archive, check=True)

        def start(version, *arguments, **how):
            environment = os.environ | {"PYTHONPATH": str(version), "OPENBLAS_NUM_THREADS": "1"}
            return subprocess.Popen(
                [sys.executable, *arguments], cwd=version, env=environment, **how
            )

        versions = earlier, CHECKOUT
        for compiling in [
            start(k, "-m", "parallel_splp", "compile", "--quiet", stdout=subprocess.DEVNULL)
            for k in versions
        ]:
            compiling.wait()
        arguments = __file__, "--worker", commit, folder.resolve(), *["--identical"] * identical
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with (
            start(earlier, *arguments, **pipes) as old,
            start(CHECKOUT, *arguments, **pipes) as new,
        ):
            names, _ = (json.loads(k.stdout.readline()) for k in (old, new))
            chosen = [k for k in names if not patterns or any(text in k for text in patterns)]
            print(f"{'':20}{commit:>35}{'this checkout':>35}")
            worse = [name for name in chosen if is_worse(name, old, new, identical)]
    print(
        f"{len(worse)} of {len(chosen)} cases {'differ' if identical else 'are worse'}:",
        *worse,
        sep="\n  ",
    )
    return bool(worse)


def is_worse(name, old, new, identical):
    for worker in (old, new):
        print(name, file=worker.stdin, flush=True)
    before, now = (json.loads(worker.stdout.readline()) for worker in (old, new))
    found = (differences if identical else setbacks)(before, now)
    print(f"{name:20}{described(before)}{described(now)}  {', '.join(found)}", flush=True)
    return bool(found)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("folder", type=Path)
    parser.add_argument("patterns", nargs="*", help="only the cases whose name has one of these")
    parser.add_argument("--identical", action="store_true")
    parser.add_argument("--worker", action="store_true", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.worker:
        work(given.folder, given.identical)
    else:
        sys.exit(compare(given.commit, given.folder, given.patterns, given.identical))
