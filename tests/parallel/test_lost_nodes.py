"""Every plan is accounted for in the tree, however its nodes travel between ranks."""

import json

import pytest
from support import script

from parallel_splp import solve
from parallel_splp.runs.benchmark.generators import generate

# A node with k free sites stands for 2**k plans. Only bounding and branching may use plans up.
ACCOUNTANT = "accountant.py"


@pytest.mark.parametrize("asked", [{}, {"open_count": 9}], ids=str)
@pytest.mark.parametrize("ranks", [2, 3, 5])
@pytest.mark.slow
def test_from_a_poor_plan_the_ranks_use_up_every_plan_once(ranks, asked):
    found = json.loads(script(ACCOUNTANT, json.dumps(asked), 0, ranks=ranks).stdout)
    best = solve(generate("kg-b", 1, 120), seed=1, prove=True, **asked).cost
    assert found["plans"] == 2**120 and found["given"] >= ranks - 1
    assert found["cost"] == best < 0.98 * found["first"]


@pytest.mark.slow
def test_the_account_is_short_if_a_node_is_dropped_on_its_way():
    assert json.loads(script(ACCOUNTANT, "{}", 2, ranks=3).stdout)["plans"] < 2**120


def test_the_solver_itself_stops_if_a_node_is_dropped():
    done = script(ACCOUNTANT, "{}", 1, ranks=2, status=1)
    assert "a node of the tree was lost" in done.stderr and not done.stdout
