"""Checking a solution against its instance, without trusting the solver."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from parallel_splp.instance import Instance, definition_of
from parallel_splp.model.answer import Answer, flows_of
from parallel_splp.model.claims import judge, relative_gap
from parallel_splp.model.definition import Definition
from parallel_splp.model.flows import Flows, costed_flows, delivery_faults
from parallel_splp.model.plan import sites_in_use
from parallel_splp.model.question import Question, pose
from parallel_splp.model.recheck import bound_fault, proven_bound, rounding_noise, stated_root_bound
from parallel_splp.problems import formulation_for
from parallel_splp.proofs.checker import Problem
from parallel_splp.proofs.checking import parts_to_check
from parallel_splp.proofs.problem import problem_of, question_digest, require_checkable
from parallel_splp.readers.solution import read_solution
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError
from parallel_splp.writers.numbers import amount, percent

Verdict = tuple[dict[str, float], list[str]]  # What was recomputed; which claims are false.


def verify(given: Instance, solution: Answer | Path, question: Question) -> Verdict:
    question = question.about(definition_of(given))
    instance = pose(definition_of(given), question)
    if isinstance(solution, Path):
        lowest = -(instance.unserved is not None)
        assignment, stated = read_solution(solution, range(lowest, given.sites), given.customers)
        # The format cannot name an open site that serves nobody.
        reward = instance.fixed_costs.copy()
        reward[assignment[assignment >= 0]] = -np.inf
        is_open = instance.choose(reward)
        opened = np.flatnonzero(sites_in_use(instance, is_open, assignment))
        rounded = float(f"{stated:.6g}") == stated  # As some published files are.
        return _recost(instance, opened, _whole_flows(instance, assignment), stated, rounded)
    result = solution
    if result.checksum != given.checksum:
        raise InputError(
            f"{result.output}: was written for {result.instance_name}, not for {instance.name}"
        )
    found, faults = _recost(instance, result.open_sites, flows_of(result), result.cost, False)
    for number, plan in enumerate(result.alternatives, 1):
        flows = (
            _whole_flows(instance, plan.assignment) if plan.flows is None else Flows.of(plan.flows)
        )
        wrong = _recost(instance, plan.open_sites, flows, plan.cost, False)[1]
        faults += [f"in alternative {number}, {fault}" for fault in wrong]
    bound = proven_bound(formulation_for(question).lower_bound, instance, result.multipliers)
    found |= {"lower_bound": bound, "gap": relative_gap(found["cost"], bound)}
    if result.nodes:  # Only a certificate can confirm what the tree has added.
        found["unverified_bound"] = result.lower_bound
    return found, faults + _bound_faults(instance, result, found["cost"], bound)


class CertificateJob(NamedTuple):
    problem: Problem
    parts: dict[Path, int]
    claim: float


def certificate_job(
    given: Instance, result: Answer, question: Question, folder: Path
) -> CertificateJob:
    definition = definition_of(given)
    question = question.about(definition)
    posed = pose(definition, question)
    require_checkable(posed, question)
    digest = question_digest(definition.digest(given.checksum, bool(posed.delivery)), question)
    noise = rounding_noise(posed, result.cost, result.multipliers)
    claim = result.lower_bound - noise
    needs_tree = claim > result.root_bound  # For which `verify` has tested the multipliers.
    parts = parts_to_check(folder, digest)
    return CertificateJob(problem_of(posed), parts, claim if needs_tree else -math.inf)


def with_proved_bound(found: dict[str, float], proved: float) -> dict[str, float]:
    """What was recomputed, once a certificate has `proved` this bound."""
    bound = min(max(proved, found["lower_bound"]), found["cost"])
    kept = {key: value for key, value in found.items() if key != "unverified_bound"}
    return kept | {
        "lower_bound": bound,
        "gap": relative_gap(found["cost"], bound),
        "certified_bound": proved,
    }


def _whole_flows(instance: Definition, assignment: Array) -> Flows:
    return costed_flows(instance, np.arange(len(assignment)), assignment, instance.places.demand)


def _recost(
    instance: Definition, opened: Array, flows: Flows, stated: float, rounded: bool
) -> Verdict:
    """Only the amounts of the `flows` are taken on trust, and only with capacities."""
    places, faults = instance.places, []
    if instance.delivery or len(flows.customer) > instance.customers:
        paid = costed_flows(instance, *flows[:3]).cost
    else:
        paid = instance.paid(flows.site)
    cost = instance.total(opened, paid)
    if instance.delivery:
        faults += delivery_faults(instance, opened, flows)
    if len(unserved := np.flatnonzero(np.isinf(paid))):
        customer, site = flows.customer[unserved[0]], flows.site[unserved[0]]
        who = "no site serves" if site < 0 else f"site {places.site_ids[site]!r} cannot serve"
        faults.append(f"{who} customer {places.customer_ids[customer]!r}")
    if not instance.fewest <= len(opened) <= (instance.most or instance.sites):
        faults.append(f"it opens {len(opened):,} sites, which the count does not allow")
    if instance.closed[opened].any() or instance.forced[opened].sum() < instance.forced.sum():
        faults.append("it opens a site that is ruled out, or closes one that must stay open")
    agrees = math.isclose(cost, stated, rel_tol=1e-9, abs_tol=1e-12)
    if rounded and math.isfinite(stated) and not agrees:
        agrees = abs(cost - stated) <= 0.5001 * 10 ** (math.floor(math.log10(abs(stated) or 1)) - 5)
    if not agrees and not len(unserved):
        faults.append(f"it states a cost of {amount(stated)}, but costs {amount(cost)}")
    return {"cost": cost, "stated_cost": stated, "sites_open": len(opened)}, faults


def _bound_faults(instance: Definition, result: Answer, cost: float, bound: float) -> list[str]:
    noise = rounding_noise(instance, cost, result.multipliers)
    if fault := bound_fault(stated_root_bound(result), result.lower_bound, cost, bound, noise):
        return [f"it states {fault}"]
    status, gap = judge(cost, result.lower_bound, instance.whole)
    if result.status == "optimal" != status:
        return [f"it says optimal, but a gap of {percent(gap)} is left"]
    return []
