"""Pictures for print, from Matplotlib."""

import io
import warnings
from typing import Any

import matplotlib
import numpy as np
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter

from parallel_splp.model.answer import Answer, flows_of, site_count
from parallel_splp.model.tables import site_columns, site_names
from parallel_splp.report.charts import Chart
from parallel_splp.report.network_map import LANE_COLOUR, lane_totals, open_plants
from parallel_splp.report.outlines import BORDER, LAND, SEA, land_around
from parallel_splp.report.plan_map import (
    MOST_LABELS,
    MOST_POINTS,
    PALETTE,
    colours,
    has_map,
    positions_of,
)
from parallel_splp.report.traces import GREY, INK, RED
from parallel_splp.support.arrays import Array

STYLE: Any = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 10),
    "grid.color": "#e6e6e6",
    "axes.axisbelow": True,
    "legend.frameon": False,
    "axes.prop_cycle": f"cycler(color={list(PALETTE)})",
    "pdf.fonttype": 42,
}


def pictures(result: Answer | None, charts: list[Chart]) -> dict[str, Figure]:
    with matplotlib.rc_context(STYLE):
        drawn = {"map": _map(result)} if result and has_map(result) else {}
        drawn |= {"load": _loads(result)} if result else {}
        return drawn | {chart.name: _chart(chart) for chart in charts}


def render(figure: Figure, kind: str) -> bytes:
    image = io.BytesIO()
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # An id in a script that the font lacks.
        figure.savefig(image, format=kind, dpi=300)
    return image.getvalue()


def new_axes(
    x_label: str, y_label: str, size: tuple[float, float] = (5.2, 3.2)
) -> tuple[Figure, Axes]:
    figure = Figure(figsize=size, layout="constrained")
    axes = figure.add_subplot()
    axes.set(xlabel=x_label, ylabel=y_label)
    return figure, axes


def plain(text: str) -> str:
    """Users' text, shortened, and safe from being read as a formula or a hidden label."""
    short = text if len(text) <= 28 else text[:27] + "…"
    return (" " if short.startswith("_") else "") + short.replace("$", r"\$")


def _chart(chart: Chart) -> Figure:
    figure, axes = new_axes(chart.x_label, chart.y_label)
    below = 0 * chart.lines[0].y
    for name, x, y, kind in chart.lines:
        if kind == "bar":
            axes.bar(x, y, bottom=below, label=plain(name))
            below = below + y
        else:
            style = "steps-post" if kind == "step" else "default"
            axes.plot(
                x,
                y,
                drawstyle=style,
                marker=("." if len(x) < 20 else ""),
                linewidth=1.2,
                label=plain(name),
            )
    if chart.log_x:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(NullFormatter())
    elif chart.lines[0].x.dtype.kind == "i":
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if chart.y_range:
        axes.set_ylim(*chart.y_range)
    if len(chart.lines) > 1:
        figure.legend(loc="outside right upper")
    return figure


def _map(result: Answer) -> Figure:
    places = result.places
    opened = result.open_sites
    served = result.assignment >= 0
    sites, everyone, plants = positions_of(result)
    labels = ("x", "y")
    stretch = 1.0
    customers = everyone[served]
    assignment = result.assignment[served]
    if places.geographic:
        labels = "longitude", "latitude"
        stretch = 1 / max(np.cos(np.radians(everyone[:, 1].mean())), 0.1)
    width, height = np.ptp(np.concatenate([sites, everyone, plants]), axis=0)
    shape = float(np.clip(stretch * height / (width or 1), 0.45, 0.95))
    figure, axes = new_axes(*labels, size=(9, 9 * shape))
    axes.set_aspect(stretch, adjustable="datalim")
    axes.grid(False)
    colour_of = np.full(len(sites), GREY)
    colour_of[opened] = np.array(PALETTE)[colours(sites[opened])]

    def dots(points: Array, **style: Any) -> None:
        axes.scatter(points[:, 0], points[:, 1], **style)

    if places.geographic:
        rings = land_around(np.concatenate([sites, everyone]))
        land = PolyCollection(rings, facecolors=LAND, edgecolors=BORDER, linewidths=0.6, zorder=0)
        axes.add_collection(land, autolim=False)
        axes.set_facecolor(SEA if rings else "white")
    many = len(customers) > MOST_POINTS
    if not many:
        flows = flows_of(result)
        to, source = flows.customer[flows.site >= 0], flows.site[flows.site >= 0]
        ends = np.stack([everyone[to], sites[source]], axis=1)
        shades = colour_of[source]
        axes.add_collection(LineCollection(list(ends), colors=shades, linewidths=0.6, alpha=0.4))
    dot = float(np.clip((1.5e5 if many else 8000) / len(everyone), 0.3, 16))
    dots(customers, s=dot, c=colour_of[assignment], linewidths=0, rasterized=many)
    if not served.all():
        dots(everyone[~served], s=dot, marker="x", c=RED, rasterized=many, label="unserved")
    if len(sites) <= 1000 and len(closed := np.delete(sites[: site_count(result)], opened, axis=0)):
        dots(closed, s=20, marker="s", c="white", edgecolors=GREY, label="closed site")
    if len(plants):
        lanes, carried = lane_totals(result)
        ends = np.concatenate([sites, plants])[lanes.T]
        widths = 1 + 4 * carried / (carried.max(initial=0) or 1)
        axes.add_collection(
            LineCollection(list(ends), colors=LANE_COLOUR, linewidths=widths, alpha=0.7)
        )
        dots(plants[open_plants(result)], s=90, marker="^", c=LANE_COLOUR, label="plant")
    size = float(np.clip(6000 / (len(opened) or 1), 5, 60))
    dots(sites[opened], s=size, marker="s", c=INK, linewidths=0, label="open site")
    if len(opened) <= MOST_LABELS:
        halo = [patheffects.withStroke(linewidth=3, foreground="white")]
        for name, point in zip(site_names(result, opened), sites[opened], strict=True):
            axes.annotate(plain(name), point, (6, 5), textcoords="offset points", path_effects=halo)
    figure.legend(loc="outside upper right", ncols=2)
    return figure


def _loads(result: Answer) -> Figure:
    load = site_columns(result)["demand"]
    if len(load) > MOST_LABELS:
        figure, axes = new_axes("demand served", "open sites", (9, 2.6))
        axes.hist(load, bins=30)
    else:
        figure, axes = new_axes("demand served", "", (9, 0.8 + 0.22 * len(load)))
        order = np.argsort(load)
        ids = site_names(result, result.open_sites)
        axes.barh(range(len(load)), load[order], tick_label=[plain(ids[k]) for k in order])
        if len(result.capacities):
            limits = site_columns(result)["capacity"][order]
            axes.plot(limits, range(len(load)), "|", color=INK, markersize=12, label="capacity")
            axes.legend(loc="lower right")
        axes.grid(False, axis="y")
    return figure
