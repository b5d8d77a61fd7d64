"""Where remarks for the user go."""

import contextlib
import re
import sys
import threading
import time
from collections.abc import Callable
from typing import Any, ClassVar, TypeAlias

Notify: TypeAlias = Callable[[str], None]
# Control characters, line separators, and those that turn the direction of writing.
_STEERING = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def silent(message: str) -> None:
    """Drop the remark."""


def printable(text: str) -> str:
    """With the characters that would steer a terminal, or end the line, spelled as Python does."""
    return _STEERING.sub(lambda found: ascii(found[0])[1:-1], text)


def to_stderr(message: str) -> None:
    with Activity.lock, contextlib.suppress(OSError):  # A full disk must not end the search.
        if Activity.bar is not None:
            Activity.bar.clear()
        # Only the indented answers to a question begin new lines.
        cause, asks, answers = message.partition(":\n  ")
        lines = [f"{cause}:", *answers.split("\n  ")] if asks else [message]
        print(*map(printable, lines), sep="\n  ", file=sys.stderr, flush=True)


class Activity:
    """A phase that may be long. A terminal then shows a live bar, and a log gets lines."""

    lock = threading.RLock()
    bar: Any = None
    _running: ClassVar[list["Activity"]] = []

    def __init__(self, notify: Notify, text: str, in_log: bool = True) -> None:
        self.text = text
        self.share: float | None = None  # That is done, if that is known.
        self.live = notify is to_stderr and sys.stderr.isatty()
        self._notify = notify if in_log or self.live else silent
        self._began = time.perf_counter()

    def __enter__(self) -> "Activity":
        if self._notify is not silent:
            self._running.append(self)
            self._ended = threading.Event()
            threading.Thread(target=self._tick, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._notify is silent:
            return
        with self.lock:
            self._ended.set()
            if self in self._running:
                self._running.remove(self)
            if Activity.bar is not None:
                Activity.bar.close()
                Activity.bar = None

    def _tick(self) -> None:
        seconds = 0.0
        while not self._ended.wait(0.25 if self.live else max(3.0, seconds / 2)):
            with self.lock, contextlib.suppress(OSError):
                seconds = time.perf_counter() - self._began
                if self._running[-1:] == [self] and self.live:
                    self._draw(seconds)
                elif self._running[-1:] == [self]:
                    self._notify(f"{self.text} ... {seconds:.0f} s")

    def _draw(self, seconds: float) -> None:
        from tqdm import tqdm

        if Activity.bar is None:
            Activity.bar = tqdm(total=1, leave=False, dynamic_ncols=True, bar_format=" ")
        bar = Activity.bar
        bar.bar_format = "{bar:12} {desc}"
        bar.n = abs((seconds / 2 + 1) % 2 - 1) if self.share is None else min(self.share, 1)
        bar.set_description_str(f"{seconds:.0f} s  {self.text}")


def some(names: list[str], most: int = 8) -> str:
    """Quote the first few of `names` for a message."""
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(repr(name) for name in names[:most]) + rest


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"
