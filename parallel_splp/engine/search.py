"""A search on all ranks: its workers, its checkpoint, and its result."""

import platform
import sys
from dataclasses import asdict

from parallel_splp import __version__
from parallel_splp.engine.bounding import BoundWorker
from parallel_splp.engine.branching import TreeWorker
from parallel_splp.engine.checkpoint import Checkpoint
from parallel_splp.engine.islands import IslandWorker, best_genome
from parallel_splp.engine.recorder import Recorder
from parallel_splp.engine.standing import Standing
from parallel_splp.engine.worker import Shared, State, Worker
from parallel_splp.genetic.island import Island
from parallel_splp.model import history
from parallel_splp.model.claims import judge
from parallel_splp.model.instance import Instance, definition_of
from parallel_splp.model.reduction import Decoder
from parallel_splp.model.result import Result
from parallel_splp.proof.bound import Bound
from parallel_splp.support.bits import unpack


class Search:
    """All ranks make one and call each method together; only rank 0 has a `decoder`."""

    def __init__(self, shared: Shared, decoder: Decoder | None, seed: int) -> None:
        self.shared, self._decoder, self._seed = shared, decoder, seed
        island = Island(shared.reduced, shared.parameters, seed, shared.world.rank)
        self._bound = Bound(shared.reduced, decoder) if decoder else None
        self._recorder = Recorder(shared, island, self._bound)
        self.workers: list[Worker] = [
            IslandWorker(shared, island),
            TreeWorker(shared, island, self._bound),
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

    def checkpoint(self, instance: Instance | None, reason: str) -> Checkpoint | None:
        """The run as it stands, on rank 0, which has the instance."""
        state = self.shared.standing.to_arrays()
        for worker in self.workers:
            state |= worker.save()
        records = [*self._recorder.records, self._recorder.record()]
        if instance is None or self.shared.world.rank:
            return None
        return Checkpoint(self._result(instance, state, records, reason), state)

    def _result(
        self, instance: Instance, state: State, records: list[history.Record], reason: str
    ) -> Result:
        assert self._decoder and self._bound
        shared, standing, scale = self.shared, self.shared.standing, self.shared.reduced.scale
        given = definition_of(instance)
        sites, assignment, paid = self._decoder.plan(given, unpack(best_genome(state), given.sites))
        cost = given.total(sites, paid)
        root_bound = min(scale.lower_bound(self._bound.progress.value), cost)
        bound = min(max(root_bound, scale.lower_bound(standing.proof.bound, False)), cost)
        status = judge(cost, bound, scale.whole, scale.offset).status
        libraries = [name for name in ("numpy", "numba", "h5py", "mpi4py") if name in sys.modules]
        return Result(
            cost=cost,
            lower_bound=bound,
            root_bound=root_bound,
            nodes=standing.proof.nodes,
            warnings=given.warnings,
            status=status,
            stop_reason="precision" if reason == "optimal" != status else reason,
            generations=standing.generation,
            generation_of_best=standing.best_generation,
            seconds_to_best=standing.best_seconds,
            search_seconds=standing.seconds,
            islands=shared.world.size,
            seed=self._seed,
            instance_name=instance.name,
            checksum=instance.checksum,
            existing_cost=given.cost(given.forced) if given.forced.any() else None,
            open_sites=sites,
            fixed_costs=instance.fixed_costs[sites],
            assignment=assignment,
            service_costs=paid,
            multipliers=self._bound.multipliers(),
            places=instance.places,
            history=history.to_columns(records),
            parameters=asdict(shared.parameters) | asdict(shared.limits),
            versions={"parallel_splp": __version__, "python": platform.python_version()}
            | {name: sys.modules[name].__version__ for name in libraries},
        )
