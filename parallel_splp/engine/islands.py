"""The worker that evolves this rank's island and migrates over the ring."""

import math
import time

import numpy as np

from parallel_splp.engine.state import Vote
from parallel_splp.engine.worker import Shared, State, Worker
from parallel_splp.genetic.island import Island
from parallel_splp.genetic.state import Counts
from parallel_splp.support.arrays import Array
from parallel_splp.support.records import as_array
from parallel_splp.uncapacitated.presolve.evaluate import WORST

SECONDS_BETWEEN_PAUSES = 0.1


class IslandWorker(Worker):
    def __init__(self, shared: Shared, island: Island) -> None:
        self._shared, self._island, given = shared, island, shared.parameters
        self._migrating = shared.world.size > 1 and given.migrating
        self._stride = 1.0  # Generations between pauses.

    def load_kernels(self) -> None:
        self._island.load_kernels(self._migrating)

    def work(self, vote: Vote) -> None:
        standing, rules, counts = self._shared.standing, self._shared.rules, self._island.counts
        if standing.islands_due:
            until = min(rules.next_check(standing), standing.generation + int(self._stride))
            began = time.perf_counter()
            self._island.evolve(until, rules.target)
            vote.seconds_a_generation = (time.perf_counter() - began) / (
                until - standing.generation
            )
        vote.negated_best, vote.above_target = -counts.best_cost, counts.best_cost > rules.target
        vote.generation, vote.work = counts.generation, counts.work
        vote.first_sweep = bool(self._island.pending.any())
        vote.work_a_child = counts.work // max(counts.evaluations, 1)

    def exchange(self, agreed: Vote) -> None:
        shared, standing, counts = self._shared, self._shared.standing, self._island.counts
        shared.at_milestone = agreed.generation == shared.rules.next_milestone(standing.generation)
        shared.may_decide = shared.at_milestone or not agreed.seconds_a_generation
        standing.generation = max(standing.generation, int(agreed.generation))
        standing.work = agreed.work
        if agreed.seconds_a_generation:
            fitting = SECONDS_BETWEEN_PAUSES / agreed.seconds_a_generation
            self._stride = max(1.0, min(8 * self._stride, fitting))
        best = -agreed.negated_best
        epoch_ends = standing.generation % shared.parameters.migration_interval == 0
        has_a_part = not shared.reduced.slots and standing.generation > 1  # Of the map, to pass on.
        if shared.at_milestone and (epoch_ends or has_a_part):
            self._end_epoch(int(agreed.work_a_child))
            if has_a_part:  # The parts together are better than any island's plan was.
                best = -shared.world.maximum(np.array([-counts.best_cost], float))[0]
        if best < standing.best:
            found = counts.best_generation if counts.best_cost == best else math.inf
            first = -shared.world.maximum(np.array([-found], float))[0]
            standing.best, standing.best_generation = best, int(first)
            standing.best_seconds = standing.seconds
        if shared.at_milestone and standing.best < standing.settled_best:
            standing.settled_best, standing.settled_work = standing.best, standing.work

    def _end_epoch(self, work_a_child: int) -> None:
        world, parameters = self._shared.world, self._shared.parameters
        for hop in self._island.hops(world.size) if self._migrating else ():
            self._island.receive(world.pass_on(self._island.emigrants(), hop))
        if world.size > 1 and parameters.memetic and self._shared.reduced.slots:
            # Tabu searches differ in length. Equal work keeps islands from waiting.
            self._island.keep_pace(work_a_child * parameters.offspring)

    def _arrays(self) -> State:
        arrays = {k: as_array(v) for k, v in self._island.population._asdict().items()}
        arrays["cache"] = as_array(self._island.cache.counts)[1:]  # Its entries are not kept.
        arrays["estimate"] = self._island.estimate
        marks = {"pending": self._island.pending, "core": self._island.in_core}
        arrays |= {name: array for name, array in marks.items() if len(array)}
        return {f"islands/{name}": array for name, array in arrays.items()}

    def save(self) -> State:
        return {name: self._shared.world.gather(array) for name, array in self._arrays().items()}

    def restore(self, saved: State) -> None:
        """New ranks start afresh. The individuals of lost ranks compete for places on the rest."""
        share = self._shared.world.deal({k: saved[k] for k in self._arrays() if k in saved})
        if not len(share["islands/counts"]):
            self._island.counts.generation = self._shared.standing.generation
            return
        for name, array in self._arrays().items():
            array[...] = share[name][0] if name in share else 0
        if len(share["islands/counts"]) > 1:
            self._merge(share)

    def _merge(self, share: State) -> None:
        """Fill the island with the best distinct individuals of all the islands in `share`."""
        population, counts = self._island.population, _counts(share)
        genomes = np.concatenate([*share["islands/genomes"], share["islands/best_genome"]])
        costs = np.concatenate([*share["islands/costs"], counts["best_cost"]])
        order = np.argsort(costs, kind="stable")
        distinct = order[np.sort(np.unique(genomes[order], axis=0, return_index=True)[1])]
        kept = distinct[: len(population.costs)]
        population.costs[:] = WORST
        population.genomes[: len(kept)], population.costs[: len(kept)] = genomes[kept], costs[kept]
        population.best_genome[:] = best_genome(share)
        best = min(counts[["best_cost", "best_generation"]].tolist())
        population.counts.best_cost, population.counts.best_generation = best


def _counts(saved: State) -> Array:
    return saved["islands/counts"].view(list(Counts.__annotations__.items()))[:, 0]


def best_genome(saved: State) -> Array:
    """The best of all islands; of equals, the one found first."""
    counts = _counts(saved)
    finder = np.lexsort((counts["best_generation"], counts["best_cost"]))[0]
    genome: Array = saved["islands/best_genome"][finder]
    return genome
