"""A sweep's cases as columns."""

import math
from typing import Any

from parallel_splp.model.answer import objective
from parallel_splp.model.tables import site_names
from parallel_splp.storage.sweep_folder import SweptCase
from parallel_splp.support.notify import printable
from parallel_splp.writers.number_formats import amount, distance, few, format_for
from parallel_splp.writers.summary import aligned, as_values


def sweep_rows(option: str, cases: list[SweptCase]) -> list[dict[str, Any]]:
    """A case without a plan has None for its figures."""
    keys = "cost", "service_cost", "covered_demand", "mean_distance", "longest_distance", "gap"
    rows = []
    for value, result, status, note in cases:
        found = as_values(result) if result else {}
        note = "; ".join(result.warnings) if result else note
        row = {option: value, "status": status, "sites": len(result.open_sites) if result else None}
        rows.append(
            row
            | {k: found.get(k) for k in (*keys, "open_sites", "output")}
            | {"note": note, "distance_unit": found.get("distance_unit")}
        )
    return rows


def open_site_names(case: SweptCase) -> list[str]:
    return site_names(case.result, case.result.open_sites) if case.result else []


def sweep_warnings(option: str, cases: list[SweptCase], of_input: tuple[str, ...]) -> list[str]:
    """Those about the input, then those about the plans."""
    of_plans = [
        f"{option.replace('_', ' ')} {amount(case.value)}: {warning}"
        for case in cases
        for warning in (case.result.warnings if case.result else ())
        if warning not in of_input
    ]
    return [*of_input, *of_plans]


def sweep_text(option: str, cases: list[SweptCase], warnings: list[str]) -> str:
    results = [case.result for case in cases if case.result]
    covering = any(objective(k).allows_unserved for k in results)
    by_cost = all(objective(k).figure == "cost" for k in results)
    shown = [option, "sites", *(["cost", "service_cost"] if by_cost else [])]
    shown += ["covered_demand"] if any(covering or len(k.unserved) for k in results) else []
    unit = "".join(f" ({k.distance_unit})" for k in results[:1] if k.distance_unit)
    table = [["status", *(k.replace("_", " ") for k in shown), f"mean distance{unit}", "longest"]]
    sites = ["open sites"]
    written = format_for(results[0]) if results else amount
    for row, case in zip(sweep_rows(option, cases), cases, strict=True):
        cells = ["-" if row[k] is None else written(row[k]) for k in shown]
        far = (row[k] for k in ("mean_distance", "longest_distance"))
        table.append(
            [row["status"], *cells, *(distance(math.nan if k is None else k) for k in far)]
        )
        sites.append(few(open_site_names(case), 5))
    lines = [
        f"{line}  {ids}".rstrip()
        for line, ids in zip(aligned(table).split("\n"), sites, strict=True)
    ]
    notes = [f"\n{printable(case.note)}" for case in cases if case.note][-1:]
    return "\n".join([*lines, *notes, *(f"Warning: {printable(k)}" for k in warnings)])
