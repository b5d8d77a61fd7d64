"""The algorithm's parameters and the limits of a run, validated.

Each field is also a keyword of `solve`, a command-line flag and a key of a config file.
"""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

from parallel_splp.model.options import Checked, check_value, option
from parallel_splp.model.question import Question
from parallel_splp.support.errors import InputError


@dataclass(frozen=True)
class Parameters(Question):
    """The defaults are the memetic preset's; `PAPER` lists where the paper's differ."""

    preset: str = option("memetic", ("memetic", "paper"), "the algorithm and its defaults")
    selection: str = option("fgts", ("fgts", "tournament", "rank"), "how parents are chosen")
    tournament_size: float = option(1.5, float, "mean size of a tournament", 1, 10_000)
    population: int = option(20, int, "individuals on each island", 2, 100_000)
    offspring: int = option(1, int, "children a generation", 1)
    elite_penalty: bool = option(False, bool, "subtract the mean fitness from the elite's")
    crossover_rate: float = option(1.0, float, "chance that a pair is crossed", 0, 1)
    exchange_rate: float = option(0.5, float, "chance that crossover exchanges a bit", 0, 1)
    mutation_start: float = option(0.0, float, "expected flips in a child at first")
    mutation_end: float = option(0.0, float, "expected flips in a child in the long run")
    mutation_half_life: float = option(300.0, float, "generations to decay half-way", 1)
    random_opens: int = option(6, int, "random sites opened in each child", 0, 100_000)
    tabu_patience: int = option(60, int, "moves without gain that end a tabu search", 1, 10**6)
    tabu_tenure: int = option(16, int, "most moves that a closed site stays tabu", 3, 10**6)
    restart_after: int = option(25, int, "rejected children in a row that cause a restart", 1)
    cache_size: int = option(5000, int, "genomes in each island's cache; 0 for none", 0, 10**8)
    topology: str = option("ring", ("ring", "none"), "where migrants go")
    migration_interval: int = option(16, int, "generations in an epoch", 1)
    migrants: int = option(3, int, "individuals sent after each epoch")
    bound_share: float = option(0.04, float, "work on the lower bound for each unit of search")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.selection == "tournament" and not self.tournament_size.is_integer():
            raise InputError(
                f"tournament selection needs a whole tournament-size, not {self.tournament_size}; "
                "fgts takes any"
            )
        for name in ("open_count", "min_open", "max_open", "capacitated"):
            if getattr(self, name) and not self.memetic:
                raise InputError(
                    f"--preset paper is the published algorithm, which has no "
                    f"--{name.replace('_', '-')}; leave the preset out"
                )
        for name in ("offspring", "migrants"):
            if getattr(self, name) >= self.population:
                raise InputError(f"{name} must be less than the population of {self.population}")

    @property
    def memetic(self) -> bool:
        return self.preset == "memetic"

    @property
    def migrating(self) -> bool:
        return self.topology == "ring" and self.migrants > 0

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
class Limits(Checked):
    """The first limit that is met stops the run."""

    time_limit: float | None = option(None, float, "seconds of search, over all resumed parts")
    target: float | None = option(None, float, "stop at this cost or below", -math.inf)
    generations: int | None = option(None, int, "generations of each island", 1)
    stall: int | None = option(None, int, "generations without a better best", 1)
    gap: float | str = option(0.0, float, "stop at this proven gap, a fraction, or 'off'", 0, 1)
    prove: bool = option(False, bool, "search a tree until the plan is proved optimal")
    verify: bool = option(False, bool, "with --prove: run the checker on the tree as it grows")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.verify and not self.prove:
            raise InputError("--verify checks a proof, so it goes with --prove")
        if self.prove and self.gap == "off":
            raise InputError("--prove ends at a proof, and --gap off forbids that; give only one")


OPTIONS = {known.name: known for known in (*fields(Parameters), *fields(Limits))}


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
