"""The search's progress: a live bar on a terminal, and plain lines under mpirun or in a log."""

import math

from parallel_splp.model.claims import relative_gap
from parallel_splp.support.notify import Activity, Notify, silent
from parallel_splp.writers.number_formats import amount, percent

_ROW = "{:>9} {:>12} {:>18} {:>18} {:>9}"
_HEADER = "seconds", "generation", "best cost", "lower bound", "gap", "nodes", "done"


class ProgressPrinter:
    """Lines come every second at first, then ever less often, down to every five minutes."""

    def __init__(self, notify: Notify, time_limit: float | None) -> None:
        self._notify = notify
        self._time_limit = time_limit
        self._next = 0.0
        self.activity = Activity(notify, "Searching", in_log=False)

    def update(
        self,
        seconds: float,
        generation: int,
        cost: float,
        bound: float,
        tree: tuple[int, float] | None,
    ) -> None:
        """`tree` is the nodes so far and the estimated share done, if there is a tree."""
        if seconds < self._next or self._notify is silent:
            return
        best, lowest = (amount(k) if math.isfinite(k) else "-" for k in (cost, bound))
        gap = percent(relative_gap(cost, bound)) if math.isfinite(cost - bound) else "-"
        if self.activity.live:
            shares = [tree[1] if tree else 0, seconds / (self._time_limit or math.inf)]
            count = f"{tree[0]:,} nodes" if tree else f"generation {generation:,}"
            self.activity.text = f"best {best}, gap {gap}, {count}"
            self.activity.share = max(shares) or None
            self._next = seconds + 0.1
            return
        row = _ROW + (" {:>14} {:>6}" if tree else "")
        if not self._next:
            self._notify(row.format(*_HEADER))
        self._next = seconds + min(max(1.0, seconds / 8), 300.0)
        cells = f"{seconds:.1f}", generation, best, lowest, gap
        self._notify(row.format(*cells, *((tree[0], f"{tree[1]:.1%}") if tree else ())))
