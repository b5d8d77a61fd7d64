"""One population and the working space of its kernels."""

import math

import numpy as np
from numpy.random import SFC64, SeedSequence

from parallel_splp.genetic import cache, memetic, paper
from parallel_splp.genetic.replacement import emigrate, immigrate
from parallel_splp.genetic.state import Counts, Population, Rules, Scratch
from parallel_splp.model.parameters import Parameters
from parallel_splp.support.arrays import Array
from parallel_splp.support.bits import pack, unpack
from parallel_splp.support.records import new_record
from parallel_splp.uncapacitated.local_search import core
from parallel_splp.uncapacitated.local_search.tabu import new_tabu
from parallel_splp.uncapacitated.presolve.evaluate import WORST
from parallel_splp.uncapacitated.presolve.reduction import Reduced

WHOLE_EVERY = 4  # Epochs.
FIRST_CORES = 2, 8  # Generations of the first epoch.


class Island:
    def __init__(self, reduced: Reduced, parameters: Parameters, seed: int, index: int) -> None:
        lists = self._lists = reduced.lists
        self._scale, self._memetic = reduced.scale, parameters.memetic
        self._rules = Rules(*(getattr(parameters, name) for name in Rules._fields))
        sites, customers, size = len(lists.fixed), len(lists.fallback), parameters.population
        words = -(-sites // 64)
        stream = SeedSequence(seed, spawn_key=(index,))  # Child `index` of a spawn.
        counts = self.counts = new_record(Counts)
        counts.best_cost = counts.best_at_restart = WORST
        counts.typical_open = max(min(math.isqrt(sites) // 2 + 1, lists.limits[1]), lists.limits[0])
        self.population = Population(
            genomes=np.zeros((size, words), np.uint64),
            costs=np.full(size, WORST),
            best_genome=np.zeros(words, np.uint64),
            rng=SFC64(stream).state["state"]["state"],
            counts=counts,
        )
        self.cache = cache.new_cache(parameters.cache_size, words)
        self._scratch = Scratch(
            children=np.empty((size + 1, words), np.uint64),
            child_costs=np.empty(size, np.int64),
            parents=np.empty(parameters.offspring + parameters.offspring % 2, np.int64),
            badness=np.empty(size, np.int64),
            order=np.empty(size, np.int64),
            key=np.empty(words, np.uint64),
            sites=np.empty(sites, np.uint32),
            cheapest=np.empty(customers, lists.cost.dtype),
        )
        self._packet = np.empty((parameters.migrants, words + 1), np.uint64)
        self.estimate = np.zeros(sites)
        shared_seed = SeedSequence(seed).generate_state(1, np.uint64)[0]
        self._tabu = new_tabu(sites, parameters.tabu_patience, parameters.tabu_tenure, shared_seed)
        self._slots, self._epoch = reduced.slots * self._memetic, parameters.migration_interval
        self._focuses = bool(self._slots) and core.may_pay(lists)
        self.in_core = np.zeros(sites * self._focuses, bool)  # Nowhere true while all sites are.
        self._core = core.new_core(lists, np.arange(sites), self._tabu, self._slots)
        self.waits = False  # For the relaxation's estimate, before it searches at all.
        self.price = 0  # Of an open site, where the relaxation has put one on a count.
        self.pending = np.zeros(0, bool)  # Sites that a first plan has still to be improved around.

    def load_kernels(self, migrating: bool) -> None:
        """Call the kernels with nothing to do, so that they are compiled or loaded now."""
        self.evolve(0, WORST)
        if self._focuses:
            core.load_kernels(self._lists)
        if migrating:
            emigrate(self.population, self._scratch.order, self._packet[:0])
            self.receive(self._packet[:0])

    def evolve(self, until: int, target: int) -> None:
        state = self._rules, self.population, self.cache, self._scratch
        if not self._memetic:
            paper.evolve(self._lists, *state, until, target)
            return
        if self._focuses and until > self.counts.generation:
            self._focus()
        self._core.tabu.banned[:] = self._tabu.banned[self._core.sites]
        memetic.evolve(len(self.estimate), *state, self.estimate, self._core, until, target)

    def _focus(self) -> None:
        """Choose the core early on, and for each epoch but every fourth."""
        epoch, within = divmod(int(self.counts.generation), self._epoch)
        if not within or (not epoch and within in FIRST_CORES):
            costs = self.population.costs
            alive = np.argsort(costs, kind="stable")[: np.count_nonzero(costs < WORST)]
            plans = unpack(self.population.genomes[alive], len(self.in_core))
            narrows = epoch % WHOLE_EVERY < WHOLE_EVERY - 1 and self.counts.born > 1
            self.in_core[:] = narrows and len(plans) and core.choose_core(self._lists, plans)
        sites = np.flatnonzero(self.in_core | ~self.in_core.any())
        if not np.array_equal(sites, self._core.sites):
            cache.clear(self.cache)  # Its searches had other sites.
            self._core = core.new_core(self._lists, sites, self._tabu, self._slots)

    def keep_pace(self, work: int) -> None:
        """From now on, do this much `work` a generation, however many children that makes."""
        if not self.counts.pace:
            self.counts.work_due = self.counts.work
        self.counts.pace = work

    def count_other_work(self, work: float) -> None:
        """Work that this rank has done elsewhere counts towards its pace."""
        if self.counts.pace:
            self.counts.work_due -= int(work)

    def hops(self, islands: int) -> list[int]:
        """How far round the ring migrants go after an epoch, one exchange after another."""
        return [1]

    def emigrants(self) -> Array:
        emigrate(self.population, self._scratch.order, self._packet)
        return self._packet

    def receive(self, packet: Array) -> None:
        immigrate(self.population, packet, packet[:, -1].astype(np.int64), self._memetic)

    def best_sites(self) -> Array:
        return unpack(self.population.best_genome, len(self._lists.fixed))

    def admit(self, is_open: Array, cost: int) -> None:
        """Take in a plan that is better than the island's best."""
        population, worst = self.population, self.population.costs.argmax()
        population.best_genome[:] = population.genomes[worst] = pack(is_open)
        self.counts.best_cost = population.costs[worst] = cost
        self.counts.best_generation = self.counts.generation

    def ban(self, banned: Array) -> None:
        """Keep local search off these sites."""
        if not np.array_equal(banned, self._tabu.banned):
            cache.clear(self.cache)  # Its searches were free to use other sites.
            self._tabu.banned[:] = banned

    def sample_from(self, estimate: Array, children: int) -> None:
        """Draw the next few children from each site's chance of being open."""
        self.estimate[:], self.counts.samples_due = estimate, children

    def statistics(self) -> dict[str, float]:
        """Diversity is the mean number of sites in which two individuals differ."""
        alive = self.population.costs < WORST
        count, mean, diversity = int(np.count_nonzero(alive)), math.nan, 0.0
        if count:
            mean = self._scale.cost(float(self.population.costs[alive].sum(dtype=float)) / count)
        if count > 1:
            opened = unpack(self.population.genomes[alive], len(self._lists.fixed)).sum(0, np.int64)
            diversity = 2 * int(opened @ (count - opened)) / (count * (count - 1))
        best = int(self.counts.best_cost)
        return {
            "best_cost": self._scale.cost(best) if best < WORST else math.nan,
            "mean_cost": mean,
            "diversity": diversity,
            "evaluations": self.counts.evaluations,
            "cache_hits": self.cache.counts.hits,
            "cache_misses": self.cache.counts.misses,
            "cache_evictions": self.cache.counts.evictions,
            "migrants_sent": self.counts.sent,
            "migrants_accepted": self.counts.accepted,
        }
