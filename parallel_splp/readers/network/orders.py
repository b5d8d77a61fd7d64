"""The demand by product and by scenario."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from parallel_splp.model.place_columns import DEMAND, Names, PlaceColumn
from parallel_splp.model.supply import Orders
from parallel_splp.readers.ids import Ids
from parallel_splp.readers.merging import end_to_end
from parallel_splp.readers.network.products import FOR_ALL, Listed, names_in, numbers_in
from parallel_splp.readers.reading.stated import (
    SAME_VALUE,
    Stated,
    added_up,
    one_for_each,
    read_column,
)
from parallel_splp.readers.reading.table import Table
from parallel_splp.readers.reading.vocabulary import PRODUCT, SCENARIO, SCENARIO_WEIGHT
from parallel_splp.readers.remarks import Remarks
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError
from parallel_splp.support.memory import require_memory

WEIGHT = PlaceColumn(SCENARIO_WEIGHT, "weight", "weights", Names(""))
CELL_BYTES = 100  # For each customer, scenario and product, while the rows are merged.


def read_orders(
    lists: Sequence[Listed],
    ids: Ids,
    products: tuple[str, ...],
    otherwise: Array,
    sums: bool,
    remarks: Remarks,
) -> Orders:
    """A customer for whom no list has a demand has that given `otherwise`, of each product."""
    scenarios = names_in((k.table for k in lists), SCENARIO)
    weights = _weights([k.table for k in lists], scenarios, remarks)
    shape = len(ids.names), len(weights) + 1, (len(products) or 1) + 1
    require_memory(CELL_BYTES * np.prod(shape, dtype=float), f"{ids.source}: the demand")
    # Along the last two axes, what names no scenario or no product comes first.
    amounts = np.full(shape, np.nan)
    if having := [k for k in lists if DEMAND in k.places.columns]:
        merged = _merged(having, ids, shape, products, scenarios, sums)
        amounts = merged.values.reshape(shape)
        _drop_totals(amounts, merged, ids)
    unstated = np.isnan(amounts).all(axis=(1, 2))
    amounts[unstated, 0, 0] = otherwise[unstated]
    amounts = np.where(np.isnan(amounts[:, :, 1:]), amounts[:, :, :1], amounts[:, :, 1:])
    amounts = np.where(np.isnan(amounts[:, 1:]), amounts[:, :1], amounts[:, 1:])
    return Orders.of_amounts(np.nan_to_num(amounts), weights, products, scenarios)


def _merged(
    lists: Sequence[Listed],
    ids: Ids,
    shape: tuple[int, int, int],
    products: Sequence[str],
    scenarios: Sequence[str],
    sums: bool,
) -> Stated:
    """A value for each cell of the `shape`."""
    rows = end_to_end([k.places.columns[DEMAND] for k in lists])
    customer = np.concatenate([k.places_in(ids) for k in lists])
    scenario = np.concatenate([numbers_in(k.table, SCENARIO, scenarios) for k in lists])
    product = np.concatenate([numbers_in(k.table, PRODUCT, products) for k in lists])
    is_labelled = (scenario != FOR_ALL) | (product != FOR_ALL)
    for row in np.flatnonzero(np.isnan(rows.values) & is_labelled)[:1].tolist():
        raise InputError(
            f"{rows.where(row)}: the demand is missing; --default demand=VALUE fills it in"
        )
    cell = np.ravel_multi_index((customer, scenario + 1, product + 1), shape)
    cells = ids.at(np.repeat(np.arange(shape[0]), shape[1] * shape[2]))
    if sums:
        return added_up(rows, cell, cells, DEMAND)
    # Two rows of one table may be two orders, even if their amounts are equal.
    of_list = np.repeat(np.arange(len(lists)), [len(k.table) for k in lists])
    _, first, same = np.unique(cell * len(lists) + of_list, True, True)
    is_repeated = (first[same] != np.arange(len(cell))) & ~np.isnan(rows.values)
    for row in np.flatnonzero(is_repeated)[:1].tolist():
        raise InputError(
            f"{rows.where(row)}: {ids.names[customer[row]]!r} has that demand already, in "
            f"{rows.where(int(first[same[row]]))}; if its rows are parts of it, add --sum-demand"
        )
    return one_for_each(rows, cell, cells, DEMAND)


def _drop_totals(amounts: Array, merged: Stated, ids: Ids) -> None:
    """A demand without a product, beside some with one, can only be their sum."""
    own = amounts[:, :, 1:]
    has_both = ~np.isnan(amounts[:, :, 0]) & ~np.isnan(own).all(axis=(1, 2), keepdims=True).reshape(
        -1, 1
    )
    is_sum = np.isclose(amounts[:, :, 0], np.nansum(own, axis=2), SAME_VALUE, 0)
    for customer, scenario in np.argwhere(has_both & ~is_sum)[:1].tolist():
        cell = int(np.ravel_multi_index((customer, scenario, 0), amounts.shape))
        raise InputError(
            f"{merged.where(cell)}: this demand of {ids.names[customer]!r} names no product, "
            "although others do, and it is not their sum; name its product, or leave it out"
        )
    amounts[has_both, 0] = np.nan


def _weights(tables: Sequence[Table], scenarios: tuple[str, ...], remarks: Remarks) -> Array:
    parts, numbers = [], []
    for table in tables:
        if (column := table.named(SCENARIO_WEIGHT)) is not None:
            scenario = numbers_in(table, SCENARIO, scenarios)
            rows = np.flatnonzero(scenario != FOR_ALL)
            if not len(rows):
                raise InputError(f"{table.name}: has weights, but no row names a scenario")
            parts.append(read_column(table, WEIGHT, [column], remarks).at(rows))
            numbers.append(scenario[rows])
    if not parts:
        return np.full(len(scenarios) or 1, 1 / (len(scenarios) or 1))
    ids = Ids(list(scenarios), lambda _: tables[0].name, tables[0].name)
    weights = one_for_each(end_to_end(parts), np.concatenate(numbers), ids, WEIGHT)
    for k in np.flatnonzero(~(weights.values > 0))[:1].tolist():
        raise InputError(f"{weights.where(k)}: scenario {scenarios[k]!r} needs a weight above 0")
    return weights.values


def with_default_demand(listed: Listed, default: float | None) -> Listed:
    """For the rows that name a product or a scenario."""
    places, table = listed
    is_labelled = (table.labels(PRODUCT) != "") | (table.labels(SCENARIO) != "")
    stated = places.columns.get(DEMAND)
    if stated is None and is_labelled.any():
        raise InputError(
            f"{table.top}: has products or scenarios, but no demand; name it with "
            "--column demand=HEADER"
        )
    if stated is None or default is None:
        return listed
    values = np.where(np.isnan(stated.values) & is_labelled, default, stated.values)
    columns = places.columns | {DEMAND: replace(stated, values=values)}
    return Listed(replace(places, columns=columns), table)
