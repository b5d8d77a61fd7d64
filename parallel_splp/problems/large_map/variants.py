"""The kernels of large maps, each loaded on a tiny problem."""

import numpy as np

from parallel_splp.geometry.costs import Points
from parallel_splp.problems.large_map.recentre import Recentring
from parallel_splp.problems.simple.variants import load_relaxation, tiny_instance


def load_all() -> None:
    load_relaxation()
    Recentring(tiny_instance(Points(np.eye(2), np.eye(2), np.ones(2), False))).load_kernels()
