"""The instances of a benchmark, with their known values."""

import math
from dataclasses import dataclass
from pathlib import Path

from parallel_splp.model.generators import generate
from parallel_splp.model.instance import Instance
from parallel_splp.readers.cells.sources import open_grid
from parallel_splp.readers.detect import read
from parallel_splp.readers.ids import Ids
from parallel_splp.readers.reading.roles import Roles
from parallel_splp.readers.reading.table import Table
from parallel_splp.readers.reading.vocabulary import simplify
from parallel_splp.readers.remarks import Remarks
from parallel_splp.support.errors import InputError


@dataclass(frozen=True)
class Case:
    name: str
    family: str
    source: Path | tuple[str, int]  # A file, or a kind to generate and its seed.
    value: float | None = None

    def instance(self) -> Instance:
        return read(self.source) if isinstance(self.source, Path) else generate(*self.source)


def case_name(path: Path) -> str:
    return path.name.removesuffix(".gz").removesuffix(".txt").removesuffix(".h5")


def read_known(path: Path, data: Path | None) -> list[Case]:
    """A table of instance, value and, optionally, family and file (relative to `data`)."""
    table = Table(open_grid(path, "known", None, Remarks()), Roles({}), None)
    at = {simplify(name): k for k, name in enumerate(table.header)}
    for name in ("instance", "value"):
        if name not in at:
            raise InputError(f"{table.top}: there is no column {name!r}")
    names = Ids.checked(table.texts(at["instance"]), table.where, table.name).names
    families = table.texts(at["family"]) if "family" in at else ["all"] * len(table)
    files, values = (
        table.texts(at.get("file", at["instance"])),
        table.numbers([at["value"]])[0].tolist(),
    )
    return [
        Case(name, family, (data or path.parent) / file, value if math.isfinite(value) else None)
        for name, family, file, value in zip(names, families, files, values, strict=True)
    ]


def from_files(paths: list[Path], known: list[Case]) -> list[Case]:
    """The named files, and the instances in the named folders, matched to `known` by name."""
    listed, cases = {case.name: case for case in known}, []
    for path in paths:
        inside = sorted(path.iterdir()) if path.is_dir() else [path]
        for file in inside:
            if path.is_dir() and (file.is_dir() or file.suffix in (".opt", ".bub", ".md", ".csv")):
                continue
            name = case_name(file)
            match = listed.get(name, Case(name, file.resolve().parent.name, file))
            cases.append(Case(name, match.family, file, match.value))
    return cases
