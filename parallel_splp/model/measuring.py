"""How an instance's distances were measured, so that a further site can be measured alike."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from parallel_splp.geometry.costs import Matrix, Points
from parallel_splp.geometry.units import Unit
from parallel_splp.support.arrays import Array


class OtherMeasure(NamedTuple):
    """The lengths of routes whose distances are times, or the other way round."""

    values: Array  # Customers by sites.
    unit: Unit


class Measured(NamedTuple):
    distances: Matrix | Points  # Targets by sources.
    other: OtherMeasure | None = None

    @property
    def values(self) -> Array:
        own = self.distances
        return own.values if isinstance(own, Matrix) else own.as_matrix().values


Measure = Callable[[Array, Array], Measured]  # From the points of the sources and of the targets.


@dataclass(frozen=True)
class StraightLines:
    geographic: bool
    rounding: str
    factor: float = 1.0  # From the map's unit to that of the instance.

    def __call__(self, sources: Array, targets: Array) -> Measured:
        weight = np.full(len(targets), self.factor)
        return Measured(Points(sources, targets, weight, self.geographic, self.rounding))


class Ruler(NamedTuple):
    measure: Measure
    unit_cost: float
    inbound_cost: float | None  # From every plant, unless a table lists the lanes.
