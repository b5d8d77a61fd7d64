"""The prices of moves against recomputed costs."""

import numpy as np
import pytest
from support import callable_from_python, naive_cost, reduced_case, rng_state

from parallel_splp.problems.simple.local_search import moves, tabu

build, open_site, close_site, best_move = map(
    callable_from_python, (moves.build, moves.open_site, moves.close_site, tabu.best_move)
)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow
def test_tables_price_every_move_after_any_walk(seed):
    rng, problem, _, matrix = reduced_case(seed)
    lists = problem.lists
    fixed, matrix = np.append(lists.fixed, 0), np.column_stack([matrix, lists.fallback])
    state = moves.new_tables(45, 30, 45, lists.cost.dtype == np.uint16)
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
