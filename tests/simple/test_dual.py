"""The Lagrangian against its formula."""

import numpy as np
import pytest
from support import reduced_case

from parallel_splp.problems.simple.bounds import dual


@pytest.mark.parametrize("seed", range(4))
def test_the_lagrangian_and_dual_ascent_match_the_formula(seed):
    rng, problem, _, matrix = reduced_case(seed)
    lists = problem.lists

    def slack(multipliers):
        return lists.fixed - np.maximum(multipliers[:, None] - matrix, 0).sum(axis=0)

    state, trial = dual.new_dual(lists)
    multipliers = rng.random(30) * lists.horizon
    value, _ = dual.lagrangian(lists, multipliers, trial)
    assert value == pytest.approx(multipliers.sum() + np.minimum(slack(multipliers), 0).sum())
    serving = (matrix < multipliers[:, None]) & (slack(multipliers) < 0)
    assert trial.subgradient.tolist() == (1 - serving.sum(axis=1)).tolist()
    while dual.ascend(lists, state):
        pass
    assert state.slack.tolist() == slack(state.multipliers).tolist()
    assert state.slack.min() == 0
    assert state.numbers.value == state.multipliers.sum() > 0
