"""The way in which an instance is searched."""

from dataclasses import dataclass
from enum import StrEnum


class Scope(StrEnum):
    """Which pairs of site and customer the kernels hold."""

    ALL = "all pairs"
    NEAREST = "nearest sites"
    AROUND_A_PLAN = "sites around a first plan"
    COARSE = "a coarse map"
    TILES = "one tile of the map after another"
    CRITICAL = "the customers who are hard to reach"
    RUNS = "runs of customers in reach"


class Heuristic(StrEnum):
    PAPER = "the paper's GA"
    TABU = "GA with tabu search"
    WINDOWS = "tabu search in windows"
    FLOWS = "GA with local search on flows"
    DESCENT = "iterated local search on flows"
    WEIGHTING = "swaps with growing weights"
    SWAPS = "GA with swaps"


class Bounding(StrEnum):
    VOLUME = "the volume algorithm"
    RELAXATION = "the LP relaxation on all ranks"


@dataclass(frozen=True)
class Strategy:
    """Each problem's `choose_strategy` makes one. It is sent to all ranks, printed and saved."""

    scope: Scope
    heuristic: Heuristic
    bounding: Bounding
    tree: bool

    def __str__(self) -> str:
        tree = "a tree" if self.tree else "no tree"
        return f"{self.heuristic} on {self.scope}; bound by {self.bounding}; {tree}"


@dataclass(frozen=True)
class Wanted:
    """The parts of a strategy that the caller sets. The rest follow from the instance."""

    scope: Scope | None = None
    heuristic: Heuristic | None = None
    tree: bool = False
