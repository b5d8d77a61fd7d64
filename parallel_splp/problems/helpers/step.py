"""What a second way to a proof must supply, so that it can be given turns."""

import math
from typing import NamedTuple, Protocol

from parallel_splp.engine.alarm import Alarm
from parallel_splp.support.arrays import Array

HelpersPlan = tuple[Array, Array]  # Marks the open sites, and has each customer's main one or -1.


class Step(NamedTuple):
    """Where it stands after a turn. Work is in the tree's units, and the bound in the search's."""

    work: float
    bound: float = -math.inf
    plan: HelpersPlan | None = None
    is_over: bool = False
    is_solved: bool = False
    by_highs: bool = False  # The bound takes HiGHS' word for something.


class Prover(Protocol):
    bound_shows_progress: bool  # Else it stays low until nearly all the work is done.

    @property
    def head_start(self) -> float:
        """The work that the own search gets first."""

    def advance(self, alarm: Alarm, best: float, until: float) -> Step:
        """Look for a plan below the `best`, which stays the same, until this much work is done."""

    def close(self) -> None: ...
