"""The memetic algorithm for a dear fitness, such as an LP or a user's function.

`paper_ga` and `memetic_ga` are compiled, and cannot call either. This loop is Python, over the same
compiled selection, cache and replacement.
"""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from parallel_splp.genetic.cache import Cache, recall, store
from parallel_splp.genetic.island import Island
from parallel_splp.genetic.memetic import brood_is_due
from parallel_splp.genetic.replacement import admit_better, note_child, restart
from parallel_splp.genetic.selection import select
from parallel_splp.genetic.state import WORST, Counts, Population, Rules, Scratch
from parallel_splp.genetic.variation import cross
from parallel_splp.model.parameters import Parameters
from parallel_splp.support.arrays import Array
from parallel_splp.support.jit import kernel


class Outcome(NamedTuple):
    genome: Array
    cost: int  # `WORST` if it is not feasible.
    work: int


class GiveUp(Exception):
    """An evaluation cannot be finished, so the island pauses where it is."""


@kernel
def _is_due(counts: Counts, until: int) -> bool:
    return brood_is_due(counts, until)


@kernel
def _select(rules: Rules, population: Population, scratch: Scratch) -> None:
    select(rules, population, scratch)


@kernel
def cross_in_place(first: Array, second: Array, exchange: float, rng: Array) -> None:
    cross(first, second, exchange, rng)


@kernel
def _recall(cache: Cache, scratch: Scratch) -> tuple[int, int]:
    return recall(cache, scratch.children[0], scratch.key)


@kernel
def _store(cache: Cache, scratch: Scratch, cost: int, work: int) -> None:
    store(cache, scratch.key, scratch.children[0], cost, work)


@kernel
def _admit(population: Population, scratch: Scratch, cost: int, work: int, patience: int) -> None:
    scratch.child_costs[0] = cost
    note_child(population, scratch.children[0], cost, work)
    admit_better(population, scratch, 1)
    if population.counts.rejected >= patience:
        restart(population)


class DearIsland(Island):
    """A subclass says how children are made and evaluated."""

    founders = 1  # Individuals that are made afresh, before any are bred.
    patience = 1  # Times `restart_after`: the rejected children in a row that cause a restart.

    @abstractmethod
    def founder(self, rng: np.random.Generator) -> Array: ...

    @abstractmethod
    def child_of(self, first: Array, second: Array, rng: np.random.Generator) -> Array:
        """It may change the parents, which are copies."""

    @abstractmethod
    def evaluate(self, genome: Array) -> Outcome:
        """The outcome must depend on the genome alone, so that the cache can stand in for it."""

    def learn(self, outcome: Outcome) -> None:
        """From each child, whether it was evaluated or recalled."""

    def evolve(self, until: int, target: int) -> None:
        try:
            while self.counts.best_cost > target and _is_due(self.counts, until):
                for _ in range(self._parameters.offspring):
                    self._add_child()
        except GiveUp:
            self.counts.work_due = self.counts.work

    def _add_child(self) -> None:
        scratch = self._scratch
        counts = self.counts
        rng = np.random.default_rng([*self.population.rng, counts.evaluations])
        filled = int(np.count_nonzero(self.population.costs < WORST))  # Those come first.
        if counts.born < self.founders or not filled:
            scratch.children[0] = self.founder(rng)
        else:
            scratch.children[0] = self.child_of(*self._parents(filled), rng)
        cost, work = _recall(self.cache, scratch)
        if cost < 0:
            scratch.children[0], cost, work = self.evaluate(scratch.key.copy())
            _store(self.cache, scratch, cost, work)
        self.learn(Outcome(scratch.children[0], cost, work))
        _admit(self.population, scratch, cost, work, self.patience * self._rules.restart_after)

    def _parents(self, filled: int) -> tuple[Array, Array]:
        living = self.population._replace(costs=self.population.costs[:filled])
        scratch = self._scratch
        few = scratch._replace(badness=scratch.badness[:filled], order=scratch.order[:filled])
        _select(self._rules._replace(offspring=min(self._rules.offspring, filled)), living, few)
        # The first parents come from the smaller tournaments, and the last from the larger.
        first, second = living.genomes[scratch.parents[[0, -1]]]
        return first, second

    def load_kernels(self, migrating: bool) -> None:
        super().load_kernels(migrating)
        load_all()


class _Idle(DearIsland):
    def founder(self, rng: np.random.Generator) -> Array:
        return self.population.best_genome

    def child_of(self, first: Array, second: Array, rng: np.random.Generator) -> Array:
        cross_in_place(first, second, 0.5, self.population.rng)
        return first

    def evaluate(self, genome: Array) -> Outcome:
        return Outcome(genome, 0, 0)


def load_all() -> None:
    """Compile or load this file's kernels, on an island that has nothing to find."""
    _Idle(1, Parameters(cache_size=1), seed=0, index=0).evolve(2, -1)
