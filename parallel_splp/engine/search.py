"""A search on all ranks: its workers, its checkpoint, and what it has found."""

import math
from dataclasses import replace

import numpy as np

from parallel_splp.engine.checkpoint import Checkpoint
from parallel_splp.engine.islands import IslandWorker, best_genome
from parallel_splp.engine.outcome import Course, Findings, Problem
from parallel_splp.engine.recorder import Recorder
from parallel_splp.engine.state import Standing
from parallel_splp.engine.stopping import CoarseStopRules
from parallel_splp.engine.worker import Shared, State, Worker
from parallel_splp.model import history
from parallel_splp.model.answer import Answer
from parallel_splp.model.definition import Definition
from parallel_splp.support.bits import unpack
from parallel_splp.tree.worker import TreeWorker
from parallel_splp.uncapacitated.bounds.bound import Bound
from parallel_splp.uncapacitated.bounds.bounding import BoundWorker
from parallel_splp.uncapacitated.bounds.listed import ListedRegion
from parallel_splp.uncapacitated.bounds.relaxation import Relaxation
from parallel_splp.uncapacitated.bounds.relaxing import RelaxationWorker
from parallel_splp.uncapacitated.coarse.pooling import Coarse
from parallel_splp.uncapacitated.coarse.refining import RefiningWorker, shares_of
from parallel_splp.uncapacitated.local_search.regional import new_island
from parallel_splp.uncapacitated.presolve.evaluate import WORST, cost_of
from parallel_splp.uncapacitated.presolve.reduction import Postsolve


class Search:
    """All ranks make one and call each method together. Only rank 0 has the last three."""

    def __init__(
        self,
        shared: Shared,
        seed: int,
        problem: Problem | None,
        decoder: Postsolve | None,
        coarse: Coarse | None,
    ) -> None:
        self.shared, self._seed, self._problem, self._decoder = shared, seed, problem, decoder
        world, lists = shared.world, shared.reduced.lists
        island = self._island = new_island(
            shared.reduced, shared.parameters, seed, world.rank, world.size
        )
        self._bound: Bound | None = None
        self._refiner: RefiningWorker | None = None
        self._relaxing: RelaxationWorker | None = None
        if isinstance(shared.rules, CoarseStopRules):
            shares = sites = None
            if problem and decoder and coarse:
                shares = shares_of(problem.posed, coarse.order, world.size)
                sites = coarse.sites[decoder.sites]
            self._refiner = RefiningWorker(
                shared, island, world.scatter(shares), world.broadcast(sites)
            )
            self._relaxing = self._refiner.relaxing
        elif shared.relaxing:
            regions = np.array_split(decoder.customer_order, world.size) if decoder else None
            region = ListedRegion(lists, world.scatter(regions))
            self._relaxing = RelaxationWorker(shared, island, Relaxation(region, world.total))
        elif world.rank == 0:
            self._bound = Bound(lists)
        self._recorder = Recorder(shared, island, self._bound)
        self._tree = TreeWorker(shared, island, self._bound, self._relaxing)
        self.workers: list[Worker] = [IslandWorker(shared, island)]
        if self._relaxing:
            self.workers += [self._refiner or self._tree, self._relaxing, self._recorder]
        else:
            self.workers += [self._tree, self._recorder, BoundWorker(shared, island, self._bound)]

    def load_kernels(self) -> None:
        for worker in self.workers:
            self.shared.load_kernels(worker.load_kernels)

    def restore(self, earlier: Checkpoint | None) -> None:
        """Take up where rank 0's `earlier` left off."""
        saved, world = earlier.state if earlier else {}, self.shared.world
        sound = bool(earlier and self._problem and self._problem.build_on(earlier.result))
        fits = bool(earlier and sound and self._fits(earlier))
        self.shared.standing = world.broadcast(Standing.from_arrays(saved))
        if world.broadcast(fits):
            for worker in self.workers:
                worker.restore(saved)
        else:
            self._adopt(earlier.result if earlier else None)
        if earlier:
            self._recorder.records = history.to_records(earlier.result.history)[:-1]

    def _fits(self, earlier: Checkpoint) -> bool:
        """Whether the checkpoint is of this way of searching, and of these very lists."""
        saved, reduced = earlier.state, self.shared.reduced
        if "islands/counts" not in saved or ("whole/plan" in saved) != bool(self._refiner):
            return False
        if ("relaxation/course" in saved) != bool(self._relaxing):
            return False
        if saved["islands/best_genome"].shape[1] != len(self._island.population.best_genome):
            return False
        best, plan = saved["standing/best"], unpack(best_genome(saved), len(reduced.lists.fixed))
        if best >= reduced.infeasible_from and earlier.result.cost < math.inf:
            return False  # Its plan did not come from the islands.
        return bool(best == cost_of(reduced.lists, plan))

    def _adopt(self, result: Answer | None) -> None:
        """The checkpoint is of other lists, or of none: carry its plan and its bound over."""
        shared, then = self.shared, self.shared.standing
        shared.standing = Standing(
            generation=then.generation,
            best_generation=then.generation,
            seconds=then.seconds,
            last_alternative=WORST * bool(shared.parameters.alternatives),
        )
        self._island.counts.generation, plan, multipliers = then.generation, None, None
        if result:
            plan = np.isin(np.arange(len(result.places.site_ids)), result.open_sites)
            multipliers = np.where(np.isfinite(result.multipliers), result.multipliers, 0)
            if self._decoder and not self._refiner:
                lists = shared.reduced.lists
                plan = np.resize(np.append(plan[self._decoder.sites], False), len(lists.fixed))
                self._island.admit(plan, cost_of(lists, plan))
                multipliers = self._decoder.units(multipliers, shared.reduced)
            if self._bound:
                self._bound.consider(multipliers, self._bound.dual.estimate)
        if self._relaxing:
            self._relaxing.adopt(plan := shared.world.broadcast(plan), multipliers)
            if self._refiner:
                self._refiner.adopt(plan)

    def checkpoint(self, reason: str) -> Checkpoint | None:
        """The run as it stands, on rank 0."""
        shared, standing = self.shared, self.shared.standing
        state = standing.to_arrays()
        for worker in self.workers:
            state |= worker.save()
        records = [*self._recorder.records, self._recorder.record()]
        if self._problem is None:
            return None
        posed, whole = self._problem.posed, standing.whole
        if self._refiner:
            found = self._refiner.findings(posed, state)
            standing = replace(
                standing, best_generation=whole.generation, best_seconds=whole.seconds
            )
        else:
            found = self._findings(posed, state)
        course = Course(standing, records, shared.world.size, self._seed, reason)
        return Checkpoint(self._problem.result(found, course), state)

    def _findings(self, posed: Definition, state: State) -> Findings:
        assert self._decoder
        reduced, standing, ranking = self.shared.reduced, self.shared.standing, self._tree.ranking
        scale, best, others = reduced.scale, standing.best, ranking.plans() if ranking else ()
        bits = unpack(best_genome(state), len(self.shared.reduced.lists.fixed))
        if self._bound:
            multipliers, value = self._bound.dual.multipliers, self._bound.progress.value
        else:
            multipliers, value = state["relaxation/multipliers"], self.shared.standing.bound
        return Findings(
            plan=self._decoder.plan(posed, bits),
            multipliers=self._decoder.multipliers(multipliers, scale),
            root_bound=scale.lower_bound(value),
            tree_bound=scale.lower_bound(self.shared.standing.proof.bound, False),
            unavoidable=scale.offset,
            others=[self._decoder.alternative(posed, reduced.lists, k) for k in others],
            believed_cost=scale.cost(best) + scale.error
            if best < reduced.cut_off_from
            else math.inf,
            ranks_all_plans=self._decoder.keeps_all_pairs
            and standing.proof.floor >= standing.to_beat,
        )
