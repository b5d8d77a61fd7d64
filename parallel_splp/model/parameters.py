"""The algorithm's parameters and the limits of a run, validated.

Each field is also a keyword of `solve`, a command-line flag and a key of a config file.
"""

import math
from collections.abc import Mapping
from dataclasses import Field, asdict, dataclass, field, fields
from numbers import Integral, Real
from typing import Any

from parallel_splp.support.errors import InputError


def _option(default: Any, kind: Any, text: str, low: float = 0, high: float = math.inf) -> Any:
    """`kind` is a type or a tuple of choices; numbers must lie from `low` to `high`."""
    return field(default=default, metadata={"kind": kind, "help": text, "range": (low, high)})


def check_value(option: Field[Any], value: Any) -> Any:
    """`value` as the option's own type, or an error that says what the option takes."""
    kind, (low, high) = option.metadata["kind"], option.metadata["range"]
    if value is None and option.default is None or option.name == "gap" and value == "off":
        return value
    if isinstance(kind, tuple):
        valid, wanted = value in kind, "one of " + ", ".join(kind)
    elif kind is bool:
        valid, wanted = isinstance(value, bool), "true or false"
    else:
        numeric = isinstance(value, Integral if kind is int else Real)
        valid = numeric and not isinstance(value, bool) and low <= value <= high
        valid = valid and abs(value) < (2**62 if kind is int else math.inf)
        wanted = "a whole number" if kind is int else "a finite number"
        if low > -math.inf:
            wanted += f" of at least {low}" if high == math.inf else f" from {low} to {high}"
    if not valid:
        raise InputError(f"{option.name.replace('_', '-')} must be {wanted}, not {value!r}")
    return value if isinstance(kind, tuple) else kind(value)


class _Checked:
    def __post_init__(self: Any) -> None:
        for option in fields(self):
            object.__setattr__(self, option.name, check_value(option, getattr(self, option.name)))


@dataclass(frozen=True)
class Parameters(_Checked):
    """The defaults are the memetic preset's; `PAPER` lists where the paper's differ."""

    preset: str = _option("memetic", ("memetic", "paper"), "the algorithm and its defaults")
    selection: str = _option("fgts", ("fgts", "tournament", "rank"), "how parents are chosen")
    tournament_size: float = _option(1.5, float, "mean size of a tournament", 1, 10_000)
    population: int = _option(20, int, "individuals on each island", 2, 100_000)
    offspring: int = _option(1, int, "children a generation", 1)
    elite_penalty: bool = _option(False, bool, "subtract the mean fitness from the elite's")
    crossover_rate: float = _option(1.0, float, "chance that a pair is crossed", 0, 1)
    exchange_rate: float = _option(0.5, float, "chance that crossover exchanges a bit", 0, 1)
    mutation_start: float = _option(0.0, float, "expected flips in a child at first")
    mutation_end: float = _option(0.0, float, "expected flips in a child in the long run")
    mutation_half_life: float = _option(300.0, float, "generations to decay half-way", 1)
    random_opens: int = _option(6, int, "random sites opened in each child", 0, 100_000)
    tabu_patience: int = _option(60, int, "moves without gain that end a tabu search", 1, 10**6)
    tabu_tenure: int = _option(16, int, "most moves that a closed site stays tabu", 3, 10**6)
    restart_after: int = _option(25, int, "rejected children in a row that cause a restart", 1)
    cache_size: int = _option(5000, int, "genomes in each island's cache; 0 for none", 0, 10**8)
    topology: str = _option("ring", ("ring", "none"), "where migrants go")
    migration_interval: int = _option(16, int, "generations in an epoch", 1)
    migrants: int = _option(3, int, "individuals sent after each epoch")
    bound_share: float = _option(0.04, float, "work on the lower bound for each unit of search")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.selection == "tournament" and not self.tournament_size.is_integer():
            raise InputError(
                f"tournament selection needs a whole tournament-size, not {self.tournament_size}; "
                "fgts takes any"
            )
        for name in ("offspring", "migrants"):
            if getattr(self, name) >= self.population:
                raise InputError(f"{name} must be less than the population of {self.population}")

    @property
    def memetic(self) -> bool:
        return self.preset == "memetic"

    @property
    def by_rank(self) -> bool:
        return self.selection == "rank"


PAPER: dict[str, Any] = {
    "tournament_size": 5.6,
    "population": 150,
    "offspring": 50,
    "crossover_rate": 0.85,
    "exchange_rate": 0.3,
    "mutation_start": 0.4,
    "mutation_end": 0.15,
    "random_opens": 0,
    "migration_interval": 50,
    "migrants": 2,
}


@dataclass(frozen=True)
class Limits(_Checked):
    """The first limit that is met stops the run."""

    time_limit: float | None = _option(None, float, "seconds of search, over all resumed parts")
    target: float | None = _option(None, float, "stop at this cost or below", -math.inf)
    generations: int | None = _option(None, int, "generations of each island", 1)
    stall: int | None = _option(None, int, "generations without a better best", 1)
    gap: float | str = _option(0.0, float, "stop at this proven gap, a fraction, or 'off'", 0, 1)
    prove: bool = _option(False, bool, "search a tree until the plan is proved optimal")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.prove and self.gap == "off":
            raise InputError("--prove ends at a proof, and --gap off forbids that; give only one")


OPTIONS = {option.name: option for option in (*fields(Parameters), *fields(Limits))}


def settings_from(options: Mapping[str, Any]) -> tuple[Parameters, Limits]:
    """Fill in the preset's defaults around the options that are given and not None."""
    for name in options:
        if name not in OPTIONS:
            raise InputError(f"unknown option {name!r}")
    given = {k: check_value(OPTIONS[k], v) for k, v in options.items() if v is not None}
    limits = Limits(**{f.name: given.pop(f.name) for f in fields(Limits) if f.name in given})
    paper = given.get("preset") == "paper"
    defaults = asdict(Parameters()) | (PAPER if paper else {})
    population = given.get("population", defaults["population"])
    defaults["migrants"] = min(defaults["migrants"], population - 1)
    if paper:
        defaults["offspring"] = max(1, population * PAPER["offspring"] // PAPER["population"])
    if given.get("selection") == "tournament":
        defaults["tournament_size"] = round(defaults["tournament_size"])
    return Parameters(**(defaults | given)), limits
