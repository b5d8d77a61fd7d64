"""The plan as a Plotly map: traces and a layout, in plain lists and dictionaries."""

import html
import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from parallel_splp.geometry.curve import along_a_curve, cells
from parallel_splp.model.answer import Answer, site_count, weighted_flows
from parallel_splp.model.large_answer import customer_count
from parallel_splp.model.tables import (
    customer_names,
    farthest_customers,
    labelled,
    rows_of,
    site_columns,
    site_names,
)
from parallel_splp.report.backdrop import Backdrop, backdrop_of, mercator
from parallel_splp.report.network_map import Positions, delivery_traces, plant_points, supply_traces
from parallel_splp.report.outlines import lacks_outlines
from parallel_splp.report.traces import GREY, INK, RED, Pen, Trace, label, with_names
from parallel_splp.report.words import names_existing_sites
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError
from parallel_splp.support.extras import require
from parallel_splp.support.notify import counted
from parallel_splp.writers.number_formats import length, number

MOST_POINTS = 5000  # Above this, customers are pooled and unused sites left out.
MOST_LABELS = 30
MANY_SITES = 60  # From here on, the marks of unused sites would hide the rest, and are dots.
MARGIN = 0.06  # Of the map's width, around its places.
SMALLEST_MARK, LARGEST_MARK = 3, 22  # Of a customer, in pixels.
PALETTE = "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#8c6d31", "#7570b3", "#a6a600"


class PlanMap(NamedTuple):
    traces: list[Trace]
    note: str


def has_map(result: Answer) -> bool:
    return result.places.site_points is not None and result.places.customer_points is not None


def positions_of(result: Answer) -> Positions:
    """Kept together across the date line."""
    places = result.places
    assert places.site_points is not None and places.customer_points is not None
    points = np.concatenate([places.site_points, places.customer_points, plant_points(result)])
    if places.geographic and np.ptp(points[:, 0] % 360) < np.ptp(points[:, 0]) - 1:
        points[:, 0] %= 360
    return Positions(*np.split(points, np.cumsum([len(places.site_ids), len(places.customer_ids)])))


def colours(points: Array) -> Array:
    """A place in the palette for each open site, unlike those of its nearest neighbours."""
    from scipy.spatial import KDTree

    chosen = np.full(len(points), -1)
    count = len(PALETTE)
    if len(points):
        neighbours = KDTree(points).query(points, list(range(1, min(count, len(points)) + 1)))[1]
        for site, near in enumerate(neighbours):
            taken = chosen[near].tolist()
            chosen[site] = next(
                (k % count for k in range(site, site + count) if k % count not in taken), 0
            )
    return chosen


def _site_text(result: Answer, kind: str, site: dict[str, Any]) -> str:
    load = f"{counted(site['customers'], 'customer')}, demand {number(site['demand'])}"
    if site.get("capacity") is not None:
        load += f" of a capacity of {number(site['capacity'])}"
    lines = [*labelled(result, "site", [site["site"]]), kind, load]
    if site.get("capacity_worth") is not None:
        lines.append(f"One more unit of capacity is worth {number(site['capacity_worth'])}")
    if site["mean_distance"] is not None:
        mean, longest = (length(result, site[k]) for k in ("mean_distance", "longest_distance"))
        lines.append(f"Mean distance {mean}, longest {longest}")
    return label(*lines)


def _sizes(demand: Array, usual: float) -> Array:
    """Diameters whose areas follow the demand, with the `usual` one for the mean."""
    diameters = usual * np.sqrt(demand / (demand.mean() or 1))
    return np.clip(diameters, SMALLEST_MARK, LARGEST_MARK).round(1)


class MapMaker:
    """Maps of several plans for the same places, with the same pools."""

    def __init__(self, result: Answer, most_points: int = MOST_POINTS) -> None:
        places = result.places
        points = positions_of(result)
        self.lacks_outlines = places.geographic and lacks_outlines(np.concatenate(points))
        self._backdrop = Backdrop([])
        if places.geographic:
            self._backdrop = backdrop_of(result, np.concatenate(points))
            points = Positions._make(map(mercator, points))
        self.at = points
        self._sites, self._customers, _ = points
        extent = float(np.ptp(np.concatenate(points), axis=0).max())
        self.pen = Pen(digits=6 - math.floor(math.log10(extent or 1)))
        self._most = most_points
        self._order = self._starts = np.arange(len(self._customers))
        if len(self._order) > most_points:
            self._order, codes = along_a_curve(self._customers)
            self._starts = cells(codes, np.ones(len(codes)), most_points)

    def layout(self, credit: str | None = None) -> dict[str, Any]:
        """With the `credit` of tiles, which then stand in for the backdrop."""
        points = np.concatenate(self.at)
        margin = MARGIN * (np.ptp(points, axis=0).max() or 1)
        x, y = zip(
            (points.min(axis=0) - margin).tolist(),
            (points.max(axis=0) + margin).tolist(),
            strict=True,
        )
        backdrop = Backdrop([], credit=credit) if credit else self._backdrop
        shapes = [
            {
                "type": "path",
                "layer": "below",
                "path": layer.path,
                "fillcolor": layer.fill or "rgba(0,0,0,0)",
                "fillrule": layer.fill_rule,
                "line": {"color": layer.colour, "width": layer.width},
            }
            for layer in backdrop.layers
        ]
        corner = {
            "xref": "paper",
            "yref": "paper",
            "x": 1,
            "y": 0,
            "xanchor": "right",
            "yanchor": "bottom",
        }
        note = corner | {
            "text": html.escape(backdrop.credit, quote=False),
            "showarrow": False,
            "bgcolor": "white",
        }
        return {
            "xaxis": {"visible": False, "range": x},
            "yaxis": {"visible": False, "range": y, "scaleanchor": "x"},
            "shapes": shapes,
            "annotations": [note] if backdrop.credit else [],
            "margin": {"l": 0, "r": 0, "t": 0, "b": 0},
            "legend": {
                "orientation": "h",
                "x": 0,
                "y": 0,
                "yanchor": "top",
                "itemsizing": "constant",
            },
            "hoverlabel": {"bgcolor": "white", "align": "left"},
            "font": {"color": INK},
            "plot_bgcolor": backdrop.ground,
            "dragmode": "pan",
            "hovermode": "closest",
            "uirevision": "map",  # Another plan keeps the view.
        }

    def shows_distances(self, result: Answer) -> bool:
        """Whether straight lines on it are the plan's distances, and so have their unit."""
        served = np.flatnonzero(result.assignment >= 0)[:MOST_POINTS]
        apart = self._customers[served] - self._sites[result.assignment[served]]
        return np.allclose(np.linalg.norm(apart, axis=1), result.distances[served], atol=1)

    def of(self, result: Answer) -> PlanMap:
        pooled = len(self._starts) < len(self._order)
        sites = self._site_traces(result)
        unused = site_count(result) - len(result.open_sites)
        note = (
            f"{len(self._order):,} customers are pooled into {len(self._starts):,} points. "
            * pooled
        )
        if (everyone := customer_count(result)) > len(self._order):
            note += f"They are a sample of all {everyone:,}, as in the chart of distances. "
        note += f"The {unused:,} unused sites are not shown." if unused > self._most else ""
        note += (
            f" Of the open sites, the {self._most:,} with most demand are shown."
            if len(result.open_sites) > self._most
            else ""
        )
        traces = [
            self._unused_trace(result),
            *self._customer_traces(result),
            self._radius_trace(result),
            *supply_traces(result, self.at, self.pen),
            *sites,
        ]
        return PlanMap([trace for trace in traces if trace["x"]], note)

    def _customer_traces(self, result: Answer) -> list[Trace]:
        """Each cell is shown by one customer who is served, and one who is not."""
        cell = np.searchsorted(self._starts, np.arange(len(self._order)), "right") - 1
        keys = 2 * cell + (result.assignment[self._order] < 0)
        _, first, pool, count = np.unique(keys, True, True, True)
        shown = self._order[first]
        places = result.places
        demand = np.bincount(pool, places.demand[self._order])
        site = result.assignment[shown]
        flows = weighted_flows(result)
        texts = []
        first_flow = np.searchsorted(flows.customer, np.arange(len(self._customers) + 1))
        for k, customer in enumerate(shown.tolist()):
            name = customer_names(result, [customer])[0]
            far = result.distances[customer]
            lines = [name if count[k] == 1 else f"{name} and {count[k] - 1:,} nearby"]
            lines.append(f"Demand {number(demand[k])}" + (" in all" if count[k] > 1 else ""))
            own = slice(first_flow[customer], first_flow[customer + 1])
            sources = dict.fromkeys(flows.site[own].tolist())
            for source in sources:
                part = flows.demand[own][flows.site[own] == source].sum()
                said = "Unserved" if source < 0 else f"Site {site_names(result, [source])[0]}"
                lines.append(f"{said}: {number(part)}" if len(sources) > 1 else said)
            texts.append(
                label(*lines, *([f"Distance {length(result, far)}"] if not np.isnan(far) else []))
            )
        served = site >= 0
        points = self._customers[shown]
        serving = np.union1d(result.open_sites, site[served])  # Some may be plants.
        shade = colours(self._sites[serving])[np.searchsorted(serving, site[served])]
        size = _sizes(demand, 8 if len(shown) < 1000 else 5)
        return [
            *delivery_traces(result, self.at, shown, self.pen),
            self.pen.marks(
                "Customer",
                points[served],
                list(itertools.compress(texts, served)),
                size=size[served].tolist(),
                line={"color": "white", "width": 0.4},
                opacity=0.85,
                color=[PALETTE[k] for k in shade],
            ),
            self.pen.marks(
                "Unserved",
                points[~served],
                list(itertools.compress(texts, ~served)),
                size=(size[~served] + 3).tolist(),
                color=RED,
                symbol="x",
            ),
        ]

    def _radius_trace(self, result: Answer) -> dict[str, Any]:
        who = farthest_customers(result)[: self._most]
        said = "Sets the radius"
        texts = [
            label(name, f"{said}: {length(result, result.cost)}")
            for name in customer_names(result, who)
        ]
        ring = {"size": 17, "color": RED, "symbol": "circle-open", "line": {"width": 2.5}}
        return self.pen.marks(said, self._customers[who], texts, **ring)

    def _unused_trace(self, result: Answer) -> dict[str, Any]:
        unused = np.setdiff1d(np.arange(site_count(result)), result.open_sites)
        unused = unused[: 0 if len(unused) > self._most else None]
        texts = [label(name, "Unused site") for name in site_names(result, unused)]
        marker = {"size": 9, "symbol": "diamond-open"} if len(unused) < MANY_SITES else {"size": 2}
        return self.pen.marks("Unused site", self._sites[unused], texts, color=GREY, **marker)

    def _site_traces(self, result: Answer) -> list[Trace]:
        columns = site_columns(result)
        opened = result.open_sites
        traces = []
        shown = np.sort(np.argsort(-columns["demand"], kind="stable")[: self._most])
        size, edge = (16, 1.5) if len(opened) <= 200 else (6, 0.5)
        for name, symbol, existing in (
            ("Existing site", "square", True),
            ("New site" if names_existing_sites(result) else "Open site", "star", False),
        ):
            rows = shown[columns["existing"][shown] == existing]
            texts = []
            for row in rows_of({k: v[rows] for k, v in columns.items()}):
                texts.append(_site_text(result, name, dict(zip(columns, row, strict=True))))
            marker = {
                "size": size - 3 * existing,
                "symbol": symbol,
                "line": {"color": "white", "width": edge},
            }
            traces.append(
                self.pen.marks(name, self._sites[opened[rows]], texts, color=INK, **marker)
            )
            if len(opened) <= MOST_LABELS:
                traces[-1] = with_names(traces[-1], site_names(result, opened[rows]))
        return traces


def as_figure(result: Answer) -> Any:
    plotly = require("plotly.graph_objects", "a map")
    if not has_map(result):
        raise InputError(f"{result.instance_name}: has no coordinates, so there is no map")
    maker = MapMaker(result)
    traces, note = maker.of(result)
    figure = plotly.Figure(traces, maker.layout())
    return (
        figure.update_layout(title={"text": note, "font_size": 12}, margin_t=30) if note else figure
    )
