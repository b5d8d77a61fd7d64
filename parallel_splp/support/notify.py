"""Where remarks for the user go."""

import contextlib
import sys
from collections.abc import Callable
from typing import TypeAlias

Notify: TypeAlias = Callable[[str], None]


def silent(message: str) -> None:
    """Drop the remark."""


def to_stderr(message: str) -> None:
    with contextlib.suppress(OSError):  # A log on a full disk must not end the search.
        print(message, file=sys.stderr, flush=True)


def some(names: list[str], most: int = 8) -> str:
    """Quote the first few of `names` for a message."""
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(repr(name) for name in names[:most]) + rest
