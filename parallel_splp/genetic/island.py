"""One population with its cache. Each problem's subclass says how it evolves."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from numpy.random import SFC64, SeedSequence

from parallel_splp.genetic.cache import new_cache
from parallel_splp.genetic.replacement import emigrate, immigrate
from parallel_splp.genetic.state import WORST, Counts, Population, Rules, Scratch
from parallel_splp.model.parameters import Parameters
from parallel_splp.parallel.world import doubling_hops
from parallel_splp.support.arrays import Array
from parallel_splp.support.bits import pack, unpack
from parallel_splp.support.memory import require_memory
from parallel_splp.support.records import as_array, new_record

ENTRY_BYTES = 32  # What the population or the cache holds beside each genome.


def require_island_memory(sites: int, parameters: Parameters) -> None:
    genomes = 2 * (parameters.population + parameters.cache_size)
    require_memory(genomes * (sites / 8 + ENTRY_BYTES), "an island's population and cache")


def next_milestone(generation: int, epoch: int) -> int:
    """Milestones are the ends of epochs and, in the first epoch, the powers of two."""
    if generation < epoch:
        return min(epoch, 1 << generation.bit_length())
    return (generation // epoch + 1) * epoch


def is_milestone(generation: int, epoch: int) -> bool:
    return next_milestone(generation - 1, epoch) == generation


class Island(ABC):
    crosses_migrants = False  # So migration can make a plan that is better than any before.
    waits_for_estimate = False  # It does not search at all until it has been steered.
    optional: tuple[str, ...] = ()  # Arrays that a checkpoint may lack; they then start afresh.

    def __init__(
        self, sites: int, parameters: Parameters, seed: int, index: int, tail_words: int = 0
    ) -> None:
        """A genome has a bit for each site, and then a tail that only local search fills in."""
        self.sites = sites
        self._parameters = parameters
        self._rules = Rules(*(getattr(parameters, name) for name in Rules._fields))
        size = parameters.population
        words = -(-sites // 64) + tail_words
        self.plan_bits = 64 * words if tail_words else sites
        stream = SeedSequence(seed, spawn_key=(index,))  # Child `index` of a spawn.
        self.counts = new_record(Counts)
        self.counts.best_cost = self.counts.best_at_restart = WORST
        self.population = Population(
            genomes=np.zeros((size, words), np.uint64),
            costs=np.full(size, WORST),
            best_genome=np.zeros(words, np.uint64),
            rng=SFC64(stream).state["state"]["state"],
            counts=self.counts,
        )
        self.cache = new_cache(parameters.cache_size, words)
        self._scratch = Scratch(
            children=np.empty((size + 1, words), np.uint64),
            child_costs=np.empty(size, np.int64),
            parents=np.empty(parameters.offspring + parameters.offspring % 2, np.int64),
            badness=np.empty(size, np.int64),
            order=np.empty(size, np.int64),
            key=np.empty(words, np.uint64),
            sites=np.empty(sites, np.uint32),
        )
        self._packet = np.empty((parameters.migrants, words + 1), np.uint64)
        self.estimate = np.zeros(sites)  # Each site's chance of being open, from the bound.

    @abstractmethod
    def evolve(self, until: int, target: int) -> None:
        """Go on to generation `until`, or until the best cost is at most `target`."""

    def load_kernels(self, migrating: bool) -> None:
        """Call the kernels with nothing to do, so that they are compiled or loaded now."""
        self.evolve(0, WORST)
        if migrating:
            emigrate(self.population, self._scratch.order, self._packet[:0])
            self.receive(self._packet[:0])

    def arrays(self) -> dict[str, Array]:
        """All that decides how the island goes on, by its name in the checkpoint."""
        arrays = {name: as_array(array) for name, array in self.population._asdict().items()}
        arrays["cache"] = as_array(self.cache.counts)[1:]  # The entries themselves are not kept.
        return arrays | {"estimate": self.estimate}

    @property
    def in_first_sweep(self) -> bool:
        """Whether its first plan has still to be improved in some places."""
        return False

    def match_pace(self, work_a_child: int) -> None:
        """After a migration: a child has taken the slowest island this much work."""
        if self._parameters.memetic:  # Local searches differ in length, and nobody should wait.
            self._keep_pace(work_a_child * self._parameters.offspring)

    def _keep_pace(self, work: int) -> None:
        """From now on, do this much `work` a generation, however many children that makes."""
        if not self.counts.pace:
            self.counts.work_due = self.counts.work
        self.counts.pace = work

    def count_other_work(self, work: float) -> None:
        """Work that this rank has done elsewhere counts towards its pace."""
        if self.counts.pace:
            self.counts.work_due -= int(work)

    def migrates_at(self, milestone: int) -> bool:
        return milestone % self._parameters.migration_interval == 0

    def hops(self, islands: int) -> list[int]:
        """How far round the ring migrants go after an epoch, one exchange after another.

        Where they are crossed, every island's gains reach all others in one epoch.
        """
        return doubling_hops(islands) if self.crosses_migrants else [1]

    def emigrants(self) -> Array:
        emigrate(self.population, self._scratch.order, self._packet)
        return self._packet

    def receive(self, packet: Array) -> None:
        immigrate(self.population, packet, packet[:, -1].astype(np.int64), self._parameters.memetic)

    def best_plan(self) -> Array:
        return unpack(self.population.best_genome, self.plan_bits)

    def admit(self, is_open: Array, cost: int) -> None:
        """Take in a plan that is better than the island's best."""
        population = self.population
        worst = self.population.costs.argmax()
        population.best_genome[:] = population.genomes[worst] = pack(is_open)
        self.counts.best_cost = population.costs[worst] = cost
        self.counts.best_generation = self.counts.generation

    def ban(self, banned: Array) -> None:
        """Keep local search off these sites."""

    def steer(self, shares: Array, dear: Array, price: int, children: int) -> None:
        """Learn from the LP relaxation's solution: each site's share, which sites it finds `dear`,
        and the `price` that it puts on an open site under a count."""
        self.sample_from(shares, children)

    def sample_from(self, estimate: Array, children: int) -> None:
        """Draw the next few children from each site's chance of being open."""
        self.estimate[:] = estimate
        self.counts.samples_due = children

    def statistics(self, in_costs: Callable[[float], float]) -> dict[str, float]:
        """Diversity is the mean number of sites in which two individuals differ."""
        alive = self.population.costs < WORST
        count = int(np.count_nonzero(alive))
        mean = math.nan
        diversity = 0.0
        if count:
            mean = in_costs(float(self.population.costs[alive].sum(dtype=float)) / count)
        if count > 1:
            opened = unpack(self.population.genomes[alive], self.sites).sum(0, np.int64)
            diversity = 2 * int(opened @ (count - opened)) / (count * (count - 1))
        best = int(self.counts.best_cost)
        return {
            "best_cost": in_costs(best) if best < WORST else math.nan,
            "mean_cost": mean,
            "diversity": diversity,
            "evaluations": self.counts.evaluations,
            "cache_hits": self.cache.counts.hits,
            "cache_misses": self.cache.counts.misses,
            "cache_evictions": self.cache.counts.evictions,
            "migrants_sent": self.counts.sent,
            "migrants_accepted": self.counts.accepted,
        }
