"""The kernels that a run may need, each loaded on a tiny problem."""

from functools import cache

import numpy as np

from parallel_splp.engine.formulation import WorkerPool
from parallel_splp.geometry.costs import Matrix
from parallel_splp.model.definition import Places
from parallel_splp.model.parameters import Parameters
from parallel_splp.problems.capacitated.delivery import CapacitatedDefinition, Delivery
from parallel_splp.problems.capacitated.flows.transport import Transport
from parallel_splp.problems.capacitated.genome import decode
from parallel_splp.problems.capacitated.growing_lists import GrowingLists
from parallel_splp.problems.capacitated.heuristics import FlowHeuristic
from parallel_splp.problems.capacitated.islands import FlowIsland
from parallel_splp.problems.capacitated.local_search.improve import first_descent
from parallel_splp.problems.capacitated.local_search.packing import (
    new_packing,
    repack,
    start_from_flows,
)
from parallel_splp.problems.capacitated.local_search.windows import improve_window, neighbourhood
from parallel_splp.problems.capacitated.network import restricted
from parallel_splp.problems.capacitated.plans import assigned
from parallel_splp.problems.capacitated.presolve import PreparedNetwork, prepare
from parallel_splp.problems.simple.strategies import Scope


def _tiny(single_source: bool) -> PreparedNetwork:
    ones = np.ones(2)
    nowhere = np.zeros(2, bool)
    given = "", Places((), (), ones), ones, Matrix(np.eye(2)), nowhere, nowhere
    posed = CapacitatedDefinition(*given, delivery=Delivery(ones, 0 * ones, single_source))
    return prepare(posed, GrowingLists(posed, Scope.ALL, WorkerPool()), WorkerPool())[0]


@cache
def load(heuristic: str, single_source: bool) -> None:
    prepared = _tiny(single_source)
    everywhere = np.ones(2, bool)
    network, advice = prepared.network, prepared.advice
    island = FlowIsland(prepared, Parameters(), 0, 0)
    decode(restricted(network, everywhere, advice.multipliers), island.population.best_genome)
    if heuristic == FlowHeuristic.FLOWS:
        island.evolve(1, -1)
    else:
        first_descent(network, advice)
    transport = Transport(network)
    transport.solve(everywhere)
    transport.proven_cost()
    if single_source:
        plan = assigned(network, everywhere, network.start[:-1])
        packing = new_packing(network)
        start_from_flows(network, transport.flows, packing)
        repack(network, packing, everywhere, advice.prices, 0)
        window = neighbourhood(network, plan, advice.multipliers, island.population.rng, 1)
        improve_window(window, plan, 1.0, 0)


def load_all() -> None:
    """In one process, since most of them have parts in common."""
    for heuristic in (FlowHeuristic.FLOWS, FlowHeuristic.DESCENT):
        load(heuristic, True)
    Transport(_tiny(False).network).capacity_worth(1.0, 0)
