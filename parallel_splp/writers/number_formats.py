"""Numbers and lists for people. Files and JSON keep full precision."""

import math
from collections.abc import Callable

from parallel_splp.model.answer import Answer, totals_of
from parallel_splp.model.large_answer import customer_count
from parallel_splp.model.tables import separator
from parallel_splp.support.notify import printable

Format = Callable[[float], str]
LONGEST_NAME = 40  # Characters, in a sentence or a terminal's table: half a line.
MOST_IDS = 24  # In one list, so that a summary fits a screen.
EXACT_DIGITS = 12  # Those of capa's optimum, the longest value in the benchmarks' literature.


def amount(value: float) -> str:
    """Up to five decimals and without separators, as benchmark values are published."""
    if value and not 0.01 <= abs(value) < 1e15:
        return f"{value:.9g}"
    decimals = min(max(EXACT_DIGITS - len(f"{abs(value):.0f}"), 0), 5)
    return _without_zeros(f"{value + 0.0:.{decimals}f}")


def number(value: float, digits: int = 4) -> str:
    """About this many digits, or all those before the point, with thousands set off."""
    if not math.isfinite(value):
        return "–"
    if abs(value) >= 1e15 or 0 < abs(value) < 1e-4:
        return f"{value:.3g}"
    shown = digits - (abs(value) < 100)
    decimals = max(shown - 1 - math.floor(math.log10(abs(value) or 1)), 0)
    return _without_zeros(f"{value + 0.0:,.{decimals}f}")


def _without_zeros(text: str) -> str:
    return text.rstrip("0").rstrip(".") if "." in text else text


def percent(fraction: float) -> str:
    return f"{100 * fraction:.3f}%"


def format_for(result: Answer) -> Format:
    """Benchmark files have no names for their sites, and no demand beside their coordinates."""
    places = result.places
    is_numbered = places.site_ids[0] == "1" and places.site_ids[-1] == str(len(places.site_ids))
    is_benchmark = is_numbered and (
        places.site_points is None or totals_of(result).all_demand == customer_count(result)
    )
    return amount if is_benchmark else lambda value: number(value, 6)


def share(fraction: float) -> str:
    """Never rounded up to all."""
    percent = 100 * fraction
    return f"{99.9 if 99.9 < percent < 100 else float(f'{percent:.3g}'):g}%"


def length(result: Answer, value: float) -> str:
    return f"{number(value)} {result.distance_unit}".strip()


def shortened(name: str) -> str:
    """The middle goes, since names that begin alike often differ at the end."""
    end = LONGEST_NAME // 3
    return name if len(name) <= LONGEST_NAME else f"{name[: LONGEST_NAME - end - 1]}…{name[-end:]}"


def listed(names: list[str], most: int = 10) -> str:
    rest = [f"{len(names) - most:,} more"] if len(names) > most else []
    names = [*map(shortened, names[:most]), *rest]
    return " and ".join(filter(None, [separator(names).join(names[:-1]), *names[-1:]])) or "none"


def few(names: list[str], most: int = MOST_IDS, count: int = 0) -> str:
    """The first of the `names`, which may themselves be the first of `count`."""
    count = count or len(names)
    shown = list(map(shortened, names[:most]))
    rest = f" and {count - most:,} more" if count > most else ""
    return printable(separator(shown).join(shown)) + rest


def distance(value: float) -> str:
    return "-" if math.isnan(value) else number(value, 5)
