"""The ranks of a test in `parallel/test_lost_nodes.py`."""

import json
import sys

import numpy as np
from mpi4py import MPI

from parallel_splp import solve
from parallel_splp.problems.simple.islands import TabuIsland
from parallel_splp.problems.simple.nodes.explorer import Explorer
from parallel_splp.problems.simple.presolve.evaluate import cost_of
from parallel_splp.runs.benchmark.generators import generate
from parallel_splp.tree.stack import Stack
from parallel_splp.tree.tree_worker import TreeWorker

asked, drop, seen = json.loads(sys.argv[1]), int(sys.argv[2]), {"plans": 0, "given": 0}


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
    print(json.dumps(totals | {"cost": result.cost, "first": result.history["best_cost"][0, 0]}))
