"""The list of `--plants`, which is read like one of sites."""

from collections.abc import Sequence

import numpy as np

from parallel_splp.model.place_columns import CAPACITY, FIXED_COST, HANDLING_COST, MIN_LOAD
from parallel_splp.model.supply import Plants
from parallel_splp.readers.completing import statuses_of
from parallel_splp.readers.ids import Ids
from parallel_splp.readers.network.products import (
    FOR_ALL,
    Listed,
    no_limit_if_blank,
    numbers_in,
    of_lists,
)
from parallel_splp.readers.reading.place_lists import PlaceList
from parallel_splp.readers.reading.statuses import EXISTING, RULED_OUT
from parallel_splp.readers.reading.vocabulary import PRODUCT
from parallel_splp.readers.remarks import Remarks
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError

PLANT_COLUMNS = FIXED_COST, HANDLING_COST, CAPACITY, MIN_LOAD


def read_plants(
    lists: Sequence[Listed], merged: PlaceList, products: Sequence[str], remarks: Remarks
) -> Plants:
    ids = merged.ids
    is_made = _what_is_made(lists, ids, products)
    capacities = of_lists(lists, ids, CAPACITY, products)
    making = of_lists(lists, ids, HANDLING_COST, products).each
    if not np.isnan(making).all():
        for plant in np.flatnonzero((np.isnan(making) & is_made).any(axis=1))[:1].tolist():
            raise InputError(f"{ids.where(plant)}: the handling cost is missing; it may be 0")
    if (least := merged.columns.get(MIN_LOAD)) and not (np.nan_to_num(least.values) == 0).all():
        remarks.warn(f"{ids.source}: {least.header!r} is not read: plants have no minimum loads")
    fixed = merged.columns.get(FIXED_COST)
    statuses = statuses_of(merged)
    return Plants(
        fixed_costs=fixed.values if fixed else np.full(len(ids.names), np.nan),
        forced=statuses == EXISTING,
        closed=statuses == RULED_OUT,
        capacities=no_limit_if_blank(capacities.for_all),
        product_capacities=np.where(is_made, no_limit_if_blank(capacities.own), 0),
        making_costs=np.where(is_made, np.nan_to_num(making), np.inf),
        points=np.empty((0, 2)) if merged.located is None else merged.located,
        ids=tuple(ids.names),
    )


def _what_is_made(lists: Sequence[Listed], ids: Ids, products: Sequence[str]) -> Array:
    """Plants by products. A plant with rows for products makes only those."""
    is_made = np.zeros((len(ids.names), len(products) or 1), bool)
    has_rows = np.zeros(len(ids.names), bool)
    for listed in lists:
        plant = listed.places_in(ids)
        product = numbers_in(listed.table, PRODUCT, products)
        has_rows[plant[product != FOR_ALL]] = True
        is_made[plant[product >= 0], product[product >= 0]] = True
    return is_made | ~has_rows[:, None]
