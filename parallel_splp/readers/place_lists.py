"""The list of sites and the list of customers."""

from dataclasses import dataclass

import numpy as np

from parallel_splp.model.definition import LARGEST_COST
from parallel_splp.readers.ids import Ids
from parallel_splp.readers.numbers import is_number
from parallel_splp.readers.roles import CAPACITY, LIST_IDS, simplify
from parallel_splp.readers.table import Table
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError
from parallel_splp.support.notify import Notify, some

STATUSES = {
    "open": ("open", "existing", "exists", "forced", "required"),
    "closed": ("closed", "ruledout", "excluded", "forbidden"),
    "free": ("", "free", "candidate", "optional", "new", "potential", "proposed"),
}
RANGES = {
    "demand": ("demand", 0, LARGEST_COST),
    "fixed_cost": ("fixed cost", -LARGEST_COST, LARGEST_COST),
    "lat": ("latitude", -90, 90),
    "lon": ("longitude", -180, 360),
    "x": ("x", -1e50, 1e50),
    "y": ("y", -1e50, 1e50),
}


@dataclass(frozen=True)
class PlaceList:
    ids: Ids
    quantity: Array | None  # Fixed costs of sites, or demand of customers.
    points: dict[bool, Array]  # (lon, lat) under True, (x, y) under False.
    statuses: list[str]


def describe(table: Table, what: str, columns: dict[str, int], notify: Notify) -> None:
    """Say how a table was read, and what was left unread."""
    used = ", ".join(f"{role} = {table.header[k]!r}" for role, k in columns.items())
    rest = [name for k, name in enumerate(table.header) if name and k not in columns.values()]
    title = f"; header in row {table.header_row}" if table.titled else ""
    notify(f"{table.name}: {what}; {used}{title}" + (f"; not used: {some(rest)}" if rest else ""))
    for name in rest:
        if simplify(name) in CAPACITY or "capacity" in simplify(name):
            notify(f"{table.name}: the column {name!r} is ignored: sites have no capacity limit")


def read_list(table: Table, kind: str, with_quantity: bool, notify: Notify) -> PlaceList:
    quantity = "fixed_cost" if kind == "site" else "demand"
    found = {kind: table.find(kind, LIST_IDS)}
    found[quantity] = table.find(quantity, ["cost", "rent"] if kind == "site" else [])
    found |= {role: table.find(role) for role in ("lon", "lat", "x", "y")}
    if kind == "site":
        found["status"] = table.find("status")
    columns = {role: k for role, k in found.items() if k is not None}
    if kind not in columns:
        spare = [k for k in range(len(table.header)) if k not in columns.values()]
        if not spare or (spare[0] and all(map(is_number, table.sample(spare[0])))):
            raise InputError(f"{table.name}: no column of ids; name it with --column {kind}=HEADER")
        columns = {kind: spare[0]} | columns
    if not with_quantity:
        columns.pop(quantity, None)
    numbers = {role: table.column(k) for role, k in columns.items() if role in RANGES}
    texts: dict[str, list[str]] = {role: [] for role in columns if role not in RANGES}
    for batch in table.batches(1 + max(k for role, k in columns.items() if role != "status")):
        for role, k in columns.items():
            cells = [row[k] for row in batch]
            if role in numbers:
                numbers[role].add(cells)
            else:
                texts[role] += cells
    ids = Ids.checked(texts[kind], table.where, table.name)
    values = dict(zip(numbers, table.finish(numbers.values()), strict=True))
    for role, column in values.items():
        table.check_range(column, columns[role], *RANGES[role])
    points = {
        geographic: np.column_stack([values[first], values[second]])
        for geographic, first, second in ((True, "lon", "lat"), (False, "x", "y"))
        if first in values and second in values
    }
    statuses = [_status(cell, table.where(k)) for k, cell in enumerate(texts.get("status", []))]
    describe(table, f"{len(ids.names):,} {kind}s", columns, notify)
    return PlaceList(ids, values.get(quantity), points, statuses)


def _status(cell: str, where: str) -> str:
    for status, spellings in STATUSES.items():
        if simplify(cell) in spellings:
            return status
    raise InputError(f"{where}: the status {cell!r} is not 'open', 'closed', 'candidate' or empty")
