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

from parallel_splp.genetic.island import Island, is_milestone
from parallel_splp.genetic.memetic import brood_is_due
from parallel_splp.genetic.state import WORST
from parallel_splp.model.counts import fill_up
from parallel_splp.model.parameters import Parameters
from parallel_splp.problems.shared.quick_plans import spread
from parallel_splp.problems.simple.local_search.partition import new_parts, recombine
from parallel_splp.problems.simple.local_search.rounding import round_locally
from parallel_splp.problems.simple.local_search.windows import Windows, window_size
from parallel_splp.problems.simple.presolve.evaluate import cost_of, serve
from parallel_splp.problems.simple.presolve.reduction import Prepared
from parallel_splp.support.arrays import Array
from parallel_splp.support.bits import pack, unpack

CROSSING_WORK = 100  # For each customer, as measured.
# A generation's work: three crossovers' worth, so that migration stays cheap, and at least 3 ms.
PACE_A_CUSTOMER, LEAST_PACE = 3 * CROSSING_WORK, 2_000_000
# The rest were set by trial on the maps of `benchmarks/ring.py`.
LARGE_SHARE, LARGER = 0.2, 3  # This share of the windows is this many times as large.
QUICK_RELAXATION = 40  # Sites for each open one, up to which the relaxation beats a first sweep.
SURE = 0.05  # Where the estimate is this near to the plan, a first sweep has nothing to gain.
ANYWHERE = 0.1  # The share of windows that lie anywhere, and of those that may use any site.
LEAST_REDRAWN = 0.2  # The share of a window, from its middle outward, that is drawn afresh.
STEERED_SHARE = 0.75  # Of those draws follow the estimate; the others keep the plan's density.
INNER_SHARE = 0.75  # Of a full window counts as swept. Its rim waits for another.
# A window's price varies by chance, and rises as the draft opens too many.
PRICE_NOISE, PRICE_FEEDBACK = 0.02, 0.05


class RegionalIsland(Island):
    crosses_migrants = True

    def __init__(
        self, prepared: Prepared, parameters: Parameters, seed: int, index: int, islands: int
    ) -> None:
        lists, typical_open = prepared.lists, prepared.typical_open
        super().__init__(sites := len(lists.fixed), replace(parameters, cache_size=0), seed, index)
        self._lists = lists
        self._typical_open = typical_open
        tabu = parameters.tabu_patience, parameters.tabu_tenure
        self._small = Windows(lists, window_size(sites, typical_open, 1), *tabu)
        self._large = Windows(lists, window_size(sites, typical_open, LARGER), *tabu)
        self._parts = new_parts(sites)
        self._pace = parameters.offspring * max(PACE_A_CUSTOMER * len(lists.fallback), LEAST_PACE)

        self._sites = np.flatnonzero(np.diff(lists.column_start))  # Those that anyone could use.
        self._index = 0
        self._islands = 1
        if islands > 1 and parameters.migrating:
            self._sites = prepared.site_order[np.isin(prepared.site_order, self._sites)]
            self._index = index
            self._islands = islands

        quick = sites <= QUICK_RELAXATION * typical_open
        self.waits_for_estimate = bool(parameters.bound_share) and quick
        self.pending = np.zeros(sites, bool)  # Sites that a first sweep has still to look around.
        self._dear, self._nothing = np.zeros((2, sites), bool)
        self._price = 0  # Of an open site, where the relaxation has put one on a count.
        self._draft = self.population.genomes[1]

    def arrays(self) -> dict[str, Array]:
        return super().arrays() | {"pending": self.pending}

    @property
    def in_first_sweep(self) -> bool:
        return bool(self.pending.any())

    def ban(self, banned: Array) -> None:
        self._dear[:] = banned

    def steer(self, shares: Array, dear: Array, price: int, children: int) -> None:
        self.sample_from(shares, children)
        self.ban(dear)
        self._price = price

    def migrates_at(self, milestone: int) -> bool:
        """Also early in the first epoch, as soon as there is an improved region to pass on."""
        return milestone > 1 or super().migrates_at(milestone)

    def match_pace(self, work_a_child: int) -> None:
        """Its generations are a fixed amount of work already."""

    def load_kernels(self, migrating: bool) -> None:
        self._small.load_kernels()
        serve(self._lists, self.pending)
        round_locally(self._lists, np.zeros(len(self.pending)), np.random.default_rng(0))

    def evolve(self, until: int, target: int) -> None:
        counts = self.counts
        region, chances = self._region()
        self._keep_pace(self._pace)
        while counts.best_cost > target and brood_is_due.py_func(counts, until):  # type: ignore[attr-defined]
            rng = np.random.default_rng([*self.population.rng, counts.evaluations])
            counts.evaluations += 1
            if counts.best_cost == WORST:
                self._begin(region, rng)
            elif counts.samples_due and not self._has_rounded:
                self._round(region, rng)
            elif len(left := np.flatnonzero(self.pending)):
                self._improve(int(rng.choice(left)), False, rng)
            elif len(region):
                middle = region[np.searchsorted(chances, rng.random() * chances[-1])]
                self._improve(middle, True, rng)
            else:
                counts.work = counts.work_due
        if is_milestone(until, self._parameters.migration_interval):
            self.take_from_draft()

    def take_from_draft(self) -> None:
        """Under a count: those of its parts that pay and keep the count."""
        if self._price:
            self._cross_with(self._draft)

    @property
    def _has_rounded(self) -> bool:
        """The rounded estimate is the only individual that is ever born here."""
        return bool(self.counts.born)

    def _begin(self, region: Array, rng: np.random.Generator) -> None:
        """Draw a first plan, which takes the rest of this generation."""
        lists = self._lists
        plan = np.zeros(self.sites, bool)
        listed = np.diff(lists.start) > 0
        own = np.append(lists.site, 0)[lists.start[:-1]]
        spread(plan, self._typical_open, own, lambda: serve(lists, plan)[1][:, 0] * listed, rng)
        fill_up(plan, lists.limits[0], lists.fixed)
        self._draft[:] = pack(plan)
        self._keep(self._draft, cost_of(lists, plan))
        self.pending[region] = not self.waits_for_estimate
        self.counts.work = self.counts.work_due

    def _round(self, region: Array, rng: np.random.Generator) -> None:
        """Cross the plan with the rounded estimate, and sweep where the two still differ."""
        count = np.clip(round(float(self.estimate.sum())), *self._lists.limits)
        shares = round_locally(self._lists, self.estimate, rng)
        plan = np.zeros(self.sites, bool)
        plan[np.argsort(-shares, kind="stable")[:count]] = True
        self.counts.born = 1
        self._draft[:] = pack(plan)
        self._cross_with(self._draft)
        self.pending[region] = np.abs(self.estimate - self._plan_in_hand())[region] > SURE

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
        return unpack(self._draft, len(self.pending)) if self._price else self.best_plan()

    def _window_price(self, plan: Array, rng: np.random.Generator) -> int:
        if not self._price:
            return 0
        count = np.count_nonzero(plan)
        binding = self._lists.limits[int(self._price > 0)]
        too_many = (count - binding) / math.sqrt(count + 1)
        change = rng.normal(PRICE_FEEDBACK * too_many, PRICE_NOISE)
        return round(self._price + abs(self._price) * float(change))

    def _improve(self, site: int, afresh: bool, rng: np.random.Generator) -> None:
        """Search a window from the plan, or with its middle drawn `afresh`; keep what is better."""
        plan = self._plan_in_hand()
        price = self._window_price(plan, rng)
        banned = self._nothing if afresh and rng.random() < ANYWHERE else self._dear
        windows = self._large if afresh and rng.random() < LARGE_SHARE else self._small
        members = windows.place(site, plan, banned, rng, price)
        start = plan[members]
        if afresh:
            middle = members[: int(len(members) * rng.uniform(LEAST_REDRAWN, 1)) or 1]
            steered = self._has_rounded and rng.random() < STEERED_SHARE
            chances = self.estimate[middle] if steered else plan[middle].mean()
            start[: len(middle)] = rng.random(len(middle)) < chances
        else:
            swept = (
                int(INNER_SHARE * windows.size) if len(members) == windows.size else len(members)
            )
            self.pending[members[:swept]] = False
        saving, work = windows.improve(plan, start)
        self.counts.work += work
        if self._price:
            self._draft[:] = pack(plan)
        else:
            self._keep(pack(plan), self.counts.best_cost - saving)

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

    def emigrants(self) -> Array:
        self.counts.sent += 1
        return np.stack([self.population.best_genome, self._draft])

    def receive(self, packet: Array) -> None:
        better = self._cross_with(packet[0])
        lists = self._lists
        if self._price:
            free = lists._replace(
                fixed=lists.fixed + self._price, limits=np.array([0, len(lists.fixed)])
            )
            self._draft[:] = recombine(free, self._draft, packet[1], self._parts)[0]
            better |= self._cross_with(self._draft)
        self.counts.accepted += better
