"""The files of `--costs` as one table, in one unit and in the order of the lists."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from parallel_splp.geometry.costs import Matrix, Pairs
from parallel_splp.geometry.units import Unit
from parallel_splp.readers.ids import Ids
from parallel_splp.readers.merging import Union
from parallel_splp.readers.reading.cost_table import CostTable, Hints
from parallel_splp.readers.reading.layout import read_costs
from parallel_splp.readers.reading.one_way import completed
from parallel_splp.readers.reading.place_lists import PlaceList
from parallel_splp.readers.reading.stated import SAME_VALUE
from parallel_splp.readers.reading.table import Table
from parallel_splp.readers.remarks import Remarks
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError
from parallel_splp.support.memory import require_size
from parallel_splp.support.notify import some

FIRST = "first"  # Beside the user's ways to combine the values of one pair.


class CostFiles(NamedTuple):
    costs: CostTable
    distances: CostTable | None  # If they differ from the costs.
    of_sites: list[PlaceList]  # What each file says of them.
    of_customers: list[PlaceList]
    # If rows name products, the first two have each pair's least value. The empty name stands for
    # the products that no row names.
    by_product: Mapping[str, tuple[CostTable, CostTable | None]]

    @property
    def unit(self) -> Unit | None:
        return (self.distances or self.costs).unit


def read_cost_files(tables: Sequence[Table], hints: Hints, repeated: str | None) -> CostFiles:
    """`repeated` says how several values of one pair are combined, if they may differ."""
    files = [read_costs(table, hints) for table in tables]
    costs = [k.costs for k in files if k.costs]
    distances = [k.distances for k in files if k.distances]
    if distances:  # Then the costs are money, whatever their headers say.
        costs = [replace(k, unit=None, stated_unit=None) for k in costs]

    both = [_in_one_unit(parts, hints) for parts in (costs, distances) if parts]

    def each_merged(
        merge: Callable[[list[CostTable]], CostTable],
    ) -> tuple[CostTable, CostTable | None]:
        paid, *measured = (completed(merge(parts), hints) for parts in both)
        return paid, next(iter(measured), None)

    each = [table for k in files if (table := k.costs or k.distances)]
    named = {name for k in each if k.products is not None for name in k.products.tolist()} - {""}
    return CostFiles(
        *each_merged(partial(_merged, repeated="min" if named else repeated)),
        [k.of_sites for k in each],
        [k.of_customers for k in each],
        {
            name: each_merged(partial(_of_product, name=name, repeated=repeated))
            for name in (sorted({"", *named}) if named else ())
        },
    )


def _of_product(tables: list[CostTable], name: str, repeated: str | None) -> CostTable:
    """A product's own value of a pair replaces that for all."""
    own, for_all = (
        _merged([k.of_product(label) for k in tables], repeated) for label in (name, "")
    )
    return _merged([own, for_all], FIRST)


def _in_one_unit(tables: list[CostTable], hints: Hints) -> list[CostTable]:
    """That of the first, or the user's. The user's word only corrects a unit that all state."""
    if len({k.stated_unit for k in tables}) > 1:
        tables = [replace(k, unit=k.stated_unit or k.unit) for k in tables]
        target = hints.unit
    else:
        target = None
        first = tables[0]
        if first.stated_unit and first.unit and first.stated_unit != first.unit:
            hints.remarks.notice(
                f"{first.sites.source}: its values are read as {first.unit.name}, in place of the "
                f"{first.stated_unit.name} of its header, and are not converted"
            )
    known = [(k, k.unit) for k in tables if k.unit]
    if not known:
        return tables
    target = target or known[0][1]
    for table, unit in known:
        if target.per(unit) is None:
            raise InputError(
                f"{table.sites.source}: is in {unit.name}, but the other costs are in "
                f"{target.name}; the files of --costs must be parts of one table"
            )
    if len(known) < len(tables) and len({unit for _, unit in known}) > 1:
        source = next(k for k in tables if not k.unit).sites.source
        raise InputError(
            f"{source}: states no unit, and the other files differ; add --distance-unit"
        )
    factors = [target.per(k.unit or target) or 1.0 for k in tables]
    return [
        replace(k, unit=target, values=k.values if factor == 1 else k.values * factor)
        for k, factor in zip(tables, factors, strict=True)
    ]


def _merged(tables: list[CostTable], repeated: str | None) -> CostTable:
    """A pair may stand in several files if it has the same value in all, or a blank."""
    if len(tables) == 1 and not (repeated and tables[0].pairs):
        return tables[0]
    sites = Union([k.sites for k in tables])
    customers = Union([k.customers for k in tables])
    width = len(sites.ids.names)
    keys, values, origins = [], [], []
    for table, site_at, customer_at in zip(tables, sites.places, customers.places, strict=True):
        customer, site, stated, origin = table.stated()
        keys.append(customer_at[customer] * width + site_at[site])
        values.append(stated)
        origins.append(origin)
    starts = np.cumsum([0, *map(len, keys)])

    def where(index: int) -> str:
        part = int(np.searchsorted(starts, index, "right")) - 1
        return origins[part](int(index - starts[part]))

    value = np.concatenate(values)
    kept, first, pair = np.unique(np.concatenate(keys), return_index=True, return_inverse=True)
    differing = np.flatnonzero(~np.isclose(value, value[first[pair]], SAME_VALUE, 0))
    if len(differing) and not repeated:
        row, earlier = differing[0], first[pair[differing[0]]]
        raise InputError(
            f"{where(row)}: has {value[row]:g} for a pair that has {value[earlier]:g} in "
            f"{where(earlier)}; --repeated-pairs mean, min or max combines them"
        )
    combined = _combined(value, pair, value[first], repeated)
    return tables[0].with_pairs(sites.ids, customers.ids, np.divmod(kept, width), combined)


def _combined(values: Array, pair: Array, firsts: Array, repeated: str | None) -> Array:
    if repeated == "mean":
        return np.bincount(pair, values) / np.bincount(pair)
    if repeated in ("min", "max"):
        {"min": np.minimum, "max": np.maximum}[repeated].at(firsts, pair, values)
    return firsts


class MayLack(NamedTuple):
    """The places of the lists that the cost table need not have."""

    any_customer: bool  # With a warning.
    sites: Array
    customers: Array


def in_order(
    table: CostTable,
    sites: Ids,
    customers: Ids,
    blank: float,
    may_lack: MayLack,
    remarks: Remarks,
) -> Matrix | Pairs:
    """The table's values in the order of the lists, with `blank` where nothing is stated."""
    shape = len(customers.names), len(sites.names)
    require_size(shape[1], shape[0], table.values.size, table.sites.source)
    site_at = table.sites.positions_in(sites, "site")
    customer_at = table.customers.positions_in(customers, "customer")
    lacking = np.setdiff1d(np.arange(shape[0]), np.append(customer_at, may_lack.customers))
    idle = np.setdiff1d(np.arange(shape[1]), np.append(site_at, may_lack.sites))
    if len(lacking) and blank == np.inf:
        names = some([customers.names[k] for k in lacking])
        cause = f"{customers.where(lacking[0])}: customer {names} is not in {table.sites.source}"
        if not may_lack.any_customer:
            raise InputError(f"{cause}; add its costs, or let it go unserved with --unserved-cost")
        remarks.warn(f"{cause}, so no site can serve it")
    table.values[np.isnan(table.values)] = blank
    if table.pairs is None:
        sites.at(idle).positions_in(table.sites, "site")
        cells = np.ix_(customer_at, site_at)
    else:
        cells = customer_at[table.pairs[0]], site_at[table.pairs[1]]
    if table.pairs is None or blank < np.inf:
        require_size(shape[1], shape[0], shape[0] * shape[1], table.sites.source)
        values = np.full(shape, blank)
        values[cells] = table.values
        return Matrix(values)
    if len(idle):
        names = some([sites.names[k] for k in idle])
        remarks.warn(f"{sites.where(idle[0])}: no row of the cost table has the site {names}")
    return Pairs.collect(cells[0], cells[1], table.values, shape)


def on_the_same_pairs(
    costs: Matrix | Pairs, distances: Matrix | Pairs
) -> tuple[Matrix | Pairs, Matrix | Pairs]:
    """A pair is allowed only if it has both a cost and a distance."""
    customers, sites = costs.shape

    def allowed(values: Matrix | Pairs) -> tuple[Array, Array]:
        start, site, value = values.rows()
        keys = np.repeat(np.arange(customers) * sites, np.diff(start)) + site
        return keys[value < np.inf], value[value < np.inf]

    (of_costs, cost), (of_distances, distance) = allowed(costs), allowed(distances)
    keys, first, second = np.intersect1d(of_costs, of_distances, True, return_indices=True)
    start = np.searchsorted(keys, np.arange(customers + 1) * sites).astype(np.uint32)
    pairs = Pairs(start, (keys % sites).astype(np.uint32), cost[first], sites)
    return pairs, replace(pairs, cost=distance[second])
