"""Charts as data, which the page gives to Plotly and `--figures` to Matplotlib."""

import html
import math
import re
from typing import Any, NamedTuple

import numpy as np

from parallel_splp.model.answer import Answer, objective, weighted_flows
from parallel_splp.report.plan_map import PALETTE
from parallel_splp.runs.benchmark.ledger import Outcome
from parallel_splp.storage.sweep_folder import SweptCase
from parallel_splp.support.arrays import Array

MOST_LINES = 10


class Line(NamedTuple):
    name: str
    x: Array
    y: Array
    kind: str = "line"  # Or "step", or "bar".


class Chart(NamedTuple):
    name: str  # Of its file.
    caption: str
    x_label: str
    y_label: str
    lines: list[Line]
    log_x: bool = False
    y_range: tuple[float, float] | None = None

    @property
    def tells_something(self) -> bool:
        """Not if its lines are flat, or have hardly begun."""
        if self.lines[0].kind == "bar":
            return len(self.lines[0].x) > 1
        return any(len(k.y) > 3 and len(np.unique(k.y[np.isfinite(k.y)])) > 1 for k in self.lines)


def distance_chart(result: Answer) -> Chart | None:
    *_, demand, _, distances = weighted_flows(result)
    served = np.flatnonzero(~np.isnan(distances))
    if not len(served) or not demand.sum():
        return None
    order = served[np.argsort(distances[served])]
    far = distances[order]
    within = 100 * demand[order].cumsum() / demand.sum()
    kept = np.arange(len(far))
    if len(far) > 300:
        marks = np.searchsorted(far, np.linspace(far[0], far[-1], 100), "right") - 1
        kept = np.union1d(marks, np.linspace(0, len(far) - 1, 100).astype(int))
    line = Line(
        "demand, %", np.append(min(far[0], 0), far[kept]), np.append(0, within[kept]), "step"
    )
    label = "distance" + (f", {result.distance_unit}" if result.distance_unit else "")
    caption = "The share of demand within each distance."
    return Chart("distance", caption, label, "demand, %", [line], y_range=(0, 102))


def _each_island(seconds: Array, values: Array) -> list[Line]:
    if values.shape[1] <= MOST_LINES:
        return [Line(f"island {k}", seconds, line) for k, line in enumerate(values.T)]
    known = np.isfinite(values).any(axis=1)
    spread = np.nanpercentile(values[known], [0, 50, 100], axis=1)
    return [
        Line(name, seconds[known], line)
        for name, line in zip(("lowest", "median", "highest"), spread, strict=True)
    ]


def search_charts(result: Answer) -> list[Chart]:
    history = result.history
    seconds = result.history["seconds"]

    def over_time(name: str, caption: str, label: str, lines: list[Line]) -> Chart:
        return Chart(
            name, caption, "seconds", label, lines, bool(seconds[-1] > 30 * seconds[0] > 0)
        )

    best = np.fmin.reduce(history["best_cost"], axis=1)
    bound = history["lower_bound"]
    best[-1] = result.cost  # The islands may have searched a coarse map.
    lines = [Line("best cost", seconds, best, "step"), Line("lower bound", seconds, bound, "step")]
    charts = [
        over_time(
            "convergence", "The optimum lies between the best cost and the bound.", "cost", lines
        )
    ]
    if math.inf > (span := np.nanmax(best) - result.lower_bound) > 1e-6 * abs(result.cost):
        floor = max(bound.min(), result.lower_bound - 2 * span)
        charts[0] = charts[0]._replace(y_range=(floor - 0.1 * span, np.nanmax(best) + 0.15 * span))
    if result.nodes:
        done = [Line("done", seconds, 100 * history["share_done"])]
        charts.append(
            over_time("tree", "The estimated share of the tree that is done.", "percent", done)
        )
    asked = np.maximum(history["cache_hits"] + history["cache_misses"], 1)
    for name, caption, values, label in (
        ("island-best", "Each island's best cost.", history["best_cost"], "cost"),
        ("island-mean", "Each island's mean cost.", history["mean_cost"], "cost"),
        ("diversity", "Sites in which two individuals differ.", history["diversity"], "sites"),
        ("migrants", "Migrants accepted.", history["migrants_accepted"], "migrants"),
        ("cache", "Cache hit rate so far.", 100 * history["cache_hits"] / asked, "percent"),
    ):
        if name != "migrants" or history["migrants_sent"][-1].any():
            charts.append(over_time(name, caption, label, _each_island(seconds, values)))
    islands = np.arange(result.islands)
    timers = {"computing": "compute_seconds", "waiting": "wait_seconds"}
    bars = [Line(name, islands, history[key][-1, islands], "bar") for name, key in timers.items()]
    return [
        *charts,
        Chart("time", "Computing against waiting for other islands.", "island", "seconds", bars),
    ]


def sweep_charts(option: str, cases: list[SweptCase]) -> list[Chart]:
    solved = [(case.value, case.result) for case in cases if case.result]
    values = np.array([k for k, _ in solved])
    label = option.replace("open_count", "open sites").replace("_", " ")

    def lines(*names: str) -> list[Line]:
        return [
            Line(k.replace("_", " "), values, np.array([getattr(r, k) for _, r in solved]))
            for k in names
        ]

    what = objective(solved[0][1]).figure
    unit = solved[0][1].distance_unit or "distance"
    charts = [
        Chart("trade-off", "The trade-off.", label, what.replace("_", " "), lines(what)),
        Chart(
            "distances",
            "How far customers travel.",
            label,
            unit,
            lines("mean_distance", "longest_distance"),
        ),
    ]
    if option == "fixed_cost":
        counts = Line("open sites", values, np.array([len(k.open_sites) for _, k in solved]))
        charts.append(Chart("sites", "How many sites pay.", label, "open sites", [counts]))
    return charts


def target_charts(outcomes: list[Outcome], families: list[str], names: list[str]) -> list[Chart]:
    charts = []
    for place, family in enumerate(families, 1):
        if not (runs := [run for run in outcomes if run.family == family]):
            continue
        first = min(run.seconds_to_best for run in runs)
        last = max(run.seconds for run in runs)
        lines = []
        for name in names:
            if own := [run for run in runs if run.configuration == name]:
                times = sorted(run.seconds_to_best for run in own if run.hit)
                shares = 100 * np.array([0, *range(1, len(times) + 1), len(times)]) / len(own)
                lines.append(
                    Line(name, np.array([0.8 * first, *times, 1.25 * last]), shares, "step")
                )
        slug = re.sub(r"[^\w-]", "_", family, flags=re.ASCII)[:40]
        labels = f"Time to target: {family}.", "seconds", "runs that have hit, percent"
        charts.append(Chart(f"target-{place}-{slug}", *labels, lines, True, (-2, 102)))
    return charts


def for_plotly(chart: Chart) -> dict[str, Any]:
    traces = []
    for name, x, y, kind in chart.lines:
        values = np.where(np.isfinite(y), y, np.array(None)).tolist()
        trace = {"name": html.escape(name, quote=False), "x": x.tolist(), "y": values}
        line = {
            "mode": "lines+markers" if len(x) < 30 else "lines",
            "line": {"shape": "hv" if kind == "step" else "linear"},
        }
        traces.append(trace | ({"type": "bar"} if kind == "bar" else line))
    whole = chart.lines[0].x.dtype.kind == "i" and np.ptp(chart.lines[0].x) < 15
    axis = {
        "automargin": True,
        "zeroline": False,
        "exponentformat": "none",
        "separatethousands": True,
    }
    x_axis = {"title": {"text": chart.x_label}, "type": "log" if chart.log_x else "linear"}
    layout = {
        "xaxis": axis | x_axis | ({"dtick": 1} if whole else {}),
        "yaxis": axis
        | {"title": {"text": chart.y_label}, "range": chart.y_range, "hoverformat": ",.6~r"},
        "margin": {"l": 50, "r": 10, "t": 10, "b": 40},
        "legend": {"orientation": "h", "y": 1.02, "yanchor": "bottom"},
        "colorway": PALETTE,
        "barmode": "stack",
    }
    return {"data": traces, "layout": layout}
