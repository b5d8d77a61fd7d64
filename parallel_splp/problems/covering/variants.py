"""The kernels of covering, each loaded on a tiny problem."""

import numpy as np

from parallel_splp.geometry.costs import Matrix, Points
from parallel_splp.model.parameters import Parameters
from parallel_splp.problems.covering import weighting
from parallel_splp.problems.covering.cover import cover_of
from parallel_splp.problems.covering.demand.runs import count_reaching, runs_of, sum_for_sites
from parallel_splp.problems.covering.demand.search import SwapIsland
from parallel_splp.problems.covering.demand.swaps import new_coverage
from parallel_splp.problems.covering.exact import explorer_of
from parallel_splp.problems.covering.reach import PointReach, reach_of
from parallel_splp.problems.simple.variants import tiny_instance


def load(on_a_map: bool) -> None:
    posed = tiny_instance(
        Points(np.eye(2), np.eye(2), np.ones(2), False) if on_a_map else Matrix(1 - np.eye(2))
    )
    reach = reach_of(posed)
    reach.survey(~posed.forced, 0.0)
    cover = cover_of(reach, np.arange(2), 0.5, posed.forced)[0]
    weighting.search(cover, np.zeros(2, bool), np.ones(2, np.int64), 1, np.ones(4, np.uint64), 0)
    explorer_of(cover).load_kernels()


def load_all() -> None:
    for on_a_map in (False, True):
        load(on_a_map)
    reach = reach_of(tiny_instance(Points(np.eye(2), np.eye(2), np.ones(2), False)))
    assert isinstance(reach, PointReach)
    problem = new_coverage(runs_of(reach, 0.5, ""), np.ones(2, np.int64), 1)
    SwapIsland(problem, Parameters(), 0, 0).load_kernels(True)
    sum_for_sites(problem.runs, problem.weight, problem.below, problem.shared)
    count_reaching(problem.runs, np.arange(1), problem.times)
