"""What all figures have in common."""

from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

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
    "pdf.fonttype": 42,
}
INK, BLUE, ORANGE, GREY = "#1c2733", "#0072b2", "#d55e00", "#9aa5b1"


class Picture(NamedTuple):
    name: str  # Of its file.
    caption: str
    figure: Figure
    wide: bool = False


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
    return " " * short.startswith("_") + short.replace("$", r"\$")
