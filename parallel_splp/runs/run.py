"""A solve as a user starts it: with a seed, progress, and a run file that is locked and saved."""

import contextlib
import math
import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Integral, Real
from pathlib import Path
from typing import NamedTuple

import numpy as np

from parallel_splp.engine.audit import Auditor
from parallel_splp.engine.checkpoint import Checkpoint, State
from parallel_splp.engine.solve import Observer, Task, solve
from parallel_splp.engine.strategy import Wanted
from parallel_splp.engine.worker import Context, Settings
from parallel_splp.genetic.island import require_island_memory
from parallel_splp.model.answer import Answer
from parallel_splp.model.claims import NoPlan, refusal
from parallel_splp.model.definition import Definition
from parallel_splp.model.distance_limit import bare_limit_warnings
from parallel_splp.model.parameters import Limits, Parameters
from parallel_splp.model.pieces import RankPieces
from parallel_splp.model.spreading import SpreadMap
from parallel_splp.parallel.world import OnRoot, World
from parallel_splp.problems.chooser import formulation_for_run, is_spread
from parallel_splp.proofs.folder import INDEX, RUN_MARK, check_folder
from parallel_splp.proofs.problem import question_digest, require_checkable, root_of
from parallel_splp.proofs.witness import Witness
from parallel_splp.readers.instance import Instance, definition_of
from parallel_splp.runs import spread_run
from parallel_splp.runs.advice import ways_out
from parallel_splp.storage import resuming, run_file
from parallel_splp.support import files
from parallel_splp.support.errors import Impossible, InputError, NoPlanYet, OutputError
from parallel_splp.support.notify import Activity, Notify, silent
from parallel_splp.writers.progress import ProgressPrinter

ADVICE_SECONDS = 0.25  # Beyond the time limit, to find out why a question has no plan.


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
    certificate: Path | None = None

    def __post_init__(self) -> None:
        if self.seed is not None and not (
            isinstance(self.seed, Integral) and 0 <= self.seed < 2**63
        ):
            raise InputError(f"seed must be a whole number from 0 to 2**63 - 1, not {self.seed!r}")
        if not (isinstance(self.checkpoint_every, Real) and self.checkpoint_every >= 0):
            raise InputError(f"checkpoint-every must be seconds, not {self.checkpoint_every!r}")
        if self.certificate and not self.limits.prove:
            raise InputError("--certificate records a proof, so it goes with --prove")
        if self.resume and self.output is None:
            raise InputError("--resume needs --output, the run file to carry on")


class Opening(NamedTuple):
    """What rank 0 tells the others before the solve."""

    settings: Settings
    resumed: Path | None
    spreads: bool  # The instance is a large map, of which each rank holds a region.
    seconds: float  # That it took to find that out.


class Run(Observer):
    """All ranks make one and call `execute`.

    Rank 0 has the instance. Of a map that was read in shares, each rank has its own region instead.
    """

    def __init__(
        self,
        instance: OnRoot[Instance] | SpreadMap,
        request: Request,
        world: World,
        notify: Notify = silent,
        interrupted: Callable[[], bool] = lambda: False,
    ) -> None:
        super().__init__(notify if world.rank == 0 else silent, interrupted)
        self._instance = instance
        self._request = request
        self._world = world
        self._region = instance if isinstance(instance, SpreadMap) else None
        self._whole: OnRoot[Definition] = None
        self._pieces: RankPieces | None = None  # Kept for as long as rank 0 may read the answer.
        self._progress = ProgressPrinter(self.notify, request.limits.time_limit)
        self._held = contextlib.ExitStack()
        self._owns_output = request.overwrite
        self._mark: State = {}  # By which this run knows its own certificate, once it has one.
        self._saved_at = time.perf_counter()
        self.write_error: OutputError | None = None  # Of the latest attempt to save.

    def execute(self) -> OnRoot[Answer]:
        """An answer in pieces can be read inside `World.on_root`, while the run is kept."""
        try:
            return self._execute()
        except (Impossible, NoPlanYet) as error:
            if ways := self._world.broadcast(self._world.on_root(self._ways_out)):
                error.args = (f"{error}. {ways}",)
            raise

    def _ways_out(self) -> str:
        given = self._whole
        if given is None or self.interrupted():
            return ""
        return ways_out(given, self._request.parameters.about(given))

    def _execute(self) -> OnRoot[Answer]:
        world = self._world
        with self._held:
            opening, task = world.on_root(self._open) or (None, None)
            settings, resumed, spreads, seconds = world.broadcast(opening)
            if spreads:
                began = time.perf_counter()
                task = self._task_for_region(settings, resumed)
                seconds += time.perf_counter() - began
            if settings.records_proof:
                self.witness = self._witness_of(task, settings)
            last = solve(task, settings, world, self, seconds)
            answer = self._save_together(last)
            if self.witness:
                self.write_error = self.write_error or self.witness.write_error
            if world.broadcast(bool(answer and answer.cost == math.inf)):
                return world.on_root(lambda: self._diagnose(task, last))
            return answer

    def _open(self) -> tuple[Opening, Task | None]:
        """Check the output, settle the seed, and make rank 0's task unless the map is spread."""
        instance, request = self._instance, self._request
        if isinstance(instance, Instance):
            given = self._whole = definition_of(instance)
        elif isinstance(instance, SpreadMap):
            given = instance
        else:
            raise InputError(f"solve needs an Instance on rank 0, not {type(instance).__name__}")
        parameters = request.parameters.about(given)
        if isinstance(limit := request.parameters.max_distance, float):
            given = replace(given, warnings=given.warnings + bare_limit_warnings(given, limit))
        seed = secrets.randbelow(2**31) if request.seed is None else int(request.seed)
        resumed = self._reserve(given.name)
        records_proof = bool(request.certificate or request.limits.verify)
        settings = Settings(parameters, request.limits, seed, request.wanted, records_proof)
        began = time.perf_counter()
        spreads = is_spread(given, settings)
        seconds = time.perf_counter() - began
        task = None
        if spreads and resumed:
            with run_file.opened_with_state(resumed) as (earlier, _, _):
                settings = self._settings_after(earlier, settings)
        elif not spreads:
            task, settings = self._task_for_whole(given, instance.checksum, settings, resumed)
        islands = f"{self._world.size} island{'s' * (self._world.size > 1)}"
        self.notify(
            f"{given.name}: {given.sites:,} sites, {given.all_customers:,} customers; "
            f"{request.parameters.preset} preset, {islands}, seed {settings.seed}"
        )
        return Opening(settings, resumed, spreads, seconds), task

    def _reserve(self, input_name: str) -> Path | None:
        """Lock the run file; return it if this resumes it."""
        request = self._request
        output = self._request.output
        if output is None:
            return None
        files.check_distinct([output], [input_name])
        files.check_writable(output, request.overwrite or request.resume)
        self._held.enter_context(files.reserved(output))
        if not (request.resume and output.exists()):
            return None
        files.remove_partials(output)
        self._owns_output = True
        return output

    def _settings_after(self, earlier: Answer, settings: Settings) -> Settings:
        resuming.check_same_settings(earlier, settings.parameters, self._request.seed)
        self.notify(f"Resuming {earlier.output} at generation {earlier.generations:,}")
        return replace(settings, seed=earlier.seed)

    def _witness_of(self, task: OnRoot[Task], settings: Settings) -> Witness:
        problem = root = None
        if task:
            root = root_of(task.auditor.posed)
            if settings.limits.verify:
                problem = task.auditor.formulation.checker_problem(task.auditor.posed)
        digest = question_digest(task.auditor.digest, settings.parameters) if task else ""
        about = {"digest": digest, "run": bytes(self._mark[RUN_MARK]).hex() if self._mark else ""}
        folder = self._request.certificate
        return Witness(self._world, problem, root, about, folder, self.notify)

    def _task_for_whole(
        self, given: Definition, checksum: str, settings: Settings, resumed: Path | None
    ) -> tuple[Task, Settings]:
        """On rank 0. The settings that come back have the seed of a resumed run."""
        request = self._request
        parameters = settings.parameters
        require_island_memory(given.sites, parameters)
        start = Checkpoint(*run_file.load_with_state(resumed)) if resumed else None
        if start:
            resuming.check_same_input(start.answer, given, checksum)
            settings = self._settings_after(start.answer, settings)
        auditor = _auditor(given, checksum, settings)
        if settings.records_proof:
            beyond = auditor.formulation.beyond_the_checker(auditor.posed)
            require_checkable(auditor.posed, parameters, beyond)
        if start and RUN_MARK in start.state:
            self._mark = {RUN_MARK: start.state[RUN_MARK]}
        if request.certificate:
            self._mark = self._mark or {RUN_MARK: np.frombuffer(secrets.token_bytes(8), np.uint8)}
            check_folder(request.certificate, request.overwrite, start.state if start else {})
            self._held.enter_context(files.reserved(request.certificate / INDEX))
        return Task(auditor, start), settings

    def _task_for_region(self, settings: Settings, resumed: Path | None) -> Task:
        region = self._region = self._region or spread_run.spread_from_root(
            self._world, self._whole
        )
        start = spread_run.own_checkpoint(resumed, region) if resumed else None
        return Task(_auditor(region, region.checksum, settings), start)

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
        failed_before = self.write_error is not None
        self._save_together(checkpoint)
        if self.write_error and not failed_before:
            self.notify(f"warning: {self.write_error}; the search goes on")
        self._world.rest()
        self._saved_at = time.perf_counter()

    def _save_together(self, own: OnRoot[Checkpoint]) -> OnRoot[Answer]:
        if not (own and self._region):
            return self._save(own) if own else None
        pieces = self._pieces = spread_run.offered(own, self._region)
        return self._world.on_root(
            lambda: self._save(spread_run.of_all_regions(own, pieces, self._whole))
        )

    def _save(self, checkpoint: Checkpoint) -> Answer:
        answer = checkpoint.answer
        path = self._request.output
        unchanged = answer.output is not None  # It is the one that was read from the file.
        if path is None or unchanged or answer.stop_reason == "impossible":
            return answer
        try:
            with Activity(self.notify, "Saving"):
                run_file.save(path, answer, checkpoint.state | self._mark, self._owns_output)
        except OutputError as error:
            self.write_error = error
            return answer
        self._owns_output = True
        self.write_error = None
        return replace(answer, output=path)

    def _diagnose(self, task: OnRoot[Task], last: OnRoot[Checkpoint]) -> Answer:
        """On rank 0, with the others standing by: the search has ended without a feasible plan."""
        assert task and last
        auditor = task.auditor
        seconds = self._request.limits.time_limit
        if seconds is not None:
            seconds = max(seconds - last.answer.search_seconds, ADVICE_SECONDS)

        def solve_another(given: Definition, parameters: Parameters) -> Answer:
            settings = Settings(parameters, Limits(time_limit=seconds), seed=1)
            task = Task(_auditor(given, "", settings))
            found = solve(task, settings, World(), Observer(silent, self.interrupted))
            assert found
            return found.answer

        given = auditor.given
        answer = last.answer
        found = auditor.formulation.diagnose(given, auditor.posed, answer, solve_another)
        if isinstance(found, NoPlan):
            raise refusal(given.name, found, answer.stop_reason, self._request.limits.prove)
        answer = replace(auditor.with_plan(answer, found), output=None)
        return self._save(Checkpoint(answer, last.state))


def _auditor(given: Definition, checksum: str, settings: Settings) -> Auditor:
    return Auditor(formulation_for_run(given, settings), given, checksum, settings)
