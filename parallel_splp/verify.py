"""Checking a solution against its instance, without trusting the solver."""

import math
from pathlib import Path

import numpy as np

from parallel_splp.model.claims import judge, relative_gap
from parallel_splp.model.definition import Definition
from parallel_splp.model.instance import Instance, definition_of
from parallel_splp.model.result import Result
from parallel_splp.readers.detect import is_hdf5
from parallel_splp.readers.solution import read_solution
from parallel_splp.storage.run_file import load_as_stated
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError
from parallel_splp.writers.summary import amount, percent

Verdict = tuple[dict[str, float], list[str]]  # What was recomputed; which claims are false.


def verify(given: Instance, path: Path) -> Verdict:
    instance = definition_of(given)
    if not is_hdf5(path):
        assignment, stated = read_solution(path, instance.sites, instance.customers)
        # The format cannot name an open site that serves nobody.
        opened = np.union1d(assignment, np.flatnonzero(instance.always_open))
        rounded = float(f"{stated:.6g}") == stated  # As some published files are.
        return _recost(instance, opened, assignment, stated, rounded)
    result = load_as_stated(path)
    if result.checksum != instance.checksum:
        raise InputError(f"{path}: was written for {result.instance_name}, not for {instance.name}")
    found, faults = _recost(instance, result.open_sites, result.assignment, result.cost, False)
    bound = instance.lower_bound(result.multipliers)
    found |= {"lower_bound": bound, "gap": relative_gap(found["cost"], bound)}
    if result.nodes:  # Only another search could confirm what the tree has added.
        found["unverified_bound"] = result.lower_bound
    return found, faults + _bound_faults(instance, result, found["cost"], bound)


def _recost(
    instance: Definition, opened: Array, assignment: Array, stated: float, rounded: bool
) -> Verdict:
    paid, places, faults = instance.costs.of(assignment), instance.places, []
    cost = instance.total(opened, paid)
    if len(unserved := np.flatnonzero(np.isinf(paid))):
        customer = unserved[0]
        site = places.site_ids[assignment[customer]]
        faults.append(f"site {site!r} cannot serve customer {places.customer_ids[customer]!r}")
    if instance.closed[opened].any() or instance.forced[opened].sum() < instance.forced.sum():
        faults.append("it opens a site that is ruled out, or closes one that must stay open")
    agrees = math.isclose(cost, stated, rel_tol=1e-9, abs_tol=1e-12)
    if rounded and not agrees:
        agrees = abs(cost - stated) <= 0.5001 * 10 ** (math.floor(math.log10(abs(stated) or 1)) - 5)
    if not agrees and not len(unserved):
        faults.append(f"it states a cost of {amount(stated)}, but costs {amount(cost)}")
    return {"cost": cost, "stated_cost": stated, "sites_open": len(opened)}, faults


def _bound_faults(instance: Definition, result: Result, cost: float, bound: float) -> list[str]:
    noise = 1e-9 * max(abs(cost), 1e-3 * float(np.abs(result.multipliers).sum()))
    stated = result.root_bound if result.nodes else max(result.root_bound, result.lower_bound)
    if result.lower_bound > cost + noise:
        return [f"it states a bound of {amount(result.lower_bound)}, above its own cost"]
    if stated > bound + noise:
        claimed = amount(stated)
        return [f"it states a bound of {claimed}, but its multipliers prove {amount(bound)}"]
    status, gap = judge(cost, result.lower_bound, instance.whole)
    if result.status == "optimal" != status:
        return [f"it says optimal, but a gap of {percent(gap)} is left"]
    return []
