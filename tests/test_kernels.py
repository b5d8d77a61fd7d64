"""Lists, evaluation, move tables and the dual, against naive twins."""

import numpy as np
import pytest
from support import callable_from_python, naive_cost, pack, rng_state

from parallel_splp import Instance
from parallel_splp.local_search import moves as tables
from parallel_splp.local_search import tabu
from parallel_splp.model import evaluate
from parallel_splp.model.reduction import prepare
from parallel_splp.proof import dual

build, open_site, close_site, best_move, by_rows, by_lists, lagrangian = map(
    callable_from_python,
    (
        tables.build,
        tables.open_site,
        tables.close_site,
        tabu.best_move,
        evaluate.service_by_rows,
        evaluate.service_by_lists,
        dual.lagrangian,
    ),
)


def case(seed, memetic=True):
    """Short or long lists, narrow or wide numbers, with the matrix that the lists stand for."""
    rng = np.random.default_rng(seed)
    scale = 100_003 if seed % 2 else 1
    costs = rng.integers(0, 40, (30, 45)) * scale
    fixed = rng.integers(1, 5 if seed % 4 < 2 else 90, 45) * scale
    problem, decoder = prepare(Instance(fixed, costs), memetic)
    lists = problem.lists
    matrix = np.minimum(costs - costs.min(axis=1, keepdims=True), lists.fallback[:, None])
    return rng, problem, decoder, matrix


@pytest.mark.parametrize("seed", range(8))
def test_lists_hold_the_pairs_below_the_fallback_in_order(seed):
    _, problem, _, matrix = case(seed)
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
    rng, problem, _, matrix = case(seed, memetic=False)
    for count in (1, 2, 9, 45):
        sites = rng.choice(45, count, replace=False).astype(np.uint32)
        expected = matrix[:, sites].min(axis=1).sum()
        assert by_rows(problem.lists, sites, np.empty(30, problem.lists.cost.dtype)) == expected
        assert by_lists(problem.lists, pack(np.isin(np.arange(45), sites))) == expected


@pytest.mark.parametrize("seed", range(8))
def test_tables_price_every_move_after_any_walk(seed):
    rng, problem, _, matrix = case(seed)
    lists = problem.lists
    fixed, matrix = np.append(lists.fixed, 0), np.column_stack([matrix, lists.fallback])
    state = tables.new_tables(45, 30, 45, lists.cost.dtype == np.uint16)
    state.tabu_until[:] = 0

    def cost(sites):
        return naive_cost(fixed, matrix, [*(sites - {-1}), 45])

    opened = set(rng.choice(45, 2 * seed, replace=False).tolist())
    assert build(lists, state, np.array(sorted(opened), np.uint32)) == cost(opened)
    for _ in range(25):
        closed, now = set(range(45)) - opened, cost(opened)
        savings = {
            (new, old): now - cost(opened - {old} | {new})
            for new in closed | {-1}
            for old in opened | {-1}
            if new != old
        }
        opening, closing, saving, reached, _ = best_move(lists, state, 1, 1.0, rng_state(seed))
        assert saving == savings[opening, closing] == max(savings.values())
        assert 0 <= reached <= 1
        assert best_move(lists, state, 1, reached + 1e-9, rng_state(seed))[2] == saving
        opening, closing, saving, _, _ = best_move(lists, state, 1, 0.0, rng_state(seed))
        assert saving == savings[opening, closing]
        assert saving >= max(value for move, value in savings.items() if -1 in move)
        for site in closed:
            assert state.gain[site] - fixed[site] == savings[site, -1]
            for old in opened:
                row = state.extra[state.slot[old]]
                assert savings[site, -1] + fixed[old] - row[old] + row[site] == savings[site, old]
        site = int(rng.choice(sorted(opened if opened and rng.random() < 0.5 else closed)))
        (close_site if site in opened else open_site)(lists, state, site)
        opened ^= {site}


@pytest.mark.parametrize("seed", range(4))
def test_the_lagrangian_and_dual_ascent_match_the_formula(seed):
    rng, problem, decoder, matrix = case(seed)
    lists = problem.lists

    def slack(multipliers):
        return lists.fixed - np.maximum(multipliers[:, None] - matrix, 0).sum(axis=0)

    state, trial = dual.new_dual(lists)
    multipliers = rng.random(30) * decoder.horizon
    value, _ = lagrangian(lists, multipliers, trial)
    assert value == pytest.approx(multipliers.sum() + np.minimum(slack(multipliers), 0).sum())
    serving = (matrix < multipliers[:, None]) & (slack(multipliers) < 0)
    assert trial.subgradient.tolist() == (1 - serving.sum(axis=1)).tolist()
    while dual.ascend(lists, decoder.horizon, state):
        pass
    assert state.slack.tolist() == slack(state.multipliers).tolist()
    assert state.slack.min() == 0
    assert state.numbers[dual.VALUE] == state.multipliers.sum() > 0
