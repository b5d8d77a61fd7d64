"""The parts of a strategy for the simple problem, in the words that a run prints and saves."""

from enum import StrEnum


class Scope(StrEnum):
    """Which pairs of site and customer the kernels hold."""

    ALL = "all pairs"
    NEAREST = "nearest sites"
    AROUND_A_PLAN = "sites around a first plan"
    COARSE = "a coarse map"
    TILES = "one tile of the map after another"


class Heuristic(StrEnum):
    PAPER = "the paper's GA"
    TABU = "GA with tabu search"
    WINDOWS = "tabu search in windows"


class Bounding(StrEnum):
    VOLUME = "the volume algorithm"
    RELAXATION = "the LP relaxation on all ranks"
