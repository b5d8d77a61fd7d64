"""One population and the working space of its kernels."""

import math

import numpy as np
from numpy.random import SFC64, SeedSequence

from parallel_splp.genetic import cache, state
from parallel_splp.genetic.evolve import evolve
from parallel_splp.genetic.replacement import emigrate, immigrate
from parallel_splp.genetic.state import Advice, Population, Rules, Scratch
from parallel_splp.local_search.moves import new_tables
from parallel_splp.local_search.windows import WINDOW, new_window
from parallel_splp.model.evaluate import WORST
from parallel_splp.model.parameters import Parameters
from parallel_splp.model.reduction import Problem
from parallel_splp.support.arrays import Array

SEEDS_PER_ADVICE = 2


def unpack(genomes: Array, sites: int) -> Array:
    """Genomes as one boolean a site."""
    octets = genomes.astype("<u8").view(np.uint8)
    return np.unpackbits(octets, axis=-1, count=sites, bitorder="little").view(bool)


def _rules(parameters: Parameters, seed: int) -> Rules:
    shared = {
        name: getattr(parameters, name) for name in Rules._fields if hasattr(parameters, name)
    }
    tabu_seed = SeedSequence(seed).generate_state(1, np.uint64)[0]
    return Rules(by_rank=parameters.selection == "rank", tabu_seed=tabu_seed, **shared)


class Island:
    def __init__(self, problem: Problem, parameters: Parameters, seed: int, index: int) -> None:
        lists = self._lists = problem.lists
        self._scale = problem.scale
        self._rules = _rules(parameters, seed)
        sites, customers, size = len(lists.fixed), len(lists.fallback), parameters.population
        words = -(-sites // 64)
        stream = SeedSequence(seed, spawn_key=(index,))  # Child `index` of a spawn.
        counts = np.zeros(state.COUNTS, np.int64)
        counts[[state.BEST_COST, state.SPENT_COST]] = WORST
        counts[state.TYPICAL_OPEN] = math.isqrt(sites) // 2 + 1
        self.population = Population(
            genomes=np.zeros((size, words), np.uint64),
            costs=np.full(size, WORST),
            best_genome=np.zeros(words, np.uint64),
            rng=SFC64(stream).state["state"]["state"],
            counts=counts,
        )
        self.counts = counts
        self.cache = cache.new_cache(parameters.cache_size, words)
        self._advice = Advice(np.zeros(sites, bool), np.zeros(sites))
        self._scratch = Scratch(
            children=np.empty((size + 1, words), np.uint64),
            child_costs=np.empty(size, np.int64),
            parents=np.empty(parameters.offspring + parameters.offspring % 2, np.int64),
            badness=np.empty(size, np.int64),
            order=np.empty(size, np.int64),
            key=np.empty(words, np.uint64),
            sites=np.empty(sites, np.uint32),
            cheapest=np.empty(customers, lists.cost.dtype),
            tabu_rng=np.empty(4, np.uint64),
        )
        self._packet = np.empty((parameters.migrants, words + 1), np.uint64)
        self._tables = self._windowed = None
        narrow = lists.cost.dtype == np.uint16
        if parameters.memetic and problem.slots:
            self._tables = new_tables(sites, customers, problem.slots, narrow)
        elif parameters.memetic:
            window = new_window(lists)
            self._windowed = window, new_tables(WINDOW, len(window.lists.fallback), WINDOW, narrow)

    def load_kernels(self, migrating: bool) -> None:
        """Call the kernels with nothing to do, so that they are compiled or loaded now."""
        self.evolve(0, WORST)
        if migrating:
            emigrate(self.population, self._scratch.order, self._packet[:0])
            self.receive(self._packet[:0])

    def evolve(self, until: int, target: int) -> None:
        evolve(
            self._lists,
            self._rules,
            self.population,
            self._advice,
            self.cache,
            self._scratch,
            self._tables,
            self._windowed,
            until,
            target,
        )

    def keep_pace(self, work: int) -> None:
        """From now on, do this much `work` a generation, however many children that makes."""
        if not self.counts[state.PACE]:
            self.counts[state.WORK_DUE] = self.counts[state.WORK]
        self.counts[state.PACE] = work

    def excuse(self, work: float) -> None:
        """Take work that this rank has done elsewhere off what it owes to keep pace."""
        if self.counts[state.PACE]:
            self.counts[state.WORK_DUE] -= int(work)

    def emigrants(self) -> Array:
        emigrate(self.population, self._scratch.order, self._packet)
        return self._packet

    def receive(self, packet: Array) -> None:
        immigrate(self.population, packet, packet[:, -1].astype(np.int64), self._rules.memetic)

    def advise(self, banned: Array, estimate: Array, sow: bool) -> None:
        """Keep the search off `banned` sites and, if `sow`, draw a few children from `estimate`."""
        if not np.array_equal(banned, self._advice.banned):
            cache.clear(self.cache)  # Its searches were free to use other sites.
        self._advice = Advice(banned, estimate)
        if sow:
            self.counts[state.SEEDS_DUE] = SEEDS_PER_ADVICE

    def statistics(self) -> dict[str, float]:
        """Diversity is the mean number of sites in which two individuals differ."""
        alive = self.population.costs < WORST
        count, mean, diversity = int(np.count_nonzero(alive)), math.nan, 0.0
        if count:
            mean = self._scale.cost(float(self.population.costs[alive].sum(dtype=float)) / count)
        if count > 1:
            opened = unpack(self.population.genomes[alive], len(self._lists.fixed)).sum(0, np.int64)
            diversity = 2 * int(opened @ (count - opened)) / (count * (count - 1))
        best = int(self.counts[state.BEST_COST])
        return {
            "best_cost": self._scale.cost(best) if best < WORST else math.nan,
            "mean_cost": mean,
            "diversity": diversity,
            "evaluations": self.counts[state.EVALUATIONS],
            "cache_hits": self.cache.counts[cache.HITS],
            "cache_misses": self.cache.counts[cache.MISSES],
            "cache_evictions": self.cache.counts[cache.EVICTIONS],
            "migrants_sent": self.counts[state.SENT],
            "migrants_accepted": self.counts[state.ACCEPTED],
        }
