"""The closing summary, as text or as JSON."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from parallel_splp.engine.strategy import rests_on_highs
from parallel_splp.model.answer import Answer, site_count
from parallel_splp.model.outputs import Output
from parallel_splp.model.tables import (
    added_facts,
    added_tables,
    added_to_sites,
    by_name,
    differences,
    for_people,
    has_own_flows,
    rows_of,
    site_columns,
    site_names,
    site_table,
    unserved_ids,
    unserved_totals,
)
from parallel_splp.support.arrays import Array
from parallel_splp.support.notify import counted, printable
from parallel_splp.writers.facts import cells_of, facts_of, label_of
from parallel_splp.writers.number_formats import few, format_for, shortened
from parallel_splp.writers.wording import wording_of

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
    "failure": "the user's function failed; see the warning",
    "running": "not yet; this is a checkpoint of a job that had not finished",
}
MOST_ROWS = 12  # Of a table, so that a summary fits a screen.
_JSON_KEYS = (
    "cost fixed_cost service_cost lower_bound gap status stop_reason generations "
    "generation_of_best seconds_to_best search_seconds islands seed root_bound nodes warnings "
    "covered_demand mean_distance longest_distance existing_cost strategy distance_unit verified"
)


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


def _table(result: Answer, table: list[Output], shown: Array, hint: str) -> str:
    """The rows that are `shown`. The `hint` says where to find the others."""
    columns = [
        [label_of(result, column), *cells_of(result, column._replace(values=column.values[shown]))]
        for column in for_people(result, table)
    ]
    hidden = len(table[0].values) - len(shown)
    rest = f"\n... and {hidden:,} {hint}" if hidden else ""
    return aligned(list(zip(*columns, strict=True))) + rest


def _site_table(result: Answer) -> str:
    ids, _existing, *figures = site_table(result)
    short_names = list(map(shortened, site_names(result, result.open_sites)))
    names = ids._replace(values=np.array(short_names, object))
    shown = np.sort(np.argsort(-by_name(figures)["demand"], kind="stable")[:MOST_ROWS])
    hint = "with less demand; --report and --assignments show more"
    return _table(result, [names, *figures], shown, hint) + "\n\n"


def _added_tables(result: Answer) -> str:
    text = ""
    for table in added_tables(result).values():
        shown = np.arange(len(table[0].values))[:MOST_ROWS]
        text += "\n\n" + _table(result, table, shown, "more; --json has all")
    return text


def _as_objects(columns: dict[str, Array]) -> list[dict[str, Any]]:
    return [dict(zip(columns, row, strict=True)) for row in rows_of(columns)]


def _alternatives(result: Answer) -> str:
    written = format_for(result)
    asked = result.parameters.get("alternatives", 0)
    plans = result.alternatives
    rows = [["alternative", "opens", "closes", "order", wording_of(result).extra]]
    for place, plan in enumerate(plans[:MOST_ROWS], 1):
        changes = (few(ids, 5) or "-" for ids in differences(result, plan.open_sites))
        order = "proved" if plan.proved else "not proved"
        rows.append([str(place), *changes, order, written(plan.cost - result.cost)])
    text = "\n\n" + aligned(rows, texts=4) if plans else ""
    if len(plans) > MOST_ROWS:
        text += f"\n... and {len(plans) - MOST_ROWS:,} more; --json and --report have all"
    if len(plans) < asked:
        verb = "exist" if result.stop_reason == "optimal" else "were found"
        text += f"\n\nOnly {len(plans):,} of the {asked:,} alternatives asked for {verb}"
    return text


def facts(result: Answer) -> list[tuple[str, str]]:
    written = format_for(result)
    wording = wording_of(result)
    if result.status == "unsettled":
        lines = [("Plan", f"none yet: {len(result.unserved):,} customers are not served")]
    else:
        lines = wording.lines()
    lines.append(("Status", result.status))
    lines += [(fact.label, fact.brief) for fact in facts_of(result)]
    if result.nodes:
        done = result.history["share_done"][-1]
        share = "" if done in (0, 1) else f", about {done:.1%} of the tree"
        nodes = counted(result.nodes, "node")
        root = f"; root bound {written(result.root_bound)}" if len(result.multipliers) else ""
        whose = "; the bound rests on HiGHS" if rests_on_highs(result.strategy) else ""
        lines.append(("Tree", f"{nodes}{share}{root}{whose}"))
    if result.verified or result.parameters.get("verify"):
        said = "yes, the checker has confirmed the whole bound" if result.verified else "no"
        lines.append(("Verified", said))
    has_bound = result.lower_bound > -math.inf
    if result.status == "feasible" and has_bound and not result.parameters.get("prove"):
        lines.append(
            ("Note", "the plan may well be the best; --prove searches until that is certain")
        )
    if result.existing_cost is not None:
        lines += wording.existing_lines(result.existing_cost)
    search = (
        f"to generation {result.generations:,} in {result.search_seconds:.3f} s; best at "
        f"{result.generation_of_best:,} after {result.seconds_to_best:.3f} s; "
        f"islands {result.islands}, seed {result.seed}"
    )
    why = STOP_REASONS.get(result.stop_reason, "")
    return [*lines, ("Stopped", f"{result.stop_reason}: {why}"), ("Search", search)]


def as_text(result: Answer, with_sites: bool) -> str:
    lines = facts(result)
    with_sites = with_sites or has_own_flows(result) or bool(added_to_sites(result))
    count = f"{len(result.open_sites):,} of {site_count(result):,}"
    listed = "" if with_sites else ": " + few(site_names(result, result.open_sites))
    lines.insert(1, ("Open sites", count + listed))
    if result.output:
        lines.append(("Run file", str(result.output)))
    lines += [("Warning", warning) for warning in result.warnings]
    table = _site_table(result) if with_sites and len(result.open_sites) else ""
    return table + aligned(lines, texts=2) + _added_tables(result) + _alternatives(result)


def as_values(result: Answer) -> dict[str, Any]:
    """What JSON holds. A number that is not finite becomes None."""
    places = result.places
    values = {key: getattr(result, key) for key in _JSON_KEYS.split()}
    values = {
        k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in values.items()
    }
    values["open_sites"] = result.open_site_ids
    values["unserved"] = list(unserved_ids(result))
    if has_own_flows(result):
        columns = site_columns(result)
        shown: dict[str, Any] = {
            k: columns[k] for k in ("site", "demand", "capacity", "capacity_worth") if k in columns
        }
        values["loads"] = _as_objects(shown)
        values["split_customers"] = [places.customer_ids[k] for k in result.split_customers]
        values["unserved_demand"] = unserved_totals(result).demand
    for fact in _as_objects(by_name(added_facts(result))):
        values |= fact
    if added_to_sites(result):
        values["sites"] = _as_objects(site_columns(result))
    values |= {name: _as_objects(by_name(table)) for name, table in added_tables(result).items()}
    values["alternatives"] = [
        {
            "cost": k.cost,
            "open_sites": [places.site_ids[i] for i in k.open_sites],
            "proved": k.proved,
        }
        for k in result.alternatives
    ]
    return values | {"output": str(result.output) if result.output else None}
