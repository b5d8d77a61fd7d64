"""No false `optimal`, and no bound above the optimum."""

import numpy as np
import pytest
from support import CASES, degenerate_case

from parallel_splp import Instance, solve
from parallel_splp.model.claims import judge
from parallel_splp.model.question import Question
from parallel_splp.runs.verify import verify
from parallel_splp.storage.run_file import load_as_stated


@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        ((105, 5, True), "feasible"),
        ((105, 104.01, True), "optimal"),
        ((105, 104, True), "feasible"),
        ((105, 104.01, False), "feasible"),
        ((1e12 + 3, 1e12, False), "optimal"),
        ((1e12 + 3, 1e12, False, 1e12), "feasible"),
        ((0, 0, False), "optimal"),
        ((np.inf, 0, False), "unsettled"),
    ],
)
def test_the_status_follows_from_cost_and_bound(arguments, status):
    assert judge(*arguments).status == status


@pytest.mark.parametrize("preset", ["memetic", "paper"])
def test_a_dear_twin_of_a_free_site_stays_closed(preset):
    for seed in range(20):
        result = solve(Instance([100, 0], [[5, 5]]), seed=seed, preset=preset)
        assert (result.cost, result.status) == (5, "optimal")


@pytest.mark.parametrize("preset", ["memetic", "paper"])
def test_degenerate_instances_get_no_false_claim(preset, tmp_path):
    proved = 0
    for seed in range(preset == "paper", CASES, 2):
        instance, _, optimum = degenerate_case(seed)
        output = tmp_path / "run.h5" if seed % 10 < 2 else None
        options = {"generations": 1 + seed % 60, "bound_share": 5, "overwrite": True}
        result = solve(instance, preset=preset, seed=seed, output=output, **options)
        assert result.cost == instance.cost(result.open_sites) >= optimum, seed
        assert result.lower_bound <= optimum + 1e-15 * abs(optimum), seed
        assert result.status == "optimal" or result.stop_reason != "optimal", seed
        if result.status == "optimal":
            proved += 1
            assert result.cost <= optimum + 1e-6 * abs(optimum), seed
        assert not (output and verify(instance, load_as_stated(output), Question())[1]), seed
    assert proved > 0.9 * CASES / 2
