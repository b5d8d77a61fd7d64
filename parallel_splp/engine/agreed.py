"""What all ranks have agreed on about the search. Each class has one worker that writes it."""

import math
from dataclasses import dataclass

from parallel_splp.engine.checkpoint import Stored, stored
from parallel_splp.genetic.state import WORST


@dataclass
class IslandProgress(Stored):
    """Written by the `IslandWorker`. Work is that of the busiest island."""

    generation: int = stored("standing/generation", 0)
    work: float = stored("standing/work", 0.0)
    settled_best: float = stored("standing/settled_best", float(WORST))  # At the last milestone.
    settled_work: float = stored("standing/settled_work", 0.0)  # When that was first the best.
    at_milestone: bool = False  # The islands reached one in this step.
    may_decide: bool = False  # That, or they rested: the clock had no say in where they stand.
    first_sweep: bool = False  # An island has not yet improved its first plan everywhere.
    all_at_target: bool = False


@dataclass
class TreeProgress(Stored):
    """Written by the `TreeWorker`. Work is that of the busiest rank of each turn."""

    nodes: int = stored("proof/nodes", 0)
    share_done: float = stored("proof/share_done", 0.0)
    finished: bool = stored("proof/finished", False)
    work: float = stored("proof/work", 0.0)
    best: float = stored("proof/best", math.inf)  # The incumbent, when the tree last looked.
    work_at_best: float = stored("proof/work_at_best", 0.0)
    bound: float = stored("proof/bound", 0.0)  # In units. It holds for plans that are not listed.
    # The cost that a plan must beat to be listed as an alternative, or 0 if none are wanted.
    last_alternative: float = stored("standing/last_alternative", 0.0)


@dataclass
class LoopProgress(Stored):
    """Written by the `Loop`."""

    seconds: float = stored("standing/seconds", 0.0)
    cut_short: bool = False  # The alarm has ended this step early on some rank.
    islands_rest: bool = False  # Another worker has this step.
    compute_seconds: float = 0.0  # This rank's own, like the next.
    loading_seconds: float = 0.0  # Spent on kernels; not part of the search's time.
