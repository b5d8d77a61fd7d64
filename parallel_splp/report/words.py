"""A plan in plain words, with numbers written for people."""

import html
import math

import numpy as np

from parallel_splp.model.answer import Answer, totals_of
from parallel_splp.model.names import customer_names, separator, site_names
from parallel_splp.model.tables import (
    farthest_customers,
    full_sites,
    has_capacities,
    objective,
    unserved_totals,
)
from parallel_splp.writers.number_formats import number


def share(fraction: float) -> str:
    """Never rounded up to all."""
    percent = 100 * fraction
    return f"{99.9 if 99.9 < percent < 100 else float(f'{percent:.3g}'):g}%"


def length(result: Answer, value: float) -> str:
    return f"{number(value)} {result.distance_unit}".strip()


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(names: list[str], most: int = 10) -> str:
    names = [*names[:most], f"{len(names) - most:,} more"] if len(names) > most else names
    return " and ".join(filter(None, [separator(names).join(names[:-1]), *names[-1:]])) or "none"


def decision(result: Answer) -> str:
    if result.status == "unsettled":
        return "No plan that reaches every customer has been found yet."
    new = site_names(result, np.setdiff1d(result.open_sites, result.existing_sites))
    if not names_existing_sites(result):
        return f"Have {counted(len(new), 'site')} open, existing ones included: {listed(new)}."
    if not (existing := len(result.existing_sites)):
        return f"Open {counted(len(new), 'site')}: {listed(new)}." if new else "Open no site."
    more = f"{len(new):,} more: {listed(new)}" if new else "no other"
    kept = "existing site" if existing == 1 else f"{existing:,} existing sites"
    return f"Keep the {kept} and open {more}."


def _worth(result: Answer) -> list[str]:
    demand, before = totals_of(result).all_demand, result.existing_cost
    within = length(result, result.parameters.get("max_distance") or 0)
    if objective(result) == "fewest-sites":
        return [f"That brings every customer within {within} of a site."]
    if objective(result) == "longest-distance":
        who = listed(customer_names(result, farthest_customers(result)), 5)
        said = [f"The longest trip is then {length(result, result.cost)}. It is that of {who}."]
        if before is not None and before < math.inf:
            said.append(f"With the existing sites alone it is {length(result, before)}.")
        return said
    if objective(result) == "coverage":
        covered = f"{share(result.covered_demand / (demand or 1))} of the demand"
        alone = (
            [] if before is None else [f"The existing sites alone cover {number(demand - before)}."]
        )
        figures = f"{number(result.covered_demand)} of {number(demand)}"
        return [f"That brings {covered} within {within}: {figures}.", *alone]
    penalty = unserved_totals(result).cost
    parts = {
        "the sites": result.fixed_cost,
        "service": result.service_cost - penalty,
        "demand that goes unserved": penalty,
    }
    split = [f"{number(cost)} for {what}" for what, cost in parts.items() if cost]
    said = [f"It costs {number(result.cost)}" + (f": {listed(split)}." if len(split) > 1 else ".")]
    if before == math.inf:
        said.append("The existing sites alone cannot serve every customer.")
    elif before is not None and before != result.cost:
        change = f"{number(abs(before - result.cost))}" + (
            f" ({share(abs(1 - result.cost / before))})" if before else ""
        )
        verb = f"saves {change} against" if result.cost < before else f"is {change} more than"
        said.append(f"That {verb} the existing sites alone.")
    return said


def certainty(result: Answer) -> str:
    if result.status == "optimal":
        return "No plan is better: that is proved."
    said = f"No plan can be more than {share(result.gap)} cheaper."
    if objective(result) == "coverage":
        said = (
            f"No plan covers more than {number(result.places.demand.sum() - result.lower_bound)}."
        )
    elif objective(result) == "longest-distance":
        said = f"In every plan, someone travels at least {length(result, result.lower_bound)}."
    elif objective(result) == "fewest-sites":
        said = f"It takes at least {counted(math.ceil(result.lower_bound - 1e-9), 'site')}."
    return f"This is the best plan found, but it is not proved the best. {said}"


def sentences(result: Answer) -> list[str]:
    """What follows from the decision."""
    if result.status == "unsettled":
        return []
    said = _worth(result)
    if not math.isnan(result.mean_distance):
        mean, longest = (length(result, k) for k in (result.mean_distance, result.longest_distance))
        said.append(f"Customers are {mean} from their site on average, and at most {longest}.")
    if (left := unserved_totals(result)).customers:
        who = counted(left.customers, "customer")
        said.append(f"Left unserved: {who}, with a demand of {number(left.demand)}.")
    return said + _loads(result) if has_capacities(result) else said


def _loads(result: Answer) -> list[str]:
    ids, full = site_names(result, result.open_sites), np.flatnonzero(full_sites(result))
    said = [f"Full: {listed([ids[k] for k in full])}." if len(full) else "No site is full."]
    if (result.capacity_worth > 0).any():
        best = int(np.nanargmax(result.capacity_worth))
        gain = number(result.capacity_worth[best])
        said.append(f"One more unit of capacity is worth most at {ids[best]}: {gain}.")
    if len(split := result.split_customers):
        who = listed(customer_names(result, split))
        said.append(f"Served by more than one site: {who}.")
    return said


def as_html(result: Answer) -> str:
    """For a notebook."""
    lines = [*sentences(result), certainty(result), *(f"Warning: {k}" for k in result.warnings)]
    items = "".join(f"<li>{html.escape(line)}</li>" for line in lines)
    plain = "tex2jax_ignore mathjax_ignore"  # An id with two dollar signs is no formula.
    return f'<div class="{plain}"><b>{html.escape(decision(result))}</b><ul>{items}</ul></div>'


def names_existing_sites(result: Answer) -> bool:
    """A run file of format 1 knows that there were some, but not which."""
    return result.existing_cost is None or bool(len(result.existing_sites))
