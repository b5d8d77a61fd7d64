"""Alternatives where sites are cheap, tied, or far apart in cost."""

import numpy as np
import pytest

from parallel_splp import Instance, solve
from parallel_splp.geometry.costs import Points
from parallel_splp.runs.benchmark.generators import generate


def test_a_customer_without_demand_hides_no_alternative():
    sites, customers = np.array([[18.0, 0], [15, 0], [23, 0]]), np.array([[1.0, 0], [2, 0], [0, 0]])
    demand = np.array([1.0, 1, 0])
    instance = Instance(0, Points(sites, customers, demand, False), demand=demand)
    result = solve(instance, max_open=3, alternatives=1)
    assert [(k.cost - result.cost, k.proved) for k in result.alternatives] == [(6, True)]


def test_a_huge_fixed_cost_hides_no_alternative():
    instance = Instance([1e20, 280], [[112.85, 5.55], [15.17, 8.51]])
    result = solve(instance, max_open=1, alternatives=1)
    assert [k.open_sites.tolist() for k in result.alternatives] == [[0]]


def test_a_gap_that_dwarfs_all_differences_gives_a_plan():
    instance = Instance([1, 2], [[1, 3], [3, 1], [1e15, 1e15]])
    assert solve(instance, alternatives=1, gap=0.03).gap <= 0.03


@pytest.mark.parametrize(
    "asked", [{"max_open": 20}, {"open_count": 20}, {"open_count": 12}], ids=str
)
def test_free_sites_that_serve_nobody_are_not_enumerated(asked):
    instance = Instance(0, generate("euclidean", 1, 50, 15)._costs)
    result = solve(instance, seed=1, alternatives=5, **asked)
    assert result.stop_reason == "optimal" and result.nodes < 5000
    assert len(result.alternatives) == (0 if asked.get("open_count") == 20 else 5)
    assert all(k.proved and set(k.assignment) == set(k.open_sites) for k in result.alternatives)
