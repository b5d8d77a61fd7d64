"""Marks and lines as Plotly's traces."""

import html
from typing import Any, NamedTuple

import numpy as np

from parallel_splp.support.arrays import Array

Trace = dict[str, Any]
INK, GREY, RED = "#1c2733", "#8794a1", "#c62828"
LONGEST_LINE = 90  # Letters of a label.


def label(*lines: str) -> str:
    """Plotly reads tags in labels. The first line is bold."""
    short = (k if len(k) < LONGEST_LINE else k[: LONGEST_LINE - 2] + "…" for k in lines)
    first, *rest = (html.escape(k, quote=False) for k in short)
    return "<br>".join([f"<b>{first}</b>", *rest])


def with_names(trace: Trace, names: list[str]) -> Trace:
    """Each stands above its mark."""
    texts = {"text": [label(name[:30]) for name in names], "textposition": "top center"}
    return trace | texts | {"mode": "markers+text", "textfont": {"shadow": "auto"}}


class Pen(NamedTuple):
    digits: int  # Of the coordinates, beyond which a page only gets longer.

    def marks(self, name: str, points: Array, texts: list[str], **marker: Any) -> Trace:
        x, y = points.round(self.digits).T.tolist()
        shape = {"type": "scatter", "mode": "markers", "name": name, "x": x, "y": y}
        return shape | {"marker": marker, "hovertext": texts, "hoverinfo": "text"}

    def lines(self, name: str, starts: Array, ends: Array, **line: Any) -> Trace:
        points = np.stack([starts, ends, np.nan * starts], axis=1).reshape(-1, 2)
        x, y = np.where(np.isnan(points), np.array(None), points.round(self.digits)).T.tolist()
        shape = {"type": "scatter", "mode": "lines", "name": name, "x": x, "y": y}
        return shape | {"line": line, "hoverinfo": "skip"}

    def deliveries(self, starts: Array, ends: Array) -> Trace:
        return self.lines("Assignment", starts, ends, color="rgba(110,125,140,.35)", width=0.8)
