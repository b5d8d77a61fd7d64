"""Every combination of the named rules, against enumeration."""

import math

import pytest
from rule_cases import optimum, random_case
from support import CASES

from parallel_splp import solve
from parallel_splp.model.question import question_in
from parallel_splp.runs.verify import verify
from parallel_splp.support.errors import Impossible

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def assert_exact(seeds):
    solved = 0
    for seed in seeds:
        case = random_case(seed)
        expected = optimum(case)
        instance = case.instance()
        try:
            found = solve(instance, seed=seed, prove=True, **case.asked)
        except Impossible as error:
            assert expected == math.inf, (seed, error)
            continue
        assert (found.status, found.cost) == ("optimal", pytest.approx(expected, abs=1e-6)), seed
        assert found.stop_reason == "optimal", (seed, found.warnings)
        assert verify(instance, found, question_in(found.parameters)).faults == [], seed
        solved += 1
    assert solved > len(seeds) / 4


def test_any_combination_of_rules_has_the_optimum_or_is_proved_impossible():
    assert_exact(range(CASES // 8))


@pytest.mark.slow
@pytest.mark.parametrize("part", range(2))
def test_the_same_on_thousands_of_cases(part):
    assert_exact(range(CASES + part, 4 * CASES, 2))
