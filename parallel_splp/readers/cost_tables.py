"""The table of costs: a wide matrix, or a long list of site, customer, cost."""

from array import array
from dataclasses import dataclass

import numpy as np

from parallel_splp.model.definition import LARGEST_COST
from parallel_splp.readers.ids import Ids
from parallel_splp.readers.numbers import Typed, is_number, parse_number
from parallel_splp.readers.place_lists import RANGES, describe
from parallel_splp.readers.roles import CAPACITY, REMARKS, USUAL, simplify
from parallel_splp.readers.table import Table
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError
from parallel_splp.support.notify import Notify, some


@dataclass(frozen=True)
class CostTable:
    """Wide: `values` is customers by sites. Long: one value for each of `pairs`."""

    sites: Ids
    customers: Ids
    values: Array
    pairs: tuple[Array, Array] | None = None  # Customer and site.
    demand: Array | None = None
    fixed_costs: Array | None = None


def read_costs(
    table: Table, sites: Ids | None, customers: Ids | None, unreachable: str, notify: Notify
) -> CostTable:
    found = {role: table.find(role) for role in ("site", "customer", "cost")}
    columns = {role: k for role, k in found.items() if k is not None}
    if not columns.get("cost") and (len(columns) < 2 or _is_matrix(table, columns)):
        return _read_wide(table, sites, customers, unreachable, notify)
    missing = [role for role in found if role not in columns]
    if len(missing) == 1 and len(table.header) == 3:
        columns[missing[0]] = 3 - sum(columns.values())
    elif missing:
        flags = " ".join(f"--column {role}=HEADER" for role in missing)
        raise InputError(
            f"{table.name}, row {table.header_row}: cannot tell which of {some(table.header, 15)} "
            f"is the {' and the '.join(missing)}; give {flags}"
        )
    return _read_long(table, columns, unreachable, notify)


def _is_matrix(table: Table, columns: dict[str, int]) -> bool:
    """A site called Depot is not the header of a long table: under it stand costs, not ids."""
    if "cost" in columns or 0 not in columns.values():
        return False
    first, other = table.sample(0), [cell for cell in table.sample(max(columns.values())) if cell]
    varied = 2 * len(set(other)) > len(other)
    return len(set(first)) == len(first) and varied and all(map(is_number, other))


def _forbid(values: Array, unreachable: str, decimal: str | None) -> Array:
    values[~(values <= LARGEST_COST)] = np.inf
    marker = parse_number(unreachable, ".")
    if marker is None:
        marker = parse_number(unreachable, decimal or ",")
    if marker is not None:
        values[values == marker] = np.inf
    return values


def _read_long(
    table: Table, columns: dict[str, int], unreachable: str, notify: Notify
) -> CostTable:
    numbers = {"cost": table.column(columns["cost"], unreachable)}
    for role in ("demand", "fixed_cost"):
        if (column := table.find(role)) is not None and column not in columns.values():
            columns[role], numbers[role] = column, table.column(column)
    seen: dict[str, dict[str, int]] = {"site": {}, "customer": {}}
    codes = {kind: array("i") for kind in seen}
    for batch in table.batches(1 + max(columns.values())):
        cells = list(zip(*batch, strict=True))
        for kind, known in seen.items():
            codes[kind].extend([known.setdefault(k, len(known)) for k in cells[columns[kind]]])
        for role, numbers_of_role in numbers.items():
            numbers_of_role.add(cells[columns[role]])
    values = dict(zip(numbers, table.finish(numbers.values()), strict=True))
    site, customer = (np.frombuffer(codes[kind], np.int32) for kind in ("site", "customer"))

    def ids(kind: str, code: Array) -> Ids:
        return Ids.checked(
            list(seen[kind]), lambda k: table.where(int(np.argmax(code == k))), table.name
        )

    def per_id(role: str, code: Array) -> Array | None:
        """A value that the table repeats in every row of one id."""
        if role not in values:
            return None
        table.check_range(values[role], columns[role], *RANGES[role])
        first: Array = values[role][np.unique(code, return_index=True)[1]]
        if len(odd := np.flatnonzero(values[role] != first[code])):
            row = int(odd[0])
            raise InputError(
                f"{table.where(row, columns[role])}: {values[role][row]:g} differs from the "
                f"{first[code[row]]:g} given for the same id before"
            )
        return first

    sites, customers = ids("site", site), ids("customer", customer)
    keys = customer.astype(np.int64) * len(sites.names) + site
    order = np.argsort(keys, kind="stable")
    if len(repeats := order[1:][np.diff(keys[order]) == 0]):
        row = int(repeats.min())
        raise InputError(
            f"{table.where(row)}: duplicate pair of site {sites.names[site[row]]!r} "
            f"and customer {customers.names[customer[row]]!r}"
        )
    counts = f"{len(keys):,} pairs of {len(sites.names):,} sites and {len(customers.names):,}"
    describe(table, f"a long table, {counts} customers", columns, notify)
    cost = _forbid(values["cost"], unreachable, numbers["cost"].decimal)
    extras = per_id("demand", customer), per_id("fixed_cost", site)
    return CostTable(sites, customers, cost, (customer, site), *extras)


def _set_text_apart(table: Table, unreachable: str, notify: Notify) -> None:
    """Drop columns of remarks, and bring the ids to the front if the first column is numbers."""
    columns = range(len(table.header))
    numeric = [any(is_number(cell) for cell in table.sample(k)) for k in columns]
    remarks = [k for k in columns[1:] if not numeric[k] and simplify(table.header[k]) in REMARKS]
    for k in remarks:
        notify(f"{table.name}: the column {table.header[k]!r} is not used")
    kept = [k for k in columns if k not in remarks]
    texts = [k for k in kept if not numeric[k] and len({*table.sample(k)} - {"", unreachable}) > 1]
    if numeric[0] and len(texts) == 1 and len(kept) > 3:
        notify(f"{table.name}: the ids of the rows are in the column {table.header[texts[0]]!r}")
        kept.sort(key=lambda k: k != texts[0])
    table.rearrange(kept)


def _read_wide(
    table: Table, sites: Ids | None, customers: Ids | None, unreachable: str, notify: Notify
) -> CostTable:
    _set_text_apart(table, unreachable, notify)
    top = f"{table.name}, row {table.header_row}"
    if len(table.header) < 2 or is_number(table.header[0]) or isinstance(table.header[0], Typed):
        raise InputError(f"{top}: a matrix needs ids in its first row and in its first column")
    block, labels = table.block(unreachable), []
    try:
        for batch in table.batches(len(table.header)):
            labels += [row[0] for row in batch]
            block.add([cell for row in batch for cell in row[1:]])
    except InputError as error:
        if "is not a number" in str(error) and len(table.header) <= 8:
            hint = "if this is a long table, name its site, customer and cost with --column"
            raise InputError(f"{error}; {hint}") from None
        raise
    values = table.finish([block])[0].reshape(len(labels), -1)
    down = Ids.checked(labels, table.where, table.name)
    across = Ids.checked(table.header[1:], lambda k: f"{top}, column {k + 2}", table.name)

    def fit(as_sites: Ids, as_customers: Ids) -> int:
        pairs = (sites, as_sites), (customers, as_customers)
        return sum(listed.overlap(found) for listed, found in pairs if listed)

    turned = fit(down, across) > fit(across, down)
    if turned:
        down, across, values = across, down, values.T
    demand_names = ["demand"]
    if (column := table.find("demand")) and not turned:
        demand_names.append(simplify(table.header[column]))
    site_ids, sites_kept, demand_at = _without(across, demand_names, notify)
    customer_ids, customers_kept, fixed_at = _without(down, USUAL["fixed_cost"], notify)
    demand = None if demand_at is None else values[customers_kept, demand_at]
    fixed = None if fixed_at is None else values[fixed_at, sites_kept]
    for given, ids, role in ((demand, customer_ids, "demand"), (fixed, site_ids, "fixed_cost")):
        what, low, high = RANGES[role]
        if given is not None and len(bad := np.flatnonzero(~((given >= low) & (given <= high)))):
            raise InputError(f"{ids.where(int(bad[0]))}: the {what} is missing, negative or huge")
    values = _forbid(values[np.ix_(customers_kept, sites_kept)], unreachable, block.decimal)
    rows, columns = ("sites", "customers") if turned else ("customers", "sites")
    notify(
        f"{table.name}: a matrix of {len(site_ids.names):,} sites and {len(values):,} customers; "
        f"{rows} are rows, {columns} are columns"
        + (f"; header in row {table.header_row}" if table.titled else "")
    )
    return CostTable(site_ids, customer_ids, values, None, demand, fixed)


def _without(ids: Ids, names: list[str], notify: Notify) -> tuple[Ids, list[int], int | None]:
    """Set apart the line of a matrix that is headed by one of `names`, and any capacities."""
    kept, special = [], None
    for k, name in enumerate(ids.names):
        if simplify(name) in names:
            special = k
            notify(f"{ids.where(k)}: {name!r} is read as such, not as a place")
        elif simplify(name) == CAPACITY[0]:
            notify(f"{ids.where(k)}: {name!r} is ignored: sites have no capacity limit")
        else:
            kept.append(k)
    return (
        Ids([ids.names[k] for k in kept], lambda k: ids.where(kept[k]), ids.source),
        kept,
        special,
    )
