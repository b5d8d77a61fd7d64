"""Progress as plain lines, which read the same under mpirun and in a log."""

from parallel_splp.model.claims import relative_gap
from parallel_splp.support.notify import Notify
from parallel_splp.writers.summary import amount, percent

_ROW = "{:>9} {:>12} {:>18} {:>18} {:>9}"


class ProgressPrinter:
    """Prints every second at first, then ever less often, down to every five minutes."""

    def __init__(self, notify: Notify) -> None:
        self._notify = notify
        self._next = 0.0

    def update(
        self,
        seconds: float,
        generation: int,
        cost: float,
        bound: float,
        tree: tuple[int, float] | None,
    ) -> None:
        """`tree` is the nodes so far and the estimated share done, if there is a tree."""
        if seconds < self._next:
            return
        row = _ROW + " {:>14} {:>6}" * bool(tree)
        if not self._next:
            self._notify(
                row.format(
                    "seconds", "generation", "best cost", "lower bound", "gap", "nodes", "done"
                )
            )
        self._next = seconds + min(max(1.0, seconds / 8), 300.0)
        cells = (
            f"{seconds:.1f}",
            generation,
            amount(cost),
            amount(bound),
            percent(relative_gap(cost, bound)),
        )
        self._notify(row.format(*cells, *((tree[0], f"{tree[1]:.1%}") if tree else ())))
