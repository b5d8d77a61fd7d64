"""The closing summary, as text or as JSON."""

import json
import math
from collections.abc import Sequence

import numpy as np

from parallel_splp.model.result import Result

STOP_REASONS = {
    "optimal": "the lower bound proves that no plan is cheaper",
    "precision": "the search is complete, but rounding leaves a gap",
    "gap": "the chosen gap was reached",
    "target": "the target was reached",
    "stall": "the search had stopped finding better plans",
    "generations": "the generation limit was reached",
    "work": "the preset's work limit was reached",
    "time_limit": "the time limit was reached",
    "signal": "a signal came; --resume carries on",
    "running": "not yet; this is a checkpoint of a job that had not finished",
}
SITE_COLUMNS = ("site", "customers", "demand", "fixed cost", "service cost")
_JSON_KEYS = (
    "cost fixed_cost service_cost lower_bound gap status stop_reason generations "
    "generation_of_best seconds_to_best search_seconds islands seed root_bound nodes warnings"
)


def amount(value: float) -> str:
    """Up to five decimals, without separators, so that it can be pasted as a --target."""
    if value and not 0.01 <= abs(value) < 1e15:
        return f"{value:.9g}"
    return f"{value + 0.0:.5f}".rstrip("0").rstrip(".")


def percent(fraction: float) -> str:
    return f"{100 * fraction:.3f}%"


def aligned(rows: Sequence[Sequence[str]], texts: int = 1) -> str:
    """Rows as columns: the first `texts` flush left, the rest flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if k < texts else cell.rjust(width)
            for k, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    )


def site_rows(result: Result) -> list[list[str]]:
    """Each open site under `SITE_COLUMNS`."""
    sites = len(result.places.site_ids)
    count, demand, service = (
        np.bincount(result.assignment, weights, sites)[result.open_sites]
        for weights in (None, result.places.demand, result.service_costs)
    )
    columns = zip(result.open_site_ids, count, demand, result.fixed_costs, service, strict=True)
    return [[site, *map(amount, numbers)] for site, *numbers in columns]


def facts(result: Result) -> list[tuple[str, str]]:
    parts = f"fixed {amount(result.fixed_cost)} + service {amount(result.service_cost)}"
    lines = [
        ("Cost", f"{amount(result.cost)} ({parts})"),
        ("Lower bound", f"{amount(result.lower_bound)} (gap {percent(result.gap)})"),
        ("Status", result.status),
    ]
    if result.nodes:
        done = result.history["share_done"][-1]
        share = "" if done == 1 else f", about {done:.1%} of the tree"
        lines.append(
            ("Tree", f"{result.nodes:,} nodes{share}; root bound {amount(result.root_bound)}")
        )
    if result.status == "feasible" and not result.parameters.get("prove"):
        lines.append(
            ("Note", "the plan may well be the best; --prove searches until that is certain")
        )
    if result.existing_cost == math.inf:
        lines.append(("Saving", "none to state: the existing sites cannot serve every customer"))
    elif result.existing_cost is not None:
        saving = result.existing_cost - result.cost
        share = f" ({percent(saving / abs(result.existing_cost))})" if result.existing_cost else ""
        against = f"against {amount(result.existing_cost)} for the existing sites alone"
        lines.append(("Saving", f"{amount(saving)}{share} {against}"))
    search = (
        f"to generation {result.generations:,} in {result.search_seconds:.3f} s; best at "
        f"{result.generation_of_best:,} after {result.seconds_to_best:.3f} s; "
        f"islands {result.islands}, seed {result.seed}"
    )
    why = STOP_REASONS.get(result.stop_reason, "")
    return [*lines, ("Stopped", f"{result.stop_reason}: {why}"), ("Search", search)]


def as_text(result: Result, site_table: bool) -> str:
    lines = facts(result)
    count = f"{len(result.open_sites):,} of {len(result.places.site_ids):,}"
    listed = "" if site_table else ": " + " ".join(result.open_site_ids)
    lines.insert(1, ("Open sites", count + listed))
    if result.output:
        lines.append(("Run file", str(result.output)))
    lines += [("Warning", warning) for warning in result.warnings]
    table = aligned([SITE_COLUMNS, *site_rows(result)]) + "\n\n" if site_table else ""
    return table + aligned(lines, texts=2)


def as_json(result: Result) -> str:
    values = {key: getattr(result, key) for key in _JSON_KEYS.split()}
    values["open_sites"] = result.open_site_ids
    values["existing_cost"] = None if result.existing_cost == math.inf else result.existing_cost
    values["output"] = str(result.output) if result.output else None
    return json.dumps(values)
