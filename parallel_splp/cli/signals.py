"""Turning SIGINT, SIGTERM and SIGUSR1 into a request to save and stop."""

import contextlib
import os
import signal
import socket
import threading
from collections.abc import Callable

EXIT_SIGNAL = 75
GRACE_SECONDS = 1.0


class Interrupt:
    """A search listens for the request. Anything else is ended after a moment's grace."""

    def __init__(self) -> None:
        self.give_up: Callable[[], None] = lambda: None  # Last words before such an end.
        self._requested = self._heard = False
        self._wakeup: tuple[socket.socket, socket.socket] | None = None

    def install(self) -> None:
        for name in ("SIGINT", "SIGTERM", "SIGUSR1"):
            if hasattr(signal, name):
                signal.signal(getattr(signal, name), self._request)
        if hasattr(signal, "SIGALRM"):
            signal.signal(signal.SIGALRM, self._expire)
        # Python runs a handler only when a kernel has returned, but writes to this at once.
        self._wakeup = socket.socketpair()
        for end in self._wakeup:
            end.setblocking(False)
        signal.set_wakeup_fd(self._wakeup[1].fileno(), warn_on_full_buffer=False)

    def reach_blocked_calls(self) -> None:
        """MPICH wraps our SIGUSR1 handler in one under which a blocked read just carries on."""
        if hasattr(signal, "siginterrupt"):
            signal.siginterrupt(signal.SIGUSR1, True)

    def listen(self) -> bool:
        """Whether to stop. Asking is a promise to do so. Any thread may ask."""
        self._heard = True
        if self._wakeup and not self._requested:
            with contextlib.suppress(BlockingIOError):
                self._requested = bool(self._wakeup[0].recv(1))
        return self._requested

    def _request(self, number: int, frame: object) -> None:
        if not self._requested and hasattr(signal, "setitimer"):
            signal.setitimer(signal.ITIMER_REAL, GRACE_SECONDS)
        elif not self._requested:  # As on Windows.
            timer = threading.Timer(GRACE_SECONDS, self._expire, (number, frame))
            timer.daemon = True
            timer.start()
        self._requested = True

    def _expire(self, number: int, frame: object) -> None:
        if not self._heard:
            self.give_up()
            os._exit(EXIT_SIGNAL)
