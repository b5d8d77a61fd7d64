"""The ranks of a test in `parallel/test_unlike_ranks.py`."""

import itertools
import math

import numpy as np

from parallel_splp.parallel.launcher import join

world, rng = join(), np.random.default_rng(1)
parts = rng.normal(size=(3, 500)) * 10.0 ** rng.integers(-3, 3, (3, 500))
parts *= 10.0 ** rng.integers(-200, 200, 500)
parts[:, 0], parts[0, 1] = 0, np.inf
sums = [world.total(parts[order[world.rank]]) for order in itertools.permutations(range(3))]
assert all(np.array_equal(sums[0], other) for other in sums)
assert (sums[0][0], sums[0][1]) == (0, np.inf)
exact = np.array([math.fsum(column) for column in parts.T[2:]])
assert (np.abs(sums[0][2:] - exact) <= 1e-15 * np.abs(parts[:, 2:]).max(axis=0)).all()
