"""A posed instance as the checker takes it, and which questions it can check."""

import json
from dataclasses import fields

import numpy as np

from parallel_splp.model.definition import Definition, sha256
from parallel_splp.model.question import Question
from parallel_splp.proofs.checker import CLOSED, FREE, OPEN, Problem
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError
from parallel_splp.support.memory import require_memory

MOST_PAIRS = 50_000_000  # The checker holds all pairs, and reads a site's for each record.
PAIR_BYTES = 60  # While it brings the costs to whole numbers.


def require_checkable(posed: Definition, question: Question, beyond_the_checker: str) -> None:
    """The last argument is what the formulation says of its own rules."""
    pairs = posed.sites * posed.customers
    for applies, what in (
        (not posed.objective.is_a_sum, f"--objective {question.objective}"),
        (question.alternatives, "--alternatives"),
        (beyond_the_checker, beyond_the_checker),
        (pairs > MOST_PAIRS, f"more than {MOST_PAIRS:,} pairs of site and customer"),
    ):
        if applies:
            raise InputError(
                f"{posed.name}: the checker does not cover {what}; leave out --certificate and "
                "--verify"
            )
    require_memory(PAIR_BYTES * pairs, f"{posed.name}: the checker")


def problem_of(posed: Definition) -> Problem:
    rows = posed.costs.rows()
    costs = np.full((posed.sites, posed.customers), np.inf)
    costs[rows.site, np.repeat(np.arange(posed.customers), np.diff(rows.start))] = rows.cost
    unserved = np.full(posed.customers, np.inf) if posed.unserved is None else posed.unserved
    count = posed.fewest, posed.most or posed.sites
    return Problem(posed.fixed_costs, costs, unserved, root_of(posed), *count)


def root_of(posed: Definition) -> Array:
    return np.select([posed.forced, posed.closed], [OPEN, CLOSED], FREE).astype(np.uint8)


def question_digest(digest: str, question: Question) -> str:
    """Of the instance's own `digest` and all that is asked. It only serves to name a mix-up."""
    asked = {k.name: getattr(question, k.name) for k in fields(Question)}
    return sha256(digest + json.dumps({k: v for k, v in asked.items() if v}, sort_keys=True), [])
