"""The ranks of a test in `cli/test_edges.py`."""

import numpy as np

from parallel_splp import Instance, solve
from parallel_splp.geometry.costs import Points
from parallel_splp.runs.benchmark.generators import generate

points = np.random.default_rng(1).uniform(0, 999, (4000, 2))
whole = Instance(0, Points(points[:1100], points[:1100], np.ones(1100), False, "down"))
ways = {}, {"preset": "paper"}, {"prove": True}
for instance, options in [
    *((generate(k, 1, 80), o) for k in ("kg-b", "MO") for o in ways),
    (generate("euclidean", 1, 1200), {"prove": True}),
    (generate("euclidean", 1, 30), {"max_open": 4, "max_distance": 600, "alternatives": 2}),
    (whole, {"open_count": 200}),
    (Instance(0, Points(points, points, np.ones(4000), False)), {"open_count": 3}),
]:
    solve(instance, seed=1, time_limit=1, progress=True, **options)
