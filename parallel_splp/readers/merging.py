"""Several files about the same kind of place. New ids add rows, and the same ids add columns."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from parallel_splp.model.place_columns import DEMAND, Names, PlaceColumn
from parallel_splp.readers.ids import Ids
from parallel_splp.readers.reading.place_lists import Labels, PlaceList
from parallel_splp.readers.reading.stated import SAME_VALUE, Stated, added_up, one_for_each
from parallel_splp.readers.reading.vocabulary import measures_differ
from parallel_splp.readers.remarks import Remarks
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError

POSITION = PlaceColumn("position", "position", "positions", Names(""))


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

    def _first_place(self, place: int) -> str:
        part = next(k for k, own in enumerate(self.places) if place in own)
        return self._parts[part].where(int(np.argmax(self.places[part] == place)))

    def merged(
        self, parts: Sequence[Stated | None], column: PlaceColumn, sums: bool = False
    ) -> Stated:
        """One value for each id. At least one of the sources has the column."""
        given = [(own, places) for own, places in zip(parts, self.places, strict=True) if own]
        rows = end_to_end([own for own, _ in given])
        place = np.concatenate([places for _, places in given])
        return (added_up if sums else one_for_each)(rows, place, self.ids, column)


def end_to_end(parts: Sequence[Stated]) -> Stated:
    starts = np.cumsum([0, *(len(k.values) for k in parts)])

    def where(row: int) -> str:
        part = int(np.searchsorted(starts, row, "right")) - 1
        return parts[part].where(int(row - starts[part]))

    first = next((k for k in parts if k.fault), parts[0])
    return replace(first, values=np.concatenate([k.values for k in parts]), where=where)


def merge_lists(
    lists: Sequence[PlaceList], remarks: Remarks, needs_points: bool = False, sums: bool = False
) -> PlaceList:
    """Their points are in one system. If it `sums`, the demand of equal ids is added up."""
    if len(lists) == 1 and not lists[0].ids_repeat:
        return lists[0]
    if sums and not any(DEMAND in k.columns for k in lists):  # Each row then counts as 1.
        ones = (Stated(np.ones(len(k.ids.names)), k.ids.where) for k in lists)
        lists = [
            replace(k, columns=k.columns | {DEMAND: own})
            for k, own in zip(lists, ones, strict=True)
        ]
    union = Union(_distinct_ids(lists))
    columns = {}
    for column in dict.fromkeys(column for k in lists for column in k.columns):
        parts = [k.columns.get(column) for k in lists]
        _warn_of_measures(list(filter(None, parts)), column, remarks)
        columns[column] = union.merged(parts, column, sums and column == DEMAND)
    located = next((k for k in lists if k.points), lists[0])
    headers = dict.fromkeys(name for k in lists for name in k.spare)
    return replace(
        located,
        ids=union.ids,
        ids_repeat=False,
        columns=columns,
        points=_merged_points(union, lists, needs_points),
        spare={name: _merged_labels(union, [k.spare.get(name) for k in lists]) for name in headers},
        labels={name: label for k in lists for name, label in k.labels.items()},
    )


def _distinct_ids(lists: Sequence[PlaceList]) -> list[Ids]:
    """Ids that we have made up join two lists only if they stand for the same place."""
    numbers = map(str, itertools.count(1))
    seen: dict[str, list[float]] = {}
    found = []
    for places in lists:
        names = (
            list(places.ids.names) if places.has_ids else [next(numbers) for _ in places.ids.names]
        )
        for k in places.told_apart:
            assert places.located is not None
            point = places.located[k].tolist()
            if seen.setdefault(names[k], point) != point:
                names[k] = f"{names[k].removesuffix(')')} of {places.ids.source})"
        found.append(replace(places.ids, names=names))
    return found


def _merged_points(union: Union, lists: Sequence[PlaceList], needed: bool) -> dict[bool, Array]:
    """Unless they are `needed`, there are none if some place has none."""
    geographic = next((kind for k in lists for kind in k.points), None)
    if geographic is None:
        return {}
    axes = [
        union.merged(
            [None if k.located is None else Stated(k.located[:, axis], k.ids.where) for k in lists],
            POSITION,
        )
        for axis in range(2)
    ]
    if needed:
        require_all(axes[0], union.ids, POSITION)
    points = np.column_stack([k.values for k in axes])
    return {} if np.isnan(points).any() else {geographic: points}


def _merged_labels(union: Union, parts: Sequence[Labels | None]) -> Labels:
    numbers: dict[str, int] = {}

    def renumbered(part: Labels) -> Stated:
        own = np.array([numbers.setdefault(name, len(numbers)) for name in part.names])
        values = part.stated.values
        return replace(part.stated, values=own[np.nan_to_num(values).astype(int)] + 0 * values)

    header = next(filter(None, parts)).stated.header
    optional = PlaceColumn(header, header, header, Names(""), stored_as=header)
    merged = union.merged([part and renumbered(part) for part in parts], optional)
    return Labels(merged, list(numbers))


def _warn_of_measures(parts: Sequence[Stated], column: PlaceColumn, remarks: Remarks) -> None:
    for other in (k for k in parts if measures_differ(parts[0].header, k.header)):
        text = (
            f"{other.where(0)}: the {column.noun} seems to be measured otherwise than in "
            f"{parts[0].where(0)}, but is not converted; give both in one unit"
        )
        remarks.caution(text, when=column.switch)


def with_cost_table(listed: PlaceList, table: PlaceList, remarks: Remarks) -> PlaceList:
    """The list, completed by what the cost `table` says of its places. The list wins."""
    if not table.columns:
        return listed
    count = len(listed.ids.names)
    union = Union([listed.ids, table.ids])
    columns = dict(listed.columns)
    for column, stated in table.columns.items():
        theirs = union.merged([None, stated], column).at(np.arange(count))
        own = listed.columns.get(column)
        columns[column] = _overriding(own, theirs, listed.ids, column, remarks) if own else theirs
    return replace(listed, columns=columns)


def _overriding(
    own: Stated, theirs: Stated, ids: Ids, column: PlaceColumn, remarks: Remarks
) -> Stated:
    is_blank = np.isnan(own.values)
    same = np.isclose(own.values, theirs.values, SAME_VALUE, 0)
    differing = np.flatnonzero(~(is_blank | np.isnan(theirs.values) | same))
    for k in differing[:1].tolist():
        others = f" ({len(differing):,} such in all)" if len(differing) > 1 else ""
        remarks.warn(
            f"{own.where(k)}: the {column.noun} of {ids.names[k]!r} is {own.values[k]:.12g}, which "
            f"replaces the {theirs.values[k]:.12g} in {theirs.where(k)}{others}"
        )
    filled = replace(own, values=np.where(is_blank, theirs.values, own.values), absent=None)
    return filled.with_fault(column, theirs.fault) if theirs.fault and is_blank.any() else filled


def require_all(stated: Stated, ids: Ids, column: PlaceColumn) -> None:
    """Raise an error unless every place has a value."""
    for k in np.flatnonzero(np.isnan(stated.values))[:1].tolist():
        way_on = "" if column == POSITION else f"; --default {column.role}=VALUE fills it in"
        if stated.absent is None or not stated.absent[k]:
            raise InputError(f"{stated.where(k)}: the {column.noun} is missing{way_on}")
        raise InputError(
            f"{ids.where(k)}: no file gives the {column.noun} of {ids.names[k]!r}, although "
            f"{stated.where(int(stated.absent.argmin()))} does for another{way_on}"
        )
