"""That no plan exists is said only with a proof, and advice is only what helps."""

import math

import numpy as np
import pytest
from exact import awkward, least_cost
from support import CASES

from parallel_splp import InputError, Instance, solve
from parallel_splp.support.errors import Impossible, NoPlanYet

WAYS = {
    "allow splitting": lambda asked, sites: {"single_source": False},
    "allow more sites": lambda asked, sites: {
        "open_count": None,
        "min_open": asked.get("open_count", asked.get("min_open")),
        "max_open": sites,
    },
    "ask for fewer sites": lambda asked, sites: {
        "open_count": None,
        "min_open": None,
        "max_open": asked.get("open_count", asked.get("max_open")),
    },
    "raise --max-distance": lambda asked, sites: {"max_distance": 1e9},
    "lower --min-load": lambda asked, sites: {"min_load": 0},
    "with --unserved-cost": lambda asked, sites: {"unserved_cost": 100},
}


@pytest.mark.parametrize("single_source", [False, True])
@pytest.mark.slow
def test_every_way_out_that_is_advised_gives_a_plan(single_source):
    advised = set()
    for seed in range(CASES // 3):
        case = awkward(seed, single_source)
        if least_cost(case) < math.inf:
            continue
        with pytest.raises(Impossible) as refusal:
            solve(case.instance(), seed=1, prove=True, **case.options)
        for way in (k for k in WAYS if k in str(refusal.value)):
            changed = case.options | WAYS[way](case.options, len(case.fixed))
            assert solve(case.instance(), seed=1, prove=True, **changed).cost < math.inf, seed
            advised.add(way)
    assert len(advised) >= 4


def test_an_option_that_the_objective_refuses_is_not_advised():
    small = Instance(0, [[1, 3], [3, 1]], demand=40, capacities=30)
    apart = Instance(0, [[5, np.inf], [np.inf, 4]])
    for instance, asked in (
        (small, {"objective": "fewest-sites", "max_distance": 20}),
        (apart, {"objective": "longest-distance", "open_count": 1}),
    ):
        with pytest.raises(InputError) as refusal:
            solve(instance, seed=1, **asked)
        assert "--unserved-cost" not in str(refusal.value)
    assert "allow more sites" in str(refusal.value)


def test_demand_that_may_go_unserved_is_no_missing_capacity():
    rng = np.random.default_rng(0)
    demand = rng.integers(10**6, 10**7, 30)
    loads = [demand[:10].sum(), demand[10:20].sum()]  # So these customers make a plan.
    costs = rng.integers(1, 20, (30, 2)) * demand[:, None]
    instance = Instance(0, costs, demand=demand, capacities=loads, min_loads=loads)
    with pytest.raises(NoPlanYet, match="was found, and none is ruled out"):
        solve(instance, seed=1, single_source=True, open_count=2, unserved_cost=30, generations=1)
