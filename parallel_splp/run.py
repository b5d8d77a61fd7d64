"""One run from start to finish: set up, search, save, and report."""

import contextlib
import platform
import secrets
import sys
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from numbers import Integral, Real
from pathlib import Path

import numpy as np

from parallel_splp import __version__
from parallel_splp.engine import checkpoint
from parallel_splp.engine.checkpoint import Checkpoint
from parallel_splp.engine.search import Archipelago
from parallel_splp.genetic.island import Island, unpack
from parallel_splp.model import history
from parallel_splp.model.claims import judge
from parallel_splp.model.instance import Instance
from parallel_splp.model.lists import Lists
from parallel_splp.model.parameters import Limits, Parameters
from parallel_splp.model.reduction import Decoder, Problem, prepare
from parallel_splp.model.result import Result
from parallel_splp.parallel.world import World
from parallel_splp.proof.bound import Bound, lower_bound
from parallel_splp.storage import run_file
from parallel_splp.support import files
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError, OutputError
from parallel_splp.support.jit import loading
from parallel_splp.support.memory import require_memory
from parallel_splp.support.notify import Notify, silent
from parallel_splp.writers.progress import ProgressPrinter


@dataclass(frozen=True)
class Request:
    parameters: Parameters
    limits: Limits
    seed: int | None = None
    output: Path | None = None
    overwrite: bool = False
    resume: bool = False
    checkpoint_every: float = run_file.CHECKPOINT_EVERY

    def __post_init__(self) -> None:
        if self.seed is not None and not (
            isinstance(self.seed, Integral) and 0 <= self.seed < 2**63
        ):
            raise InputError(f"seed must be a whole number from 0 to 2**63 - 1, not {self.seed!r}")
        if not (isinstance(self.checkpoint_every, Real) and self.checkpoint_every >= 0):
            raise InputError(f"checkpoint-every must be seconds, not {self.checkpoint_every!r}")
        if self.resume and self.output is None:
            raise InputError("--resume needs --output, the run file to carry on")


class Run:
    """All ranks make one and call `execute`; only rank 0 needs the instance."""

    def __init__(
        self,
        instance: Instance | None,
        request: Request,
        world: World,
        notify: Notify = silent,
        interrupted: Callable[[], bool] = lambda: False,
    ) -> None:
        self._instance, self._request, self._world = instance, request, world
        self._notify = notify if world.rank == 0 else silent
        self.interrupted = interrupted
        self.write_error: OutputError | None = None  # Of the latest attempt to save.
        self._progress = ProgressPrinter(self._notify)
        self._earlier: Checkpoint | None = None
        self._decoder: Decoder | None = None
        self._owns_output = request.overwrite
        self._seed = 0
        self._saved_at = 0.0

    def execute(self) -> Result | None:
        """The result on rank 0, None on the others."""
        world, request = self._world, self._request
        self._seed = world.broadcast(world.on_root(self._open))
        with loading(self._notify, world.leads_node) as loader, contextlib.ExitStack() as stack:
            began = time.perf_counter()
            arrays: list[Array] = []
            shape = world.broadcast(world.on_root(lambda: self._prepare(arrays)))
            problem = replace(shape, lists=Lists(*stack.enter_context(world.shared(arrays))))
            island = Island(problem, request.parameters, self._seed, world.rank)
            bound = Bound(problem, self._decoder) if self._decoder else None
            archipelago = Archipelago(
                world, problem, island, bound, request.parameters, request.limits, self
            )
            seconds = time.perf_counter() - began - loader.seconds
            self._load_kernels(archipelago)
            seconds, resuming = world.broadcast((seconds, self._earlier is not None))
            if resuming:
                checkpoint.restore(archipelago, self._earlier)
            self._saved_at = time.perf_counter()
            reason = archipelago.run(archipelago.standing.seconds + seconds)
            return self._save(archipelago, reason)

    def save_due(self) -> bool:
        waited = time.perf_counter() - self._saved_at
        return self._request.output is not None and waited >= self._request.checkpoint_every

    def paused(self, archipelago: Archipelago, save: bool) -> None:
        standing, scale = archipelago.standing, archipelago.problem.scale
        cost, bound = scale.cost(standing.best), lower_bound(scale, standing.bound)
        self._progress.update(standing.seconds, standing.generation, cost, bound)
        if save:
            failed_before = self.write_error is not None
            self._save(archipelago, "running")
            if self.write_error and not failed_before:
                self._notify(f"warning: {self.write_error}; the search goes on")
            self._world.rest()
            self._saved_at = time.perf_counter()

    def _open(self) -> int:
        """Check the output, read it if this resumes a run, and settle the seed."""
        instance, request = self._instance, self._request
        if not isinstance(instance, Instance):
            raise InputError(f"solve needs an Instance on rank 0, not {type(instance).__name__}")
        genomes = 2 * (request.parameters.population + request.parameters.cache_size)
        require_memory(genomes * (instance.sites / 8 + 32), "an island's population and cache")
        seed = secrets.randbelow(2**31) if request.seed is None else int(request.seed)
        if request.output:
            files.check_writable(request.output, request.overwrite or request.resume)
        if request.output and request.resume and request.output.exists():
            self._earlier = Checkpoint(*run_file.load_with_state(request.output))
            earlier = self._earlier.result
            checkpoint.check_resumable(earlier, instance, request.parameters, request.seed)
            files.remove_partials(request.output)
            seed, self._owns_output = earlier.seed, True
            self._notify(f"Resuming {request.output} at generation {earlier.generations:,}")
        islands = f"{self._world.size} island{'s' * (self._world.size > 1)}"
        self._notify(
            f"{instance.name}: {instance.sites:,} sites, {instance.customers:,} customers; "
            f"{request.parameters.preset} preset, {islands}, seed {seed}"
        )
        return seed

    def _prepare(self, arrays: list[Array]) -> Problem:
        """Put the lists in `arrays` and return the rest of the problem, which is small."""
        assert self._instance
        problem, self._decoder = prepare(self._instance, self._request.parameters.memetic)
        arrays.extend(problem.lists)
        return replace(problem, lists=Lists(*(np.empty(0) for _ in problem.lists)))

    def _load_kernels(self, archipelago: Archipelago) -> None:
        """One rank of each node goes first, so that the others find its compiled code."""
        for leaders_turn in (True, False):
            if self._world.leads_node == leaders_turn:
                archipelago.island.load_kernels(archipelago.migrating)
                if archipelago.bound and self._request.parameters.bound_share:
                    archipelago.bound.load_kernels()
            self._world.rest()

    def _save(self, archipelago: Archipelago, reason: str) -> Result | None:
        state = checkpoint.capture(archipelago)
        records = [*archipelago.records, archipelago.record()]
        if self._world.rank:
            return None
        result = self._result(archipelago, checkpoint.best_genome(state), records, reason)
        if path := self._request.output:
            try:
                run_file.save(path, result, state, self._owns_output)
                self._owns_output, self.write_error = True, None
                return replace(result, output=path)
            except OutputError as error:
                self.write_error = error
        return result

    def _result(
        self, archipelago: Archipelago, genome: Array, records: list[history.Record], reason: str
    ) -> Result:
        instance, standing, scale = self._instance, archipelago.standing, archipelago.problem.scale
        assert instance and self._decoder and archipelago.bound
        sites, assignment, paid = self._decoder.plan(instance, unpack(genome, instance.sites))
        cost = instance.total(sites, paid)
        existing = np.flatnonzero(instance._forced)
        bound = min(lower_bound(scale, archipelago.bound.units), cost)
        status = judge(cost, bound, scale.whole, scale.offset).status
        libraries = [name for name in ("numpy", "numba", "h5py", "mpi4py") if name in sys.modules]
        return Result(
            cost=cost,
            lower_bound=bound,
            status=status,
            stop_reason="precision" if reason == "optimal" != status else reason,
            generations=standing.generation,
            generation_of_best=standing.best_generation,
            seconds_to_best=standing.best_seconds,
            search_seconds=standing.seconds,
            islands=self._world.size,
            seed=self._seed,
            instance_name=instance.name,
            checksum=instance.checksum,
            existing_cost=instance.cost(existing) if len(existing) else None,
            open_sites=sites,
            fixed_costs=instance.fixed_costs[sites],
            assignment=assignment,
            service_costs=paid,
            multipliers=archipelago.bound.multipliers(),
            places=instance.places,
            history=history.to_columns(records),
            parameters=asdict(self._request.parameters) | asdict(self._request.limits),
            versions={"parallel_splp": __version__, "python": platform.python_version()}
            | {name: sys.modules[name].__version__ for name in libraries},
        )
