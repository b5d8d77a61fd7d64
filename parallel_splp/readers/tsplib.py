"""TSPLIB's coordinate files. Every point is a site and a customer of demand 1."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from parallel_splp.instance import Instance, definition_of
from parallel_splp.model.costs import Points
from parallel_splp.model.definition import Definition
from parallel_splp.readers.numbers import NumberColumn
from parallel_splp.readers.words import words
from parallel_splp.support.errors import InputError
from parallel_splp.support.memory import require_size

_KEYWORD = re.compile(r"^\W*(NODE_COORD_SECTION|EDGE_WEIGHT_TYPE|DIMENSION\s*:)", re.I | re.M)


def is_tsplib(head: str) -> bool:
    return bool(_KEYWORD.search(head[:5000]))


def read_tsplib(path: Path, text: str, decimal: str | None) -> Definition:
    lines, stated = enumerate(text.split("\n"), 1), {}
    for number, line in lines:
        key, _, value = (part.strip() for part in line.lstrip("\ufeff").upper().partition(":"))
        stated[key] = value, f"{path}, line {number}"
        if key == "NODE_COORD_SECTION":
            break
    kind, place = stated.get("EDGE_WEIGHT_TYPE", ("EUC_2D", ""))
    if kind not in ("EUC_2D", "CEIL_2D"):
        raise InputError(
            f"{place}: distances of type {kind[:40]!r} are not read, only EUC_2D and CEIL_2D"
        )
    warnings = (f"{place}: distances are not rounded up as CEIL_2D asks",) * (kind == "CEIL_2D")
    if "NODE_COORD_SECTION" not in stated:
        raise InputError(f"{path}, line {number}: the file ends without a NODE_COORD_SECTION")
    rows: dict[str, tuple[int, list[str]]] = {}
    for number, line in lines:
        cells = words(line)
        if cells and (cells[0].upper() == "EOF" or cells[0].upper().endswith("_SECTION")):
            break
        if cells and (len(cells) != 3 or cells[0] in rows):
            raise InputError(f"{path}, line {number}: expected a new number, x and y")
        if cells:
            rows[cells[0]] = number, cells[1:]
    size, place = stated.get("DIMENSION", (str(len(rows)), ""))
    if size != str(len(rows)):
        raise InputError(f"{place}: DIMENSION is {size[:40]}, but {len(rows):,} points follow")
    require_size(len(rows), len(rows), 0, str(path))
    numbers = [number for number, _ in rows.values()]
    column = NumberColumn(decimal, lambda index: f"{path}, line {numbers[index // 2]}")
    column.add([cell for _, cells in rows.values() for cell in cells])
    points = column.finish(None, point_is_usual=True).reshape(-1, 2)
    if len(bad := np.flatnonzero(~(np.abs(points) < 1e50).all(axis=1))):
        raise InputError(f"{path}, line {numbers[bad[0]]}: a coordinate must be finite")
    costs = Points(points, points, np.ones(len(points)), geographic=False)
    instance = Instance(0, costs, site_ids=rows, customer_ids=rows, name=str(path))
    return replace(definition_of(instance), warnings=warnings)
