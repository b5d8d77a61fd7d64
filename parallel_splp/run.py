"""A solve as a user starts it: with a seed, progress, and a run file that is locked and saved."""

import contextlib
import math
import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Integral, Real
from pathlib import Path

from parallel_splp.engine.audit import Auditor
from parallel_splp.engine.checkpoint import Checkpoint
from parallel_splp.engine.solve import Observer, Task, solve
from parallel_splp.engine.strategy import Wanted
from parallel_splp.engine.worker import Context, Settings
from parallel_splp.instance import Instance, definition_of
from parallel_splp.model.answer import Answer
from parallel_splp.model.definition import Definition
from parallel_splp.model.parameters import Limits, Parameters
from parallel_splp.model.reach import bare_limit_warnings
from parallel_splp.parallel.world import OnRoot, World
from parallel_splp.problems import formulation_for
from parallel_splp.storage import resuming, run_file
from parallel_splp.support import files
from parallel_splp.support.errors import InputError, OutputError
from parallel_splp.support.memory import require_memory
from parallel_splp.support.notify import Activity, Notify, silent
from parallel_splp.writers.progress import ProgressPrinter

ADVICE_SECONDS = 0.25  # Beyond the time limit, to find out why a question has no plan.
ENTRY_BYTES = 32  # What the population or the cache holds beside each genome.


@dataclass(frozen=True)
class Request:
    parameters: Parameters
    limits: Limits
    seed: int | None = None
    output: Path | None = None
    overwrite: bool = False
    resume: bool = False
    checkpoint_every: float = run_file.CHECKPOINT_EVERY
    wanted: Wanted = Wanted()

    def __post_init__(self) -> None:
        if self.seed is not None and not (
            isinstance(self.seed, Integral) and 0 <= self.seed < 2**63
        ):
            raise InputError(f"seed must be a whole number from 0 to 2**63 - 1, not {self.seed!r}")
        if not (isinstance(self.checkpoint_every, Real) and self.checkpoint_every >= 0):
            raise InputError(f"checkpoint-every must be seconds, not {self.checkpoint_every!r}")
        if self.resume and self.output is None:
            raise InputError("--resume needs --output, the run file to carry on")


class Run(Observer):
    """All ranks make one and call `execute`; only rank 0 needs the instance."""

    def __init__(
        self,
        instance: OnRoot[Instance],
        request: Request,
        world: World,
        notify: Notify = silent,
        interrupted: Callable[[], bool] = lambda: False,
    ) -> None:
        super().__init__(notify if world.rank == 0 else silent, interrupted)
        self._instance, self._request, self._world = instance, request, world
        self._progress = ProgressPrinter(self.notify, request.limits.time_limit)
        self._held = contextlib.ExitStack()
        self._owns_output = request.overwrite
        self._saved_at = time.perf_counter()
        self.write_error: OutputError | None = None  # Of the latest attempt to save.

    def execute(self) -> OnRoot[Answer]:
        world = self._world
        with self._held:
            settings, task = world.on_root(self._open) or (None, None)
            settings = world.broadcast(settings)
            last = solve(formulation_for(settings.parameters), task, settings, world, self)
            answer = self._save(last) if last else None
            if world.broadcast(bool(answer and answer.cost == math.inf)):
                return world.on_root(lambda: self._diagnose(task, last))
            return answer

    def _open(self) -> tuple[Settings, Task]:
        """Check the output, read it if this resumes a run, and settle the seed."""
        instance, request = self._instance, self._request
        if not isinstance(instance, Instance):
            raise InputError(f"solve needs an Instance on rank 0, not {type(instance).__name__}")
        given = definition_of(instance)
        parameters = request.parameters.about(given)
        if isinstance(limit := request.parameters.max_distance, float):
            given = replace(given, warnings=given.warnings + bare_limit_warnings(given, limit))
        genomes = 2 * (parameters.population + parameters.cache_size)
        require_memory(
            genomes * (instance.sites / 8 + ENTRY_BYTES), "an island's population and cache"
        )
        start = self._reserve(request.output, instance, parameters) if request.output else None
        seed = secrets.randbelow(2**31) if request.seed is None else int(request.seed)
        seed = start.answer.seed if start else seed
        settings = Settings(parameters, request.limits, seed, request.wanted)
        auditor = Auditor(formulation_for(parameters), given, instance.checksum, settings)
        islands = f"{self._world.size} island{'s' * (self._world.size > 1)}"
        self.notify(
            f"{instance.name}: {instance.sites:,} sites, {instance.customers:,} customers; "
            f"{request.parameters.preset} preset, {islands}, seed {seed}"
        )
        return settings, Task(auditor, start)

    def _reserve(
        self, output: Path, instance: Instance, parameters: Parameters
    ) -> Checkpoint | None:
        """Lock the run file; return what it holds if this resumes it."""
        request = self._request
        files.check_distinct([output], [instance.name])
        files.check_writable(output, request.overwrite or request.resume)
        self._held.enter_context(files.reserved(output))
        if not (request.resume and output.exists()):
            return None
        start = Checkpoint(*run_file.load_with_state(output))
        resuming.check_same_input(start.answer, definition_of(instance), instance.checksum)
        resuming.check_same_settings(start.answer, parameters, request.seed)
        files.remove_partials(output)
        self._owns_output = True
        self.notify(f"Resuming {output} at generation {start.answer.generations:,}")
        return start

    def searching(self) -> Activity:
        self._saved_at = time.perf_counter()
        return self._progress.activity

    def stepped(self, context: Context, cost: float, bound: float) -> None:
        tree = (context.tree.nodes, context.tree.share_done) if context.strategy.tree else None
        self._progress.update(context.loop.seconds, context.islands.generation, cost, bound, tree)

    def wants_checkpoint(self) -> bool:
        due = time.perf_counter() - self._saved_at >= self._request.checkpoint_every
        return due and self._request.output is not None

    def take(self, checkpoint: OnRoot[Checkpoint]) -> None:
        if checkpoint:
            failed_before = self.write_error is not None
            self._save(checkpoint)
            if self.write_error and not failed_before:
                self.notify(f"warning: {self.write_error}; the search goes on")
        self._world.rest()
        self._saved_at = time.perf_counter()

    def _save(self, checkpoint: Checkpoint) -> Answer:
        answer, path = checkpoint.answer, self._request.output
        unchanged = answer.output is not None  # It is the one that was read from the file.
        if path is None or unchanged or answer.stop_reason == "impossible":
            return answer
        try:
            with Activity(self.notify, "Saving"):
                run_file.save(path, answer, checkpoint.state, self._owns_output)
        except OutputError as error:
            self.write_error = error
            return answer
        self._owns_output, self.write_error = True, None
        return replace(answer, output=path)

    def _diagnose(self, task: OnRoot[Task], last: OnRoot[Checkpoint]) -> Answer:
        """On rank 0, with the others standing by: the search has ended without a feasible plan."""
        assert task and last
        auditor, seconds = task.auditor, self._request.limits.time_limit
        if seconds is not None:
            seconds = max(seconds - last.answer.search_seconds, ADVICE_SECONDS)

        def solve_another(given: Definition, parameters: Parameters) -> Answer:
            formulation = formulation_for(parameters)
            settings = Settings(parameters, Limits(time_limit=seconds), seed=1)
            task = Task(Auditor(formulation, given, "", settings))
            found = solve(formulation, task, settings, World(), Observer(silent, self.interrupted))
            assert found
            return found.answer

        plan = auditor.formulation.diagnose(
            auditor.given, auditor.posed, last.answer, solve_another
        )
        answer = replace(auditor.with_plan(last.answer, plan), output=None)
        return self._save(Checkpoint(answer, last.state))
