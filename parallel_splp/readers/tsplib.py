"""TSPLIB's coordinate files. Every point is a site and a customer."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from parallel_splp.geometry.costs import Points
from parallel_splp.model.definition import Definition
from parallel_splp.readers.instance import Instance, definition_of
from parallel_splp.readers.numbers import NumberColumn
from parallel_splp.readers.tokens import words
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError
from parallel_splp.support.memory import require_size

_KEYWORD = re.compile(r"^\W*(NODE_COORD_SECTION|EDGE_WEIGHT_TYPE|DIMENSION\s*:)", re.I | re.M)


def is_tsplib(head: str) -> bool:
    return bool(_KEYWORD.search(head[:5000]))


def read_tsplib(path: Path, text: str, decimal: str | None) -> Definition:
    lines = enumerate(text.split("\n"), 1)
    stated = {}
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
    warnings = (
        (f"{place}: distances are not rounded up as CEIL_2D asks",) if kind == "CEIL_2D" else ()
    )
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
    demand = _demand(path, text, list(rows), decimal)
    costs = Points(points, points, demand, geographic=False)
    instance = Instance(0, costs, site_ids=rows, customer_ids=rows, demand=demand, name=str(path))
    return replace(definition_of(instance), warnings=warnings)


def _demand(path: Path, text: str, ids: list[str], decimal: str | None) -> Array:
    """That of the DEMAND_SECTION, or 1 for each point."""
    if not (section := re.search(r"(?im)^\s*DEMAND_SECTION.*\n", text)):
        return np.ones(len(ids))
    first = text.count("\n", 0, section.end()) + 1
    known = set(ids)
    stated = {}
    for number, line in enumerate(text[section.end() :].split("\n"), first):
        if (cells := words(line)) and cells[0][0].isalpha() and cells[0] not in known:
            break
        if cells and (len(cells) != 2 or cells[0] not in known or cells[0] in stated):
            raise InputError(f"{path}, line {number}: expected a new point's number and its demand")
        if cells:
            stated[cells[0]] = number, cells[1]
    if missing := [k for k in ids if k not in stated]:
        raise InputError(f"{path}, line {first - 1}: point {missing[0]} has no demand")
    column = NumberColumn(decimal, lambda index: f"{path}, line {stated[ids[index]][0]}")
    column.add([stated[k][1] for k in ids])
    return column.finish(None, point_is_usual=True)
