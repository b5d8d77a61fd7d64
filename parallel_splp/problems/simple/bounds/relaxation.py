"""The LP relaxation of a large map, solved by all ranks together.

Each rank holds the multipliers of its own region's customers. A round prices all sites, which gives
the bound, and then sweeps over the few that are open or nearly worth opening.
"""

import math
from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np

from parallel_splp.engine.alarm import NEVER, Alarm
from parallel_splp.geometry.spatial import BLOCK
from parallel_splp.model.claims import ROUNDING
from parallel_splp.model.counts import cheapest_allowed
from parallel_splp.problems.simple.bounds.proximal_sweeps import (
    SCATTERED_ROWS,
    SWEEPS,
    RestrictedLp,
    follow,
    sweep,
)
from parallel_splp.support.arrays import Array, without_outliers
from parallel_splp.support.jit import kernel
from parallel_splp.support.records import new_record

# These were set by trial on the clustered and TSPLIB maps.
FIRST_STIFFNESS, EASING, LEAST_STIFFNESS = 0.3, 0.85, 0.04  # Of the multipliers that reach a site.
# Soft steps settle the shares sooner, and stiff ones the multipliers. Among many tied costs the
# multipliers lag. That shows as a round that gains this share of the bound, and this share of what
# the shares leave unsettled. The next round is then stiffer. Set on dense grids of points.
LAGGING_GAIN, LAGGING_SHARE = 3e-4, 0.5
NEARLY_WORTH = 0.2  # Of its fixed cost: the reduced cost below which a site takes part.
NEWCOMERS = 4  # For each open site: how many others may, if there are many.
RECENT = 4  # Rounds over which the gain is measured.
CALM_ROUNDS = 2  # At the start, in which a bound that does not rise is no sign of overshooting.
HELD_A_CUSTOMER, HELD_IN_ALL = 24, 8_000_000  # Pairs in memory at a time; the larger counts.
# Its multiples spread most evenly, so runs are cut somewhere new each round.
GOLDEN_SECTION = 0.618
# Of a sweep through a block of 128 rows. Like the golden section, each spreads its visits evenly.
# Rounds take them in turn, so that an order which suits a map badly cannot go on doing harm.
STRIDES = 49, 35, 47, 53
SUMMING_ERROR = 1e-12  # Of the terms of a bound, which are added in floats.
# A round of less work, a tenth of a second or so, is always finished, so a resumed run repeats.
QUICK_WORK = 20_000_000
SWEEP_COST = 2  # A sweep's work, with the making of its rows.


class Region(Protocol):
    """One rank's customers, and the sites that are free to choose."""

    highest: Array  # What each customer's multiplier may be.
    fixed: Array
    limits: tuple[int, int]  # The fewest and the most open sites.
    offset: float  # What every plan pays for the other sites.
    shortest_run: int  # Of sites, from which it pays to let only the best of each take part.

    def surplus(self, multipliers: Array) -> tuple[Array, int]:
        """Each site's sum of max(0, v - c), and the work."""

    def caps(self, multipliers: Array) -> Array:
        """How high they may go in one round."""

    def fill(self, sites: Array, caps: Array, first: int, lp: RestrictedLp) -> int:
        """Write rows among `sites`, by place, from customer `first` on; return how many fit."""


class RelaxationProgress:
    """Run files store these by position, so only ever append."""

    value: float  # The best bound.
    rounds: float
    price: float  # Of an open site, under a count.
    doubt: float  # How far the bound may still be below the LP value.
    stiffness: float  # Of the next round.


class Relaxation:
    def __init__(self, region: Region, add_up: Callable[[Array], Array]) -> None:
        """`add_up` sums over the ranks. Every rank has the same numbers for the sites."""
        self.region = region
        self._add_up = add_up
        self.multipliers, self.latest = np.zeros((2, len(region.highest)))
        self.shares, self.reduced = np.zeros((2, len(region.fixed)))
        self.recent = np.full(RECENT, -math.inf)
        self.progress = new_record(RelaxationProgress)
        self.progress.value = -math.inf
        self.progress.doubt = math.inf
        self.progress.stiffness = FIRST_STIFFNESS
        rows = len(region.highest)
        pairs = max(HELD_A_CUSTOMER * rows, HELD_IN_ALL, BLOCK * len(region.fixed))
        self._rows = np.zeros(rows + 1, np.uint32), np.empty(pairs, np.uint32), np.empty(pairs)

    @property
    def started(self) -> bool:
        return bool(self.progress.value > -math.inf)

    @property
    def margins(self) -> Array:
        """What each site lacks to be worth opening, as a share of its cost."""
        costs = np.maximum(self.region.fixed + self.progress.price, 0)
        lacking: Array = np.maximum(self.reduced + self.progress.price, 0) / (costs + 1e-200)
        return np.where(self.shares > 0, 0, lacking)

    def load_kernels(self) -> None:
        nothing = np.zeros(0)
        one = np.ones(1)
        self.region.surplus(nothing)
        lp = RestrictedLp(*self._rows, nothing, nothing, one, one.copy(), np.empty((1, 3)))
        self.region.fill(np.zeros(0, np.int64), nothing, 0, lp)
        _weigh(lp, one)
        _sweep(lp, STRIDES[0])
        _follow(lp, np.zeros(1, np.int64), one.copy(), 0.0, 0, 1)

    def start(self, multipliers: Array, plan: Array) -> None:
        self._evaluate()  # Multipliers of 0 prove more than a poor guess does.
        self.latest[:] = np.clip(multipliers, 0, self.region.highest)
        self.shares[:] = plan
        self._evaluate()
        if 0 < np.count_nonzero(plan) == self.region.limits[1]:
            self.progress.price = max(-np.median(self.reduced[plan]), 0)

    def step(self, alarm: Alarm = NEVER) -> float:
        """One round, which the `alarm` may shorten. Returns the work of all ranks."""
        sites = self._in_play()
        best = self.progress.value
        self.recent[:] = *self.recent[1:], best
        work = self._evaluate(self._settle(sites, alarm))
        self.progress.rounds += 1
        if self.progress.value == best and self.progress.rounds > CALM_ROUNDS:
            self.latest[:] = (self.latest + self.multipliers) / 2  # It has swung too far.
            work += self._evaluate()
        self._adapt_stiffness(gain=self.progress.value - best)
        return work

    def _adapt_stiffness(self, gain: float) -> None:
        progress = self.progress
        if gain > max(LAGGING_GAIN * abs(progress.value), LAGGING_SHARE * self._unsettled()):
            progress.stiffness = min(progress.stiffness / EASING, FIRST_STIFFNESS)
        else:
            progress.stiffness = max(progress.stiffness * EASING, LEAST_STIFFNESS)

    def _unsettled(self) -> float:
        """What the shares cost above the best choice at these reduced costs; 0 at the solution."""
        priced = self.reduced + self.progress.price
        return float((self.shares * priced - np.minimum(priced, 0)).sum())

    def _in_play(self) -> Array:
        """Thousands of neighbouring sites may be nearly alike. The best of each run will do."""
        margins = self.margins
        count = len(self.shares)
        run = int(count / (NEWCOMERS * max(self.shares.sum(), self.region.limits[0], 1)))
        if run >= self.region.shortest_run:
            shift = int(self.progress.rounds * GOLDEN_SECTION % 1 * run)
            waiting = np.where(self.shares > 0, np.inf, self.reduced)
            runs = np.pad(waiting, (shift, -(count + shift) % run), constant_values=np.inf)
            best = runs.reshape(-1, run).argmin(axis=1) + np.arange(0, len(runs), run) - shift
            margins[(self.shares == 0) & ~np.isin(np.arange(count), best)] = np.inf
        return np.flatnonzero(margins < NEARLY_WORTH)

    def _pieces(
        self, sites: Array, caps: Array, of_sites: tuple[Array, ...]
    ) -> Iterator[RestrictedLp]:
        """As many rows at a time as there is room for."""
        first = 0
        while first < len(caps):
            lp = RestrictedLp(*self._rows, caps[first:], self.latest[first:], *of_sites)
            rows = self.region.fill(sites, caps, first, lp)
            if SCATTERED_ROWS < rows < len(lp.multipliers):  # Keep the order of a single piece.
                rows -= rows % SCATTERED_ROWS
            yield lp._replace(multipliers=lp.multipliers[:rows])
            first += rows

    def _settle(self, sites: Array, alarm: Alarm) -> int:
        """Sweep over the pairs of these `sites`.

        A site that several ranks reach is moved by all at once. Each rank therefore acts as if the
        others did the same as it does, or together they would overshoot.
        """
        caps = self.region.caps(self.latest)
        own_reaching, own_pull, own_step = np.zeros((3, len(sites)))
        of_sites = own_pull, own_step, np.empty((len(sites), 3))
        pieces = []
        for lp in self._pieces(sites, caps, of_sites):
            _weigh(lp, own_reaching)
            pieces.append(lp)
        proximal_step, ranks = self._proximal_steps(own_reaching)
        own_step[:] = proximal_step * ranks

        shares = self.shares[sites]
        price = float(self.progress.price)
        pull = shares / proximal_step - self.reduced[sites] - price
        common = RestrictedLp(*self._rows, caps, caps, pull, proximal_step, of_sites[2])
        stride = STRIDES[int(self.progress.rounds) % len(STRIDES)]
        work = 0
        for _ in range(SWEEPS):
            own_pull[:] = before = pull / ranks
            # Pieces share their memory, so if there are several, each must be made again.
            for lp in self._pieces(sites, caps, of_sites) if len(pieces) > 1 else pieces:
                work += _sweep(lp, stride)
            is_late = work > QUICK_WORK and alarm.is_ringing()
            sums = self._add_up(np.append(own_pull - before, is_late))
            pull += sums[:-1]
            if len(sites):
                price = _follow(common, np.arange(len(sites)), shares, price, *self.region.limits)
            if sums[-1]:
                break
        self.shares[sites] = shares
        self.progress.price = price
        return SWEEP_COST * work

    def _proximal_steps(self, own_reaching: Array) -> tuple[Array, Array]:
        """For each site in play: its step, and how many ranks reach it."""
        usual = without_outliers(self.latest)
        sums = self._add_up(
            np.concatenate([own_reaching, own_reaching > 0, [usual.sum(), len(usual)]])
        )
        reaching, ranks, (total, customers) = np.split(sums, len(own_reaching) * np.arange(1, 3))
        stiffness = self.progress.stiffness * (reaching + total / customers)
        return 1 / (stiffness + 1e-100), np.maximum(ranks, 1)

    def _evaluate(self, own_work: int = 0) -> float:
        """Keep `latest` if it proves more. Returns the work of all ranks."""
        region, progress = self.region, self.progress
        own_surplus, pricing = region.surplus(self.latest)
        sums = self._add_up(np.append(own_surplus, [self.latest.sum(), own_work + pricing]))
        surplus, (paid, work) = np.split(sums, [len(own_surplus)])
        reduced = np.subtract(region.fixed, surplus, out=self.reduced)
        lowest = reduced[cheapest_allowed(reduced, *region.limits)]
        last = lowest[-1] if len(lowest) else -math.inf
        noise = SUMMING_ERROR * (paid + surplus[reduced <= last].sum()) + ROUNDING * abs(
            region.offset
        )
        if (value := region.offset + paid + lowest.sum() - noise) > progress.value:
            progress.value = value
            self.multipliers[:] = self.latest
        if last > 0:
            # Sites must be paid to open. Idle ones do so all at once, and Newton would miss that.
            leeway = NEARLY_WORTH / 2 * surplus[np.argmax(reduced == last)]
            progress.price = np.clip(progress.price, -last - leeway, -last + leeway)
        progress.doubt = max(progress.value - self.recent[0], self._unsettled())
        return float(work)


@kernel
def _weigh(lp: RestrictedLp, reaching: Array) -> None:
    """Add up the multipliers that reach each site."""
    for row in range(len(lp.multipliers)):
        for k in range(lp.start[row], lp.start[row + 1]):
            if lp.cost[k] > lp.multipliers[row]:
                break
            reaching[lp.site[k]] += lp.multipliers[row]


@kernel
def _sweep(lp: RestrictedLp, stride: int) -> int:
    return sweep(lp, len(lp.multipliers), stride)


@kernel
def _follow(
    lp: RestrictedLp, sites: Array, shares: Array, price: float, fewest: int, most: int
) -> float:
    return follow(lp, sites, shares, price, fewest, most)[0]
