"""The charts of `docs/performance.md`, which the other scripts draw from what they measure."""

from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure

FOLDER = Path(__file__).resolve().parent.parent / "docs" / "charts"
COLOURS = "#0072b2", "#e69f00", "#009e73"


def bars(name, labels, panels, log=False):
    """`panels` maps each axis title to its series, and each of those has a value for each label."""
    series = max(map(len, panels.values()))
    figure = Figure((8, 1 + len(labels) * (0.1 + 0.17 * series)), layout="constrained")
    all_axes = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for axes, (title, named) in zip(all_axes, panels.items(), strict=True):
        for k, (label, values) in enumerate(named.items()):
            places = np.arange(len(labels)) + 0.8 * (k + 0.5) / len(named) - 0.4
            drawn = axes.barh(
                places, values, 0.8 / len(named), label=label, color=COLOURS[k], log=log
            )
            axes.bar_label(drawn, [f"{float(f'{value:.3g}'):,g}" for value in values], padding=3)
        axes.set(xlabel=title, yticks=range(len(labels)), yticklabels=labels)
        axes.margins(x=0.15)
        axes.spines[["top", "right"]].set_visible(False)
    all_axes[0].invert_yaxis()
    if series > 1:
        figure.legend(*all_axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=3)
    FOLDER.mkdir(exist_ok=True)
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": name}):
        figure.savefig(FOLDER / f"{name}.svg", metadata={"Date": None, "Creator": None})
