"""The bounds that only large models need, forced on small ones and held against the optimum."""

import math

import network_cases
import numpy as np
import pytest
import rule_cases
from support import CASES

from parallel_splp import solve
from parallel_splp.engine.alarm import NEVER
from parallel_splp.model.question import question_in
from parallel_splp.problems.linear import first_advice, relaxation, window
from parallel_splp.problems.linear.advice import Prices, lagrangian
from parallel_splp.problems.linear.choices import bound_with_whole_choices
from parallel_splp.problems.linear.definition import linear_definition
from parallel_splp.problems.linear.formulation import Built
from parallel_splp.readers.instance import definition_of
from parallel_splp.support.errors import Impossible

pytestmark = [
    pytest.mark.filterwarnings("ignore::UserWarning"),
    pytest.mark.parametrize("kind", [rule_cases, network_cases]),
]


def test_any_duals_give_a_bound_and_whole_choices_only_raise_it(kind):
    raised = 0
    for seed in range(CASES // 15):
        case = kind.random_case(seed)
        if (best := kind.optimum(case)) == math.inf:
            continue
        built = Built(linear_definition(definition_of(case.instance()), question_in(case.asked)))
        model, typical = built.parts.model, built.advice.typical_cost
        duals = np.random.default_rng(seed).normal(0, typical / 5, len(model.row_lower))
        duals[np.isinf(np.where(duals > 0, model.row_lower, model.row_upper))] = 0
        prices = Prices(duals, np.empty(0, int), np.empty(0), 0.0, np.empty(0), typical)
        plain = lagrangian(built.parts, prices, built.parts.alive_at_root())[1]
        whole = bound_with_whole_choices(built.evaluator(NEVER), prices)
        assert plain - 1e-3 * (typical + 1) <= whole <= best + 1e-9 * (abs(best) + 1), seed
        raised += whole > plain
    assert raised > 5


@pytest.mark.slow
def test_pools_small_cores_and_the_first_order_method_leave_the_optimum(kind, monkeypatch):
    for name in ("MOST_FOR_SIMPLEX", "CHEAP_CORE", "OPEN_IN_CORE"):
        monkeypatch.setattr(relaxation, name, 0)
    monkeypatch.setattr(relaxation, "FEWEST_IN_CORE", 1)
    monkeypatch.setattr(relaxation, "MOST_ITERATIONS", relaxation.FEWEST_ITERATIONS)
    monkeypatch.setattr(first_advice, "MOST_GROUPS", 2)
    monkeypatch.setattr(first_advice, "MOST_DELIVERIES", 4)
    monkeypatch.setattr(window, "MOST_POOLS", 2)
    for seed in range(CASES // 8):
        case = kind.random_case(seed)
        try:
            found = solve(case.instance(), seed=seed, prove=True, **case.asked)
            assert found.status == "optimal", seed
            assert found.cost == pytest.approx(kind.optimum(case), rel=1e-6, abs=1e-6), seed
        except Impossible:
            assert kind.optimum(case) == math.inf, seed
