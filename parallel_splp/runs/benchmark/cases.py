"""The instances of a benchmark, with their known values."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from parallel_splp.model.place_columns import simplify
from parallel_splp.readers.cells.sources import open_grid
from parallel_splp.readers.detect import read
from parallel_splp.readers.ids import Ids
from parallel_splp.readers.instance import Instance
from parallel_splp.readers.reading.roles import Roles
from parallel_splp.readers.reading.table import Table
from parallel_splp.readers.reading.vocabulary import NO_LIMIT
from parallel_splp.readers.remarks import Remarks
from parallel_splp.runs.benchmark.generators import generate
from parallel_splp.support.errors import InputError
from parallel_splp.support.memory import MOST_SITES


@dataclass(frozen=True)
class Case:
    name: str
    family: str
    source: Path | tuple[str, int]  # A file, or a kind to generate and its seed.
    value: float | None = None
    open_count: int | None = None
    rounding: str = "none"
    layout: str | None = None
    deliveries: str = ""  # "split" or "single", if capacities count.
    capacity: float | None = None
    last_digit: float = 0.0  # By which a cost may be above the `value` and still reach it.

    @property
    def options(self) -> dict[str, Any]:
        asked = {"open_count": self.open_count, "capacity": self.capacity}
        asked |= {
            "capacitated": bool(self.deliveries),
            "single_source": self.deliveries == "single",
        }
        return {name: value for name, value in asked.items() if value}

    def instance(self) -> Instance:
        if not isinstance(self.source, Path):
            return generate(*self.source)
        return read(self.source, rounding=self.rounding, format=self.layout)


def case_name(path: Path) -> str:
    return (
        path.name.removesuffix(".gz").removesuffix(".txt").removesuffix(".h5").removesuffix(".tsp")
    )


def read_known(path: Path, data: Path | None) -> list[Case]:
    """A table of value and instance or file (relative to `data`); maybe family and open_count."""
    table = Table(open_grid(path, "known", None, Remarks()), Roles({}), None)
    at = {simplify(name): k for k, name in enumerate(table.header)}
    if "deliveries" in at:
        return _capacitated(table, at, data or path.parent)
    if {"products", "file", "value"} <= at.keys():
        return _two_stage(table, at, data or path.parent)
    counted = at.get(simplify("open_count"))
    for name in ("file" if counted is not None and "instance" not in at else "instance", "value"):
        if name not in at:
            raise InputError(f"{table.top}: there is no column {name!r}")
    files = table.texts(at["file"] if "file" in at else at["instance"])
    values = table.numbers([at["value"]])[0].tolist()
    counts = np.zeros(len(table)) if counted is None else np.nan_to_num(table.numbers([counted])[0])
    if len(bad := np.flatnonzero((counts % 1 != 0) | (counts < 0) | (counts > MOST_SITES))):
        raise InputError(f"{table.where(int(bad[0]))}: open_count must be a number of sites")
    names = [
        f"{case_name(Path(file))}-{count:.0f}" for file, count in zip(files, counts, strict=True)
    ]
    names = table.texts(at["instance"]) if "instance" in at else names
    names = Ids.checked(names, table.where, table.name).names
    families = ["all" if counted is None else Path(file).parent.name or "all" for file in files]
    families = table.texts(at["family"]) if "family" in at else families
    cases = []
    for name, family, file, value, count in zip(
        names, families, files, values, counts, strict=True
    ):
        known = value if math.isfinite(value) else None
        # The published p-median values of TSPLIB's files are for distances rounded down.
        rounding = "down" if count and ".tsp" in Path(file).suffixes else "none"
        source = (data or path.parent) / file
        cases.append(Case(name, family, source, known, int(count) or None, rounding))
    return cases


def _two_stage(table: Table, at: dict[str, int], folder: Path) -> list[Case]:
    """A table of file, products and value."""
    files = table.texts(at["file"])
    names = Ids.checked([case_name(Path(file)) for file in files], table.where, table.name).names
    values = [k if math.isfinite(k) else None for k in table.numbers([at["value"]])[0].tolist()]
    families = (f"two-stage-{products}" for products in table.texts(at["products"]))
    return [
        Case(name, family, folder / file, value, layout="two-stage")
        for name, family, file, value in zip(names, families, files, values, strict=True)
    ]


def _capacitated(table: Table, at: dict[str, int], folder: Path) -> list[Case]:
    """A table of file, format, capacity, deliveries and value."""
    for name in ("file", "format", "capacity", "value"):
        if name not in at:
            raise InputError(f"{table.top}: there is no column {name!r}")
    texts = (table.texts(at[k]) for k in ("file", "format", "deliveries", "value"))
    numbers = (k.tolist() for k in table.numbers([at["capacity"], at["value"]], NO_LIMIT))
    cases = []
    for row, (file, layout, kind, written, capacity, value) in enumerate(
        zip(*texts, *numbers, strict=True)
    ):
        if kind not in ("split", "single"):
            raise InputError(
                f"{table.where(row)}: deliveries must be split or single, not {kind!r}"
            )
        family = f"{Path(file).parent.name or 'all'}-{kind}"
        given = math.isfinite(capacity)
        name = f"{family}-{case_name(Path(file)).removesuffix('.plc')}" + (
            f"-{capacity:g}" if given else ""
        )
        case = Case(name, family, folder / file, value if math.isfinite(value) else None)
        decimals = len(written.replace(",", ".").partition(".")[2])
        cases.append(
            replace(
                case,
                layout=layout,
                deliveries=kind,
                capacity=capacity if given else None,
                last_digit=10.0**-decimals if decimals else 0.0,
            )
        )
    Ids.checked([case.name for case in cases], table.where, table.name)
    return cases


def from_files(paths: list[Path], known: list[Case]) -> list[Case]:
    """The named files, and the instances in the named folders, matched to `known` by name."""
    listed = {case.name: case for case in known}
    cases = []
    for path in paths:
        inside = sorted(path.iterdir()) if path.is_dir() else [path]
        for file in inside:
            if path.is_dir() and (file.is_dir() or file.suffix in (".opt", ".bub", ".md", ".csv")):
                continue
            name = case_name(file)
            match = listed.get(name, Case(name, file.resolve().parent.name, file))
            cases.append(replace(match, source=file))
    return cases
