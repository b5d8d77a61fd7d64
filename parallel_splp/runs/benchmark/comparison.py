"""A benchmark's tables as text cells, for the terminal and the report alike."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from parallel_splp.runs.benchmark.ledger import HIGHS, Outcome
from parallel_splp.runs.benchmark.statistics import Summary, compare, summarise


class TextTable(NamedTuple):
    title: str
    rows: list[list[str]]  # The first is the header.
    texts: int  # Leading columns that hold names.


def _figure(value: float) -> str:
    if not math.isfinite(value):
        return "-"
    return f"{value:.0f}" if value >= 100 else f"{value:.3g}"


def _by_family(summaries: list[Summary], cell: Callable[[Summary], str]) -> list[list[str]]:
    """The paper's layout: configurations down, families across."""
    cells = {(row.configuration, row.family): cell(row) for row in summaries}
    names, families = (list(dict.fromkeys(key[k] for key in cells)) for k in (0, 1))
    body = [[name, *(cells.get((name, family), "") for family in families)] for name in names]
    return [["configuration", *families], *body]


def tables(outcomes: list[Outcome], plan: dict[str, Any]) -> list[TextTable]:
    summaries = summarise(outcomes, plan)
    title = "Hits, and seconds a hit (all search time, misses included, over hits)"
    if HIGHS in plan["configurations"]:
        title += f"; HiGHS is capped at {plan['configurations'][HIGHS]['time_limit']:g} s a run"
    rows = [["family", "configuration", "hits", "hit rate (95%)", "mean gap", "seconds a hit"]]
    for row in summaries:
        rate = f"{row.hit_rate:.0%} ({row.hit_rate_low:.0%}-{row.hit_rate_high:.0%})"
        gap = f"{row.mean_gap:.4%}" if math.isfinite(row.mean_gap) else "-"
        hits = f"{row.hits}/{row.runs}"
        rows.append([row.family, row.configuration, hits, rate, gap, _figure(row.seconds_a_hit)])
    made = [TextTable(title, rows, 2)]
    if comparisons := compare(outcomes, plan):
        ours = [row for row in summaries if row.configuration != HIGHS]
        generations = _by_family(
            ours, lambda k: f"{_figure(k.generations_to_best)} ± {_figure(k.generations_margin)}"
        )
        seconds = _by_family(
            ours,
            lambda k: f"{_figure(1e3 * k.seconds_to_best)} ± {_figure(1e3 * k.seconds_margin)}",
        )
        ratios = [["against", "measure", "pairs", "ratio (95%)", "p"]]
        for k in comparisons:
            ratio = f"{k.ratio:.3f} ({k.low:.3f}-{k.high:.3f})"
            ratios.append([k.configuration, k.measure, str(k.pairs), ratio, f"{k.p_value:.2g}"])
        made += [
            TextTable("Generations to the best value: mean of the hits, 95%", generations, 1),
            TextTable("Milliseconds to the best value: mean of the hits, 95%", seconds, 1),
            TextTable(
                f"Effort of {plan['reference']!r} over the others': below 1 is faster", ratios, 2
            ),
        ]
    return made
