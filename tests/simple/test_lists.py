"""The lists and the two evaluations, against naive twins."""

import numpy as np
import pytest
from support import callable_from_python, pack, reduced_case

from parallel_splp.problems.simple.presolve import evaluate

by_rows, by_lists = map(callable_from_python, (evaluate.service_by_rows, evaluate.service_by_lists))


@pytest.mark.parametrize("seed", range(8))
def test_lists_hold_the_pairs_below_the_fallback_in_order(seed):
    _, problem, _, matrix = reduced_case(seed)
    lists = problem.lists
    assert lists.cost.dtype == (np.int64 if seed % 2 else np.uint16)
    assert bool(lists.by_site.size) == (seed % 4 >= 2)
    for customer, row in enumerate(matrix):
        order = np.argsort(row, kind="stable")[: (row < lists.fallback[customer]).sum()]
        part = slice(*lists.start[customer : customer + 2])
        assert lists.site[part].tolist() == order.tolist()
        assert lists.cost[part].tolist() == row[order].tolist()


@pytest.mark.parametrize("seed", range(4))
def test_both_evaluations_give_the_true_cost(seed):
    rng, problem, _, matrix = reduced_case(seed, memetic=False)
    for count in (1, 2, 9, 45):
        sites = rng.choice(45, count, replace=False).astype(np.uint32)
        expected = matrix[:, sites].min(axis=1).sum()
        assert by_rows(problem.lists, sites, np.empty(30, problem.lists.cost.dtype)) == expected
        assert by_lists(problem.lists, pack(np.isin(np.arange(45), sites))) == expected
