"""Every plan is accounted for in the tree, however its nodes travel between ranks."""

import json

import pytest
from support import script

from parallel_splp import solve
from parallel_splp.generators import generate

# A node with k free sites stands for 2**k plans. Only bounding and branching may use plans up.
ACCOUNTANT = """
import json, sys
import numpy as np
from mpi4py import MPI
from parallel_splp import solve
from parallel_splp.tree.worker import TreeWorker
from parallel_splp.uncapacitated.islands import TabuIsland
from parallel_splp.tree.stack import Stack
from parallel_splp.uncapacitated.presolve.evaluate import cost_of
from parallel_splp.generators import generate
from parallel_splp.uncapacitated.nodes.explorer import Explorer

asked, drop, seen = json.loads(sys.argv[1]), int(sys.argv[2]), dict(plans=0, given=0)

def plans(tree):
    return sum(2 ** int(k) for k in (tree.stack.open_nodes()["status"] == 0).sum(axis=1))

def explore(tree, *arguments, explore=Explorer.explore):
    before, found = plans(tree), explore(tree, *arguments)
    seen["plans"] += before - plans(tree)
    return found

def give_away(stack, give_away=Stack.give_away):
    seen["given"] += 1
    lost = drop and seen["given"] == 1
    return {name: rows[: 0 if lost else 1] for name, rows in give_away(stack).items()}

def evolve(island, until, target):
    poor = np.arange(120) < 9
    if island.counts.best_cost > cost_of(island._lists, poor):
        island.admit(poor, cost_of(island._lists, poor))
    island.counts.work += 10**7 * max(until - island.counts.generation, 0)
    island.counts.generation = max(until, island.counts.generation)

def add_up(worker, reports, cutoff, add_up=TreeWorker._add_up):
    # With the solver's own count of nodes switched off.
    worker._open_nodes = int(reports["depth"].sum() - reports["growth"].sum())
    add_up(worker, reports, cutoff)

Explorer.explore, Stack.give_away, TabuIsland.evolve = explore, give_away, evolve
if drop == 2:
    TreeWorker._add_up = add_up
result = solve(generate("kg-b", 1, 120), seed=1, prove=True, comm=MPI.COMM_WORLD, **asked)
totals = {name: MPI.COMM_WORLD.allreduce(count) for name, count in seen.items()}
if MPI.COMM_WORLD.rank == 0:
    print(json.dumps(totals | dict(cost=result.cost, first=result.history["best_cost"][0, 0])))
"""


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
