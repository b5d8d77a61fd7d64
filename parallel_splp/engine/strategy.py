"""The way in which an instance is searched. Each problem names its own methods."""

from dataclasses import dataclass, replace

HIGHS = "HiGHS"


@dataclass(frozen=True)
class Strategy:
    """A problem's presolve makes one. It is sent to all ranks, printed and saved."""

    scope: str  # Which pairs of site and customer the kernels hold.
    heuristic: str
    bounding: str
    tree: bool

    def bounded_by(self, other: str) -> "Strategy":
        """If that is empty, the bound stays its own."""
        return replace(self, bounding=other or self.bounding)

    def __str__(self) -> str:
        tree = "a tree" if self.tree else "no tree"
        return f"{self.heuristic} on {self.scope}; bound by {self.bounding}; {tree}"


def rests_on_highs(strategy: str) -> bool:
    """Whether the bound of a result does, going by its `strategy` as text."""
    return f"bound by {HIGHS}" in strategy


@dataclass(frozen=True)
class Wanted:
    """The parts of a strategy that the caller sets. The rest follow from the instance."""

    scope: str | None = None
    heuristic: str | None = None
    tree: bool = False
