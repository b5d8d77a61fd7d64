"""The memetic preset on a large map, where a plan is made of many nearly independent parts.

Partition crossover gives a child that is no worse than either parent, so an island needs to keep
only its best plan. A child differs from that plan inside one window, and is improved only there.
Islands on a ring lay their windows in different regions, and cross every migrant with their plan.

A count would tie all parts together. Once the relaxation has put a price on it, windows work on a
draft that pays this price and opens as many sites as it likes. Crossover then takes those of its
parts into the best plan that keep the count.
"""

import math
from dataclasses import replace

import numpy as np

from parallel_splp.genetic.island import Island
from parallel_splp.genetic.memetic import brood_is_due
from parallel_splp.model.parameters import Parameters
from parallel_splp.model.plan import fill_up
from parallel_splp.support.arrays import Array
from parallel_splp.support.bits import pack, unpack
from parallel_splp.uncapacitated.local_search.partition import new_parts, recombine
from parallel_splp.uncapacitated.local_search.rounding import round_locally
from parallel_splp.uncapacitated.local_search.windows import Windows, window_size
from parallel_splp.uncapacitated.presolve.evaluate import WORST, cost_of, serve
from parallel_splp.uncapacitated.presolve.reduction import Reduced
from parallel_splp.uncapacitated.presolve.seeding import spread

CROSSING_WORK = 100  # For each customer.
PACE = 3 * CROSSING_WORK, 2_000_000  # A generation's work: for each customer, and at least.
LARGE_SHARE, LARGER = 0.2, 3  # This share of the windows is this many times as large.
QUICK_RELAXATION = 40  # Sites for each open one, up to which it beats a first sweep.
SURE = 0.05  # An estimate this near to the plan.
ANYWHERE = 0.1  # The share of windows that lie anywhere, and of those that may use any site.
# A window's price varies by chance, and rises as the draft opens too many.
PRICE_NOISE, PRICE_FEEDBACK = 0.02, 0.05


class RegionalIsland(Island):
    def __init__(
        self, reduced: Reduced, parameters: Parameters, seed: int, index: int, islands: int
    ) -> None:
        super().__init__(reduced, replace(parameters, cache_size=0), seed, index)
        lists, sites = reduced.lists, len(reduced.lists.fixed)
        self.counts.typical_open = reduced.typical_open
        self._small, self._large = (
            Windows(
                lists,
                window_size(sites, reduced.typical_open, k),
                parameters.tabu_patience,
                parameters.tabu_tenure,
            )
            for k in (1, LARGER)
        )
        self._parts, self._nothing = new_parts(sites), np.zeros(sites, bool)
        self._pace = parameters.offspring * max(PACE[0] * len(lists.fallback), PACE[1])
        self._epoch = parameters.migration_interval
        self._sites = np.flatnonzero(np.diff(lists.column_start))
        self._index, self._islands = 0, 1
        if islands > 1 and parameters.migrating:
            order, self._index, self._islands = reduced.site_order, index, islands
            self._sites = order[np.isin(order, self._sites)]
        self.waits = (
            bool(parameters.bound_share) and sites <= QUICK_RELAXATION * reduced.typical_open
        )
        self._draft = self.population.genomes[1]
        self.pending = np.zeros(sites, bool)

    def load_kernels(self, migrating: bool) -> None:
        self._small.load_kernels()
        serve(self._lists, self.pending)
        round_locally(self._lists, np.zeros(len(self.pending)), np.random.default_rng(0))

    def evolve(self, until: int, target: int) -> None:
        counts, (region, chances) = self.counts, self._region()
        self.keep_pace(self._pace)
        while counts.best_cost > target and brood_is_due.py_func(counts, until):  # type: ignore[attr-defined]
            rng = np.random.default_rng([*self.population.rng, counts.evaluations])
            counts.evaluations += 1
            if counts.best_cost == WORST:
                plan = self._first_plan(rng)
                self._keep(pack(plan), cost_of(self._lists, plan))
                self._draft[:], self.pending[region] = pack(plan), not self.waits
                counts.work = counts.work_due
            elif counts.samples_due and not counts.born:
                counts.born, self._draft[:] = 1, pack(self._rounded(rng))
                self._cross_with(self._draft)
                self.pending[region] = np.abs(self.estimate - self._plan_in_hand())[region] > SURE
            elif len(left := np.flatnonzero(self.pending)):
                self._improve(int(rng.choice(left)), False, rng)
            elif len(region):
                self._improve(
                    region[np.searchsorted(chances, rng.random() * chances[-1])], True, rng
                )
            else:
                counts.work = counts.work_due
        if self.price and (
            until % self._epoch == 0 or (until < self._epoch and until.bit_count() == 1)
        ):
            self._cross_with(self._draft)

    def _region(self) -> tuple[Array, Array]:
        """This island's sites, and the running sum of their chances to be the middle of a window.

        Chances follow how unsure the estimate is, and all islands get as much of them.
        """
        unsure = np.minimum(self.estimate, 1 - self.estimate)[self._sites]
        even = (ANYWHERE * unsure.sum() + 1) / max(len(unsure), 1)
        chances = np.append(0, np.cumsum(unsure + even))
        ends = chances[-1] * ((self._index + np.arange(2)) / self._islands)
        first, end = np.searchsorted(chances[1:], ends, "right")
        return self._sites[first:end], chances[first + 1 : end + 1] - chances[first]

    def _plan_in_hand(self) -> Array:
        return unpack(self._draft, len(self.pending)) if self.price else self.best_sites()

    def _improve(self, site: int, afresh: bool, rng: np.random.Generator) -> None:
        """Search a window from the plan, or with its middle drawn `afresh`; keep what is better."""
        plan, price = self._plan_in_hand(), 0
        if self.price:
            count = np.count_nonzero(plan)
            over = (count - self._lists.limits[int(self.price > 0)]) / math.sqrt(count + 1)
            price = round(
                self.price + abs(self.price) * rng.normal(PRICE_FEEDBACK * over, PRICE_NOISE)
            )
        banned = self._nothing if afresh and rng.random() < ANYWHERE else self._tabu.banned
        windows = self._large if afresh and rng.random() < LARGE_SHARE else self._small
        members = windows.place(site, plan, banned, rng, price)
        start = plan[members]
        if afresh:
            middle = members[: int(len(members) * rng.uniform(0.2, 1)) or 1]
            steered = self.counts.born and rng.random() < 0.75
            chances = self.estimate[middle] if steered else plan[middle].mean()
            start[: len(middle)] = rng.random(len(middle)) < chances
        else:
            full = len(members) == windows.size
            self.pending[members[: 3 * len(members) // 4 if full else None]] = (
                False  # The rim waits.
            )
        saving, work = windows.improve(plan, start)
        self.counts.work += work
        if self.price:
            self._draft[:] = pack(plan)
        else:
            self._keep(pack(plan), self.counts.best_cost - saving)

    def _rounded(self, rng: np.random.Generator) -> Array:
        count = np.clip(round(float(self.estimate.sum())), *self._lists.limits)
        plan, shares = np.zeros_like(self.pending), round_locally(self._lists, self.estimate, rng)
        plan[np.argsort(-shares, kind="stable")[:count]] = True
        return plan

    def _first_plan(self, rng: np.random.Generator) -> Array:
        lists = self._lists
        plan, listed = np.zeros(len(lists.fixed), bool), np.diff(lists.start) > 0
        own = np.append(lists.site, 0)[lists.start[:-1]]
        wanted = int(self.counts.typical_open)
        spread(plan, wanted, own, lambda: serve(lists, plan)[1][:, 0] * listed, rng)
        fill_up(plan, lists.limits[0], lists.fixed)
        return plan

    def _cross_with(self, genome: Array) -> bool:
        """Return whether the child is better than the island's plan."""
        own = self.population.best_genome
        if np.array_equal(genome, own):
            return False
        self.counts.work += CROSSING_WORK * len(self._lists.fallback)
        return self._keep(*recombine(self._lists, own, genome, self._parts)[:2])

    def _keep(self, genome: Array, cost: int) -> bool:
        population, counts = self.population, self.counts
        if better := bool(cost < counts.best_cost):
            counts.best_generation = counts.generation
        population.best_genome[:] = population.genomes[0] = genome
        counts.best_cost = population.costs[0] = cost
        return better

    def admit(self, is_open: Array, cost: int) -> None:
        if self.counts.best_cost == WORST:
            self._keep(pack(is_open), cost)
        self._cross_with(pack(is_open))

    def hops(self, islands: int) -> list[int]:
        """1, 2, 4, ...: then every island has been crossed with every region."""
        return [1 << k for k in range((islands - 1).bit_length())]

    def emigrants(self) -> Array:
        self.counts.sent += 1
        return np.stack([self.population.best_genome, self._draft])

    def receive(self, packet: Array) -> None:
        better, lists = self._cross_with(packet[0]), self._lists
        if self.price:
            free = lists._replace(
                fixed=lists.fixed + self.price, limits=np.array([0, len(lists.fixed)])
            )
            self._draft[:] = recombine(free, self._draft, packet[1], self._parts)[0]
            better |= self._cross_with(self._draft)
        self.counts.accepted += better


def new_island(
    reduced: Reduced, parameters: Parameters, seed: int, index: int, islands: int
) -> Island:
    if reduced.slots:
        return Island(reduced, parameters, seed, index)
    return RegionalIsland(reduced, parameters, seed, index, islands)
