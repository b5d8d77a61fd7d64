"""Reading the customers of a large map on all ranks, a share at a time.

Each share goes through the usual readers. That gives what the whole file would only if all shares
are read in the same way, so anything else sends the caller back to the whole file.
"""

import re
from collections.abc import Callable
from hashlib import sha256
from typing import NamedTuple

import numpy as np

from parallel_splp.geometry.costs import Points
from parallel_splp.model.definition import Definition
from parallel_splp.model.pieces import ALWAYS_FITS, Columns, as_bytes
from parallel_splp.model.place_columns import CUSTOMER
from parallel_splp.model.spreading import SpreadMap, columns_of, own_region, without_customers
from parallel_splp.parallel.world import World
from parallel_splp.readers.cells.splitting import Share
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError
from parallel_splp.support.memory import MOST_CUSTOMERS, machine_memory
from parallel_splp.support.notify import Notify

SHARE = 1_000_000  # The most customers that a rank reads at a time: about 250 MB.
ENTIRE_BYTES = 500  # For each customer, if one rank reads them all, as measured.
HASH_FACTOR = np.uint64(0x9E3779B97F4A7C15)  # Odd, and 2**64 over the golden ratio.
Reader = Callable[[Share, Notify], Definition]


class ReadShare(NamedTuple):
    sites: Definition  # Without any customers.
    notices: tuple[str, ...]
    customers: Columns


def shares_a_rank(customers: int, ranks: int) -> int:
    return -(-customers // (SHARE * ranks))


def read_in_shares(
    world: World, shares: list[Share], read: Reader, on_each_rank: bool, notify: Notify
) -> SpreadMap | None:
    """Together: this rank's region, or None if the file must be read whole.

    Unless the files can be seen `on_each_rank`, rank 0 reads every share and sends it.
    """
    customers = shares[-1].rows.stop
    each = len(shares) // world.size
    if customers > MOST_CUSTOMERS * world.size:
        raise InputError(
            f"{shares[0].path}: {customers:,} customers; the limit is {MOST_CUSTOMERS:,} for each "
            "rank, so start more ranks"
        )
    own: list[ReadShare | InputError | None] = []
    for number, share in enumerate(shares):
        owner = number // each
        if world.rank == (reader := owner if on_each_rank else 0):
            found = _read_share(read, share)
            own.append(found) if reader == owner else world.send(found, owner)
        elif world.rank == owner:
            own.append(world.receive(reader))
    if error := world.first(next((k for k in own if isinstance(k, InputError)), None)):
        if world.broadcast(customers * ENTIRE_BYTES > machine_memory()):
            raise error
        return None  # Other rows may settle a doubt, or hold an earlier fault.
    readings = [k for k in own if isinstance(k, ReadShare)]
    first = world.broadcast(readings[0]._replace(customers={}) if readings else None)
    if world.highest(
        len(readings) < each or not (first and all(_agree(first, k) for k in readings))
    ):
        return None
    names = list(readings[0].customers)
    columns = {name: np.concatenate([k.customers.pop(name) for k in readings]) for name in names}
    if _ids_repeat(world, columns["customer_ids"]):
        return None
    for notice in first.notices:
        notify(notice.replace("# customers", f"{customers:,} customers"))
    return own_region(world, first.sites, columns)


def _read_share(read: Reader, share: Share) -> ReadShare | InputError | None:
    notices: list[str] = []
    try:
        given = read(share, notices.append)
    except InputError as error:
        return error
    if not isinstance(given.costs, Points) or given.customers != len(share.rows):
        return None
    if any(column.kind == CUSTOMER for column in given.columns):
        return None
    columns = columns_of(given) | {"customer_ids": as_bytes(given.places.customer_ids)}
    alike = (k.replace(f": {given.customers:,} customers", ": # customers") for k in notices)
    return ReadShare(without_customers(given), tuple(alike), columns)


def _agree(first: ReadShare, other: ReadShare) -> bool:
    """A count of rows in a remark holds only for its own share."""
    remarks = other.notices, other.sites.warnings, other.sites.unit, other.sites.places.geographic
    counts_rows = any(
        re.search(r"ids repeat|\brow \d", k) for k in other.notices + other.sites.warnings
    )
    sites = first.sites
    return not counts_rows and remarks == (
        first.notices,
        sites.warnings,
        sites.unit,
        sites.places.geographic,
    )


def _ids_repeat(world: World, ids: Array) -> bool:
    """Each id's hash goes to the rank that the hash names. A chance collision only costs time."""
    if ids.dtype == object or ids.itemsize > ALWAYS_FITS:  # Every rank must shorten them alike.
        ids = np.array([k if len(k) <= ALWAYS_FITS else sha256(k).digest() for k in ids], "S")
    words = ids.astype(f"S{-(-ids.itemsize // 8) * 8}").view(np.uint64).reshape(len(ids), -1)
    hashes = np.zeros(len(ids), np.uint64)
    for word in words.T[::-1]:  # The padding comes first, where it changes nothing.
        hashes = (hashes ^ hashes >> np.uint64(32) ^ word) * HASH_FACTOR
    hashes.sort()
    cuts = np.array([2**64 * k // world.size for k in range(1, world.size)], np.uint64)
    own = np.sort(np.concatenate(world.all_to_all(np.split(hashes, np.searchsorted(hashes, cuts)))))
    return bool(world.highest((own[1:] == own[:-1]).any()))
