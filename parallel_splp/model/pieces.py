"""Columns with a row for each customer, which may be too long for one rank to hold."""

import secrets
import weakref
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from parallel_splp.parallel.world import World
from parallel_splp.support.arrays import Array

PIECE = 2**18  # Customers at a time: about 20 MB as arrays, and 100 MB as Python's objects.
# Ids share one width, up to the length of a UUID or this many times their mean length.
ALWAYS_FITS, WIDTH_FACTOR = 36, 3
Columns = dict[str, Array]


def as_bytes(ids: Sequence[str]) -> Array:
    """UTF-8 of one width, or as Python's own bytes if a few long ids would widen all the rest."""
    encoded = [text.encode(errors="replace") for text in ids]
    lengths = np.fromiter(map(len, encoded), np.int64, len(encoded))
    is_even = fitting_width(lengths) >= lengths.max(initial=0)
    return np.array(encoded, "S" if is_even else object)


def fitting_width(lengths: Array) -> int:
    """The greatest of these `lengths` of ids that it is fair to give every id."""
    allowed = max(ALWAYS_FITS, WIDTH_FACTOR * lengths.sum() / max(len(lengths), 1))
    return int(lengths.max(initial=1, where=lengths <= allowed))


class Pieces(ABC):
    """Gives the columns piece by piece, in the order of the input. Ids are UTF-8 bytes."""

    customers: int
    names: tuple[str, ...]

    @abstractmethod
    def between(self, names: tuple[str, ...], begin: int, end: int) -> Columns: ...

    def each(self, *names: str) -> Iterator[tuple[int, Columns]]:
        """Each piece of these columns, after the number of its first customer."""
        for begin in range(0, self.customers, PIECE):
            yield begin, self.between(names, begin, min(begin + PIECE, self.customers))

    def entire(self, name: str) -> Array:
        return np.concatenate([piece[name] for _, piece in self.each(name)])


class HeldRows:
    """Which of all `customers` a rank holds, in the order in which it holds them."""

    def __init__(self, numbers: Array, customers: int) -> None:
        self.numbers = numbers
        self.customers = customers
        self._ascending = np.argsort(numbers, kind="stable")

    def between(self, begin: int, end: int) -> Array:
        """The places of those whose numbers lie in this range."""
        first, last = np.searchsorted(self.numbers, [begin, end], sorter=self._ascending)
        return self._ascending[first:last]


_ON_THIS_RANK: weakref.WeakValueDictionary[str, "RankPieces"] = weakref.WeakValueDictionary()


class RankPieces(Pieces):
    """All ranks make one together, and keep it. Rank 0 reads it inside `World.on_root`."""

    def __init__(self, world: World, rows: HeldRows, own: Columns) -> None:
        self._world = world
        self.rows = rows
        self.own = own
        self.customers = rows.customers
        self.names = tuple(own)
        self._key = world.broadcast(secrets.token_hex())
        _ON_THIS_RANK[self._key] = self

    def between(self, names: tuple[str, ...], begin: int, end: int) -> Columns:
        job = partial(_own_rows, self._key, names, begin, end)
        numbers, parts = zip(*self._world.share([job] * self._world.size), strict=True)
        order = np.empty(end - begin, np.int64)
        order[np.concatenate(numbers) - begin] = np.arange(end - begin)
        return {name: np.concatenate([part[name] for part in parts])[order] for name in names}

    def fill(self, source: Pieces) -> None:
        """On rank 0, inside `World.on_root`: give each rank its own rows of the `source`."""
        for begin, piece in source.each(*self.names):
            self._world.share([partial(_keep_own_rows, self._key, begin, piece)] * self._world.size)


def _own_rows(key: str, names: tuple[str, ...], begin: int, end: int) -> tuple[Array, Columns]:
    held = _ON_THIS_RANK[key]
    places = held.rows.between(begin, end)
    return held.rows.numbers[places], {name: held.own[name][places] for name in names}


def _keep_own_rows(key: str, begin: int, piece: Columns) -> None:
    held = _ON_THIS_RANK[key]
    for name, column in piece.items():
        places = held.rows.between(begin, begin + len(column))
        held.own[name][places] = column[held.rows.numbers[places] - begin]
