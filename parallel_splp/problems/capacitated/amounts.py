"""Demand and capacity as whole numbers, so that loads add up exactly."""

import math
from typing import NamedTuple

import numpy as np

from parallel_splp.problems.capacitated.delivery import CapacitatedDefinition
from parallel_splp.support.arrays import Array

TOTAL_BITS = 50  # Of all demand, so that a float holds every sum of a few such totals exactly.
MOST_DECIMALS = 9  # That are taken as written. More are rounded in the plan's favour.
READING_ERROR = 4e-16  # Two roundings: of a decimal when it was read, and of its product.
# Stands for no demand, so that such a customer still has a cost for a unit. Any load absorbs it.
NO_DEMAND = 1e-30
LOAD_MARGIN = 1e-20  # Above any sum of those, and lost in any load that is not 0.


class Amounts(NamedTuple):
    demand: Array
    capacity: Array  # At most all demand.
    min_load: Array
    per_unit: float  # Of the user's demand.
    slack: int  # The most that rounding can add to a flow, or take from it.


def whole_amounts(posed: CapacitatedDefinition) -> Amounts:
    demand = posed.places.demand
    min_load = posed.delivery.min_loads
    total = math.fsum(demand.tolist())
    capacity = posed.delivery.capacities
    binding = capacity < total
    fits = min_load <= 2 * total
    given = np.concatenate([demand, capacity[binding], min_load[fits]])
    decimal = _decimal_scale(given, total)
    per_unit = decimal or math.ldexp(1, TOTAL_BITS - math.frexp(total)[1])
    up, down = (np.rint, np.rint) if decimal else (np.ceil, np.floor)
    whole_demand = down(demand * per_unit)
    everything = whole_demand.sum()
    whole_capacity = np.minimum(up(np.minimum(capacity, 2 * total) * per_unit), everything)
    # Each demand may have lost a unit by rounding, and a minimum must not ask for those.
    lost = 0 if decimal else len(demand)
    whole_minimum = np.maximum(down(np.minimum(min_load, 2 * total) * per_unit) - lost, 0)
    whole_minimum[~fits] = everything + 1
    slack = (lost + 1) * np.count_nonzero(min_load) + lost + len(capacity) if lost else 0
    some_demand = np.maximum(whole_demand, NO_DEMAND)
    return Amounts(some_demand, whole_capacity, whole_minimum, per_unit, int(slack))


def _decimal_scale(values: Array, total: float) -> float:
    """The least power of ten that makes all `values` whole, or 0 if there is none."""
    for decimals in range(MOST_DECIMALS + 1):
        scaled = values * 10**decimals
        if total * 10**decimals >= 2**TOTAL_BITS:
            break
        if (np.abs(scaled - np.rint(scaled)) <= READING_ERROR * scaled).all():
            return float(10**decimals)
    return 0.0
