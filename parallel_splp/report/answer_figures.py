"""Pictures of the answer: the map, and each site's load."""

from typing import Any

import numpy as np
from matplotlib import colormaps, patheffects
from matplotlib.collections import LineCollection

from parallel_splp.model.result import Result
from parallel_splp.model.tables import site_columns
from parallel_splp.report.style import BLUE, GREY, INK, Picture, new_axes, plain
from parallel_splp.support.arrays import Array

MOST_LINES = 5000
MOST_LABELS = 40


def _colours(points: Array) -> Array:
    """A colour for each open site, unlike those of its nearest neighbours."""
    from scipy.spatial import KDTree

    palette = np.delete(colormaps["tab10"](np.arange(10)), 7, axis=0)  # Grey is for closed sites.
    neighbours = KDTree(points).query(points, list(range(1, min(9, len(points)) + 1)))[1]
    chosen = np.full(len(points), -1)
    for site, near in enumerate(neighbours):
        turn = np.roll(np.arange(len(palette)), -site)
        chosen[site] = next(colour for colour in turn if colour not in chosen[near])
    colours: Array = palette[chosen]
    return colours


def plan_map(result: Result) -> Picture | None:
    places, opened = result.places, result.open_sites
    if places.site_points is None or places.customer_points is None:
        return None
    sites, customers = places.site_points.copy(), places.customer_points.copy()
    labels, stretch = ("x", "y"), 1.0
    if places.geographic:
        if np.ptp(customers[:, 0] % 360) < np.ptp(customers[:, 0]) - 1:  # Across the date line.
            sites[:, 0] %= 360
            customers[:, 0] %= 360
        labels = "longitude", "latitude"
        stretch = 1 / max(np.cos(np.radians(customers[:, 1].mean())), 0.1)
    width, height = np.ptp(np.concatenate([sites, customers]), axis=0)
    shape = float(np.clip(stretch * height / (width or 1), 0.45, 0.95))
    figure, axes = new_axes(*labels, size=(9, 9 * shape))
    axes.set_aspect(stretch, adjustable="datalim")
    axes.grid(False)
    colour = _colours(sites[opened])[np.searchsorted(opened, result.assignment)]

    def dots(points: Array, **style: Any) -> None:
        axes.scatter(points[:, 0], points[:, 1], **style)

    many = len(customers) > MOST_LINES
    if not many:
        ends = np.stack([customers, sites[result.assignment]], axis=1)
        axes.add_collection(LineCollection(list(ends), colors=colour, linewidths=0.6, alpha=0.4))
    dot = float(np.clip(1.5e5 / len(customers) if many else 8000 / len(customers), 0.3, 16))
    dots(customers, s=dot, c=colour, linewidths=0, rasterized=many)
    if len(sites) <= 1000 and len(closed := np.delete(sites, opened, axis=0)):
        dots(closed, s=20, marker="s", c="white", edgecolors=GREY, label="closed site")
    size = float(np.clip(6000 / len(opened), 5, 60))
    dots(sites[opened], s=size, marker="s", c=INK, linewidths=0, label="open site")
    if len(opened) <= MOST_LABELS:
        halo = [patheffects.withStroke(linewidth=3, foreground="white")]
        for name, point in zip(result.open_site_ids, sites[opened], strict=True):
            axes.annotate(plain(name), point, (6, 5), textcoords="offset points", path_effects=halo)
    figure.legend(loc="outside upper right", ncols=2)
    return Picture("map", "Each customer has the colour of the site that serves it.", figure, True)


def site_loads(result: Result) -> Picture:
    load = site_columns(result)["demand"]
    if len(load) > MOST_LABELS:
        figure, axes = new_axes("demand served", "open sites", (9, 2.6))
        axes.hist(load, bins=30, color=BLUE)
    else:
        figure, axes = new_axes("demand served", "", (9, 0.8 + 0.22 * len(load)))
        order = np.argsort(load)
        ids = result.open_site_ids
        axes.barh(
            range(len(load)), load[order], color=BLUE, tick_label=[plain(ids[k]) for k in order]
        )
        axes.grid(False, axis="y")
    return Picture("load", "The load of the open sites.", figure, True)
