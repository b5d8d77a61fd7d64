"""Several files in one role. New ids add rows, and the same ids add columns."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from parallel_splp.model.site_columns import CAPACITY, SITE_COLUMNS, SiteColumn, SiteValues
from parallel_splp.readers.ids import Ids
from parallel_splp.readers.reading.cost_table import CostTable
from parallel_splp.readers.reading.place_lists import PlaceList
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError


class Union:
    """The ids of several sources, in the order in which they first appear."""

    def __init__(self, parts: Sequence[Ids]) -> None:
        self._parts = parts
        position = dict[str, int]()
        self.places = [
            np.array([position.setdefault(name, len(position)) for name in ids.names], np.int64)
            for ids in parts
        ]
        sources = " and ".join(dict.fromkeys(ids.source for ids in parts))
        self.ids = Ids(list(position), self._first_place, sources)

    def _where(self, part: int, place: int) -> str:
        return self._parts[part].where(int(np.argmax(self.places[part] == place)))

    def _first_place(self, place: int) -> str:
        return self._where(next(k for k, own in enumerate(self.places) if place in own), place)

    def merged(self, values: Sequence[Array | None], what: str, unstated: float | None) -> Any:
        """One value, or one row of them, for each id; None if no source has any.

        NaN and `unstated` in a source leave the word to the others. An id that none has a value for
        gets `unstated`, or without that is an error.
        """
        given = [(k, own) for k, own in enumerate(values) if own is not None]
        if not given:
            return None
        merged = np.full((len(self.ids.names), *given[0][1].shape[1:]), np.nan)
        source = np.full(len(merged), -1)
        within_a_row = tuple(range(1, merged.ndim))
        for part, own in given:
            stated = ~(np.isnan(own) | (own == unstated)).any(axis=within_a_row)
            places = self.places[part][stated]
            own = own[stated]
            differs = ~np.isclose(merged[places], own, 1e-9, 0).all(axis=within_a_row)
            for place in places[differs & (source[places] >= 0)][:1]:
                raise InputError(
                    f"{self._where(part, place)}: the {what} of {self.ids.names[place]!r} differs "
                    f"from that in {self._where(source[place], place)}"
                )
            merged[places] = own
            source[places] = part
        for place in np.flatnonzero(source < 0)[: int(unstated is None)]:
            raise InputError(
                f"{self.ids.where(place)}: no file gives the {what} of {self.ids.names[place]!r}, "
                f"although {self._parts[given[0][0]].source} does for others"
            )
        merged[source < 0] = unstated
        return merged

    def merged_column(
        self, parts: Sequence[SiteValues | None], column: SiteColumn
    ) -> SiteValues | None:
        """As in one file, a fault stops only a run that uses them."""
        if not (given := [k for k in parts if k]):
            return None
        fault = next((k.fault for k in given if k.fault), "")
        try:
            return SiteValues(
                self.merged([k.values if k else None for k in parts], column.noun, np.inf), fault
            )
        except InputError as error:
            return SiteValues(np.full(len(self.ids.names), np.inf), fault or str(error))


def merge_lists(lists: Sequence[PlaceList], quantity: str, needs_points: bool) -> PlaceList:
    """Their points are in one system. `quantity` names the fixed cost or the demand."""
    if len(lists) == 1:
        return lists[0]
    union = Union(_numbered_on(lists))

    def each(name: str) -> list[Any]:
        return [getattr(k, name) for k in lists]

    points = union.merged([k.located for k in lists], "position", None if needs_points else np.inf)
    located = next((k for k in lists if k.points), lists[0])
    return replace(
        located,
        ids=union.ids,
        points={kind: points for kind in located.points if np.isfinite(points).all()},
        quantity=union.merged(each("quantity"), quantity, None),
        statuses=union.merged(each("statuses"), "status", 0),
        handling_costs=union.merged(each("handling_costs"), "handling cost", None),
        columns={
            column: values
            for column in SITE_COLUMNS
            if (values := union.merged_column([k.columns.get(column) for k in lists], column))
        },
    )


def _numbered_on(lists: Sequence[PlaceList]) -> list[Ids]:
    """Lists without ids of their own add rows, so their numbers go on from one to the next."""
    numbers = map(str, itertools.count(1))
    return [
        k.ids if k.has_ids else replace(k.ids, names=[next(numbers) for _ in k.ids.names])
        for k in lists
    ]


def merge_costs(tables: Sequence[CostTable]) -> CostTable:
    """Batches of one table, in the unit of the first that has one."""
    if len(tables) == 1:
        return tables[0]
    sites, customers = Union([k.sites for k in tables]), Union([k.customers for k in tables])
    measured = next((k for k in tables if k.unit), tables[0])
    keys = []
    values = []
    origins = []
    for table, site_at, customer_at in zip(tables, sites.places, customers.places, strict=True):
        customer, site, stated, where = table.stated()
        keys.append(customer_at[customer] * len(sites.ids.names) + site_at[site])
        values.append(stated * _conversion(table, measured))
        origins.append(where)
    kept, value = _distinct(keys, values, origins)
    pairs = np.divmod(kept, len(sites.ids.names))
    return CostTable(
        sites.ids,
        customers.ids,
        value,
        pairs,
        customers.merged([k.demand for k in tables], "demand", None),
        sites.merged([k.fixed_costs for k in tables], "fixed cost", None),
        sites.merged_column([k.capacities for k in tables], CAPACITY),
        sites.merged([k.handling_costs for k in tables], "handling cost", None),
        measured.unit,
    )


def _conversion(table: CostTable, measured: CostTable) -> float:
    if not (table.unit and measured.unit):
        return 1.0
    if (factor := measured.unit.per(table.unit)) is None:
        raise InputError(
            f"{table.sites.source}: is in {table.unit.name}, but {measured.sites.source} is in "
            f"{measured.unit.name}; the files of --costs must be parts of one table"
        )
    return factor


def _distinct(
    keys: list[Array], values: list[Array], origins: list[Callable[[int], str]]
) -> tuple[Array, Array]:
    """A pair may stand in several batches, if it has the same value in all."""
    starts = np.cumsum([0, *map(len, keys)])
    value = np.concatenate(values)
    kept, first, group = np.unique(np.concatenate(keys), return_index=True, return_inverse=True)

    def where(index: int) -> str:
        part = int(np.searchsorted(starts, index, "right")) - 1
        return origins[part](int(index - starts[part]))

    for k in np.flatnonzero(~np.isclose(value, value[first[group]], 1e-9, 0))[:1]:
        earlier = first[group[k]]
        raise InputError(
            f"{where(k)}: has {value[k]:g} for a pair that has {value[earlier]:g} in "
            f"{where(earlier)}"
        )
    return kept, value[first]
