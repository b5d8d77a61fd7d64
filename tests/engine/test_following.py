"""`start`, `callback`, `stop` and `progress`."""

import threading

import numpy as np
import pytest
from support import HARD, ROOT, answer, assert_same_run, in_process, solve_with

from parallel_splp import InputError, read_tables, solve
from parallel_splp.runs.benchmark.generators import generate

DEPOTS, SHOPS = (ROOT / "instances" / name for name in ("depots.csv", "shops.csv"))
QUESTIONS = [
    {},
    {"open_count": 3},
    {"capacity": 900},
    {"capacity": 900, "single_source": True},
    {"objective": "coverage", "max_distance": 15, "open_count": 3},
    {"objective": "fewest-sites", "max_distance": 40},
    {"objective": "longest-distance", "open_count": 3},
    {"budget": 20_000},
]


def test_the_callback_hears_ever_better_plans_and_changes_nothing():
    heard, steps = [], []
    asked = {"seed": 2, "generations": 200, "preset": "paper"}
    result = solve(HARD, callback=heard.append, progress=lambda *k: steps.append(k), **asked)
    costs = [plan.cost for plan in heard]
    assert len(costs) > 2 and costs == sorted(set(costs), reverse=True) and costs[-1] == result.cost
    assert all(HARD.cost(plan.open_sites) == plan.cost for plan in heard)
    assert all(bound <= result.cost <= cost for _, cost, bound in steps)
    assert_same_run(result, solve(HARD, **asked))


def test_the_callback_and_an_event_stop_the_run():
    heard = []
    result = solve(HARD, prove=True, callback=lambda plan: heard.append(plan) or True)
    assert (result.stop_reason, len(heard)) == ("signal", 1) and result.cost <= heard[0].cost
    stop = threading.Event()
    assert (
        solve(HARD, prove=True, stop=stop, progress=lambda *_: stop.set()).stop_reason == "signal"
    )


def test_a_start_is_never_lost():
    best = solve(HARD, seed=1, output="best.h5", generations=100)
    quick = {"seed": 1, "generations": 1, "preset": "paper"}
    assert solve(HARD, **quick).cost > best.cost
    for start in (best, "best.h5", best.open_site_ids):
        assert solve(HARD, start=start, **quick).cost == best.cost


@pytest.mark.parametrize("asked", QUESTIONS)
def test_any_start_leads_to_the_optimum(asked):
    instance = read_tables(sites=DEPOTS, customers=SHOPS, closed_ids=["Ridge"])
    best = solve(instance, prove=True, **asked)
    for start in (instance.places.site_ids, ["Ridge", "gone"], best):
        heard = []
        result = solve(instance, prove=True, start=start, callback=heard.append, **asked)
        assert (result.status, result.cost) == ("optimal", pytest.approx(best.cost))
        assert heard[-1].cost == pytest.approx(result.cost)


@pytest.mark.parametrize("scope", ["a coarse map", "tiles"])
def test_a_large_map_takes_a_start_and_a_callback(scope, monkeypatch):
    from parallel_splp.problems.large_map import formulation
    from parallel_splp.problems.simple.strategies import Scope
    from parallel_splp.runs import run

    kind = Scope.TILES if scope == "tiles" else Scope.COARSE
    instance = generate("clustered", 1, 100, 3000)
    best = solve_with(instance, prove=True)
    monkeypatch.setattr(run, "is_spread", lambda *_: True)
    monkeypatch.setattr(formulation, "scope_of_large_map", lambda *_: kind)
    heard = []
    result = solve(instance, start=best, generations=2, callback=heard.append)
    assert kind in result.strategy and result.cost == pytest.approx(best.cost)
    assert np.array_equal(heard[-1].assignment, result.assignment)


def test_the_command_line_and_bad_arguments():
    tables = "--sites", DEPOTS, "--customers", SHOPS, "--json"
    first = answer(in_process(*tables, "--output", "first.h5"))
    assert answer(in_process(*tables, "--start", "first.h5"))["cost"] == first["cost"]
    assert "none.h5: cannot be read" in in_process(*tables, "--start", "none.h5", status=2).stderr
    for bad in ({"start": "first.h5"}, {"start": [1, 2]}, {"callback": 3}, {"stop": True}):
        with pytest.raises(InputError):
            solve(HARD, **bad)
