"""The linear model: columns with costs and bounds, and rows that each belong to a named rule.

The first columns are the *choices*, which are 0 or 1: sites, plants, sizes and lanes with a charge.
Two families of rows are far too many to write down, so they are implied, and `parts.py` makes those
that a part of the model needs:

- A delivery is at most its `gate`, the choice of its source.
- Under `--nearest-site`, an open site rules out its customer's deliveries from farther away.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array, csc_array

from parallel_splp.support.arrays import Array

NO_GATE = NO_GROUP = -1
STRUCTURE = ""  # The rule of the rows that only say what the columns mean.

Term = tuple[ArrayLike, ArrayLike, ArrayLike]  # Rows, columns and coefficients.


class Model(NamedTuple):
    cost: Array
    lower: Array
    upper: Array
    integral: Array
    gate: Array  # For each column, a choice without which it is 0.
    second_gate: Array  # Another such choice. Written rows make sure of this one.
    group: Array  # Columns that are alternatives to each other, such as a customer's deliveries.
    column_start: Array  # These three are the matrix.
    row: Array
    coefficient: Array
    row_lower: Array
    row_upper: Array
    row_rule: Array  # Numbers among the `rules`.
    owner: Array  # For each choice: itself or, for a size, its site.
    distance: Array  # Of each delivery.
    farther_from: Array  # Under the nearest rule, for each delivery: its group's next farther one.
    unserved: Array  # For each group of deliveries: its column for going unserved, or -1.
    amount: Array  # The same: its demand.
    rules: tuple[str, ...]
    deliveries: range  # Their columns, group by group and nearest first under the nearest rule.
    first_serving_row: int  # From here, a row for each group makes its deliveries add up to 1.
    offset: float  # What every plan costs beside its columns.
    flows_follow_sites: bool  # The cheapest open source is right for every customer.

    @property
    def choices(self) -> int:
        return len(self.owner)

    @property
    def delivering(self) -> slice:
        return slice(self.deliveries.start, self.deliveries.stop)

    def matrix(self) -> csc_array:
        shape = len(self.row_lower), len(self.cost)
        return csc_array((self.coefficient, self.row, self.column_start), shape)

    def cost_range(self) -> tuple[float, float]:
        """No plan costs less than the first, or more than the second."""
        with np.errstate(invalid="ignore"):
            ends = np.nan_to_num(
                self.cost * [self.lower, self.upper], posinf=np.inf, neginf=-np.inf
            )
        highest = ends.max(axis=0)
        dearest = np.zeros(self.group.max(initial=0) + 1)
        np.maximum.at(dearest, self.group[self.delivering], highest[self.delivering])
        highest[self.delivering] = 0
        return self.offset + ends.min(axis=0).sum(), self.offset + highest.sum() + dearest.sum()


class Deliveries(NamedTuple):
    """As `Model` describes them."""

    columns: range
    distance: Array
    farther_from: Array
    unserved: Array
    amount: Array
    first_serving_row: int


def next_farther(group: Array, distance: Array) -> Array:
    """For sorted deliveries: the place of the first that is farther, or of the next group."""
    is_tie = (group[1:] == group[:-1]) & np.isclose(distance[1:], distance[:-1], rtol=1e-12, atol=0)
    starts = np.append(np.flatnonzero(~is_tie) + 1, len(group))
    places: Array = starts[np.searchsorted(starts, np.arange(len(group)), "right")]
    return places


class Builder:
    def __init__(self) -> None:
        self.columns = 0
        self.offset = 0.0
        self._fields: list[list[Array]] = []
        self._terms: list[list[Array]] = []
        self._limits: list[list[Array]] = []
        self._rules = {STRUCTURE: 0}
        self.rows = 0

    def add_columns(
        self,
        cost: Array,
        *,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = 1.0,
        integral: ArrayLike = False,
        gate: ArrayLike = NO_GATE,
        second_gate: ArrayLike = NO_GATE,
        group: ArrayLike = NO_GROUP,
    ) -> Array:
        """Returns their numbers."""
        fields = cost, lower, upper, integral, gate, second_gate, group
        self._fields.append([np.broadcast_to(field, len(cost)) for field in fields])
        self.columns += len(cost)
        return np.arange(self.columns - len(cost), self.columns)

    def add_rows(
        self,
        rule: str,
        count: int,
        *terms: Term,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
    ) -> None:
        """The terms number these rows from 0. A term whose row is -1 is left out."""
        for term in terms:
            row, column, coefficient = (k.ravel() for k in np.broadcast_arrays(*term))
            kept = (row >= 0) & (coefficient != 0)
            rows = (row[kept] + self.rows).astype(np.int32)
            self._terms.append([rows, column[kept].astype(np.int32), coefficient[kept]])
        number = self._rules.setdefault(rule, len(self._rules))
        self._limits.append([np.broadcast_to(k, count) for k in (lower, upper, number)])
        self.rows += count

    def finish(self, owner: Array, deliveries: Deliveries, flows_follow_sites: bool) -> Model:
        """Each row is scaled by a power of two, so that its greatest coefficient is about 1."""
        kinds = float, float, float, bool, np.int32, np.int32, np.int32
        cost, lower, upper, integral, gate, second_gate, group = (
            np.concatenate(parts).astype(kind)
            for parts, kind in zip(zip(*self._fields, strict=True), kinds, strict=True)
        )
        row, column, coefficient = map(np.concatenate, zip(*self._terms, strict=True))
        row_lower, row_upper, row_rule = map(np.concatenate, zip(*self._limits, strict=True))
        matrix = coo_array(
            (coefficient.astype(float), (row, column)), (self.rows, self.columns)
        ).tocsc()
        greatest = np.zeros(self.rows)
        np.maximum.at(greatest, matrix.indices, np.abs(matrix.data))
        scale = np.ldexp(2.0, -np.frexp(greatest)[1])
        return Model(
            cost=cost,
            lower=lower,
            upper=upper,
            integral=integral,
            gate=gate,
            second_gate=second_gate,
            group=group,
            column_start=matrix.indptr,
            row=matrix.indices,
            coefficient=matrix.data * scale[matrix.indices],
            row_lower=row_lower * scale,
            row_upper=row_upper * scale,
            row_rule=row_rule,
            owner=owner,
            distance=deliveries.distance,
            unserved=deliveries.unserved,
            amount=deliveries.amount,
            first_serving_row=deliveries.first_serving_row,
            farther_from=deliveries.farther_from,
            rules=tuple(self._rules),
            deliveries=deliveries.columns,
            offset=self.offset,
            flows_follow_sites=flows_follow_sites,
        )
