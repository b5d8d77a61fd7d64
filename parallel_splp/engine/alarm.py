"""How work that cannot wait for the end of a step hears the time limit and signals.

Most steps are short, and a run ends between two of them. The presolve is long, and so can be one
transportation problem. Python code calls `Alarm.check` between its parts. A kernel reads
`Alarm.flag`, which a thread sets while the kernel runs.
"""

import math
import threading
from collections.abc import Callable

import numpy as np

from parallel_splp.support.arrays import Array

LOOKS_EVERY = 0.02  # Seconds; small against the second within which a run must end.


class CutShort(Exception):
    """The alarm has rung before the work was done."""


class Alarm:
    """It rings once the run is overdue and any grace has passed. By default, it never does."""

    def __init__(
        self,
        time_limit: float | None = None,
        interrupted: Callable[[], bool] = lambda: False,
        clock: Callable[[], float] = lambda: 0.0,
    ) -> None:
        """The `clock` gives the seconds that count against the `time_limit`."""
        self.clock = clock
        self.reserve = 0.0  # Seconds before the limit that the final recheck will need.
        self._limit = math.inf if time_limit is None else time_limit
        self._interrupted = interrupted
        self._signalled_at = math.inf
        self._grace = 0.0
        self._flag = np.zeros(1, bool)
        self._lock = threading.Lock()
        self._closed: threading.Event | None = None  # Once a thread watches.

    @property
    def by_signal(self) -> bool:
        if self._signalled_at == math.inf and self._interrupted():
            self._signalled_at = self.clock()
        return self._signalled_at < math.inf

    def overdue(self) -> float:
        """For how many seconds the run should have been over; negative if it has time left."""
        due = self._limit - self.reserve
        return self.clock() - (min(due, self._signalled_at) if self.by_signal else due)

    def allow(self, seconds: float) -> None:
        """Ring that long after the run is due to end, or after now if that is later."""
        with self._lock:
            self._grace = max(self.overdue(), 0) + seconds
            self._flag[0] = False

    def check(self) -> None:
        if self.is_ringing():
            raise CutShort

    def is_ringing(self) -> bool:
        with self._lock:
            self._flag[0] |= self.overdue() >= self._grace
        return self.has_rung

    @property
    def has_rung(self) -> bool:
        return bool(self._flag[0])

    @property
    def flag(self) -> Array:
        """One boolean, for kernels. It is kept up to date from now on, until `close`."""
        if self._closed is None and self is not NEVER:
            self._closed = threading.Event()
            threading.Thread(target=self._watch, args=[self._closed], daemon=True).start()
        return self._flag

    def _watch(self, closed: threading.Event) -> None:
        while not closed.wait(LOOKS_EVERY):
            self.is_ringing()

    def close(self) -> None:
        if self._closed:
            self._closed.set()


NEVER = Alarm()
