"""One run from start to finish: set up, search, save, and report."""

import contextlib
import math
import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Integral, Real
from pathlib import Path

import numpy as np

from parallel_splp.engine import checkpoint
from parallel_splp.engine.checkpoint import Checkpoint
from parallel_splp.engine.loop import Loop
from parallel_splp.engine.outcome import Problem
from parallel_splp.engine.preparation import prepare
from parallel_splp.engine.search import Search
from parallel_splp.engine.stopping import StopRules
from parallel_splp.engine.worker import Shared
from parallel_splp.model.costs import Pairs
from parallel_splp.model.evaluate import WORST
from parallel_splp.model.instance import Instance, instance_from
from parallel_splp.model.lists import Lists
from parallel_splp.model.parameters import Limits, Parameters
from parallel_splp.model.reduction import Decoder, Reduced
from parallel_splp.model.result import Result
from parallel_splp.parallel.world import World
from parallel_splp.storage import run_file
from parallel_splp.support import files
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError, OutputError, Unsettled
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
        self._interrupted = interrupted
        self.write_error: OutputError | None = None  # Of the latest attempt to save.
        self._earlier: Checkpoint | None = None
        self._decoder: Decoder | None = None
        self._problem: Problem | None = None
        self._owns_output = request.overwrite

    def execute(self) -> Result | None:
        """The result on rank 0, None on the others."""
        world, parameters, limits = self._world, self._request.parameters, self._request.limits
        seed = world.broadcast(world.on_root(self._open))
        with loading(self._notify, world.leads_node) as loader, contextlib.ExitStack() as stack:
            began, world.waited = time.perf_counter(), 0.0
            arrays: list[Array] = []
            shape = world.broadcast(world.on_root(lambda: self._prepare(arrays)))
            reduced = replace(shape, lists=Lists(*stack.enter_context(world.shared(arrays))))
            rules = StopRules(reduced, parameters, limits)
            search = Search(Shared(world, reduced, parameters, limits, rules), self._decoder, seed)
            seconds = time.perf_counter() - began - loader.seconds
            search.load_kernels()
            seconds, resuming = world.broadcast((seconds, self._earlier is not None))
            if resuming:
                search.restore(self._earlier)
            result = self._save(search, self._search(search, seconds))
        if reduced.infeasible_from < WORST:
            world.on_root(lambda: self._refuse_if_infeasible(result))
        return result

    def _refuse_if_infeasible(self, result: Result | None) -> None:
        """Too few sites for the distance: find out how many it takes."""
        assert result and self._problem
        if result.cost < math.inf:
            return
        posed, proved = self._problem.posed, result.stop_reason == "impossible"
        within = result.parameters["max_distance"]
        what = f"plan with at most {posed.most:,} open sites reaches every customer" + (
            "" if within is None else f" within {within:g}"
        )
        if result.stop_reason == "signal":
            raise Unsettled(f"{posed.name}: stopped by a signal before it was known if a {what}")
        rows = posed.costs.rows()
        reach = Pairs(rows.start, rows.site, np.where(rows.cost < np.inf, 0.0, np.inf), posed.sites)
        plain = replace(posed, costs=reach, distances=None, fewest=0, most=None)
        asked = Parameters(objective="fewest-sites", max_distance=0)
        seconds = self._request.limits.time_limit
        request = Request(asked, Limits(time_limit=seconds and min(seconds, 10)), result.seed)
        fewest = Run(instance_from(plain), request, World(), silent, self._interrupted).execute()
        assert fewest and posed.most
        enough = f"{len(fewest.open_sites):,} sites do"
        if proved or fewest.lower_bound > posed.most + 1e-6:
            wider = "" if within is None else "raise --max-distance, "
            raise InputError(
                f"{posed.name}: no {what}. {enough}: ask for that many, {wider}or let some go "
                "unserved with --unserved-cost"
            )
        raise InputError(
            f"{posed.name}: it could not be settled in time whether a {what}; none was found. "
            f"{enough}. --prove searches until it is certain"
        )

    def _search(self, search: Search, seconds: float) -> str:
        """Step until a rule says stop, with progress and checkpoints on the way; return which."""
        standing, scale = search.shared.standing, search.shared.reduced.scale
        loop = Loop(search.shared, search.workers, standing.seconds + seconds)
        progress, saved_at = ProgressPrinter(self._notify), time.perf_counter()
        while not (reason := loop.stop_reason()):
            due = time.perf_counter() - saved_at >= self._request.checkpoint_every
            if loop.step(self._interrupted(), due and self._request.output is not None):
                failed_before = self.write_error is not None
                self._save(search, "running")
                if self.write_error and not failed_before:
                    self._notify(f"warning: {self.write_error}; the search goes on")
                self._world.rest()
                saved_at = time.perf_counter()
            bound = scale.lower_bound(max(standing.bound, standing.proof.bound))
            tree = (
                (standing.proof.nodes, standing.proof.share_done)
                if search.shared.rules.branching
                else None
            )
            feasible = standing.best < search.shared.reduced.infeasible_from
            cost = scale.cost(standing.best) if feasible else math.inf
            progress.update(standing.seconds, standing.generation, cost, bound, tree)
        return reason

    def _open(self) -> int:
        """Check the output, read it if this resumes a run, and settle the seed."""
        instance, request = self._instance, self._request
        if not isinstance(instance, Instance):
            raise InputError(f"solve needs an Instance on rank 0, not {type(instance).__name__}")
        self._problem = Problem(instance, request.parameters, request.limits)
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

    def _prepare(self, arrays: list[Array]) -> Reduced:
        """Put the lists in `arrays` and return the rest, which is small."""
        assert self._problem
        reduced, self._decoder = prepare(self._problem.posed, self._request.parameters)
        arrays.extend(reduced.lists)
        return replace(reduced, lists=Lists(*(np.empty(0) for _ in reduced.lists)))

    def _save(self, search: Search, reason: str) -> Result | None:
        saved = search.checkpoint(self._problem, reason)
        if saved and reason != "impossible" and (path := self._request.output):
            try:
                run_file.save(path, saved.result, saved.state, self._owns_output)
                self._owns_output, self.write_error = True, None
                return replace(saved.result, output=path)
            except OutputError as error:
                self.write_error = error
        return saved.result if saved else None
