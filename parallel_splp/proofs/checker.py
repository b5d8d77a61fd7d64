"""Checks a lower bound for a facility location problem. It needs NumPy, and nothing of the solver.

    python checker.py INSTANCE FOLDER [--capacitated] [--plain]

INSTANCE is an OR-Library or UflLib file, and FOLDER holds the certificate.

The argument
------------
Site i has a fixed cost f[i], and serves customer j at the cost c[i,j]. A node is a set of plans: it
says of each site that it is free, open or closed. Given a multiplier v[j] for each customer, at
most its cost of going unserved, no plan of the node costs less than

    L = sum of v[j] + sum of r[i] over the open sites + least such sum over a choice of free sites

where r[i] = f[i] - sum over j of max(0, v[j] - c[i,j]), and the choice keeps the count of sites.
With capacities s and demands d, prices p[i] >= 0 and q >= 0 add p[i] d[j] to c[i,j], take
(p[i] + q) s[i] off r[i], and add q times the demand that must be served to L.

A record names a node, and hands its plans on to no, one or two smaller nodes. It must bound all
plans that it does not hand on. If the root, the records' nodes and their smaller nodes name every
node an even number of times, each plan has been bounded by an odd number of records, and so by one.

All sums are in whole numbers. Costs are rounded down, unless they are whole but for the last bits
of a float, as 0.07 * 100 is.

How to read this file
---------------------
Parts 1 and 2 are the argument. Part 3 computes the bounds of part 1 again, for many records at
once. It is what runs by default, and with --plain it is never used, so that a referee may skip it.
Part 4 reads the files, which `docs/proofs.md` describes.
"""

import gzip
import json
import math
import struct
import sys
import zlib
from collections import Counter
from fractions import Fraction
from functools import lru_cache
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

Array = np.ndarray[Any, Any]
Bound = Fraction | float  # A float only if it is infinite.

# What a record says of each site. The last three are free in its node. It hands on the plans that
# keep to every MUST, and splits those in two at a BRANCH.
FREE, OPEN, CLOSED, MUST_OPEN, MUST_CLOSE, BRANCH = range(6)
LAST_BITS = 4e-16  # A cost that is this near to a whole number of units, by its size, counts as it.
CAPACITY_SLACK = 1e-12  # Of all demand. Sites that lack no more than this may still hold it.
MOST_OPEN_BYTES = 2**31  # For the nodes that wait for their record.
BYTES_A_NODE = 100  # What Python needs for each of them, beside a byte for each site.


class Refused(ValueError):
    """The certificate does not prove the bound."""


class Problem(NamedTuple):
    fixed: Array
    costs: Array  # Sites by customers; infinite where a pair is forbidden.
    unserved: Array  # What that costs each customer; infinite if it must be served.
    status: Array  # Of each site in every plan: FREE, OPEN or CLOSED.
    fewest: int  # Open sites.
    most: int
    demand: Array | None = None  # Only with capacities.
    capacity: Array | None = None


class Block(NamedTuple):
    """Some records. A cost of 1 is `per_cost` whole costs, and a whole cost is `up` units.

    A record that only branches has no row of multipliers or prices.
    """

    per_cost: float
    up: int
    sites: Array  # A row for each record, with what it says of each site.
    multipliers: Array  # In units, above each customer's least cost.
    prices: Array  # In units: p and then q. Without capacities it has no columns.


class Weakest(NamedTuple):
    """The lowest bound that the records of a block prove, and the row of multipliers that does."""

    bound: Bound = math.inf
    row: int = 0


def has_multipliers(sites: Array) -> Array:
    """Marks the records that do not hand all their plans on."""
    fixes_a_site = ((sites == MUST_OPEN) | (sites == MUST_CLOSE)).any(axis=1)
    return np.asarray(fixes_a_site | ~(sites == BRANCH).any(axis=1))


# Part 1: the bound of one record, in plain loops.


def whole_cost(cost: float, per_cost: float) -> int:
    scaled = Fraction(cost) * Fraction(per_cost)
    nearest = round(scaled)
    if abs(scaled - nearest) <= Fraction(LAST_BITS) * abs(scaled):
        return nearest
    return math.floor(scaled)


class PlainCosts:
    """The problem in whole units. No plan costs less than `constant` plus its cost in these."""

    def __init__(self, problem: Problem, per_cost: float, up: int) -> None:
        self.problem = problem
        self.per_cost = Fraction(per_cost)
        self.up = up
        self.constant = Fraction(0)
        self.fixed = []
        for cost, status in zip(problem.fixed.tolist(), problem.status.tolist(), strict=True):
            size = whole_cost(abs(cost), per_cost) if status == FREE else 0
            if status == OPEN:
                self.constant += Fraction(cost)
            elif status == FREE and cost < 0:
                # Rounding has taken a little off this gain, so every plan is granted that rest.
                self.constant += Fraction(cost) + size / self.per_cost
            self.fixed.append((size if cost >= 0 else -size) * up)

        def in_units(costs: list[float]) -> dict[int, int]:
            """By customer. A forbidden pair is left out."""
            return {j: whole_cost(c, per_cost) * up for j, c in enumerate(costs) if c < math.inf}

        self.service = [in_units(row) for row in problem.costs.tolist()]
        self.unserved = in_units(problem.unserved.tolist())
        choices = [row for i, row in enumerate(self.service) if problem.status[i] != CLOSED]
        choices.append(self.unserved)
        self.least = []
        for j in range(len(problem.unserved)):
            costs = [row[j] for row in choices if j in row]
            if not costs:
                raise Refused(f"no site can serve customer {j + 1}")
            self.least.append(min(costs))

    def terms(self, multipliers: list[int], prices: list[float]) -> tuple[int, list[int]]:
        """The part of L that is the same for all plans, and r."""
        v = []
        for j, above_least in enumerate(multipliers):
            value = self.least[j] + max(above_least, 0)
            v.append(min(value, self.unserved.get(j, value)))
        common = sum(v)
        r = list(self.fixed)
        if self.problem.demand is None or self.problem.capacity is None:
            for i, costs in enumerate(self.service):
                for j, cost in costs.items():
                    r[i] -= max(0, v[j] - cost)
            return common, r

        if self.up != 1 or not all(0 <= price < math.inf for price in prices):
            raise Refused("its prices or units are out of range")
        *p, q = map(Fraction, prices)
        d = [Fraction(amount) for amount in self.problem.demand.tolist()]
        s = [Fraction(min(amount, sum(d))) for amount in self.problem.capacity.tolist()]
        common += math.floor(q * sum(d[j] for j in range(len(d)) if j not in self.unserved))
        for i, costs in enumerate(self.service):
            r[i] -= math.ceil((p[i] + q) * s[i])
            for j, cost in costs.items():
                if cost < v[j]:
                    r[i] -= max(0, v[j] - cost - math.floor(p[i] * d[j]))
        return common, r

    def node_bound(self, node: list[int], common: int, r: list[int]) -> Bound:
        """L as a cost, or infinity if the `node` has no feasible plan."""
        problem = self.problem
        opened = [i for i, status in enumerate(node) if status == OPEN]
        free = [i for i, status in enumerate(node) if status == FREE]
        if len(opened) > problem.most or len(opened) + len(free) < problem.fewest:
            return math.inf
        if problem.demand is not None and problem.capacity is not None:
            largest = sorted((problem.capacity[i] for i in free), reverse=True)
            held = math.fsum([*problem.capacity[opened], *largest[: problem.most - len(opened)]])
            needed = math.fsum(problem.demand[problem.unserved == math.inf])
            if held < needed * (1 - CAPACITY_SLACK):
                return math.inf

        chosen = list(opened)
        for i in sorted(free, key=r.__getitem__):
            if len(chosen) < problem.fewest or (r[i] < 0 and len(chosen) < problem.most):
                chosen.append(i)
        units = common + sum(r[i] for i in chosen)
        # Without capacities every plan has a whole cost, and with them `up` is 1.
        return self.constant + math.ceil(Fraction(units, self.up)) / self.per_cost

    def record_bound(self, said: list[int], multipliers: list[int], prices: list[float]) -> Bound:
        """Of the plans that a record keeps: those that go against a MUST, or else all."""
        common, r = self.terms(multipliers, prices)
        node = [status if status in (OPEN, CLOSED) else FREE for status in said]
        kept_back = []
        for i, status in enumerate(said):
            if status in (MUST_OPEN, MUST_CLOSE):
                against = CLOSED if status == MUST_OPEN else OPEN
                kept_back.append([*node[:i], against, *node[i + 1 :]])
        return min(self.node_bound(part, common, r) for part in kept_back or [node])

    def weakest(self, block: Block, sites: Array) -> Weakest:
        """`sites` are the rows of the records that have multipliers."""
        records = zip(
            sites.tolist(), block.multipliers.tolist(), block.prices.tolist(), strict=True
        )
        bounds = [Weakest(self.record_bound(*record), row) for row, record in enumerate(records)]
        return min(bounds, default=Weakest())


# Part 2: that the records leave no plan out.


def nodes_of(sites: Array, must_open: int, must_close: int, branch: int) -> list[bytes]:
    """A node for each record, with the given status in place of each of these three."""
    meaning = bytes([FREE, OPEN, CLOSED, must_open, must_close, branch]).ljust(256)
    text = sites.tobytes().translate(meaning)
    size = sites.shape[1]
    return [text[begin : begin + size] for begin in range(0, len(text), size)]


class Checker:
    """Takes blocks in any order. It refuses a record that proves less than the `claim`."""

    def __init__(self, problem: Problem, claim: float = -math.inf, plain: bool = False) -> None:
        self.problem = problem
        self.claim = claim
        self.bound: Bound = math.inf  # The least that any record has proved.
        self.odd: set[bytes] = set()  # The nodes that have been named an odd number of times.

        @lru_cache(4)  # The blocks of a certificate have few kinds of unit.
        def costs_in(per_cost: float, up: int, kind: Any) -> "PlainCosts | FastCosts":
            if plain:
                return PlainCosts(problem, per_cost, up)
            return FastCosts(problem, per_cost, up, kind)

        self._costs_in = costs_in

    def take(self, block: Block) -> None:
        sites = block.sites
        bounded = has_multipliers(sites)
        branches = (sites == BRANCH).sum(axis=1)
        if sites.max() > BRANCH or branches.max() > 1 or len(block.multipliers) != bounded.sum():
            raise Refused("a record is malformed")

        costs = self._costs_in(block.per_cost, block.up, block.multipliers.dtype)
        bound, row = costs.weakest(block, sites[bounded])
        if bound < self.claim:
            record = np.flatnonzero(bounded)[row] + 1
            raise Refused(f"record {record} proves {float(bound):.15g}, not {self.claim:.15g}")
        self.bound = min(self.bound, bound)

        hands_on = (sites > CLOSED).any(axis=1)
        named = Counter(nodes_of(sites, FREE, FREE, FREE))
        named.update(nodes_of(sites[hands_on], OPEN, CLOSED, branch=OPEN))
        named.update(nodes_of(sites[branches > 0], OPEN, CLOSED, branch=CLOSED))
        self.odd ^= {node for node, times in named.items() if times % 2}
        if len(self.odd) * (sites.shape[1] + BYTES_A_NODE) > MOST_OPEN_BYTES:
            raise Refused("too many nodes wait for their record")

    def proved(self) -> Bound:
        """The bound of all plans, once all records have been taken."""
        root = self.problem.status.astype(np.uint8).tobytes()
        if left := self.odd ^ {root}:
            opened = [i for i, status in enumerate(min(left)) if status == OPEN]
            raise Refused(
                f"{len(left):,} nodes lack a record or a parent; one opens the sites {opened[:20]}"
            )
        return self.bound


# Part 3: the bounds of part 1 for a whole block at once, in 64-bit numbers.

LARGEST = 2.0**61  # Every sum must stay below this.
FAR = 2**62  # Stands for infinity.
FIXED_COST_BITS = 60  # Of all fixed costs together, in units. Dearer ones are lowered to fit.
EXACT_FLOATS = 2**52  # Below this, a float holds every whole number.
DOWN, UP = 1 - 2 * LAST_BITS, 1 + 2 * LAST_BITS  # Put a product of floats on the safe side.


def whole_costs(costs: Array, per_cost: float) -> Array:
    scaled = costs * per_cost
    scaled[(scaled == 0) & (costs < 0)] = -1  # It was too small for a float.
    nearest = np.rint(scaled)
    return np.where(abs(scaled - nearest) <= LAST_BITS * abs(scaled), nearest, scaled // 1)


def gains(v: Array, costs: Array, usable: Array, prices: Array, demand: Array | None) -> Array:
    """The sum over j of max(0, v[j] - c[i,j]) for each record and each of its `usable` sites."""
    order = np.argsort(usable.sum(axis=1))  # Then a site tends to be closed in the first records.
    by_customer = v[order].T.copy()
    by_site = usable[order].T
    prices = prices[order]
    may_gain = costs < v.max(axis=0, initial=0)  # The other pairs add nothing in any record.
    sums = np.zeros(by_site.shape, np.int64)
    zeros = np.zeros(len(v), v.dtype)
    adder = np.int32 if v.itemsize == 2 and v.shape[1] < 2**16 else np.int64
    for site in np.flatnonzero(by_site.any(axis=1)).tolist():
        near = may_gain[site].nonzero()[0]
        first = by_site[site].argmax()  # The first record in which the site is not closed.
        terms = by_customer[near, first:]
        terms -= costs[site][near][:, None]
        if demand is not None:
            charge = np.outer(demand[near] * DOWN, prices[first:, site])
            terms = terms - charge.astype(np.int64)
        sums[site, first:] = np.maximum(terms, zeros[first:], out=terms).sum(axis=0, dtype=adder)
    return np.asarray(sums.T[np.argsort(order)] * usable)


class FastCosts:
    """As `PlainCosts`, but each customer's least cost is part of the `constant`.

    Costs above it are cut off at the most that a multiplier of this `kind` of number can be.
    """

    def __init__(self, problem: Problem, per_cost: float, up: int, kind: Any) -> None:
        self.problem = problem
        highest = min(np.iinfo(kind).max, EXACT_FLOATS)
        with np.errstate(all="ignore"):
            sizes = whole_costs(np.where(problem.status == FREE, abs(problem.fixed), 0), per_cost)
            costs = np.vstack([problem.costs, problem.unserved])
            costs = np.where(costs < np.inf, whole_costs(costs, per_cost), np.inf)
            least = costs[np.append(problem.status != CLOSED, True)].min(axis=0)
            above = (np.clip(costs - least, 0, highest) * float(up)).clip(0, highest).astype(kind)
        if not (np.isfinite(sizes).all() and np.isfinite(least).all()):
            raise Refused("its units do not fit the costs")
        self.service = above[:-1]
        self.unserved = above[-1]

        room = 2**FIXED_COST_BITS
        limit = room // (up * len(sizes)) if sizes.sum() * up > room else math.inf
        fixed = np.copysign(np.minimum(sizes, limit), problem.fixed).astype(np.int64)
        self.fixed = fixed * up
        in_constant = (problem.status == OPEN) | ((problem.fixed < 0) & (problem.status == FREE))
        self.constant = sum(map(int, [*least, *-fixed[in_constant]])) / Fraction(per_cost)
        self.constant += sum(map(Fraction, problem.fixed[in_constant]))

    def terms(self, block: Block, sites: Array) -> tuple[Array, Array]:
        """For each record: the part of L that is the same for all plans, and r."""
        problem = self.problem
        prices = block.prices
        v = block.multipliers.clip(0, self.unserved)
        size = v.sum(axis=1, dtype=float)  # Of all terms, to rule an overflow out.
        common = v.sum(axis=1, dtype=np.int64)
        r = np.where(sites == CLOSED, 0, self.fixed)
        if problem.demand is not None and problem.capacity is not None:
            all_demand = problem.demand.sum()
            capacity = np.minimum(problem.capacity, all_demand * (1 + CAPACITY_SLACK))
            worth = (prices[:, :-1] + prices[:, -1:]) * capacity * (sites != CLOSED)
            size += worth.sum(axis=1) + prices.max(axis=1, initial=0) * all_demand
            if block.up != 1 or not ((prices >= 0).all() and (size < LARGEST).all()):
                raise Refused("its prices or units are out of range")
            needed = math.fsum(problem.demand[problem.unserved == np.inf])
            common += (prices[:, -1] * needed * DOWN).astype(np.int64)
            r -= np.ceil(worth * UP).astype(np.int64)
        r -= gains(v, self.service, sites != CLOSED, prices, problem.demand)
        if not (size + abs(r).sum(axis=1, dtype=float) < LARGEST).all():
            raise Refused("its multipliers are too large")
        return common, r

    def weakest(self, block: Block, sites: Array) -> Weakest:
        common, r = self.terms(block, sites)
        is_open = sites == OPEN
        is_free = (sites == FREE) | (sites > CLOSED)
        fewest = self.problem.fewest - is_open.sum(axis=1)  # Of the free sites, like the next.
        most = self.problem.most - is_open.sum(axis=1)
        ordered = np.sort(np.where(is_free, r, FAR), axis=1)
        chosen = np.clip((ordered < 0).sum(axis=1), fewest, most).clip(0, is_free.sum(axis=1))
        units = common + r.sum(axis=1, where=is_open) + sum_of_first(ordered, chosen)

        # A plan that goes against a MUST has one site changed. Opening that site may push the
        # dearest chosen one out, and closing it may pull the next one in.
        row = np.arange(len(sites))
        columns = sites.shape[1]
        last = np.where(chosen > 0, ordered[row, chosen - 1], -FAR)
        following = np.where(chosen < columns, ordered[row, chosen % columns], FAR)
        pushed_out = np.where(chosen == most, last, np.maximum(last, 0))
        pulled_in = np.where(chosen == fewest, following, np.minimum(following, 0))
        cheapest_to_open = r.min(axis=1, where=sites == MUST_CLOSE, initial=FAR)
        dearest_to_close = r.max(axis=1, where=sites == MUST_OPEN, initial=-FAR)
        by_opening = np.where(cheapest_to_open < FAR, cheapest_to_open - pushed_out, FAR)
        by_closing = np.where(dearest_to_close > -FAR, pulled_in - dearest_to_close, FAR)
        rise = np.minimum(by_opening, by_closing).clip(0, FAR)
        units += np.where((sites > CLOSED).any(axis=1), rise, 0)

        keeps_count = (fewest <= chosen) & (chosen <= most)
        rows = np.flatnonzero(keeps_count & self._can_hold(is_open, is_free, most))
        if not len(rows):
            return Weakest()
        weakest = int(rows[units[rows].argmin()])
        whole = math.ceil(Fraction(int(units[weakest]), block.up))
        return Weakest(self.constant + whole / Fraction(block.per_cost), weakest)

    def _can_hold(self, is_open: Array, is_free: Array, most: Array) -> Array:
        """Whether the open sites and the `most` largest free ones have room for the demand."""
        problem = self.problem
        if problem.demand is None or problem.capacity is None:
            return np.ones(len(most), bool)
        largest_first = np.sort(np.where(is_free, problem.capacity, 0), axis=1)[:, ::-1]
        held = np.where(is_open, problem.capacity, 0).sum(axis=1) + sum_of_first(
            largest_first, most
        )
        needed = problem.demand[problem.unserved == np.inf].sum()
        return np.asarray(held >= needed * (1 - CAPACITY_SLACK))


def sum_of_first(rows: Array, counts: Array) -> Array:
    return np.asarray(rows.sum(axis=1, where=np.arange(rows.shape[1]) < counts[:, None]))


# Part 4: the files.

VERSION = 1
HEADER = struct.Struct("<IIIBBdQ")
CRC_BYTES = 4
MOST_CELLS = 2**25  # Of a block: its records times the sites and customers.
MOST_BYTES = 10 * MOST_CELLS  # A cell has at most nine, and compression may add a little.
COARSEST = 2.0**-500  # Of `per_cost`. Every cost up to the limit of 1e100 is below one such unit.


class Header(NamedTuple):
    crc: int  # Of all that follows it in the block.
    size: int  # Of the data, in bytes.
    records: int
    width: int  # Of a multiplier, in bytes.
    shift: int  # Bits by which each multiplier is to be shifted left.
    per_cost: float
    up: int

    def fits(self, problem: Problem) -> bool:
        return (
            0 < self.records * sum(problem.costs.shape) <= MOST_CELLS
            and self.size <= MOST_BYTES
            and self.width in (2, 4, 8)
            and 2**self.shift < EXACT_FLOATS
            and COARSEST <= self.per_cost < math.inf
            and 0 < self.up < EXACT_FLOATS
        )


def next_block(stream: BinaryIO, problem: Problem, skip: bool) -> Block | None:
    packed = stream.read(HEADER.size)
    header = Header(*HEADER.unpack(packed))
    if not header.fits(problem):
        raise Refused("its header is damaged, or is that of another instance")
    if skip:
        stream.seek(header.size, 1)
        return None
    data = stream.read(header.size)
    if zlib.crc32(data, zlib.crc32(packed[CRC_BYTES:])) != header.crc:
        raise Refused("it is cut short or altered")

    site_count, customer_count = problem.costs.shape
    unpacker = zlib.decompressobj()
    said = unpacker.decompress(data, header.records * site_count + 1)
    sites = np.frombuffer(said, np.uint8).reshape(header.records, site_count)
    price_count = 0 if problem.demand is None else site_count + 1
    layout = [("multipliers", f"<i{header.width}", customer_count), ("prices", "<f8", price_count)]
    rows = np.frombuffer(unpacker.unused_data, layout)
    multipliers = rows["multipliers"]
    if header.shift:
        highest = EXACT_FLOATS >> header.shift
        multipliers = multipliers.astype(np.int64).clip(0, highest) << header.shift
    return Block(header.per_cost, header.up, sites, multipliers, rows["prices"])


def check_part(
    checker: Checker, path: Path, length: int, begin: float = 0, end: float = math.inf
) -> None:
    """Of the first `length` bytes of a file, take the blocks that start from `begin` to `end`."""
    with open(path, "rb") as stream:
        while (at := stream.tell()) < min(length, end):
            try:
                if block := next_block(stream, checker.problem, skip=at < begin):
                    checker.take(block)
            except (ValueError, struct.error, zlib.error) as error:
                raise Refused(f"{path}, block at byte {at}: {error}") from None


def files_of(folder: Path) -> dict[Path, int]:
    """The parts of a certificate, and how many bytes of each count."""
    index = json.loads((folder / "certificate.json").read_text())
    if index["format_version"] != VERSION:
        raise Refused(f"has format version {index['format_version']}, not {VERSION}")
    return {folder / Path(name).name: int(length) for name, length in index["parts"].items()}


def read_problem(path: Path, capacitated: bool) -> Problem:
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as stream:
        words = stream.read().replace("capacity", "inf").split()
    demand = capacity = None
    if words[0] == "FILE:":  # UflLib's own format: each site's number, fixed cost and costs.
        sites = int(words[2])
        table = np.array(words[5:], float).reshape(sites, -1)
        fixed = table[:, 1]
        costs = table[:, 2:]
    else:  # Each site's capacity and fixed cost, then each customer's demand and costs.
        sites = int(words[0])
        numbers = np.array(words[2:], float)
        of_sites = numbers[: 2 * sites].reshape(sites, 2)
        of_customers = numbers[2 * sites :].reshape(-1, sites + 1)
        fixed = of_sites[:, 1]
        costs = of_customers[:, 1:].T
        if capacitated:
            demand = of_customers[:, 0]
            capacity = of_sites[:, 0]
    must_be_served = np.full(costs.shape[1], np.inf)
    return Problem(fixed, costs, must_be_served, np.full(sites, FREE), 0, sites, demand, capacity)


def main(arguments: list[str]) -> None:
    switches = {word for word in arguments if word in ("--capacitated", "--plain")}
    paths = [Path(word) for word in arguments if word not in switches]
    if len(paths) != 2:
        sys.exit("usage: python checker.py INSTANCE FOLDER [--capacitated] [--plain]")
    instance, folder = paths
    try:
        problem = read_problem(instance, capacitated="--capacitated" in switches)
        checker = Checker(problem, plain="--plain" in switches)
        for part, length in files_of(folder).items():
            check_part(checker, part, length)
        print(f"No plan costs less than {float(checker.proved()):.15g}")
    except (OSError, ValueError, LookupError) as failure:
        sys.exit(f"error: {failure}")


if __name__ == "__main__":
    main(sys.argv[1:])
