"""What a benchmark compares, from a TOML file or from flags alone."""

from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from parallel_splp.readers.config import checked_options, read_toml
from parallel_splp.runs.benchmark.cases import Case
from parallel_splp.runs.benchmark.generators import KINDS
from parallel_splp.support.errors import InputError

BUNDLED = {"paper": Path(__file__).parents[2] / "data" / "paper.toml"}
_KEYS = {"seeds": int, "reference": str, "options": dict, "configurations": dict, "groups": dict}


@dataclass(frozen=True)
class Experiment:
    configurations: dict[str, dict[str, Any]] = field(default_factory=lambda: {"default": {}})
    groups: dict[str, Any] = field(default_factory=dict)
    seeds: int = 10
    reference: str | None = None
    source: str = ""

    def cases(self, available: list[Case]) -> list[Case]:
        """The groups' instances, each group as a family; all of them if there are no groups."""
        cases = []
        for group, members in self.groups.items():
            match members:
                case {"generate": str(kind), "count": int(count)} if kind in KINDS:
                    cases += [Case(f"{kind}-{k}", group, (kind, k)) for k in range(1, count + 1)]
                case [*patterns] if all(isinstance(pattern, str) for pattern in patterns):
                    found = matching(available, patterns)
                    if not found:
                        raise InputError(
                            f"{self.source}: group {group!r} matches no instance; "
                            "name the files, or a list of them with --known"
                        )
                    cases += [replace(case, family=group) for case in found]
                case _:
                    raise InputError(
                        f"{self.source}: group {group!r} must be a list of name patterns, "
                        f"or {{ generate = KIND, count = N }} with a kind of {', '.join(KINDS)}"
                    )
        return cases or available


def matching(cases: list[Case], patterns: list[str]) -> list[Case]:
    return [
        case
        for case in cases
        if any(fnmatchcase(text, k) for k in patterns for text in (case.name, case.family))
    ]


def read_experiment(name: str) -> Experiment:
    path = BUNDLED.get(name, Path(name))
    table = read_toml(path)
    for key, value in table.items():
        if not isinstance(value, _KEYS.get(key, ())):
            expected = ", ".join(f"{k} ({kind.__name__})" for k, kind in _KEYS.items())
            raise InputError(f"{path}: {key!r} is not one of {expected}")
    shared = checked_options(table.pop("options", {}), f"{path}, [options]")
    configurations = {}
    for label, options in (table.pop("configurations", None) or {"default": {}}).items():
        where = f"{path}, configuration {label!r}"
        if not isinstance(options, dict):
            raise InputError(f"{where}: must be a table of options")
        configurations[label] = shared | checked_options(options, where)
    if table.get("reference", next(iter(configurations))) not in configurations:
        raise InputError(f"{path}: the reference {table['reference']!r} is no configuration")
    return Experiment(configurations, source=str(path), **table)
