"""Pictures of the search, from a run's history."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from parallel_splp.model.result import Result
from parallel_splp.report.style import BLUE, GREY, ORANGE, Picture, new_axes
from parallel_splp.support.arrays import Array

MOST_LINES = 10


def _over_time(seconds: Array, label: str) -> tuple[Figure, Axes]:
    figure, axes = new_axes("seconds", label)
    if seconds[-1] > 30 * seconds[0] > 0:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
    return figure, axes


def _each_island(seconds: Array, values: Array, label: str, from_zero: bool = True) -> Figure:
    figure, axes = _over_time(seconds, label)
    marker = "." if len(seconds) < 20 else ""
    islands = values.shape[1]
    if islands <= MOST_LINES:
        for island, line in enumerate(values.T):
            axes.plot(seconds, line, marker=marker, linewidth=1, label=str(island))
    else:
        known = np.isfinite(values).any(axis=1)
        low, middle, high = np.nanpercentile(values[known], [0, 50, 100], axis=1)
        axes.fill_between(seconds[known], low, high, color=BLUE, alpha=0.2, label="range")
        axes.plot(seconds[known], middle, marker=marker, color=BLUE, label="median")
    if islands > 1:
        figure.legend(loc="outside right upper", title="island")
    if from_zero:
        top = max(float(np.nanmax(values)), 1.0)
        axes.set_ylim(-0.03 * top, 1.05 * top)
    return figure


def _convergence(result: Result) -> Picture:
    history = result.history
    seconds, best = history["seconds"], np.nanmin(history["best_cost"], axis=1)
    figure, axes = _over_time(seconds, "cost")
    axes.step(seconds, best, ".-", where="post", color=BLUE, markersize=3, label="best cost")
    axes.step(seconds, history["lower_bound"], where="post", color=ORANGE, label="lower bound")
    if (span := best.max() - result.lower_bound) > 1e-6 * abs(result.cost):
        floor = max(history["lower_bound"].min(), result.lower_bound - 2 * span)
        axes.set_ylim(floor - 0.1 * span, best.max() + 0.15 * span)
    axes.legend()
    return Picture("convergence", "The optimum lies between the best cost and the bound.", figure)


def _time_split(result: Result) -> Picture:
    compute, wait = (
        result.history[f"{k}_seconds"][-1, : result.islands] for k in ("compute", "wait")
    )
    figure, axes = new_axes("island", "seconds")
    axes.bar(range(len(compute)), compute, color=BLUE, label="computing")
    axes.bar(range(len(compute)), wait, bottom=compute, color=GREY, label="waiting")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set_xlim(-1, len(compute))
    figure.legend(loc="outside upper right", ncols=2)
    return Picture("time", "Computing against waiting for other islands.", figure)


def search_pictures(result: Result) -> list[Picture]:
    history, seconds = result.history, result.history["seconds"]
    hit_rate = (
        100 * history["cache_hits"] / np.maximum(history["cache_hits"] + history["cache_misses"], 1)
    )
    lines = [
        ("island-best", "Each island's best cost.", history["best_cost"], "cost"),
        ("island-mean", "Each island's mean cost.", history["mean_cost"], "cost"),
        (
            "diversity",
            "Diversity: sites in which two individuals differ.",
            history["diversity"],
            "sites",
        ),
        ("cache", "Cache hit rate so far.", hit_rate, "percent"),
    ]
    if history["migrants_sent"][-1].any():
        lines.insert(
            3, ("migrants", "Migrants accepted.", history["migrants_accepted"], "migrants")
        )
    pictures = [
        Picture(name, caption, _each_island(seconds, values, label, label != "cost"))
        for name, caption, values, label in lines
    ]
    return [_convergence(result), *pictures, _time_split(result)]
