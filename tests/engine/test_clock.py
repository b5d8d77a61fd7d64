"""The machine's speed decides where a run pauses. That must never decide what the run finds."""

import math

import numpy as np
import pytest
from support import assert_same_run

from parallel_splp import Instance, solve
from parallel_splp.engine import ring
from parallel_splp.runs.benchmark.generators import generate

# Each has an instance that is too hard to be proved in the first generations.
WITHOUT_CAPACITIES = {
    "least cost": {},
    "distance limit": {"max_distance": 600},
    "longest distance": {"objective": "longest-distance", "open_count": 25},
    "fewest sites": {"objective": "fewest-sites", "max_distance": 200},
    "coverage": {"objective": "coverage", "max_distance": 50, "open_count": 15},
}
WITH_CAPACITIES = {"split deliveries": {}, "one site a customer": {"single_source": True}}


def assert_same_on_any_machine(instance, asked, monkeypatch):
    runs = []
    for seconds in (0, math.inf):
        monkeypatch.setattr(ring, "SECONDS_BETWEEN_PAUSES", seconds)
        runs.append(solve(instance, seed=1, gap="off", generations=48, **asked))
    assert runs[0].generations > 16
    assert_same_run(*runs)


@pytest.mark.parametrize("name", WITHOUT_CAPACITIES)
def test_pauses_change_nothing_without_capacities(name, monkeypatch):
    rng = np.random.default_rng(1)
    instance = Instance(rng.integers(1000, 2000, 120), rng.integers(0, 1000, (150, 120)))
    assert_same_on_any_machine(instance, WITHOUT_CAPACITIES[name], monkeypatch)


@pytest.mark.slow
@pytest.mark.parametrize("name", WITH_CAPACITIES)
def test_pauses_change_nothing_with_capacities(name, monkeypatch):
    instance = generate("cornuejols", 1, 100, 150)
    assert_same_on_any_machine(instance, WITH_CAPACITIES[name], monkeypatch)
