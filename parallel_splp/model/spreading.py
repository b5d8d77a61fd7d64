"""Cutting a map along a space-filling curve, so that each rank holds one region's customers."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from parallel_splp.geometry.costs import Points
from parallel_splp.geometry.curve import along_a_curve, frame_of, keys_of
from parallel_splp.model.definition import Definition, checksum_of, parts_of_points, sha256
from parallel_splp.model.pieces import Columns, HeldRows, RankPieces
from parallel_splp.parallel.world import OnRoot, World
from parallel_splp.support.arrays import Array

# The cuts are placed by a sample of at least this many customers, and this many for each region.
# Regions then differ in size by about 3%.
SAMPLE, SAMPLE_A_RANK = 200_000, 1000
T = TypeVar("T")


@dataclass(frozen=True, eq=False, kw_only=True)
class SpreadMap(Definition):
    """One rank's region of a large map: all the sites, but only this rank's customers.

    Costs and bounds are still those of the entire map, so all ranks must ask for them together.
    """

    world: World
    rows: HeldRows
    ids: Array | None  # Of this rank's customers, as bytes; None if rank 0 has all of them.
    entire_checksum: str = ""
    entire_digest: str = ""

    def add_up(self, own: Array) -> Array:
        return self.world.total(own)

    def anywhere(self, own: Any) -> Any:
        return self.world.anywhere(np.asarray(own))

    def of_all_ranks(self, paid: Array) -> Array:
        return np.array([self.sum_of(paid)])

    @property
    def all_customers(self) -> int:
        return self.rows.customers

    @property
    def checksum(self) -> str:
        return self.entire_checksum

    def digest(self, checksum: str, options: Mapping[str, Any]) -> str:
        return self.entire_digest


def columns_of(given: Definition) -> Columns:
    assert isinstance(costs := given.costs, Points)
    columns = {"customer_points": costs.customer_points, "demand": given.places.demand}
    return columns | {"weight": costs.weight}


def with_customers(given: Definition, columns: Columns) -> Definition:
    """The same sites with these customers, who have no ids."""
    assert isinstance(costs := given.costs, Points)
    points = columns["customer_points"]
    return given.as_a(
        Definition,
        places=replace(
            given.places, customer_ids=(), demand=columns["demand"], customer_points=points
        ),
        costs=replace(costs, customer_points=points, weight=columns["weight"]),
        unserved=columns.get("unserved"),
        groups={},
        distances=None,
    )


def without_customers(given: Definition) -> Definition:
    return with_customers(given, {name: column[:0] for name, column in columns_of(given).items()})


def _sample(world: World, numbers: Array, customers: int, own: Columns) -> OnRoot[Columns]:
    """Every few customers of all ranks, in the order of the input, however they are held."""
    chosen = numbers % -(-customers // max(SAMPLE, SAMPLE_A_RANK * world.size)) == 0
    parts = world.collect((numbers[chosen], {k: column[chosen] for k, column in own.items()}))
    if not parts:
        return None
    order = np.argsort(np.concatenate([numbers for numbers, _ in parts]), kind="stable")
    return {k: np.concatenate([columns[k] for _, columns in parts])[order] for k in own}


def by_a_sample(region: SpreadMap, judge: Callable[[Definition], T]) -> T:
    """Together: what rank 0 makes of a smaller map, whose customers stand for all."""
    sample = _sample(region.world, region.rows.numbers, region.all_customers, columns_of(region))
    if sample:
        sample["weight"] *= region.all_customers / len(sample["weight"])
    return region.world.broadcast(judge(with_customers(region, sample)) if sample else None)


def own_region(world: World, sites: Definition, share: Columns) -> SpreadMap:
    """Together: from the customers that each rank has read to those of its own region.

    The ranks' shares follow each other in the input. How large each is makes no difference.
    `share` is emptied on the way, to save memory.
    """
    counts = world.exchange_all(np.array([len(share["weight"])]))[:, 0]
    customers = int(counts.sum())
    share["number"] = counts[: world.rank].sum() + np.arange(counts[world.rank])
    owners = _owners(world, share["number"], customers, share["customer_points"])
    order = np.argsort(owners, kind="stable")
    ends = np.bincount(owners, minlength=world.size).cumsum()
    own = {
        name: np.concatenate(world.all_to_all(np.split(share.pop(name)[order], ends[:-1])))
        for name in list(share)
    }
    order = along_a_curve(own["customer_points"])[0]
    for name in own:
        own[name] = own[name][order]
    rows = HeldRows(own.pop("number"), customers)
    ids = own.get("customer_ids")
    region = with_customers(sites, own).as_a(SpreadMap, world=world, rows=rows, ids=ids)
    pieces = RankPieces(world, rows, own)
    checksum, digest = world.broadcast(world.on_root(lambda: _checksum_and_digest(region, pieces)))
    return replace(region, entire_checksum=checksum, entire_digest=digest)


def _owners(world: World, numbers: Array, customers: int, points: Array) -> Array:
    """The rank in whose region each of the `points` lies."""
    if world.size == 1:
        return np.zeros(len(points), np.uint8)
    cuts = None
    if sample := _sample(world, numbers, customers, {"points": points}):
        frame = frame_of(sample["points"])
        keys = np.sort(keys_of(sample["points"], frame))
        cuts = frame, keys[np.arange(1, world.size) * len(keys) // world.size]
    frame, first_keys = world.broadcast(cuts)
    owners = np.searchsorted(first_keys, keys_of(points, frame), "right")
    return owners.astype(np.min_scalar_type(world.size))  # Small whole numbers sort quickly.


def _checksum_and_digest(region: Definition, pieces: RankPieces) -> tuple[str, str]:
    """The same as those of the entire map."""

    def in_order(*names: str) -> Iterator[Array]:
        return (piece[name] for name in names for _, piece in pieces.each(name))

    assert isinstance(costs := region.costs, Points)
    checksum = checksum_of(region, parts_of_points(costs, in_order("customer_points", "weight")))
    return checksum, sha256(checksum, in_order("demand"))
