"""The lines of a search in a log."""

import math

import pytest

from parallel_splp.writers.progress import ProgressPrinter


@pytest.mark.parametrize(
    "cost, bound, shown",
    [
        (-80, -100, ["-80", "-100", "25.000%"]),
        (0, 0, ["0", "0", "0.000%"]),
        (7, -math.inf, ["7", "-", "-"]),
        (math.inf, 5, ["-", "5", "-"]),
    ],
)
def test_whatever_is_known_is_shown(cost, bound, shown):
    lines = []
    ProgressPrinter(lines.append, None).update(0.5, 1, cost, bound, None)
    assert lines[-1].split()[2:] == shown
