"""A smaller model in which similar customers decide together. Any plan of it is one of the model.

That holds for every rule but the nearest one, which only sees a pool's mean distances.
"""

import numpy as np
from scipy.sparse import coo_array

from parallel_splp.problems.linear.model import next_farther
from parallel_splp.problems.linear.parts import Parts
from parallel_splp.support.arrays import Array


def refined(pool: Array, feature: Array) -> Array:
    """Splits each pool by this further whole number, which is at least -1."""
    keys = pool.astype(np.int64) * (int(feature.max(initial=0)) + 2) + feature + 1
    numbers: Array = np.unique(keys, return_inverse=True)[1]
    return numbers


class Pools:
    """A pool has a column for each source that all its members have, which is the sum of theirs.

    `group`, `gate` and `second_gate` describe those columns. A lane's column stays as it is.
    """

    def __init__(self, parts: Parts, pool: Array, columns: Array) -> None:
        """Each group of deliveries has a `pool`. Of the grouped columns, only these are used."""
        self._parts = parts
        model = parts.model
        self._pool = pool = refined(pool, model.unserved >= 0)
        self._size = np.bincount(pool)
        self._columns = columns
        is_delivery = columns < model.deliveries.stop
        own = columns[is_delivery]
        keys, first, pooled, members = np.unique(
            pool[model.group[own]] * model.choices + model.gate[own], True, True, True
        )
        self._deliveries = len(keys)
        lanes = columns[~is_delivery]
        self._pooled = np.empty(len(columns), np.int64)
        self._pooled[is_delivery] = pooled
        self._pooled[~is_delivery] = len(keys) + np.arange(len(lanes))
        self._example = np.append(own[first], lanes)
        self.group = np.append(keys // model.choices, model.group[lanes])
        self.gate = model.gate[self._example]
        self.second_gate = model.second_gate[self._example]
        self.is_complete = np.append(
            members == self._size[keys // model.choices], np.ones(len(lanes), bool)
        )

    def sum_of(self, values: Array) -> Array:
        """From a value for each of the columns that were given, to one for each of the pools'."""
        return np.bincount(self._pooled, values, len(self.group))

    def parts(self, taken: Array) -> Parts:
        """The model with just the `taken` columns of the pools, and all that have no group."""
        model = self._parts.model
        is_delivery = self._columns < model.deliveries.stop
        far = np.zeros(len(self._columns))
        far[is_delivery] = model.distance[self._columns[is_delivery] - model.deliveries.start]
        kept = np.flatnonzero(taken & self.is_complete)
        deliveries, lanes = kept[kept < self._deliveries], kept[kept >= self._deliveries]
        distance = self.sum_of(far)[deliveries] / self._size[self.group[deliveries]]
        order = np.lexsort((distance, self.group[deliveries]))
        deliveries, distance = deliveries[order], distance[order]

        # The new columns: choices, deliveries, what goes unserved, lanes, and written variables.
        leader = np.unique(self._pool, return_index=True)[1]
        optional = np.flatnonzero(model.unserved[leader] >= 0)
        written = np.flatnonzero(model.group < 0)
        written = written[written >= max(model.deliveries.stop, model.unserved.max() + 1)]
        blocks = [
            np.arange(model.choices),
            self._example[deliveries],
            model.unserved[leader[optional]],
        ]
        blocks += [self._example[lanes], written]
        start = np.cumsum([0, *map(len, blocks)])
        example = np.concatenate(blocks)
        new = np.full(len(self.group), -1)
        new[deliveries] = np.arange(start[1], start[2])
        new[lanes] = np.arange(start[3], start[4])
        unserved = np.full(len(leader), -1)
        unserved[optional] = np.arange(start[2], start[3])
        old = np.concatenate([blocks[0], self._columns, model.unserved, written])
        to = np.concatenate(
            [blocks[0], new[self._pooled], unserved[self._pool], np.arange(start[4], start[5])]
        )
        old, to = old[to >= 0], to[to >= 0]
        summing = coo_array(
            (np.ones(len(old)), (np.arange(len(old)), to)), (len(old), len(example))
        ).tocsc()

        # Of a pool's rows for being served, only its leader's stays.
        first, last = model.first_serving_row, model.first_serving_row + len(self._pool)
        rows = np.concatenate(
            [np.arange(first), first + leader, np.arange(last, len(model.row_lower))]
        )
        matrix = (self._parts.matrix[:, old] @ summing)[rows]
        group = model.group[example]
        group[start[1] : start[2]] = self.group[deliveries]
        by_distance = start[1] + next_farther(self.group[deliveries], distance)
        return Parts(
            model._replace(
                cost=model.cost[old] @ summing,
                lower=model.lower[example],
                upper=model.upper[example],
                integral=model.integral[example] & (group < 0),
                gate=model.gate[example],
                second_gate=model.second_gate[example],
                group=group,
                column_start=matrix.indptr,
                row=matrix.indices,
                coefficient=matrix.data,
                row_lower=model.row_lower[rows],
                row_upper=model.row_upper[rows],
                row_rule=model.row_rule[rows],
                distance=distance,
                farther_from=by_distance if len(model.farther_from) else model.farther_from,
                unserved=unserved,
                amount=np.bincount(self._pool, model.amount),
                deliveries=range(start[1], start[2]),
            )
        )
