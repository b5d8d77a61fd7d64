"""A search on all ranks: its workers, its checkpoint, and its result."""

from parallel_splp.engine.bounding import BoundWorker
from parallel_splp.engine.branching import TreeWorker
from parallel_splp.engine.checkpoint import Checkpoint
from parallel_splp.engine.islands import IslandWorker, best_genome
from parallel_splp.engine.outcome import Course, Findings, Problem
from parallel_splp.engine.recorder import Recorder
from parallel_splp.engine.standing import Standing
from parallel_splp.engine.worker import Shared, State, Worker
from parallel_splp.genetic.regional import new_island
from parallel_splp.model import history
from parallel_splp.model.definition import Definition
from parallel_splp.model.reduction import Decoder
from parallel_splp.proof.bound import Bound
from parallel_splp.support.bits import unpack


class Search:
    """All ranks make one and call each method together; only rank 0 has a `decoder`."""

    def __init__(self, shared: Shared, decoder: Decoder | None, seed: int) -> None:
        self.shared, self._decoder, self._seed = shared, decoder, seed
        world = shared.world
        island = new_island(shared.reduced, shared.parameters, seed, world.rank, world.size)
        self._bound = Bound(shared.reduced, decoder) if decoder else None
        self._recorder = Recorder(shared, island, self._bound)
        self._tree = TreeWorker(shared, island, self._bound)
        self.workers: list[Worker] = [
            IslandWorker(shared, island),
            self._tree,
            self._recorder,
            BoundWorker(shared, island, self._bound),
        ]

    def load_kernels(self) -> None:
        for worker in self.workers:
            self.shared.load_kernels(worker.load_kernels)

    def restore(self, earlier: Checkpoint | None) -> None:
        """Take up where rank 0's `earlier` left off."""
        saved = earlier.state if earlier else {}
        self.shared.standing = self.shared.world.broadcast(Standing.from_arrays(saved))
        for worker in self.workers:
            worker.restore(saved)
        if earlier:
            self._recorder.records = history.to_records(earlier.result.history)[:-1]

    def checkpoint(self, problem: Problem | None, reason: str) -> Checkpoint | None:
        """The run as it stands, on rank 0, which has the problem."""
        shared, state = self.shared, self.shared.standing.to_arrays()
        for worker in self.workers:
            state |= worker.save()
        records = [*self._recorder.records, self._recorder.record()]
        if problem is None:
            return None
        found = self._findings(problem.posed, state)
        run = Course(shared.standing, records, shared.world.size, self._seed, reason)
        return Checkpoint(problem.result(found, run), state)

    def _findings(self, posed: Definition, state: State) -> Findings:
        assert self._decoder and self._bound
        scale, ranking = self.shared.reduced.scale, self._tree.ranking
        bits = unpack(best_genome(state), len(self.shared.reduced.lists.fixed))
        return Findings(
            plan=self._decoder.plan(posed, bits),
            multipliers=self._bound.multipliers(),
            root_bound=scale.lower_bound(self._bound.progress.value),
            tree_bound=scale.lower_bound(self.shared.standing.proof.bound, False),
            unavoidable=scale.offset,
            others=[self._decoder.plan(posed, k) for k in (ranking.plans() if ranking else ())],
        )
