"""One run from start to finish: set up, search, save, and report."""

import contextlib
import math
import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Integral, Real
from pathlib import Path
from typing import cast

import numpy as np

from parallel_splp.engine import checkpoint
from parallel_splp.engine.checkpoint import Checkpoint
from parallel_splp.engine.loop import Loop
from parallel_splp.engine.outcome import Problem
from parallel_splp.engine.search import Search
from parallel_splp.engine.stopping import CoarseStopRules, StopRules
from parallel_splp.engine.worker import Shared, State
from parallel_splp.instance import Instance, definition_of
from parallel_splp.model.answer import Answer
from parallel_splp.model.costs import Pairs
from parallel_splp.model.parameters import Limits, Parameters
from parallel_splp.parallel.world import World
from parallel_splp.storage import run_file
from parallel_splp.support import files
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError, OutputError
from parallel_splp.support.jit import loading
from parallel_splp.support.memory import require_memory
from parallel_splp.support.notify import Activity, Notify, silent
from parallel_splp.uncapacitated.coarse.pooling import Coarse, coarsen
from parallel_splp.uncapacitated.diagnosis import fewest_sites, refusal
from parallel_splp.uncapacitated.presolve.list_lengths import FULL_PAIRS
from parallel_splp.uncapacitated.presolve.lists import Lists
from parallel_splp.uncapacitated.presolve.nearest import NearestSites
from parallel_splp.uncapacitated.presolve.preparation import prepare, prepare_coarse
from parallel_splp.uncapacitated.presolve.reduction import Postsolve, Reduced
from parallel_splp.writers.progress import ProgressPrinter

ADVICE_SECONDS = 0.25  # Beyond the time limit, to see how many sites it takes if none were enough.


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


class _Stopped(Exception):
    """While the lists were being prepared."""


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
        self._decoder: Postsolve | None = None
        self._problem: Problem | None = None
        self._coarse: Coarse | None = None
        self._held = contextlib.ExitStack()
        self._owns_output = request.overwrite

    def execute(self) -> Answer | None:
        """The result on rank 0, None on the others."""
        with self._held:
            return self._execute()

    def _execute(self) -> Answer | None:
        world, parameters, limits = self._world, self._request.parameters, self._request.limits
        seed, large = world.broadcast(world.on_root(self._open))
        if large:
            self._interrupted()  # From now on, a signal is answered with a plan.
        with loading(self._notify) as loader, contextlib.ExitStack() as stack:
            began, world.waited = time.perf_counter(), 0.0

            def clock() -> float:
                return time.perf_counter() - began - loader.seconds

            arrays: list[Array] = []
            ready = world.broadcast(world.on_root(lambda: self._prepare(arrays, clock, large)))
            if isinstance(ready, str):
                return self._stop_early(clock(), seed, ready)
            reduced = replace(ready[0], lists=Lists(*stack.enter_context(world.shared(arrays))))
            rules = (CoarseStopRules if ready[1] else StopRules)(reduced, parameters, limits)
            shared = Shared(world, reduced, parameters, limits, rules)
            search = Search(shared, seed, self._problem, self._decoder, self._coarse)
            seconds = clock()
            search.load_kernels()
            seconds, resuming = world.broadcast((seconds, self._earlier is not None))
            if resuming:
                search.restore(self._earlier)
            reason = self._search(search, seconds)
            with Activity(self._notify, "Saving"):
                saved = search.checkpoint(reason)
                result = self._save(saved)
            return self._answer(result, saved.state if saved else {}, clock())

    def _answer(self, result: Answer | None, state: State, seconds: float) -> Answer | None:
        """Raise on all ranks if rank 0's `result` has no feasible plan, and none can be found."""
        if result and result.cost == math.inf:
            return self._world.on_root(lambda: self._without_a_plan(result, state, seconds))
        return self._world.on_root(lambda: result)

    def _without_a_plan(self, result: Answer, state: State, seconds: float) -> Answer | None:
        """Search for the fewest sites that reach everyone: either they do, or they are advice."""
        assert self._problem
        posed, limit = self._problem.posed, self._request.limits.time_limit
        if result.stop_reason == "signal":
            raise refusal(posed, result, None)
        if limit is not None:
            limit = max(limit - seconds, ADVICE_SECONDS)

        def solve(instance: Instance, asked: Parameters) -> Answer:
            request = Request(asked, Limits(time_limit=limit), 1)
            return cast(
                Answer, Run(instance, request, World(), silent, self._interrupted).execute()
            )

        given = definition_of(self._problem.instance)
        fewest = fewest_sites(given, self._request.parameters.max_distance, solve)
        if len(fewest.open_sites) > (posed.most or posed.sites):
            raise refusal(posed, result, fewest)
        is_open = np.isin(np.arange(posed.sites), fewest.open_sites)
        return self._save(Checkpoint(self._problem.with_plan(result, is_open), state))

    def _stop_early(self, seconds: float, seed: int, reason: str) -> Answer | None:
        size, problem = self._world.size, self._problem
        if self._earlier and problem and problem.build_on(self._earlier.result):
            result = replace(self._earlier.result, stop_reason=reason)  # Its file stays as it is.
            return self._answer(result, self._earlier.state, seconds)
        saved = problem.result_at_once(seconds, size, seed, reason) if problem else None
        return self._answer(self._save(saved), saved.state if saved else {}, seconds)

    def _search(self, search: Search, seconds: float) -> str:
        """Step until a rule says stop, with progress and checkpoints on the way; return which."""
        standing, rules, request = search.shared.standing, search.shared.rules, self._request
        loop = Loop(search.shared, search.workers, standing.seconds + seconds)
        progress = ProgressPrinter(self._notify, request.limits.time_limit)
        saved_at = time.perf_counter()
        with progress.activity:
            while not (reason := loop.stop_reason()):
                due = time.perf_counter() - saved_at >= request.checkpoint_every
                if loop.step(self._interrupted(), due and request.output is not None):
                    failed_before = self.write_error is not None
                    self._save(search.checkpoint("running"))
                    if self.write_error and not failed_before:
                        self._notify(f"warning: {self.write_error}; the search goes on")
                    self._world.rest()
                    saved_at = time.perf_counter()
                tree = (
                    (standing.proof.nodes, standing.proof.share_done) if rules.branching else None
                )
                progress.update(
                    standing.seconds, standing.generation, *rules.cost_and_bound(standing), tree
                )
        return reason

    def _open(self) -> tuple[int, bool]:
        """Check the output, read it if this resumes a run, and settle the seed.

        Also returns whether the instance takes long to prepare.
        """
        instance, request = self._instance, self._request
        if not isinstance(instance, Instance):
            raise InputError(f"solve needs an Instance on rank 0, not {type(instance).__name__}")
        self._problem = Problem(instance, request.parameters, request.limits)
        genomes = 2 * (request.parameters.population + request.parameters.cache_size)
        require_memory(genomes * (instance.sites / 8 + 32), "an island's population and cache")
        seed = secrets.randbelow(2**31) if request.seed is None else int(request.seed)
        if request.output:
            files.check_distinct([request.output], [instance.name])
            files.check_writable(request.output, request.overwrite or request.resume)
            self._held.enter_context(files.reserved(request.output))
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
        costs = self._problem.posed.costs
        pairs = len(costs.cost) if isinstance(costs, Pairs) else instance.sites * instance.customers
        return seed, pairs > FULL_PAIRS

    def _prepare(
        self, arrays: list[Array], clock: Callable[[], float], large: bool
    ) -> tuple[Reduced, bool] | str:
        """Put the lists in `arrays`; return the rest and if they are coarse, or why to stop."""
        assert self._problem
        posed, parameters, limits = (
            self._problem.posed,
            self._request.parameters,
            self._request.limits,
        )

        def pause() -> None:
            if large and self._interrupted():
                raise _Stopped("signal")
            if large and limits.time_limit is not None and clock() >= limits.time_limit:
                raise _Stopped("time_limit")

        try:
            with Activity(self._notify, "Preparing"):
                if parameters.memetic and not (limits.prove or parameters.alternatives):
                    self._coarse = coarsen(posed)
                crew = NearestSites(self._world, pause)
                if self._coarse:
                    reduced, self._decoder = prepare_coarse(self._coarse, parameters, crew)
                else:
                    reduced, self._decoder = prepare(posed, parameters, crew)
        except _Stopped as stop:
            return str(stop)
        arrays.extend(reduced.lists)
        empty = Lists(*(np.empty(0) for _ in reduced.lists))
        return replace(reduced, lists=empty), self._coarse is not None

    def _save(self, saved: Checkpoint | None) -> Answer | None:
        if saved and saved.result.stop_reason != "impossible" and (path := self._request.output):
            try:
                run_file.save(path, saved.result, saved.state, self._owns_output)
                self._owns_output, self.write_error = True, None
                return replace(saved.result, output=path)
            except OutputError as error:
                self.write_error = error
        return saved.result if saved else None
