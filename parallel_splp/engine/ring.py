"""The worker that evolves this rank's island and migrates over the ring."""

import math
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parallel_splp.engine.checkpoint import Saved, State
from parallel_splp.engine.incumbent import Incumbent
from parallel_splp.engine.stopping import StopRules
from parallel_splp.engine.worker import Context, Worker
from parallel_splp.genetic.island import Island, next_milestone
from parallel_splp.genetic.state import WORST, Counts
from parallel_splp.support.arrays import Array

SECONDS_BETWEEN_PAUSES = 0.1  # Short enough for a signal, and long against an all-reduce.
STRIDE_GROWTH = 8  # The most from one step to the next, since early generations may be quick.


class IslandVote(NamedTuple):
    generation: float
    work: float
    work_a_child: float
    seconds_a_generation: float  # 0 if the islands rested.
    above_target: float
    first_sweep: float
    negated_best: float = 0.0


class IslandWorker(Worker):
    def __init__(
        self, context: Context, island: Island, incumbent: Incumbent, rules: StopRules
    ) -> None:
        self._context = context
        self._island = island
        self._incumbent = incumbent
        self._rules = rules
        self._migrating = context.world.size > 1 and context.parameters.migrating
        self._stride = 1.0  # Generations between pauses.
        context.islands.all_at_target = context.world.size == 1

    def load_kernels(self) -> None:
        self._island.load_kernels(self._migrating)

    def work(self) -> None:
        island = self._island
        generation = self._context.islands.generation
        seconds = 0.0
        if not self._context.loop.islands_rest:
            until = min(self._rules.next_check(), generation + int(self._stride))
            began = time.perf_counter()
            island.evolve(until, self._incumbent.target)
            seconds = (time.perf_counter() - began) / (until - generation)
        counts = island.counts
        self._vote = IslandVote(
            generation=counts.generation,
            work=counts.work,
            work_a_child=counts.work // max(counts.evaluations, 1),
            seconds_a_generation=seconds,
            above_target=counts.best_cost > self._incumbent.target,
            first_sweep=island.in_first_sweep,
        )

    def vote(self) -> IslandVote:
        """With the plans that other workers have offered in this step."""
        return self._vote._replace(negated_best=-self._incumbent.own_cost)

    def exchange(self, agreed: Sequence[float]) -> None:
        vote = IslandVote(*agreed)
        progress = self._context.islands
        epoch = self._context.parameters.migration_interval
        progress.at_milestone = vote.generation == next_milestone(progress.generation, epoch)
        progress.may_decide = progress.at_milestone or not vote.seconds_a_generation
        progress.generation = max(progress.generation, int(vote.generation))
        progress.work = vote.work
        progress.first_sweep = bool(vote.first_sweep)
        progress.all_at_target = not vote.above_target
        if vote.seconds_a_generation:
            fitting = SECONDS_BETWEEN_PAUSES / vote.seconds_a_generation
            self._stride = max(1.0, min(STRIDE_GROWTH * self._stride, fitting))

        lowest = -vote.negated_best
        if progress.at_milestone and self._island.migrates_at(progress.generation):
            self._migrate(int(vote.work_a_child))
            if self._island.crosses_migrants:  # The child may beat every island's plan.
                lowest = -self._context.world.highest(-self._incumbent.own_cost)
        self._agree_on_best(lowest)

    def _migrate(self, work_a_child: int) -> None:
        world = self._context.world
        island = self._island
        for hop in island.hops(world.size) if self._migrating else ():
            island.receive(world.pass_on(island.emigrants(), hop))
        if world.size > 1:
            island.match_pace(work_a_child)

    def _agree_on_best(self, lowest: float) -> None:
        best = self._incumbent.best
        progress = self._context.islands
        counts = self._island.counts
        if lowest < best.cost:
            found = counts.best_generation if counts.best_cost == lowest else math.inf
            best.cost = lowest
            best.generation = int(-self._context.world.highest(-found))
            best.seconds = self._context.loop.seconds
        if progress.at_milestone and best.cost < progress.settled_best:
            progress.settled_best = best.cost
            progress.settled_work = progress.work

    def save(self) -> State:
        arrays = self._island.arrays().items()
        state = {f"islands/{name}": self._context.world.gather(array) for name, array in arrays}
        return state | self._context.islands.to_state() | self._incumbent.best.to_state()

    def restore(self, saved: Saved) -> None:
        """New ranks start afresh. The individuals of lost ranks compete for places on the rest."""
        self._context.islands.load(saved)
        self._incumbent.best.load(saved)
        arrays = self._island.arrays()
        names = [k for k in arrays if f"islands/{k}" in saved or k not in self._island.optional]
        share = {f"islands/{name}": saved.dealt(f"islands/{name}") for name in names}
        if not len(share["islands/counts"]):
            self._island.counts.generation = self._context.islands.generation
            return
        for name in names:
            arrays[name][...] = share[f"islands/{name}"][0]
        if len(share["islands/counts"]) > 1:
            self._merge(share)

    def _merge(self, share: State) -> None:
        """Fill the island with the best distinct individuals of all the islands in `share`."""
        population = self._island.population
        counts = _counts(share)
        genomes = np.concatenate([*share["islands/genomes"], share["islands/best_genome"]])
        costs = np.concatenate([*share["islands/costs"], counts["best_cost"]])
        order = np.argsort(costs, kind="stable")
        distinct = order[np.sort(np.unique(genomes[order], axis=0, return_index=True)[1])]
        kept = distinct[: len(population.costs)]
        population.costs[:] = WORST
        population.genomes[: len(kept)], population.costs[: len(kept)] = genomes[kept], costs[kept]
        population.best_genome[:] = best_of_all(share, "best_genome")
        best = min(counts[["best_cost", "best_generation"]].tolist())
        population.counts.best_cost, population.counts.best_generation = best


def _counts(saved: State) -> Array:
    return saved["islands/counts"].view(list(Counts.__annotations__.items()))[:, 0]


def best_of_all(state: State, name: str) -> Array:
    """That array of the island with the best plan; of equals, the one that found it first."""
    counts = _counts(state)
    finder = np.lexsort((counts["best_generation"], counts["best_cost"]))[0]
    array: Array = state[f"islands/{name}"][finder]
    return array
