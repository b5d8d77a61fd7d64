"""Every combination of the named rules against enumeration, and networks against a plain model."""

import math

import network_cases
import pytest
import rule_cases
from support import CASES

from parallel_splp import solve
from parallel_splp.model.question import question_in
from parallel_splp.runs.verify import verify
from parallel_splp.support.errors import Impossible

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def assert_exact(kind, seeds):
    solved = 0
    for seed in seeds:
        case = kind.random_case(seed)
        expected = kind.optimum(case)
        instance = case.instance()
        try:
            found = solve(instance, seed=seed, prove=True, **case.asked)
        except Impossible as error:
            assert expected == math.inf, (seed, error)
            continue
        assert found.cost == pytest.approx(expected, abs=1e-4), seed  # The plain MIP's tolerance.
        if found.cost == 0 and found.stop_reason == "precision":
            # Where costs cancel, no relative gap can hold the rounding of the bound.
            assert -1e-6 < found.lower_bound < 0, seed
        else:
            assert (found.status, found.stop_reason) == ("optimal", "optimal"), seed
        assert verify(instance, found, question_in(found.parameters)).faults == [], seed
        solved += 1
    assert solved > len(seeds) / 4


@pytest.mark.parametrize("kind", [rule_cases, network_cases])
def test_any_combination_has_the_optimum_or_is_proved_impossible(kind):
    assert_exact(kind, range(CASES // 20))


@pytest.mark.slow
@pytest.mark.parametrize("kind", [rule_cases, network_cases])
def test_the_same_on_many_more_cases(kind):
    assert_exact(kind, range(CASES // 20, CASES // 2))
