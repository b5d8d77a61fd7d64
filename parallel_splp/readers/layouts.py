"""The layouts of the benchmarks with capacities, which are streams of numbers that look alike."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

import numpy as np

from parallel_splp.geometry.costs import Costs, Matrix, Points
from parallel_splp.model.definition import Definition
from parallel_splp.model.place_columns import CAPACITY
from parallel_splp.model.supply import Lanes, Orders, Plants, ProductCosts, ProductLimits, Supply
from parallel_splp.readers.instance import Instance, definition_of
from parallel_splp.readers.numbers import NumberColumn
from parallel_splp.readers.reading.stated import of_a_benchmark
from parallel_splp.readers.tokens import locate, words
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError
from parallel_splp.support.memory import require_size


class LayoutParts(NamedTuple):
    fixed: Array | float
    costs: Costs
    demand: Array
    capacities: Array
    open_count: int = 0  # If the file states it.
    supply: Supply | None = None


class Stream:
    def __init__(self, path: Path, layout: str, text: str, decimal: str | None) -> None:
        self._path = path
        self._layout = layout
        self.taken = 0
        self.in_first_line = len(words(text.lstrip().partition("\n")[0]))
        column = NumberColumn(decimal, self.where)
        column.add(words(text))
        self._values = column.finish(None, point_is_usual=True)

    def where(self, index: int) -> str:
        return locate(self._path, index)

    def take(self, *shape: int) -> Array:
        begin = self.taken
        self.taken = self.taken + int(np.prod(shape))
        if self.taken > len(self._values):
            raise InputError(
                f"{self.where(self.taken)}: the file ends after {len(self._values):,} numbers, "
                f"which is too few for the {self._layout} layout"
            )
        return self._values[begin : self.taken].reshape(shape)

    def size(self, what: str) -> int:
        value = float(self.take(1)[0])
        if not (1 <= value < 2**31 and value.is_integer()):
            raise InputError(
                f"{self.where(self.taken - 1)}: the {self._layout} layout has the number of {what} "
                f"here, not {value:g}"
            )
        return int(value)

    def amounts(self, count: int, what: str) -> Array:
        return self.checked(self.take(count), what, self.taken - count, 1)

    def table(self, what: str, *shape: int) -> Array:
        return self.amounts(math.prod(shape), what).reshape(shape)

    def checked(self, values: Array, what: str, first: int, stride: int) -> Array:
        for k in np.flatnonzero(~((values >= 0) & (values < np.inf)))[:1]:
            raise InputError(f"{self.where(first + stride * k)}: {values[k]:g} is no {what}")
        return values

    def finish(self) -> None:
        if self.taken < len(self._values):
            raise InputError(
                f"{self.where(self.taken)}: the file goes on after the data of the "
                f"{self._layout} layout"
            )


def _holmberg(stream: Stream) -> LayoutParts:
    sites, customers = stream.size("sites"), stream.size("customers")
    capacities, fixed = stream.take(sites, 2).T
    stream.checked(capacities, "capacity", 2, 2)
    demand = stream.amounts(customers, "demand")
    return LayoutParts(fixed, Matrix(stream.take(sites, customers).T.copy()), demand, capacities)


def _delmaire(stream: Stream) -> LayoutParts:
    customers, sites = stream.size("customers"), stream.size("sites")
    costs = stream.take(customers, sites)
    demand = stream.amounts(customers, "demand")
    return LayoutParts(stream.take(sites), Matrix(costs), demand, stream.amounts(sites, "capacity"))


def _avella_boccia(stream: Stream) -> LayoutParts:
    customers, sites = stream.size("customers"), stream.size("sites")
    demand = stream.amounts(customers, "demand")
    capacities = stream.amounts(sites, "capacity")
    fixed = stream.take(sites)
    for_a_unit = Matrix(stream.take(sites, customers).T.copy())
    return LayoutParts(fixed, for_a_unit.times(demand), demand, capacities)


def _places(stream: Stream, count: int, x: int, rounding: str) -> tuple[Array, Points]:
    """Lines of four numbers that end with a demand, and have coordinates from column `x` on."""
    first = stream.taken
    table = stream.take(count, 4)
    stream.checked(table[:, 3], "demand", first + 3, 4)
    points = table[:, x : x + 2].copy()
    for k in np.flatnonzero(~np.isfinite(points).all(axis=1))[:1]:
        raise InputError(f"{stream.where(first + 4 * k)}: coordinates must be finite")
    return table, Points(points, points, np.ones(count), False, rounding)


def _pmedcap(stream: Stream) -> LayoutParts:
    stream.take(2)  # The problem's number and its optimum, which the solver must not see.
    places = stream.size("places")
    count = stream.size("open sites")
    capacities = np.full(places, stream.amounts(1, "capacity")[0])
    table, costs = _places(stream, places, 1, "down")
    return LayoutParts(0.0, costs, table[:, 3], capacities, count)


def _lorena(stream: Stream) -> LayoutParts:
    places = stream.size("places")
    count = stream.size("open sites")
    table, costs = _places(stream, places, 0, "none")
    return LayoutParts(
        0.0, costs, table[:, 3], stream.checked(table[:, 2], "capacity", 4, 4), count
    )


def _two_stage(stream: Stream) -> LayoutParts:
    """With a fourth number in the first line, there are products, and all limits are for one."""
    plants, sites, customers = map(stream.size, ("plants", "depots", "customers"))
    count = stream.size("products") if stream.in_first_line == 4 else 1
    amounts = stream.table("demand", customers, 1, count)
    of_plants = stream.table("capacity or fixed cost", plants, count + 1)
    inbound = stream.table("cost", count, plants, sites).transpose(1, 2, 0)
    of_sites = stream.table("capacity or fixed cost", sites, count + 1)
    outbound = [Matrix(k.T.copy()) for k in stream.table("cost", count, sites, customers)]
    products = tuple(map(str, range(1, count + 1))) if count > 1 else ()
    orders = Orders.of_amounts(amounts, np.ones(1), products, ())
    demand = orders.demand()
    shared_by_plants, shared_by_sites = (
        np.full(len(k), np.inf) if products else k[:, 0] for k in (of_plants, of_sites)
    )
    makers = Plants(
        fixed_costs=of_plants[:, -1],
        forced=np.zeros(plants, bool),
        closed=np.zeros(plants, bool),
        capacities=shared_by_plants,
        product_capacities=of_plants[:, :-1] if products else np.full((plants, 1), np.inf),
        making_costs=np.zeros((plants, count)),
        points=np.empty((0, 2)),
        ids=tuple(f"P{k + 1}" for k in range(plants)),
    )
    supply = Supply(orders, makers, Lanes.from_every_plant(inbound))
    if products:
        costs = ProductCosts.of((own.times(demand), own) for own in outbound)
        supply = supply._replace(costs=costs, limits=ProductLimits(of_sites[:, :-1]))
    least = Matrix(np.min([own.values for own in outbound], axis=0))
    return LayoutParts(of_sites[:, -1], least.times(demand), demand, shared_by_sites, 0, supply)


LAYOUTS: dict[str, Callable[[Stream], LayoutParts]] = {
    "holmberg": _holmberg,
    "delmaire": _delmaire,
    "avella-boccia": _avella_boccia,
    "pmedcap": _pmedcap,
    "lorena": _lorena,
    "two-stage": _two_stage,
}


def read_layout(path: Path, layout: str, text: str, decimal: str | None) -> Definition:
    stream = Stream(path, layout, text, decimal)
    fixed, costs, demand, capacities, count, supply = LAYOUTS[layout](stream)
    stream.finish()
    require_size(*costs.shape[::-1], 0, str(path))
    if count > len(capacities):
        raise InputError(f"{path}: {count:,} of {len(capacities):,} sites cannot be open")
    given = Instance(fixed, costs, demand=demand, name=str(path), allow_unserved=True)
    limits = of_a_benchmark(capacities, stream.where, CAPACITY)
    return replace(
        definition_of(given),
        columns={CAPACITY: limits},
        fewest=count,
        most=count or None,
        supply=supply,
    )


def other_layouts(head: str, sites: int, customers: int) -> list[str]:
    """Those that the lines of a file fit, if they do not fit OR-Library's of the same length."""
    ends = set(accumulate(len(words(line)) for line in head.split("\n")))

    def fits(*lengths: int) -> bool:
        return ends.issuperset(accumulate(lengths))

    if fits(2, 2, 2 * sites - 2, sites + 1):
        return []
    square = sites == customers and not fits(2, 2) and fits(2, sites, sites, sites)
    holmberg = fits(2, 2, 2 * sites - 2, customers, customers)
    return (["holmberg"] if holmberg else []) + (["avella-boccia", "delmaire"] if square else [])
