"""The baseline: HiGHS, on one thread, on the standard strong model."""

import time
from typing import Any, NamedTuple

import numpy as np

from parallel_splp.model.definition import Definition
from parallel_splp.model.question import Question
from parallel_splp.problems.capacitated.delivery import CapacitatedDefinition
from parallel_splp.problems.chooser import posed_for
from parallel_splp.readers.instance import Instance, definition_of


class Exact(NamedTuple):
    cost: float
    lower_bound: float
    optimal: bool
    seconds: float  # Of solving; building the model is not counted.


def solve_exactly(
    given: Instance,
    time_limit: float,
    target: float | None = None,
    question: Question | None = None,
) -> Exact:
    import highspy

    from parallel_splp.problems.linear.definition import LinearDefinition
    from parallel_splp.problems.linear.formulation import Built

    instance = posed_for(definition_of(given), question or Question())
    solver: Any = highspy.Highs()
    options = {"output_flag": False, "threads": 1, "mip_rel_gap": 1e-6, "time_limit": time_limit}
    if target is not None:
        options |= {"objective_target": target, "mip_rel_gap": 0.0}
    for name, value in options.items():
        solver.setOptionValue(name, value)
    if isinstance(instance, LinearDefinition):
        Built(instance).pass_to(solver)
    else:
        solver.passModel(_strong_model(instance))
    began = time.perf_counter()
    solver.run()
    seconds = time.perf_counter() - began
    info = solver.getInfo()
    found = np.inf
    if solver.getSolution().value_valid and np.isfinite(info.objective_function_value):
        is_open = np.array(solver.getSolution().col_value[: instance.sites]) > 0.5
        has_flows = isinstance(instance, CapacitatedDefinition)
        found = info.objective_function_value if has_flows else instance.cost(is_open)
    optimal = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return Exact(found, info.mip_dual_bound, optimal, seconds)


def _strong_model(instance: Definition) -> Any:
    """Binary y[i], continuous x[i,j] <= y[i], and the x of each customer sum to 1.

    Capacities add limits on each site's load, and a row that asks for enough of them in all.
    """
    import highspy
    from scipy import sparse

    start, site, cost = instance.costs.rows()
    allowed = np.isfinite(cost)
    customer = np.repeat(np.arange(instance.customers), np.diff(start))[allowed]
    site = site[allowed]
    cost = cost[allowed]
    sites = instance.sites
    pairs = len(cost)
    ones, each = np.ones(pairs), np.arange(pairs)
    serve = sparse.coo_array((ones, (customer, each)), shape=(instance.customers, pairs))
    needs = sparse.coo_array((-ones, (each, site)), shape=(pairs, sites))
    unserved = np.empty(0) if instance.unserved is None else instance.unserved
    left_out = sparse.eye_array(instance.customers, len(unserved))
    rows = np.ones(instance.customers)
    blocks = [[None, serve, left_out], [needs, sparse.eye_array(pairs), None]]
    blocks.append([np.ones((1, sites)), None, None])
    lower: list[Any]
    upper: list[Any]
    lower = [rows, -np.inf * ones, [instance.fewest]]
    upper = [rows, 0 * ones, [instance.most or np.inf]]
    rules = instance.delivery if isinstance(instance, CapacitatedDefinition) else None
    if rules:
        demand = instance.places.demand
        capacities = np.minimum(rules.capacities, demand.sum())
        nothing = np.zeros(sites)
        loads = sparse.coo_array((demand[customer], (site, each)), shape=(sites, pairs))
        blocks.append([sparse.diags_array(-capacities), loads, None])
        blocks.append([sparse.diags_array(-rules.min_loads), loads, None])
        blocks.append([capacities[None], None, demand[None, : len(unserved)]])
        lower += [nothing - np.inf, nothing, [demand.sum()]]
        upper += [nothing, nothing + np.inf, [np.inf]]
    matrix = sparse.block_array(blocks, format="csc")
    shares = np.ones(pairs + len(unserved))

    model: Any = highspy.HighsLp()
    model.num_row_, model.num_col_ = matrix.shape
    model.col_cost_ = np.concatenate([instance.fixed_costs, cost, unserved])
    model.col_lower_ = np.concatenate([instance.forced, 0 * shares])
    model.col_upper_ = np.concatenate([~instance.closed, shares])
    model.row_lower_, model.row_upper_ = np.concatenate(lower), np.concatenate(upper)
    model.a_matrix_.start_, model.a_matrix_.index_ = matrix.indptr, matrix.indices
    model.a_matrix_.value_ = matrix.data
    kinds = highspy.HighsVarType
    of_shares = kinds.kInteger if rules and rules.single_source else kinds.kContinuous
    model.integrality_ = [kinds.kInteger] * sites + [of_shares] * len(shares)
    return model
