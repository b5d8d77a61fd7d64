"""The plan as a Plotly map: traces and a layout, in plain lists and dictionaries."""

import html
import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from parallel_splp.geometry.curve import along_a_curve, cells
from parallel_splp.model.answer import Answer, flows_of
from parallel_splp.model.definition import Places
from parallel_splp.model.large_answer import customer_count
from parallel_splp.model.tables import (
    customer_names,
    farthest_customers,
    labelled,
    rows_of,
    site_columns,
    site_names,
)
from parallel_splp.report.outlines import BORDER, LAND, SEA, lacks_outlines, land_around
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
INK, GREY, RED = "#1c2733", "#8794a1", "#c62828"


class PlanMap(NamedTuple):
    traces: list[dict[str, Any]]
    note: str


def has_map(result: Answer) -> bool:
    return result.places.site_points is not None and result.places.customer_points is not None


def unwrapped(places: Places) -> tuple[Array, Array]:
    """Sites and customers, kept together across the date line."""
    assert places.site_points is not None and places.customer_points is not None
    points = np.concatenate([places.site_points, places.customer_points])
    if places.geographic and np.ptp(points[:, 0] % 360) < np.ptp(points[:, 0]) - 1:
        points[:, 0] %= 360
    return points[: len(places.site_ids)], points[len(places.site_ids) :]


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


def _text(*lines: str) -> str:
    """Plotly reads tags in labels. The first line is bold."""
    first, *rest = (html.escape(k if len(k) < 90 else k[:88] + "…", quote=False) for k in lines)
    return "<br>".join([f"<b>{first}</b>", *rest])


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
    return _text(*lines)


def _sizes(demand: Array, usual: float) -> Array:
    """Diameters whose areas follow the demand, with the `usual` one for the mean."""
    diameters = usual * np.sqrt(demand / (demand.mean() or 1))
    return np.clip(diameters, SMALLEST_MARK, LARGEST_MARK).round(1)


class MapMaker:
    """Maps of several plans for the same places, with the same pools."""

    def __init__(self, places: Places, most_points: int = MOST_POINTS) -> None:
        self._sites, self._customers = points = unwrapped(places)
        self._land = land_around(np.concatenate(points)) if places.geographic else []
        self.lacks_outlines = places.geographic and lacks_outlines(np.concatenate(points))
        if places.geographic:  # Mercator, in degrees at the equator.
            for part in (*points, *self._land):
                part[:, 1] = np.degrees(np.arcsinh(np.tan(np.radians(part[:, 1].clip(-85, 85)))))
        extent = float(np.ptp(np.concatenate(points), axis=0).max())
        self._digits = 6 - math.floor(math.log10(extent or 1))
        self._most = most_points
        self._order = self._starts = np.arange(len(self._customers))
        if len(self._order) > most_points:
            self._order, codes = along_a_curve(self._customers)
            self._starts = cells(codes, np.ones(len(codes)), most_points)

    def layout(self, credit: str | None = None) -> dict[str, Any]:
        """With the `credit` of tiles, which then stand in for the outlines."""
        points = np.concatenate([self._sites, self._customers])
        margin = MARGIN * (np.ptp(points, axis=0).max() or 1)
        x, y = zip(
            (points.min(axis=0) - margin).tolist(),
            (points.max(axis=0) + margin).tolist(),
            strict=True,
        )
        land = [] if credit else self._land
        outlines = {
            "type": "path",
            "layer": "below",
            "fillcolor": LAND,
            "line": {"color": BORDER, "width": 0.8},
        }
        path = "".join("M" + "L".join(f"{a:.2f},{b:.2f}" for a, b in ring) + "Z" for ring in land)
        corner = {
            "xref": "paper",
            "yref": "paper",
            "x": 1,
            "y": 0,
            "xanchor": "right",
            "yanchor": "bottom",
        }
        note = corner | {
            "text": html.escape(credit or "", quote=False),
            "showarrow": False,
            "bgcolor": "white",
        }
        return {
            "xaxis": {"visible": False, "range": x},
            "yaxis": {"visible": False, "range": y, "scaleanchor": "x"},
            "shapes": [outlines | {"path": path, "fillrule": "nonzero"}] if land else [],
            "annotations": [note] if credit else [],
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
            "plot_bgcolor": SEA if land else "#f6f8fa",
            "dragmode": "pan",
            "hovermode": "closest",
            "uirevision": "map",  # Another plan keeps the view.
        }

    def shows_distances(self, result: Answer) -> bool:
        """Whether straight lines on it are the plan's distances, and so have their unit."""
        served = np.flatnonzero(result.assignment >= 0)[:MOST_POINTS]
        apart = self._customers[served] - self._sites[result.assignment[served]]
        return np.allclose(np.linalg.norm(apart, axis=1), result.distances[served], atol=1)

    def _trace(self, name: str, points: Array, texts: list[str], **marker: Any) -> dict[str, Any]:
        x, y = points.round(self._digits).T.tolist()
        hover = {"hovertext": texts, "hoverinfo": "text"}
        return {
            "type": "scatter",
            "mode": "markers",
            "name": name,
            "x": x,
            "y": y,
            "marker": marker,
        } | hover

    def of(self, result: Answer) -> PlanMap:
        pooled = len(self._starts) < len(self._order)
        sites = self._site_traces(result)
        unused = len(self._sites) - len(result.open_sites)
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
            *sites,
        ]
        return PlanMap([trace for trace in traces if trace["x"]], note)

    def _customer_traces(self, result: Answer) -> list[dict[str, Any]]:
        """Each cell is shown by one customer who is served, and one who is not."""
        cell = np.searchsorted(self._starts, np.arange(len(self._order)), "right") - 1
        keys = 2 * cell + (result.assignment[self._order] < 0)
        _, first, pool, count = np.unique(keys, True, True, True)
        shown = self._order[first]
        places = result.places
        demand = np.bincount(pool, places.demand[self._order])
        site = result.assignment[shown]
        flows = flows_of(result)
        texts = []
        drawn = np.flatnonzero(np.isin(flows.customer, shown) & (flows.site >= 0))
        first_flow = np.searchsorted(flows.customer, np.arange(len(self._customers) + 1))
        for k, customer in enumerate(shown.tolist()):
            name = customer_names(result, [customer])[0]
            far = result.distances[customer]
            lines = [name if count[k] == 1 else f"{name} and {count[k] - 1:,} nearby"]
            lines.append(f"Demand {number(demand[k])}" + (" in all" if count[k] > 1 else ""))
            own = range(first_flow[customer], first_flow[customer + 1])
            for flow in own:
                source = flows.site[flow]
                part = f": {number(flows.demand[flow])}" if len(own) > 1 else ""
                lines.append(
                    ("Unserved" if source < 0 else f"Site {site_names(result, [source])[0]}") + part
                )
            texts.append(
                _text(*lines, *([f"Distance {length(result, far)}"] if not np.isnan(far) else []))
            )
        served = site >= 0
        points = self._customers[shown]
        starts = self._customers[flows.customer[drawn]]
        ends = np.stack([starts, self._sites[flows.site[drawn]], np.nan * starts], axis=1)
        x, y = (
            np.where(np.isnan(ends), np.array(None), ends.round(self._digits))
            .reshape(-1, 2)
            .T.tolist()
        )
        lines_trace = {"type": "scatter", "mode": "lines", "name": "Assignment", "x": x, "y": y}
        shade = colours(self._sites[result.open_sites])[
            np.searchsorted(result.open_sites, site[served])
        ]
        size = _sizes(demand, 8 if len(shown) < 1000 else 5)
        return [
            lines_trace
            | {"line": {"color": "rgba(110,125,140,.35)", "width": 0.8}, "hoverinfo": "skip"},
            self._trace(
                "Customer",
                points[served],
                list(itertools.compress(texts, served)),
                size=size[served].tolist(),
                line={"color": "white", "width": 0.4},
                opacity=0.85,
                color=[PALETTE[k] for k in shade],
            ),
            self._trace(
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
            _text(name, f"{said}: {length(result, result.cost)}")
            for name in customer_names(result, who)
        ]
        ring = {"size": 17, "color": RED, "symbol": "circle-open", "line": {"width": 2.5}}
        return self._trace(said, self._customers[who], texts, **ring)

    def _unused_trace(self, result: Answer) -> dict[str, Any]:
        unused = np.setdiff1d(np.arange(len(self._sites)), result.open_sites)
        unused = unused[: 0 if len(unused) > self._most else None]
        texts = [_text(name, "Unused site") for name in site_names(result, unused)]
        marker = {"size": 9, "symbol": "diamond-open"} if len(unused) < MANY_SITES else {"size": 2}
        return self._trace("Unused site", self._sites[unused], texts, color=GREY, **marker)

    def _site_traces(self, result: Answer) -> list[dict[str, Any]]:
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
            traces.append(self._trace(name, self._sites[opened[rows]], texts, color=INK, **marker))
            if len(opened) <= MOST_LABELS:
                labels = [_text(name[:30]) for name in site_names(result, opened[rows])]
                traces[-1] |= {"mode": "markers+text", "text": labels, "textposition": "top center"}
                traces[-1] |= {"textfont": {"shadow": "auto"}}
        return traces


def as_figure(result: Answer) -> Any:
    plotly = require("plotly.graph_objects", "a map")
    if not has_map(result):
        raise InputError(f"{result.instance_name}: has no coordinates, so there is no map")
    maker = MapMaker(result.places)
    traces, note = maker.of(result)
    figure = plotly.Figure(traces, maker.layout())
    return (
        figure.update_layout(title={"text": note, "font_size": 12}, margin_t=30) if note else figure
    )
