"""Options that know their own type, range and help text."""

import math
from dataclasses import Field, field, fields
from numbers import Integral, Real
from typing import Any

from parallel_splp.geometry.units import UNIT_NAMES, measure
from parallel_splp.support.errors import InputError


class Distance:
    """The kind of an option that is a number, or a text with a unit such as '5km'."""


def option(default: Any, kind: Any, text: str, low: float = 0, high: float = math.inf) -> Any:
    """`kind` is a type or a tuple of choices; numbers must lie from `low` to `high`.

    An option without a `text` has no flag, since the input settles it.
    """
    return field(default=default, metadata={"kind": kind, "help": text, "range": (low, high)})


def check_value(known: Field[Any], value: Any) -> Any:
    """`value` as the option's own type, or an error that says what the option takes."""
    kind, (low, high) = known.metadata["kind"], known.metadata["range"]
    if value is None and known.default is None or known.name == "gap" and value == "off":
        return value
    name = known.name.replace("_", "-")
    if kind is Distance and isinstance(value, str):
        if not measure(value):
            raise InputError(
                f"{name} must be a number, or one with a unit of {UNIT_NAMES}, not {value!r}"
            )
        return value
    if kind is list:  # Of texts. The option can be repeated.
        texts = [value] if isinstance(value, str) else value
        if not (isinstance(texts, list | tuple) and all(isinstance(k, str) for k in texts)):
            raise InputError(f"{name} must be a text or a list of texts, not {value!r}")
        return list(texts) or None
    if kind is Distance:
        kind = float
    if kind is str:
        valid = isinstance(value, str) and bool(value.strip())
        wanted = "a text"
    elif isinstance(kind, tuple):
        valid = value in kind
        wanted = "one of " + ", ".join(kind)
    elif kind is bool:
        valid = isinstance(value, bool)
        wanted = "true or false"
    else:
        numeric = isinstance(value, Integral if kind is int else Real)
        valid = numeric and not isinstance(value, bool) and low <= value <= high
        valid = valid and abs(value) < (2**62 if kind is int else math.inf)
        wanted = "a whole number" if kind is int else "a finite number"
        if low > -math.inf:
            wanted += f" of at least {low}" if high == math.inf else f" from {low} to {high}"
    if not valid:
        raise InputError(f"{name} must be {wanted}, not {value!r}")
    return value if isinstance(kind, tuple) else kind(value)


class Checked:
    def __post_init__(self: Any) -> None:
        for known in fields(self):
            object.__setattr__(self, known.name, check_value(known, getattr(self, known.name)))


def as_flags(options: dict[str, Any]) -> list[str]:
    """As they are typed on the command line."""
    flags = []
    for name, value in options.items():
        flag = name.replace("_", "-")
        if isinstance(value, bool):
            flags.append(f"--{flag}" if value else f"--no-{flag}")
        else:
            flags += [f"--{flag}={k}" for k in (value if isinstance(value, list) else [value])]
    return flags
