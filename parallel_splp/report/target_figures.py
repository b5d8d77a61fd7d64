"""Time-to-target curves."""

import re

import numpy as np
from matplotlib.ticker import LogLocator, NullFormatter

from parallel_splp.benchmark.ledger import Outcome
from parallel_splp.report.style import Picture, new_axes, plain


def time_to_target(outcomes: list[Outcome], families: list[str], names: list[str]) -> list[Picture]:
    pictures = []
    for number, family in enumerate(families, 1):
        runs = [run for run in outcomes if run.family == family]
        if not runs:
            continue
        figure, axes = new_axes("seconds", "runs that have hit, percent", (5.6, 3.2))
        first, last = min(run.seconds_to_best for run in runs), max(run.seconds for run in runs)
        for colour, name in enumerate(names):
            if own := [run for run in runs if run.configuration == name]:
                times = sorted(run.seconds_to_best for run in own if run.hit)
                shares = 100 * np.array([0, *range(1, len(times) + 1), len(times)]) / len(own)
                line = [0.8 * first, *times, 1.25 * last], shares
                axes.step(*line, where="post", color=f"C{colour}", linewidth=1.2, label=plain(name))
        axes.set(xscale="log", ylim=(-2, 102), title=plain(family))
        axes.xaxis.set_major_locator(LogLocator(subs=(1,) if last > 50 * first else (1, 2, 5)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(NullFormatter())
        figure.legend(loc="outside right upper")
        slug = re.sub(r"[^\w-]", "_", family, flags=re.ASCII)[:40]
        pictures.append(Picture(f"target-{number}-{slug}", f"Time to target: {family}.", figure))
    return pictures
