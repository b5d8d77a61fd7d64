"""The closing summary, as text or as JSON."""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from parallel_splp.model.answer import Answer, totals_of
from parallel_splp.model.tables import (
    differences,
    farthest_customers,
    full_sites,
    has_capacities,
    objective,
    rows_of,
    site_columns,
    unserved_ids,
    unserved_totals,
)
from parallel_splp.support.notify import printable

STOP_REASONS = {
    "optimal": "the lower bound proves that no plan is cheaper",
    "precision": "the search is complete, but rounding leaves a gap",
    "disagreement": "the recheck on the input disagrees with the search; see the warning",
    "gap": "the chosen gap was reached",
    "target": "the target was reached",
    "stall": "the search had stopped finding better plans",
    "generations": "the generation limit was reached",
    "work": "the preset's work limit was reached",
    "time_limit": "the time limit was reached",
    "signal": "a signal came; --resume carries on",
    "running": "not yet; this is a checkpoint of a job that had not finished",
}
EXTRA = {
    "cost": "extra cost",
    "coverage": "less covered",
    "fewest-sites": "extra sites",
    "longest-distance": "extra distance",
}
MOST_ROWS, MOST_IDS = 12, 24  # Of sites, so that a summary fits a screen.
_JSON_KEYS = (
    "cost fixed_cost service_cost lower_bound gap status stop_reason generations "
    "generation_of_best seconds_to_best search_seconds islands seed root_bound nodes warnings "
    "covered_demand mean_distance longest_distance existing_cost strategy distance_unit verified"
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
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if k < texts else cell.rjust(width)
            for k, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    )


def few(ids: Iterable[str], most: int = MOST_IDS, count: int = 0) -> str:
    """The first of the `ids`. If their `count` is given, the others are never read."""
    count = count or len(ids := list(ids))
    rest = f" and {count - most:,} more" if count > most else ""
    return printable(" ".join(itertools.islice(ids, most))) + rest


def _site_table(result: Answer) -> str:
    columns = site_columns(result)
    shown = np.sort(np.argsort(-columns["demand"], kind="stable")[:MOST_ROWS])
    names = [name for name in columns if name != "existing"]
    names = [k for k in names if objective(result) == "cost" or not k.endswith("cost")]
    unit = f" ({result.distance_unit})" * bool(result.distance_unit)
    rows = [[name.replace("_", " ") + unit * ("distance" in name) for name in names]]
    for k in shown:
        cells = (
            (distance if "distance" in name else _amount_or_dash)(columns[name][k])
            for name in names[1:]
        )
        rows.append([columns["site"][k], *cells])
    hidden = len(result.open_sites) - len(shown)
    rest = f"\n... and {hidden:,} with less demand; --report and --assignments show more" * bool(
        hidden
    )
    return aligned(rows) + rest + "\n\n"


def _amount_or_dash(value: float) -> str:
    return "-" if math.isnan(value) else amount(value)


def distance(value: float) -> str:
    return "-" if math.isnan(value) else amount(float(f"{value:.6g}"))


def _answer(result: Answer) -> list[tuple[str, str]]:
    """The objective and its bound, in the terms of the question."""
    demand, covered = totals_of(result).all_demand, result.covered_demand
    limit = amount(result.parameters.get("max_distance") or 0)
    within = f"within {limit} {result.distance_unit}".strip()
    if result.status == "unsettled":
        return [("Plan", f"none yet: {len(result.unserved):,} customers are not served")]
    if objective(result) == "coverage":
        share = f"{amount(covered)} of {amount(demand)} ({percent(covered / (demand or 1))})"
        most = amount(demand - result.lower_bound)
        return [("Covered", f"{share} {within}"), ("Upper bound", f"no plan covers over {most}")]
    if objective(result) == "fewest-sites":
        least = f"no fewer than {math.ceil(result.lower_bound - 1e-9):,} can"
        return [("Sites", f"{result.cost:,.0f} reach everyone {within}"), ("Lower bound", least)]
    if objective(result) == "longest-distance":
        radius, least = (
            f"{amount(k)} {result.distance_unit}".strip() for k in (result.cost, result.lower_bound)
        )
        who = few([result.places.customer_ids[k] for k in farthest_customers(result).tolist()], 6)
        return [
            ("Longest trip", f"{radius}, for {who}"),
            ("Lower bound", f"{least} (gap {percent(result.gap)})"),
        ]
    penalty = unserved_totals(result).cost
    parts = f"fixed {amount(result.fixed_cost)} + service {amount(result.service_cost - penalty)}"
    parts += f" + unserved {amount(penalty)}" if unserved_totals(result).customers else ""
    return [
        ("Cost", f"{amount(result.cost)} ({parts})"),
        ("Lower bound", f"{amount(result.lower_bound)} (gap {percent(result.gap)})"),
    ]


def _alternatives(result: Answer) -> str:
    asked, plans = result.parameters.get("alternatives", 0), result.alternatives
    rows = [["alternative", "opens", "closes", "order", EXTRA[objective(result)]]]
    for number, plan in enumerate(plans[:MOST_ROWS], 1):
        changes = (few(ids, 5) or "-" for ids in differences(result, plan.open_sites))
        order = "proved" if plan.proved else "not proved"
        rows.append([str(number), *changes, order, amount(plan.cost - result.cost)])
    text = "\n\n" + aligned(rows, texts=4) if plans else ""
    if len(plans) > MOST_ROWS:
        text += f"\n... and {len(plans) - MOST_ROWS:,} more; --json and --report have all"
    if len(plans) < asked:
        verb = "exist" if result.stop_reason == "optimal" else "were found"
        text += f"\n\nOnly {len(plans):,} of the {asked:,} alternatives asked for {verb}"
    return text


def _loads(result: Answer) -> list[tuple[str, str]]:
    full = f"{np.count_nonzero(full_sites(result)):,} of the open sites are full"
    if (held := float(result.capacities.sum())) < math.inf:
        full = f"{amount(result.covered_demand)} of a capacity of {amount(held)}; {full}"
    lines = [("Load", full)]
    if len(split := result.split_customers):
        who = few([result.places.customer_ids[k] for k in split.tolist()], 6)
        lines.append(("Split", f"{len(split):,} customer{'s' * (len(split) > 1)}: {who}"))
    if (result.capacity_worth > 0).any():
        best = int(np.nanargmax(result.capacity_worth))
        gain = f"{amount(result.capacity_worth[best])} at {few([result.open_site_ids[best]])}"
        lines.append(("Worth", f"one more unit of capacity gains most, {gain}"))
    return lines


def facts(result: Answer) -> list[tuple[str, str]]:
    lines = [*_answer(result), ("Status", result.status)]
    if not math.isnan(result.longest_distance):
        mean, longest = (
            f"{distance(k)} {result.distance_unit}".strip()
            for k in (result.mean_distance, result.longest_distance)
        )
        lines.append(("Distance", f"mean {mean}, by demand; longest {longest}"))
    if (left := unserved_totals(result)).customers:
        who = f"{left.customers:,} customers with a demand of {amount(left.demand)}"
        lines.append(("Unserved", f"{who}: {few(unserved_ids(result), 6, left.customers)}"))
    if has_capacities(result) and result.status != "unsettled":
        lines += _loads(result)
    if result.nodes:
        done = result.history["share_done"][-1]
        share = "" if done == 1 else f", about {done:.1%} of the tree"
        nodes = f"{result.nodes:,} node{'s' * (result.nodes > 1)}"
        lines.append(("Tree", f"{nodes}{share}; root bound {amount(result.root_bound)}"))
    if result.parameters.get("verify"):
        said = "yes, the checker has confirmed the whole bound" if result.verified else "no"
        lines.append(("Verified", said))
    if result.status == "feasible" and not result.parameters.get("prove"):
        lines.append(
            ("Note", "the plan may well be the best; --prove searches until that is certain")
        )
    if result.existing_cost is not None and objective(result) == "coverage":
        alone = amount(float(result.places.demand.sum()) - result.existing_cost)
        lines.append(("Existing", f"the existing sites alone cover {alone}"))
    elif objective(result) == "longest-distance" and (result.existing_cost or math.inf) < math.inf:
        alone = amount(result.existing_cost or 0)
        lines.append(("Existing", f"with the existing sites alone, the longest trip is {alone}"))
    elif result.existing_cost == math.inf:
        lines.append(("Saving", "none to state: the existing sites cannot serve every customer"))
    elif result.existing_cost is not None and objective(result) == "cost":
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


def as_text(result: Answer, site_table: bool) -> str:
    lines, site_table = facts(result), site_table or has_capacities(result)
    count = f"{len(result.open_sites):,} of {len(result.places.site_ids):,}"
    listed = "" if site_table else ": " + few(result.open_site_ids)
    lines.insert(1, ("Open sites", count + listed))
    if result.output:
        lines.append(("Run file", str(result.output)))
    lines += [("Warning", warning) for warning in result.warnings]
    table = _site_table(result) if site_table and len(result.open_sites) else ""
    return table + aligned(lines, texts=2) + _alternatives(result)


def as_values(result: Answer) -> dict[str, Any]:
    """What JSON holds. A number that is not finite becomes None."""
    places, values = result.places, {key: getattr(result, key) for key in _JSON_KEYS.split()}
    values = {
        k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in values.items()
    }
    values["open_sites"] = result.open_site_ids
    values["unserved"] = list(unserved_ids(result))
    if has_capacities(result):
        columns = site_columns(result)
        shown: dict[str, Any] = {
            k: columns[k] for k in ("site", "demand", "capacity", "capacity_worth") if k in columns
        }
        values["loads"] = [dict(zip(shown, row, strict=True)) for row in rows_of(shown)]
        values["split_customers"] = [places.customer_ids[k] for k in result.split_customers]
        values["unserved_demand"] = unserved_totals(result).demand
    values["alternatives"] = [
        {
            "cost": k.cost,
            "open_sites": [places.site_ids[i] for i in k.open_sites],
            "proved": k.proved,
        }
        for k in result.alternatives
    ]
    return values | {"output": str(result.output) if result.output else None}
