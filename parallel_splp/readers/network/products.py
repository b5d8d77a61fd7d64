"""Rows that name a product. What names none holds for all."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple
from unicodedata import normalize

import numpy as np

from parallel_splp.model.place_columns import PlaceColumn
from parallel_splp.readers.ids import Ids, refuse_a_total
from parallel_splp.readers.merging import end_to_end
from parallel_splp.readers.reading.place_lists import PlaceList
from parallel_splp.readers.reading.stated import Stated, one_for_each
from parallel_splp.readers.reading.table import Table
from parallel_splp.readers.reading.vocabulary import PRODUCT
from parallel_splp.readers.remarks import Remarks
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError

FOR_ALL = -1  # The number of a row that names no product, or no scenario.
NOT_WANTED = -2  # That of a row whose product nobody wants.


class Listed(NamedTuple):
    """A list before its rows are merged, so its ids may repeat."""

    places: PlaceList
    table: Table

    def places_in(self, ids: Ids) -> Array:
        return self.places.ids.positions_in(ids, "place")

    def only_for_all(self, columns: Iterable[PlaceColumn]) -> PlaceList:
        """Without what these `columns` say in the rows that name a product."""
        is_for_all = self.table.labels(PRODUCT) == ""
        kept = dict(self.places.columns)
        for column in (k for k in columns if k in kept and not is_for_all.all()):
            values = np.where(is_for_all, kept[column].values, np.nan)
            kept[column] = replace(kept[column], values=values)
        return replace(self.places, columns=kept)


def _loosely(name: str) -> str:
    return normalize("NFKC", name).casefold().rstrip(". ")


def names_in(tables: Iterable[Table], role: str) -> tuple[str, ...]:
    """Of the products or the scenarios, in the order in which they first appear."""
    spelled: dict[str, str] = {}
    for table in tables:
        labels = table.labels(role).tolist()
        for name in filter(None, dict.fromkeys(labels)):
            where = partial(table.where, labels.index(name))
            refuse_a_total(name, where, role)
            if (first := spelled.setdefault(_loosely(name), name)) != name:
                raise InputError(
                    f"{where()}: {role} {name!r} is also spelled {first!r}; use one way"
                )
    return tuple(spelled.values())


def numbers_in(table: Table, role: str, names: Sequence[str]) -> Array:
    """Each row's number among the `names`."""
    number = {name: k for k, name in enumerate(names)} | {"": FOR_ALL}
    return np.array([number.get(k, NOT_WANTED) for k in table.labels(role).tolist()], np.int64)


def check_known(table: Table, products: Sequence[str], remarks: Remarks) -> None:
    """A product that nobody wants may be a slip, which would drop a limit."""
    spelled = {_loosely(name): name for name in products}
    labels = table.labels(PRODUCT)
    unknown = np.flatnonzero(numbers_in(table, PRODUCT, products) == NOT_WANTED).tolist()
    for row in (row for row in unknown if _loosely(labels[row]) in spelled):
        raise InputError(
            f"{table.where(row)}: product {labels[row]!r} is not in the demand, which has "
            f"{spelled[_loosely(labels[row])]!r}"
        )
    for row in unknown[:1]:
        remarks.warn(
            f"{table.where(row)}: no customer wants the product {labels[row]!r}; {len(unknown):,} "
            "of the table's rows are left out for that reason"
        )


class ByProduct(NamedTuple):
    """A column of some places or lanes. NaN stands where no row has a value."""

    for_all: Array
    own: Array  # A row for each place, and a column for each product.

    @property
    def each(self) -> Array:
        """A product's own value replaces that for all."""
        return np.where(np.isnan(self.own), self.for_all[:, None], self.own)


def by_product(
    rows: Stated, place: Array, product: Array, ids: Ids, column: PlaceColumn, products: int
) -> ByProduct:
    """Each of the `rows` is about one `place` among the `ids`, and one `product` or all."""
    width = products + 1
    cells = ids.at(np.repeat(np.arange(len(ids.names)), width))
    wanted = np.flatnonzero(product != NOT_WANTED)
    merged = one_for_each(rows.at(wanted), (place * width + product + 1)[wanted], cells, column)
    if merged.fault:
        raise InputError(merged.fault)
    values = merged.values.reshape(-1, width)
    return ByProduct(values[:, 0], values[:, 1:])


def of_lists(
    lists: Sequence[Listed], ids: Ids, column: PlaceColumn, products: Sequence[str]
) -> ByProduct:
    count = len(products) or 1
    having = [k for k in lists if column in k.places.columns]
    if not having:
        return ByProduct(np.full(len(ids.names), np.nan), np.full((len(ids.names), count), np.nan))
    rows = end_to_end([k.places.columns[column] for k in having])
    place = np.concatenate([k.places_in(ids) for k in having])
    product = np.concatenate([numbers_in(k.table, PRODUCT, products) for k in having])
    return by_product(rows, place, product, ids, column, count)


def names_products(lists: Sequence[Listed], column: PlaceColumn) -> bool:
    """Whether some row has both a product and a value in this `column`."""
    return any(
        (~np.isnan(own.values) & (k.table.labels(PRODUCT) != "")).any()
        for k in lists
        if (own := k.places.columns.get(column))
    )


def no_limit_if_blank(values: Array) -> Array:
    return np.where(np.isnan(values), np.inf, values)
