"""Checking a solution against its instance, without trusting the solver."""

import math
from dataclasses import asdict, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from parallel_splp.engine.formulation import Review
from parallel_splp.model.answer import Answer, plan_in, stored_flows
from parallel_splp.model.claims import judge, relative_gap, rounded_up
from parallel_splp.model.definition import Definition
from parallel_splp.model.flows import (
    flows_again,
    site_faults,
)
from parallel_splp.model.plan import Plan, sites_in_use
from parallel_splp.model.question import Question
from parallel_splp.model.recheck import bound_fault, rounding_noise, stated_root_bound
from parallel_splp.model.rules import UserCode
from parallel_splp.problems.chooser import formulation_for
from parallel_splp.proofs.checker import Problem
from parallel_splp.proofs.checking import parts_to_check
from parallel_splp.proofs.problem import question_digest, require_checkable
from parallel_splp.readers.instance import Instance, definition_of
from parallel_splp.readers.solution import read_solution
from parallel_splp.support.errors import InputError
from parallel_splp.writers.number_formats import amount, percent

OPT_DIGITS = 6  # To which some published solutions round their cost.


class Verdict(NamedTuple):
    found: dict[str, float]  # What was recomputed.
    faults: list[str]  # The claims that are false.


class CertificateJob(NamedTuple):
    problem: Problem
    parts: dict[Path, int]
    claim: float  # What every record must prove.


class Verifier:
    """One question about one instance, and the solutions that claim to answer it."""

    def __init__(self, given: Instance, question: Question, code: UserCode | None = None) -> None:
        self._given = given
        definition = replace(definition_of(given), code=code)
        self._question = question.about(definition)
        self._formulation = formulation_for(definition, question)
        self._posed: Definition = self._formulation.pose(definition, self._question)

    def unchecked(self, found: dict[str, float]) -> dict[str, str]:
        """The parts of a solution that are taken on trust, with the reason for each."""
        parts = self._formulation.unchecked(self._posed)
        if "unverified_bound" in found and (source := self._formulation.bound_rests_on):
            parts[f"bound of {source}"] = "for which there is no certificate"
        elif "unverified_bound" in found:
            parts["tree's bound"] = "which needs --certificate"
        return parts

    def of_opt_file(self, path: Path) -> Verdict:
        posed = self._posed
        lowest = -1 if posed.unserved is not None else 0
        assignment, stated = read_solution(path, range(lowest, posed.sites), posed.customers)
        # The format cannot name an open site that serves nobody.
        reward = posed.fixed_costs.copy()
        reward[assignment[assignment >= 0]] = -np.inf
        opened = np.flatnonzero(sites_in_use(posed, posed.choose(reward), assignment))
        unknown = np.full(posed.customers, np.nan)
        plan = Plan(stated, opened, posed.fixed_costs[opened], assignment, unknown, unknown)
        return self._of_plan(plan, self._formulation.review(posed, plan), _last_digit(stated))

    def of_run(self, result: Answer) -> Verdict:
        posed = self._posed
        if result.checksum != self._given.checksum:
            raise InputError(
                f"{result.output}: was written for {result.instance_name}, not for {posed.name}"
            )
        review = self._formulation.review(posed, plan_in(result))
        found, faults = self._of_plan(plan_in(result), review)
        for number, plan in enumerate(result.alternatives, 1):
            wrong = self._of_plan(plan, self._formulation.review(posed, plan)).faults
            faults += [f"in alternative {number}, {fault}" for fault in wrong]
        cost = found["cost"]
        whole = posed.whole
        noise = rounding_noise(posed, result.open_sites, review.flows.cost)
        proven = self._formulation.proven(posed, result.multipliers)
        highest = proven.highest_claim(noise, whole)
        status, gap = judge(cost, result.lower_bound, whole)
        if fault := bound_fault(
            stated_root_bound(result), result.lower_bound, cost, highest, noise
        ):
            faults.append(f"it states {fault}")
        elif result.status == "optimal" != status:
            faults.append(f"it says optimal, but a gap of {percent(gap)} is left")
        bound = min(proven.value, highest)
        if result.nodes or not self._question.is_plain:  # As the solver states it.
            bound = max(bound, rounded_up(proven.at_least, 0.0, whole))
        if len(result.multipliers):
            found |= {"lower_bound": bound, "gap": relative_gap(cost, bound)}
        if result.nodes:  # Only a certificate can confirm what the tree has added.
            found["unverified_bound"] = result.lower_bound
        return Verdict(found, faults)

    def _of_plan(self, plan: Plan, review: Review, leeway: float = 1e-12) -> Verdict:
        posed = self._posed
        places = self._posed.places
        opened, stated = plan.open_sites, plan.cost
        cost, flows, faults = review
        if len(unserved := np.flatnonzero(np.isinf(flows.cost))):
            customer, site = flows.customer[unserved[0]], flows.site[unserved[0]]
            who = "no site serves" if site < 0 else f"site {places.site_ids[site]!r} cannot serve"
            faults.append(f"{who} customer {places.customer_ids[customer]!r}")
        faults += site_faults(posed, opened)
        if not (len(unserved) or math.isclose(cost, stated, rel_tol=1e-9, abs_tol=leeway)):
            faults.append(f"it states a cost of {amount(stated)}, but costs {amount(cost)}")
        return Verdict({"cost": cost, "stated_cost": stated, "sites_open": len(opened)}, faults)

    def certificate_job(self, result: Answer, folder: Path) -> CertificateJob:
        posed, question = self._posed, self._question
        require_checkable(posed, question, self._formulation.beyond_the_checker(posed))
        digest = definition_of(self._given).digest(self._given.checksum, asdict(question))
        parts = parts_to_check(folder, question_digest(digest, question))
        paid = flows_again(posed, result.assignment, stored_flows(result)).cost
        noise = rounding_noise(posed, result.open_sites, paid)
        claim = result.lower_bound - noise
        if posed.whole and math.isfinite(claim):  # Whatever is above the last whole number will do.
            claim = min(claim, math.ceil(result.lower_bound) - 1 + noise / 2)
        needs_tree = claim > result.root_bound  # For which `of_run` has tested the multipliers.
        return CertificateJob(
            self._formulation.checker_problem(posed), parts, claim if needs_tree else -math.inf
        )

    def with_certified_bound(self, found: dict[str, float], proved: float) -> dict[str, float]:
        """What was recomputed, once a certificate has `proved` this bound."""
        bound = max(rounded_up(proved, 0.0, self._posed.whole), found["lower_bound"])
        bound = min(bound, found["cost"])
        kept = {key: value for key, value in found.items() if key != "unverified_bound"}
        gap = relative_gap(found["cost"], bound)
        return kept | {"lower_bound": bound, "gap": gap, "certified_bound": proved}


def _last_digit(stated: float) -> float:
    """Half a unit of the last digit, if the `stated` cost looks rounded."""
    if not (math.isfinite(stated) and float(f"{stated:.{OPT_DIGITS}g}") == stated):
        return 1e-12
    return 0.5001 * 10.0 ** (math.floor(math.log10(abs(stated) or 1)) + 1 - OPT_DIGITS)


def verify(given: Instance, solution: Answer | Path, question: Question) -> Verdict:
    """The `solution` is that of a run, or the path of an .opt file."""
    verifier = Verifier(given, question)
    return (
        verifier.of_opt_file(solution) if isinstance(solution, Path) else verifier.of_run(solution)
    )
