"""From merged columns to those of an instance: in its unit, and with every blank filled."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from parallel_splp.geometry.units import Unit
from parallel_splp.model.place_columns import (
    CAPACITY,
    DEMAND,
    MIN_LOAD,
    ColumnValues,
    Groups,
    PlaceColumn,
)
from parallel_splp.readers.merging import require_all
from parallel_splp.readers.reading.place_lists import PlaceList
from parallel_splp.readers.reading.stated import Stated
from parallel_splp.readers.reading.statuses import EXISTS, STATUS, combined
from parallel_splp.readers.reading.vocabulary import measures_differ
from parallel_splp.readers.remarks import Remarks
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError
from parallel_splp.support.notify import some


def in_unit(places: PlaceList, unit: Unit | None) -> PlaceList:
    """With its distances converted. If the instance has no `unit`, they are taken to be in its."""
    columns = dict(places.columns)
    for column, stated in places.columns.items():
        if not (column.is_distance and unit and stated.unit):
            continue
        if (factor := unit.per(stated.unit)) is None:
            raise InputError(
                f"{stated.where(0)}: is in {stated.unit.name}, which cannot be compared with "
                f"distances in {unit.name}; --column distance=HEADER names others in a cost table"
            )
        columns[column] = replace(stated, values=stated.values * factor, unit=unit)
    return replace(places, columns=columns)


def with_defaults(places: PlaceList, defaults: Mapping[PlaceColumn, float]) -> PlaceList:
    columns = dict(places.columns)
    for column, default in defaults.items():
        stated = columns.get(column) or Stated(
            np.full(len(places.ids.names), np.nan), places.ids.where
        )
        values = np.where(np.isnan(stated.values), default, stated.values)
        columns[column] = replace(stated, values=values, absent=None)
    return replace(places, columns=columns)


def values_of(places: PlaceList, column: PlaceColumn) -> Array | None:
    """None if no file has the column."""
    stated = places.columns.get(column)
    if stated is None:
        return None
    if np.isnan(column.blank):
        require_all(stated, places.ids, column)
    return np.where(stated.values < np.inf, stated.values, column.blank)


def statuses_of(places: PlaceList) -> Array:
    stated = (values_of(places, column) for column in (STATUS, EXISTS))
    return combined(*(np.zeros(len(places.ids.names)) if k is None else k for k in stated))


def optional_column(
    places: PlaceList, column: PlaceColumn, named: bool, remarks: Remarks
) -> ColumnValues:
    stated = places.columns[column]
    if stated.is_conflict:  # A run that uses the column ends with this as its error.
        remarks.caution(stated.fault, unless=column.switch)
    if column == CAPACITY and stated.absent is not None and stated.absent.any():
        lacking = np.flatnonzero(stated.absent)
        remarks.caution(
            f"{places.ids.where(lacking[0])}: no file gives a capacity for "
            f"{some([places.ids.names[k] for k in lacking])}, so there is no limit; "
            "--default capacity=VALUE gives one, which may be inf",
            when=column.switch,
            unless=column.role,
        )
    values = values_of(places, column)
    assert values is not None
    return ColumnValues(values, stated.fault, named)


def warn_of_measures(sites: PlaceList, customers: PlaceList, remarks: Remarks) -> None:
    """Limits on loads must be in the unit of the demand."""
    demand = customers.columns.get(DEMAND)
    for column in (CAPACITY, MIN_LOAD):
        limit = sites.columns.get(column)
        if demand and limit and measures_differ(limit.header, demand.header):
            remarks.caution(
                f"{sites.ids.source}: the {column.noun} {limit.header!r} is held against the "
                f"demand {demand.header!r}, which seems to be measured otherwise; give both in "
                f"one unit, or name another with --column {column.role}=HEADER",
                when=column.switch,
                unless=column.role,
            )


def groups_of(places: PlaceList) -> list[Groups]:
    return [
        Groups(
            own.header, np.nan_to_num(own.values, nan=-1).astype(np.int32), tuple(names), own.fault
        )
        for own, names in places.spare.values()
    ]
