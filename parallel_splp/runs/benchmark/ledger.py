"""A benchmark's folder: its plan, and a file of finished runs from each worker."""

import csv
import json
import secrets
from dataclasses import astuple, dataclass, fields
from pathlib import Path
from typing import Any

from parallel_splp.model.parameters import OPTIONS
from parallel_splp.readers.text import read_text
from parallel_splp.support.errors import InputError, OutputError
from parallel_splp.support.files import atomic_write, check_writable

PLAN = "benchmark.json"
FORMAT_VERSION = 1
HIGHS = "HiGHS"


@dataclass(frozen=True)
class Outcome:
    configuration: str
    family: str
    instance: str
    seed: int
    target: float
    cost: float
    hit: int
    seconds: float
    seconds_to_best: float
    generations: int
    generation_of_best: int
    lower_bound: float
    status: str

    @property
    def key(self) -> tuple[str, str, int]:
        return self.configuration, self.instance, self.seed


def read_plan(folder: Path) -> dict[str, Any]:
    """`configurations` maps names to settings; `families` and `reference` order the tables."""
    path = folder / PLAN
    if not path.exists():
        raise InputError(f"{folder}: is not a benchmark's folder: it has no {PLAN}")
    try:
        plan: dict[str, Any] = json.loads(read_text(path))
        if plan["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path}: is of a newer format; upgrade parallel_splp")
        if plan["reference"] not in dict(plan["configurations"]) or not list(plan["families"]):
            raise KeyError("reference")
    except (json.JSONDecodeError, KeyError, TypeError) as error:
        raise InputError(f"{path}: is damaged ({error})") from None
    return plan


def write_plan(
    folder: Path, configurations: dict[str, Any], families: list[str], reference: str
) -> None:
    """Start the folder, or add to it. A name can never come to mean other settings."""
    check_writable(folder / PLAN, overwrite=True)
    if (folder / PLAN).exists():
        earlier = read_plan(folder)
        for name in earlier["configurations"].keys() & configurations.keys():
            then = earlier["configurations"][name]
            now = configurations[name]
            if changed := [key for key in now if then.get(key, _default(key)) != now[key]]:
                raise InputError(
                    f"{folder}: holds runs of {name!r} with another "
                    f"{changed[0].replace('_', '-')}; give another --output"
                )
        configurations = earlier["configurations"] | configurations
        families = earlier["families"] + families
    plan = {
        "format_version": FORMAT_VERSION,
        "reference": reference,
        "families": list(dict.fromkeys(families)),
        "configurations": configurations,
    }
    with atomic_write(folder / PLAN) as stream:
        stream.write(json.dumps(plan, indent=1).encode())


def _default(name: str) -> Any:
    """A folder from before an option existed holds runs with its default."""
    return OPTIONS[name].default if name in OPTIONS else None


def read_outcomes(folder: Path) -> list[Outcome]:
    """All workers' runs. A last line that a killed worker left unfinished is passed over."""
    outcomes = {}
    kinds: list[Any] = [column.type for column in fields(Outcome)]
    for path in sorted(folder.glob("runs-*.csv")):
        lines = read_text(path).split("\n")[1:-1]
        for number, row in enumerate(csv.reader(lines), 2):
            try:
                outcome = Outcome(*(kind(cell) for kind, cell in zip(kinds, row, strict=True)))
            except ValueError:
                raise InputError(f"{path}, line {number}: is not a finished run") from None
            outcomes[outcome.key] = outcome
    return list(outcomes.values())


class Ledger:
    """A file of this worker's own, so that no two ever write to one."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / f"runs-{secrets.token_hex(6)}.csv"

    def add(self, outcome: Outcome) -> None:
        try:
            with open(self._path, "a", encoding="utf-8", newline="") as stream:
                writer = csv.writer(stream, lineterminator="\n")
                if stream.tell() == 0:
                    writer.writerow(column.name for column in fields(Outcome))
                writer.writerow(astuple(outcome))
        except OSError as error:
            raise OutputError(f"{self._path}: could not be written: {error.strerror}") from None
