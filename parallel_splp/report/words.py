"""A plan in plain words, with numbers written for people."""

import html

import numpy as np

from parallel_splp.model.answer import Answer
from parallel_splp.model.tables import (
    site_names,
)
from parallel_splp.support.notify import counted
from parallel_splp.writers.facts import facts_of
from parallel_splp.writers.number_formats import LONGEST_NAME, listed
from parallel_splp.writers.wording import wording_of

HEADLINE_SITES, HEADLINE_LETTERS = 5, 80  # Of their names, so that a headline has two lines.


def decision(result: Answer) -> str:
    if result.status == "unsettled":
        return "No plan that reaches every customer has been found yet."
    new = site_names(result, np.setdiff1d(result.open_sites, result.existing_sites))
    # As many as fit, but at least one.
    lengths = np.cumsum([min(len(name), LONGEST_NAME) for name in new[:HEADLINE_SITES]])
    named = listed(new, max(int(np.count_nonzero(lengths <= HEADLINE_LETTERS)), 1))
    if not names_existing_sites(result):
        return f"Have {counted(len(new), 'site')} open, existing ones included: {named}."
    if not (existing := len(result.existing_sites)):
        return f"Open {counted(len(new), 'site')}: {named}." if new else "Open no site."
    more = f"{len(new):,} more: {named}" if new else "no other"
    kept = "existing site" if existing == 1 else f"{existing:,} existing sites"
    return f"Keep the {kept} and open {more}."


def certainty(result: Answer) -> str:
    if result.status == "optimal":
        return "No plan is better: that is proved."
    said = wording_of(result).bound_sentence()
    return f"This is the best plan found, but it is not proved the best. {said}"


def sentences(result: Answer) -> list[str]:
    """What follows from the decision."""
    if result.status == "unsettled":
        return []
    return [*wording_of(result).sentences(), *(fact.sentence for fact in facts_of(result))]


def as_html(result: Answer) -> str:
    """For a notebook."""
    lines = [*sentences(result), certainty(result), *(f"Warning: {k}" for k in result.warnings)]
    items = "".join(f"<li>{html.escape(line)}</li>" for line in lines)
    plain = "tex2jax_ignore mathjax_ignore"  # An id with two dollar signs is no formula.
    return f'<div class="{plain}"><b>{html.escape(decision(result))}</b><ul>{items}</ul></div>'


def names_existing_sites(result: Answer) -> bool:
    """A run file of format 1 knows that there were some, but not which."""
    return result.existing_cost is None or bool(len(result.existing_sites))
