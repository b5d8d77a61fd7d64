"""A part of the linear model, small enough for HiGHS: some choices fixed, and some columns only."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csc_array, vstack

from parallel_splp.problems.linear.model import Model
from parallel_splp.support.arrays import Array
from parallel_splp.tree.stack import CLOSED, FREE, OPEN


class Part(NamedTuple):
    """Its rows are some of the model's, then those of the nearest rule, then those of the gates."""

    columns: Array  # In the model, ascending. All others are 0.
    rows: Array
    nearest_rows: int
    matrix: csc_array
    cost: Array
    lower: Array
    upper: Array
    integral: Array
    row_lower: Array
    row_upper: Array


def root_status(model: Model) -> Array:
    """For each choice, what holds in every plan."""
    choices = slice(model.choices)
    fixed = [model.upper[choices] == 0, model.lower[choices] == 1]
    return np.select(fixed, [CLOSED, OPEN], FREE).astype(np.int8)


def status_of(chosen: Array, free: Array | bool = False) -> Array:
    return np.where(free, FREE, np.where(chosen, OPEN, CLOSED)).astype(np.int8)


def first_few(group: Array, count: Array | int) -> Array:
    """Marks the first `count` of each run of equal numbers in `group`."""
    places = np.arange(len(group))
    starts = np.where(np.diff(group, prepend=-2) != 0, places, 0)
    marks: Array = places - np.maximum.accumulate(starts) < count
    return marks


def cheapest_deliveries(model: Model, part: Part) -> tuple[Array, Array]:
    """A basis from which only the limits on loads are left to mend: its columns and rows."""
    is_delivery = (part.columns >= model.deliveries.start) & (part.columns < model.deliveries.stop)
    optional = np.flatnonzero(model.unserved >= 0)
    own = np.append(
        np.flatnonzero(is_delivery), part.columns.searchsorted(model.unserved[optional])
    )
    group = np.append(model.group[part.columns[is_delivery]], optional)
    order = np.lexsort((part.cost[own], group))
    cheapest = order[first_few(group[order], 1)]
    return own[cheapest], np.searchsorted(part.rows, model.first_serving_row + group[cheapest])


class Parts:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.matrix = model.matrix()
        others = np.arange(model.choices, len(model.cost))
        self._in_every_part = others[model.group[model.choices :] < 0]
        self._fails_if_empty = (model.row_lower > 0) | (model.row_upper < 0)
        delivered = model.group[model.delivering]
        self._group_ends = model.deliveries.start + np.bincount(delivered).cumsum()

    @cached_property
    def only_covers(self) -> bool:
        """Whether a delivery costs nothing and stands in no rule, so any open source will do."""
        model = self.model
        entries = np.diff(model.column_start[[model.deliveries.start, model.deliveries.stop]])
        is_free = not model.cost[model.delivering].any() and entries[0] == len(model.deliveries)
        return bool(model.flows_follow_sites and is_free)

    def reduced(self, duals: Array) -> Array:
        """The reduced cost of every column."""
        reduced: Array = self.model.cost - self.matrix.T @ duals
        return reduced

    def alive(self, status: Array, columns: Array) -> Array:
        """Those of these grouped `columns` that the fixed choices do not rule out."""
        model = self.model
        possible = np.append(status != CLOSED, True)
        columns = columns[possible[model.gate[columns]]]
        columns = columns[possible[model.second_gate[columns]]]
        if len(model.farther_from):
            ends = np.full(model.group.max() + 1, len(model.cost))
            opened = self._deliveries_from(status == OPEN)
            np.minimum.at(
                ends, model.group[opened], model.farther_from[opened - model.deliveries.start]
            )
            columns = columns[columns < ends[model.group[columns]]]
        return np.asarray(columns)

    def alive_at_root(self) -> Array:
        return self.alive(root_status(self.model), np.flatnonzero(self.model.group >= 0))

    def entire(self) -> Part:
        return self.part(root_status(self.model), self.alive_at_root())

    def _deliveries_from(self, marked: Array) -> Array:
        model = self.model
        return model.deliveries.start + np.flatnonzero(marked[model.gate[model.delivering]])

    def part(
        self,
        status: Array,
        grouped: Array,
        linked: Array | None = None,
        most_entries: float = np.inf,
        further_rows: Array | None = None,
    ) -> Part:
        """With these `grouped` columns, which are alive, and all that have no group.

        Each delivery from a free source gets a row that holds it below its gate. If only some are
        `linked`, a source's others share one row, which is weaker. With `most_entries`, rows of the
        nearest rule may be left out, so the part is a relaxation. `further_rows` are for columns
        that will be added.
        """
        model = self.model
        if self.only_covers and len(grouped) and (status == FREE).any():
            return self._covering_part(status, grouped)
        choices = np.flatnonzero(status != CLOSED)
        columns = np.concatenate([choices, np.sort(np.append(grouped, self._in_every_part))])
        own = self.matrix[:, columns]
        is_used = self._fails_if_empty.copy()
        is_used[own.indices] = True
        is_used[[] if further_rows is None else further_rows] = True
        rows = np.flatnonzero(is_used)
        renumbered = (is_used.cumsum(dtype=np.int32) - 1)[own.indices]
        nearest = self._nearest_rows(status, columns, most_entries)
        gates = self._gate_rows(status, columns, linked)
        matrix = csc_array((own.data, renumbered, own.indptr), (len(rows), len(columns)))
        implied = nearest.shape[0] + gates.shape[0]
        lower = model.lower[columns]
        lower[: len(choices)] = status[choices] == OPEN
        return Part(
            columns=columns,
            rows=rows,
            nearest_rows=nearest.shape[0],
            matrix=vstack([matrix, nearest, gates], format="csc") if implied else matrix,
            cost=model.cost[columns],
            lower=lower,
            upper=model.upper[columns],
            integral=model.integral[columns],
            row_lower=np.append(model.row_lower[rows], np.full(implied, -np.inf)),
            row_upper=np.concatenate(
                [model.row_upper[rows], np.ones(nearest.shape[0]), np.zeros(gates.shape[0])]
            ),
        )

    def _covering_part(self, status: Array, deliveries: Array) -> Part:
        """Each delivery's source stands in for it, which saves a column and a row."""
        model = self.model
        part = self.part(status, deliveries[:0])
        first = part.rows.searchsorted(model.first_serving_row)
        places = first + model.group[deliveries], part.columns.searchsorted(model.gate[deliveries])
        covers = coo_array((np.ones(len(deliveries)), places), part.matrix.shape)
        part.row_upper[first : first + len(model.unserved)] = np.inf
        return part._replace(matrix=(part.matrix + covers).tocsc())

    def _gate_rows(self, status: Array, columns: Array, linked: Array | None) -> coo_array:
        model = self.model
        first, last = np.searchsorted(columns, [model.deliveries.start, model.deliveries.stop])
        places = first + np.flatnonzero(status[model.gate[columns[first:last]]] == FREE)
        gate = model.gate[columns[places]]
        alone = True if linked is None else np.isin(columns[places], linked, kind="table")
        keys, first_of, row = np.unique(np.where(alone, model.choices + places, gate), True, True)
        rows = np.append(row, np.arange(len(keys)))
        at = np.append(places, np.searchsorted(columns, gate[first_of]))
        entries = np.append(np.ones(len(places)), -np.bincount(row))
        return coo_array((entries, (rows, at)), (len(keys), len(columns)))

    def _nearest_rows(self, status: Array, columns: Array, most_entries: float) -> coo_array:
        """The choice of a free site, plus a customer's farther deliveries, is at most 1."""
        model = self.model
        if not len(model.farther_from):
            return coo_array((0, len(columns)))
        near = self._deliveries_from(status == FREE)
        begin = np.searchsorted(columns, model.farther_from[near - model.deliveries.start])
        lengths = np.searchsorted(columns, self._group_ends[model.group[near]]) - begin
        kept = np.flatnonzero(lengths > 0)
        count = model.choices
        while lengths[kept].sum() > most_entries:
            count = count * 3 // 4
            kept = kept[first_few(model.group[near[kept]], count)]
        near, begin, lengths = near[kept], begin[kept], lengths[kept]
        each = np.arange(len(near))
        farther = np.repeat(begin - lengths.cumsum() + lengths, lengths) + np.arange(lengths.sum())
        rows = np.append(np.repeat(each, lengths), each)
        at = np.append(farther, np.searchsorted(columns, model.gate[near]))
        return coo_array((np.ones(len(rows)), (rows, at)), (len(near), len(columns)))

    def entries(self, grouped: Array) -> float:
        """About how many a part with these columns has."""
        count = len(grouped) * (1.0 if self.only_covers else 3.0)
        if len(self.model.farther_from):
            count += float((np.bincount(self.model.group[grouped]).astype(float) ** 2).sum() / 2)
        return count
