"""What a checkable proof costs, and which public proofs the checker confirms. On one rank.

python benchmarks/certificates.py cost FOLDER      plain search, writing, and checking
python benchmarks/certificates.py verify FOLDER    the quick proofs and gap-c, with --verify
"""

import collections
import csv
import sys
import tempfile
import time
from pathlib import Path

from charts import bars

from parallel_splp import read, solve
from parallel_splp.model.question import Question
from parallel_splp.problems.chooser import formulation_for
from parallel_splp.proofs.checker import Checker, check_part, files_of
from parallel_splp.readers.instance import definition_of

SAMPLES = (
    ("koerkel-ghosh/ga500c-2.gz", {}),
    ("koerkel-ghosh/ga250b-1.gz", {}),
    ("gap-c/633GapCS.txt.gz", {}),
    ("pmed/pmed36.txt.gz", {}),
    ("avella-boccia/i300_6.plc.gz", {"capacitated": True}),
)


def cost(folder):
    series = {"plain search": [], "with --certificate": [], "checking it": []}
    for name, asked in SAMPLES:
        instance = read(Path(folder, name), format="avella-boccia" if asked else None)
        plain = solve(instance, seed=1, prove=True, **asked)
        with tempfile.TemporaryDirectory() as proof:
            written = solve(instance, seed=1, prove=True, certificate=proof, **asked)
            began, parts = time.perf_counter(), files_of(Path(proof))
            given = definition_of(instance)
            formulation = formulation_for(given, question := Question(**asked))
            checker = Checker(formulation.checker_problem(formulation.pose(given, question)))
            for path, length in parts.items():
                check_part(checker, path, length)
            bound, seconds = float(checker.proved()), time.perf_counter() - began
        for values, value in zip(
            series.values(), (plain.search_seconds, written.search_seconds, seconds), strict=True
        ):
            values.append(value)
        print(
            f"{name}: plain {plain.search_seconds:.2f} s, {plain.nodes} nodes; writing "
            f"{written.search_seconds:.2f} s, {written.nodes} nodes; checking {seconds:.2f} s; "
            f"{sum(parts.values()) / written.nodes:.0f} bytes a node; {bound} of {written.cost}",
            flush=True,
        )
    labels = [Path(name).name.partition(".")[0] for name, _ in SAMPLES]
    bars("certificates", labels, {"seconds": series}, log=True)


def verify(folder):
    with open(Path(folder, "optima.csv")) as stream:
        rows = list(csv.DictReader(stream))
    found = collections.defaultdict(list)
    for row in rows:
        if row["status"] == "optimal" or row["family"] != "koerkel-ghosh":
            result = solve(read(Path(folder, row["file"])), seed=1, prove=True, verify=True)
            found[row["family"]].append(result)
    for family, results in found.items():
        verified = sum(k.verified and k.status == "optimal" for k in results)
        seconds = sum(k.search_seconds for k in results)
        print(f"{family}: {verified} of {len(results)} verified, in {seconds:.1f} s", flush=True)


{"cost": cost, "verify": verify}[sys.argv[1]](sys.argv[2])
