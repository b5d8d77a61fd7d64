"""From single runs to a benchmark's tables."""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from parallel_splp.runs.benchmark.ledger import HIGHS, Outcome

Z = 1.959964  # All intervals are 95%.


@dataclass(frozen=True)
class Summary:
    """Of one configuration on one family. `_margin` is half an interval's width."""

    family: str
    configuration: str
    runs: int
    hits: int
    hit_rate: float
    hit_rate_low: float
    hit_rate_high: float
    mean_gap: float
    seconds_a_hit: float
    generations_to_best: float
    generations_margin: float
    seconds_to_best: float
    seconds_margin: float


@dataclass(frozen=True)
class Comparison:
    """The reference's effort over another configuration's, as a geometric mean of pairs."""

    configuration: str
    measure: str
    pairs: int
    ratio: float
    low: float
    high: float
    p_value: float


def wilson(hits: int, runs: int) -> tuple[float, float]:
    centre = (hits + Z**2 / 2) / (runs + Z**2)
    margin = Z * math.sqrt(hits * (runs - hits) / runs + Z**2 / 4) / (runs + Z**2)
    return max(centre - margin, 0.0), min(centre + margin, 1.0)


def mean_and_margin(values: list[float]) -> tuple[float, float]:
    if len(values) < 2:
        return (values[0] if values else math.nan), math.nan
    spread = float(np.std(values, ddof=1)) / math.sqrt(len(values))
    return float(np.mean(values)), float(stats.t.ppf(0.975, len(values) - 1)) * spread


def summarise(outcomes: list[Outcome], plan: dict[str, Any]) -> list[Summary]:
    groups = defaultdict(list)
    for outcome in outcomes:
        groups[outcome.family, outcome.configuration].append(outcome)
    families = dict.fromkeys([*plan["families"], *(family for family, _ in groups)])
    names = dict.fromkeys([*plan["configurations"], *(name for _, name in groups)])
    return [_summary(groups[f, name]) for f in families for name in names if (f, name) in groups]


def _summary(runs: list[Outcome]) -> Summary:
    hits = [run for run in runs if run.hit]
    gaps = [0.0 if run.hit else (run.cost - run.target) / (abs(run.target) or 1) for run in runs]
    return Summary(
        runs[0].family,
        runs[0].configuration,
        len(runs),
        len(hits),
        len(hits) / len(runs),
        *wilson(len(hits), len(runs)),
        float(np.mean(gaps)),
        sum(run.seconds for run in runs) / len(hits) if hits else math.inf,
        *mean_and_margin([run.generation_of_best for run in hits]),
        *mean_and_margin([run.seconds_to_best for run in hits]),
    )


def compare(outcomes: list[Outcome], plan: dict[str, Any]) -> list[Comparison]:
    """Runs are paired by instance and seed, and a miss counts with all that it spent.

    The p-values are Wilcoxon's signed-rank test, times the number of rivals (Bonferroni).
    """
    runs = {outcome.key: outcome for outcome in outcomes}
    reference = [run for run in outcomes if run.configuration == plan["reference"]]
    rivals = [name for name in plan["configurations"] if name not in (plan["reference"], HIGHS)]
    comparisons = []
    for measure in ("generations", "seconds"):
        for name in rivals:
            logs = [
                math.log(getattr(run, measure) / getattr(rival, measure))
                for run in reference
                if (rival := runs.get((name, run.instance, run.seed)))
            ]
            if len(logs) > 1:
                mean, margin = mean_and_margin(logs)
                p = min(1.0, len(rivals) * stats.wilcoxon(logs).pvalue) if any(logs) else 1.0
                ratio, low, high = (math.exp(mean + side * margin) for side in (0, -1, 1))
                comparisons.append(Comparison(name, measure, len(logs), ratio, low, high, p))
    return comparisons
