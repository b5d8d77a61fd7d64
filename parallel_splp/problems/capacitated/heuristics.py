"""The heuristics for capacities, in the words that a run prints and saves."""

from enum import StrEnum


class FlowHeuristic(StrEnum):
    FLOWS = "GA with local search on flows"
    DESCENT = "iterated local search on flows"
