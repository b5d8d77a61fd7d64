"""Checks a lower bound for a facility location problem. It needs NumPy, and nothing of the solver.

    python checker.py INSTANCE FOLDER [--capacitated]     for an OR-Library or UflLib file

A node is a set of plans: it says of each site that it is free, open or closed. Given a multiplier
v[j] for each customer, at most its cost of going unserved, no plan of the node costs less than

    L = sum of v[j] + sum of r[i] over the open sites + least such sum over a choice of free sites

where r[i] = f[i] - sum over j of max(0, v[j] - c[i,j]), and the choice keeps the count of sites.
With capacities s and demands d, prices p[i] >= 0 and q >= 0 add p[i] d[j] to c[i,j], take
(p[i] + q) s[i] off r[i], and add q times the demand that must be served to L.

A record names a node, and hands its plans on to no, one or two smaller nodes. It must bound all
plans that it does not hand on. If the root, the records' nodes and their smaller nodes name every
node an even number of times, each plan has been bounded by an odd number of records, and so by one.

All sums are in whole numbers. Costs are rounded down, unless they are whole but for the last bits
of a float, as 0.07 * 100 is. `docs/proofs.md` describes the files.
"""

import gzip
import json
import math
import struct
import sys
import zlib
from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

Array = np.ndarray[Any, Any]
FREE, OPEN, CLOSED, MUST_OPEN, MUST_CLOSE, BRANCH = range(6)  # The last three are free so far.
VERSION, HEADER = 1, struct.Struct("<IIIBBdQ")
MOST_CELLS, MOST_OPEN_BYTES = 2**25, 2**31  # Of a block; of the nodes that wait for their record.
LARGEST, FAR = 2.0**61, 2**62  # Every sum stays below the first. The second stands for infinity.
FIXED_COST_BITS = 60  # Of all fixed costs together, in units. Dearer ones are lowered to fit.
LAST_BITS = 4e-16
COARSEST = 2.0**-500  # Of `per_cost`. Every cost up to the limit of 1e100 is below one such unit.


class Refused(ValueError):
    """The certificate does not prove the bound."""


class Problem(NamedTuple):
    fixed: Array
    costs: Array  # Sites by customers; infinite where a pair is forbidden.
    unserved: Array  # What that costs each customer; infinite if it must be served.
    status: Array  # Of each site in every plan.
    fewest: int
    most: int
    demand: Array | None = None  # With capacities, like the next.
    capacity: Array | None = None


class Block(NamedTuple):
    """A cost of 1 is `per_cost` whole costs, and each of those is `up` units of the multipliers."""

    per_cost: float
    up: int
    sites: Array  # A row for each record.
    multipliers: Array  # Above each customer's least cost. A record that only branches has no row,
    prices: Array  # here or in these: p and then q, in units, or no columns without capacities.


def has_multipliers(sites: Array) -> Array:
    fixes = ((sites == MUST_OPEN) | (sites == MUST_CLOSE)).any(axis=1)
    return np.asarray(fixes | ~(sites == BRANCH).any(axis=1))


def gains(v: Array, costs: Array, usable: Array, prices: Array, demand: Array | None) -> Array:
    """The sum over j of max(0, v[j] - c[i,j]) for each record and each of its `usable` sites."""
    order = np.argsort(usable.sum(axis=1))  # Then a site tends to be closed in the first records.
    by_customer, by_site, prices = v[order].T.copy(), usable[order].T, prices[order]
    may_gain = costs < v.max(axis=0, initial=0)  # The other pairs add nothing in any record.
    sums, zeros = np.zeros(by_site.shape, np.int64), np.zeros(len(v), v.dtype)
    adder = np.int32 if v.itemsize == 2 and v.shape[1] < 2**16 else np.int64
    for site in np.flatnonzero(by_site.any(axis=1)).tolist():
        near, first = may_gain[site].nonzero()[0], by_site[site].argmax()
        terms = by_customer[near, first:]
        terms -= costs[site][near][:, None]
        if demand is not None:
            charge = np.outer(demand[near] * (1 - 2 * LAST_BITS), prices[first:, site])
            terms = terms - charge.astype(np.int64)
        sums[site, first:] = np.maximum(terms, zeros[first:], out=terms).sum(axis=0, dtype=adder)
    return np.asarray(sums.T[np.argsort(order)] * usable)


class Checker:
    def __init__(self, problem: Problem, claim: float = -math.inf) -> None:
        self.problem, self.claim = problem, claim
        self.bound: Fraction | float = math.inf  # The least that any record has proved.
        self.odd: set[bytes] = set()  # The nodes that have been named an odd number of times.
        self._in_units = lru_cache(4)(self._in_units)  # type: ignore[method-assign]

    def _in_units(
        self, per_cost: float, up: int, kind: Any
    ) -> tuple[Fraction, Array, Array, Array]:
        """What every plan pays, and above that the fixed, service and unserved costs in units.

        A reward is paid in advance, and what rounding leaves of it is paid back by closing.
        """

        def whole(costs: Array) -> Array:
            scaled = costs * per_cost
            scaled[(scaled == 0) & (costs < 0)] = -1  # It was too small for a float.
            nearest = np.rint(scaled)
            return np.where(abs(scaled - nearest) <= LAST_BITS * abs(scaled), nearest, scaled // 1)

        problem, highest = self.problem, min(np.iinfo(kind).max, 2**52)
        with np.errstate(all="ignore"):
            sizes = whole(np.where(problem.status == FREE, abs(problem.fixed), 0))
            costs = np.vstack([problem.costs, problem.unserved])
            costs = np.where(costs < np.inf, whole(costs), np.inf)
            least = costs[np.append(problem.status != CLOSED, True)].min(axis=0)
            above = (np.clip(costs - least, 0, highest) * float(up)).clip(0, highest).astype(kind)
        if not (np.isfinite(sizes).all() and np.isfinite(least).all()):
            raise Refused("its units do not fit the costs")
        room = 2**FIXED_COST_BITS
        limit = room // (up * len(sizes)) if sizes.sum() * up > room else math.inf
        fixed = np.copysign(np.minimum(sizes, limit), problem.fixed).astype(np.int64)
        sure = (problem.status == OPEN) | ((problem.fixed < 0) & (problem.status == FREE))
        paid = sum(map(int, [*least, *-fixed[sure]])) / Fraction(per_cost)
        return paid + sum(map(Fraction, problem.fixed[sure])), fixed * up, above[:-1], above[-1]

    def _reduced(self, block: Block, sites: Array) -> tuple[Fraction, Array, Array]:
        """What every plan pays, and for each record the terms of L: v and q together, and r."""
        paid, fixed, costs, unserved = self._in_units(
            block.per_cost, block.up, block.multipliers.dtype
        )
        v, demand, prices = block.multipliers.clip(0, unserved), self.problem.demand, block.prices
        size = v.sum(axis=1, dtype=float)
        base = v.sum(axis=1, dtype=np.int64)
        reduced = np.where(sites == CLOSED, 0, fixed)
        if demand is not None:
            assert self.problem.capacity is not None
            capacity = np.minimum(self.problem.capacity, demand.sum() * (1 + 1e-12))
            needed = math.fsum(demand[self.problem.unserved == np.inf])
            worth = (prices[:, :-1] + prices[:, -1:]) * capacity * (sites != CLOSED)
            size += worth.sum(axis=1) + prices.max(axis=1, initial=0) * demand.sum()
            if block.up != 1 or not ((prices >= 0).all() and (size < LARGEST).all()):
                raise Refused("its prices or units are out of range")
            base += (prices[:, -1] * needed * (1 - 2 * LAST_BITS)).astype(np.int64)
            reduced -= np.ceil(worth * (1 + 2 * LAST_BITS)).astype(np.int64)
        reduced -= gains(v, costs, sites != CLOSED, prices, demand)
        if (
            not (size < LARGEST).all()
            or not (size + abs(reduced).sum(1, dtype=float) < LARGEST).all()
        ):
            raise Refused("its multipliers are too large")
        return paid, base, reduced

    def _bounds(self, block: Block, sites: Array) -> tuple[Fraction, Array, Array]:
        """What every plan pays; L of the plans that are not handed on; which records have any."""
        (paid, base, reduced), problem = self._reduced(block, sites), self.problem
        is_open = sites == OPEN
        free = (sites == FREE) | (sites > CLOSED)
        row = np.arange(len(sites))
        fewest, most = (count - is_open.sum(axis=1) for count in (problem.fewest, problem.most))
        ordered = np.sort(np.where(free, reduced, FAR), axis=1)
        count = np.clip((ordered < 0).sum(axis=1), fewest, most).clip(0, free.sum(axis=1))
        value = base + reduced.sum(axis=1, where=is_open)
        value += ordered.sum(axis=1, where=np.arange(sites.shape[1]) < count[:, None])
        # Opening another site may push the dearest chosen one out; closing one may pull another in.
        last = np.where(count > 0, ordered[row, count - 1], -FAR)
        following = np.where(count < sites.shape[1], ordered[row, count % sites.shape[1]], FAR)
        pushed_out = np.where(count == most, last, np.maximum(last, 0))
        pulled_in = np.where(count == fewest, following, np.minimum(following, 0))
        if_open = reduced.min(axis=1, where=sites == MUST_CLOSE, initial=FAR)
        if_closed = reduced.max(axis=1, where=sites == MUST_OPEN, initial=-FAR)
        extra = np.where(if_open < FAR, if_open - pushed_out, FAR)
        extra = np.minimum(extra, np.where(if_closed > -FAR, pulled_in - if_closed, FAR))
        value += np.where((sites > CLOSED).any(axis=1), extra.clip(0, FAR), 0)
        has_plans = (fewest <= count) & (count <= most)
        if problem.demand is not None and problem.capacity is not None:
            largest = np.sort(np.where(free, problem.capacity, 0), axis=1)[:, ::-1]
            held = largest.sum(axis=1, where=np.arange(sites.shape[1]) < most[:, None])
            held += np.where(is_open, problem.capacity, 0).sum(axis=1)
            has_plans &= held >= problem.demand[problem.unserved == np.inf].sum() * (1 - 1e-12)
        return paid, value[has_plans.nonzero()], np.flatnonzero(has_plans)

    def take(self, block: Block) -> None:
        sites, bounded = block.sites, has_multipliers(block.sites)
        branches = (sites == BRANCH).sum(axis=1)
        if sites.max() > BRANCH or branches.max() > 1 or len(block.multipliers) != bounded.sum():
            raise Refused("a record is malformed")
        paid, values, places = self._bounds(block, sites[bounded])
        if len(values):  # Plans differ by whole costs, so a bound is rounded up to one.
            bound = paid + -(-int(values.min()) // block.up) / Fraction(block.per_cost)
            if bound < self.claim:
                record = np.flatnonzero(bounded)[places[values.argmin()]] + 1
                raise Refused(f"record {record} proves {float(bound):.15g}, not {self.claim:.15g}")
            self.bound = min(self.bound, bound)

        def nodes(rows: Array, *meaning: int) -> list[bytes]:
            text = rows.tobytes().translate(bytes([0, 1, 2, *meaning]).ljust(256))
            size = rows.shape[1]
            return [text[k : k + size] for k in range(0, len(text), size)]

        named = Counter(nodes(sites, FREE, FREE, FREE))
        named.update(nodes(sites[(sites > CLOSED).any(axis=1)], OPEN, CLOSED, OPEN))
        named.update(nodes(sites[branches > 0], OPEN, CLOSED, CLOSED))
        self.odd ^= {node for node, times in named.items() if times % 2}
        if len(self.odd) * (sites.shape[1] + 100) > MOST_OPEN_BYTES:
            raise Refused("too many nodes wait for their record")

    def read(self, path: Path, length: int, begin: float = 0, end: float = math.inf) -> None:
        """Of the first `length` bytes of a file, take the blocks that start in this range."""
        with open(path, "rb") as stream:
            while (at := stream.tell()) < min(length, end):
                try:
                    for block in self._block(stream, at >= begin):
                        self.take(block)
                except (ValueError, struct.error, zlib.error) as error:
                    raise Refused(f"{path}, block at byte {at}: {error}") from None

    def _block(self, stream: Any, wanted: bool) -> Iterator[Block]:
        header = stream.read(HEADER.size)
        crc, size, records, width, shift, per_cost, up = HEADER.unpack(header)
        m, n = self.problem.costs.shape
        fits = 0 < records * (m + n) <= MOST_CELLS and size <= 10 * MOST_CELLS and shift < 52
        if not (fits and width in (2, 4, 8) and COARSEST <= per_cost < math.inf and 0 < up < 2**52):
            raise Refused("its header is damaged, or is that of another instance")
        if not wanted:
            stream.seek(size, 1)
            return
        if zlib.crc32(data := stream.read(size), zlib.crc32(header[4:])) != crc:
            raise Refused("it is cut short or altered")
        unpacker, columns = zlib.decompressobj(), 0 if self.problem.demand is None else m + 1
        sites = np.frombuffer(unpacker.decompress(data, records * m + 1), np.uint8).reshape(
            records, m
        )
        rows = np.frombuffer(unpacker.unused_data, [("v", f"<i{width}", n), ("p", "<f8", columns)])
        v = rows["v"].astype(np.int64).clip(0, 2**52 >> shift) << shift if shift else rows["v"]
        yield Block(per_cost, up, sites, v, rows["p"])

    def proved(self) -> Fraction | float:
        """The bound of all plans, once all records have been taken."""
        if left := self.odd ^ {self.problem.status.astype(np.uint8).tobytes()}:
            opened = [k for k, status in enumerate(min(left)) if status == OPEN]
            raise Refused(
                f"{len(left):,} nodes lack a record or a parent; one opens the sites {opened[:20]}"
            )
        return self.bound


def files_of(folder: Path) -> dict[Path, int]:
    """The parts of a certificate, and how many bytes of each count."""
    index = json.loads((folder / "certificate.json").read_text())
    if index["format_version"] != VERSION:
        raise Refused(f"has format version {index['format_version']}, not {VERSION}")
    return {folder / Path(name).name: int(length) for name, length in index["parts"].items()}


def read_problem(path: Path, capacitated: bool) -> Problem:
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as stream:
        words = stream.read().replace("capacity", "inf").split()
    if words[0] == "FILE:":  # UflLib's own format: each site's number, fixed cost and costs.
        table = np.array(words[5:], float).reshape(m := int(words[2]), -1)
        fixed, costs, loads = table[:, 1], table[:, 2:], []
    else:  # Each site's capacity and fixed cost, then each customer's demand and costs.
        m, numbers = int(words[0]), np.array(words[2:], float)
        sites, table = numbers[: 2 * m].reshape(m, 2), numbers[2 * m :].reshape(-1, m + 1)
        fixed, costs, loads = sites[:, 1], table[:, 1:].T, [table[:, 0], sites[:, 0]] * capacitated
    return Problem(fixed, costs, np.full(costs.shape[1], np.inf), np.zeros(m), 0, m, *loads)


if __name__ == "__main__":
    try:
        checker = Checker(read_problem(Path(sys.argv[1]), "--capacitated" in sys.argv))
        for part, counted in files_of(Path(sys.argv[2])).items():
            checker.read(part, counted)
        print(f"No plan costs less than {float(checker.proved()):.15g}")
    except (OSError, ValueError, LookupError) as failure:
        sys.exit(f"error: {failure}")
