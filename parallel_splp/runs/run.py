"""A solve as a user starts it: with a seed, progress, and a run file that is locked and saved."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from parallel_splp.engine.audit import Auditor
from parallel_splp.engine.checkpoint import Checkpoint
from parallel_splp.engine.solve import Observer, Task, solve
from parallel_splp.engine.stopping import FAILURE
from parallel_splp.engine.worker import Context, Settings
from parallel_splp.genetic.island import require_island_memory
from parallel_splp.model.answer import Answer
from parallel_splp.model.claims import NoPlan, refusal
from parallel_splp.model.definition import Definition
from parallel_splp.model.distance_limit import bare_limit_warnings
from parallel_splp.model.parameters import Limits, Parameters
from parallel_splp.model.pieces import RankPieces
from parallel_splp.model.rules import UserCode
from parallel_splp.model.spreading import SpreadMap
from parallel_splp.parallel.world import OnRoot, World
from parallel_splp.problems.chooser import formulation_for_run, is_spread
from parallel_splp.proofs.problem import question_digest, require_checkable, root_of
from parallel_splp.proofs.witness import Witness
from parallel_splp.readers.instance import Instance, definition_of
from parallel_splp.runs import spread_run
from parallel_splp.runs.advice import ways_out
from parallel_splp.runs.request import Request
from parallel_splp.runs.run_output import RunOutput
from parallel_splp.storage import resuming, run_file
from parallel_splp.support.errors import Impossible, InputError, NoPlanYet, OutputError
from parallel_splp.support.notify import Activity, Notify, counted, silent
from parallel_splp.writers.progress import ProgressPrinter

ADVICE_SECONDS = 0.25  # Beyond the time limit, to find out why a question has no plan.


class Opening(NamedTuple):
    """What rank 0 tells the others before the solve."""

    settings: Settings
    resumed: Path | None
    spreads: bool  # The instance is a large map, of which each rank holds a region.
    seconds_spent: float  # On deciding whether it spreads, which counts as search time.


class Run(Observer):
    """One solve with its files and its progress lines. All ranks make one and call `execute`.

    Rank 0 has the instance. Of a map that was read in shares, each rank has its own region instead.
    """

    def __init__(
        self,
        instance: OnRoot[Instance] | SpreadMap,
        request: Request,
        world: World,
        notify: Notify = silent,
        interrupted: Callable[[], bool] = lambda: False,
        code: UserCode | None = None,
    ) -> None:
        super().__init__(notify if world.rank == 0 else silent, interrupted)
        self.code = code
        self._instance = instance
        self._request = request
        self._world = world
        self._region = instance if isinstance(instance, SpreadMap) else None
        self._entire: OnRoot[Definition] = None
        self._pieces: RankPieces | None = None  # Kept for as long as rank 0 may read the answer.
        self._progress = ProgressPrinter(self.notify, request.limits.time_limit)
        self._output = RunOutput(request, self.notify)
        self._saved_at = time.perf_counter()

    @property
    def write_error(self) -> OutputError | None:
        """Why the run file or the certificate could not be written in the end."""
        return self._output.error or (self.witness.write_error if self.witness else None)

    def execute(self) -> OnRoot[Answer]:
        """An answer in pieces can be read inside `World.on_root`, while the run is kept."""
        try:
            with self._output.locks:
                return self._solve_and_save()
        except (Impossible, NoPlanYet) as error:
            if ways := self._world.broadcast(self._world.on_root(self._ways_out)):
                error.args = (f"{error}. {ways}",)
            raise

    def _ways_out(self) -> str:
        given = self._entire
        if given is None or self.interrupted():
            return ""
        return ways_out(given, self._request.parameters.about(given))

    def _solve_and_save(self) -> OnRoot[Answer]:
        world = self._world
        opening, task = world.on_root(self._open) or (None, None)
        settings, resumed, spreads, seconds_spent = world.broadcast(opening)
        if spreads:
            began = time.perf_counter()
            task = self._task_for_region(settings, resumed)
            seconds_spent += time.perf_counter() - began
        if settings.records_proof:
            self.witness = self._witness_of(task, settings)
        last = solve(task, settings, world, self, seconds_spent)
        answer = self._save_together(last)
        if failure := world.broadcast(answer and _failure_in(answer)):
            raise InputError(failure)
        has_no_plan = world.broadcast(bool(answer and answer.cost == math.inf))
        return world.on_root(lambda: self._diagnose(task, last)) if has_no_plan else answer

    # Before the solve.

    def _open(self) -> tuple[Opening, Task | None]:
        """On rank 0: lock the output, settle the seed, and make the task of an entire instance."""
        instance = self._instance
        if isinstance(instance, Instance):
            given = self._entire = replace(definition_of(instance), code=self.code)
        elif isinstance(instance, SpreadMap):
            given = instance
        else:
            raise InputError(f"solve needs an Instance on rank 0, not {type(instance).__name__}")
        settings = self._request.settings_for(given)
        if isinstance(limit := self._request.parameters.max_distance, float):
            given = replace(given, warnings=given.warnings + bare_limit_warnings(given, limit))
        resumed = self._output.reserve_run_file(given.name)

        began = time.perf_counter()
        spreads = is_spread(given, settings)
        seconds_spent = time.perf_counter() - began
        task = None
        if not spreads:
            task, settings = self._task_for_entire(given, instance.checksum, settings, resumed)
        elif resumed:
            with run_file.opened_with_state(resumed) as (earlier, _, _):
                settings = self._settings_after(earlier, settings)
        self.notify(
            f"{given.name}: {given.sites:,} sites, {given.all_customers:,} customers; "
            f"{settings.parameters.preset} preset, {counted(self._world.size, 'island')}, "
            f"seed {settings.seed}"
        )
        return Opening(settings, resumed, spreads, seconds_spent), task

    def _settings_after(self, earlier: Answer, settings: Settings) -> Settings:
        resuming.check_same_settings(earlier, settings.parameters, self._request.seed)
        self.notify(f"Resuming {earlier.output} at generation {earlier.generations:,}")
        return replace(settings, seed=earlier.seed)

    def _witness_of(self, task: OnRoot[Task], settings: Settings) -> Witness:
        problem = root = None
        about = {}
        if task:
            auditor = task.auditor
            root = root_of(auditor.posed)
            digest = question_digest(auditor.digest, settings.parameters)
            about = {"digest": digest, "run": self._output.mark}
            if settings.limits.verify:
                problem = auditor.formulation.checker_problem(auditor.posed)
        return Witness(self._world, problem, root, about, self._request.certificate, self.notify)

    def _task_for_entire(
        self, given: Definition, checksum: str, settings: Settings, resumed: Path | None
    ) -> tuple[Task, Settings]:
        """On rank 0. The settings that come back have the seed of a resumed run."""
        parameters = settings.parameters
        require_island_memory(given.sites, parameters)
        start = Checkpoint(*run_file.load_with_state(resumed)) if resumed else None
        if start:
            resuming.check_same_costs(start.answer, given, checksum)
            settings = self._settings_after(start.answer, settings)
        auditor = _auditor(given, checksum, settings)
        if start:
            resuming.check_same_input(start.answer, given, checksum, auditor.fingerprint)
        if settings.records_proof:
            beyond = auditor.formulation.beyond_the_checker(auditor.posed)
            require_checkable(auditor.posed, parameters, beyond)
        self._output.reserve_certificate(start.state if start else {})
        return Task(auditor, start, self._request.first_plan(given)), settings

    def _task_for_region(self, settings: Settings, resumed: Path | None) -> Task:
        """Together. A map that rank 0 has read whole is dealt out first."""
        region = self._region or spread_run.spread_from_root(self._world, self._entire)
        self._region = region
        start = spread_run.own_checkpoint(resumed, region) if resumed else None
        first_plan = self._request.first_plan(region)
        return Task(_auditor(region, region.checksum, settings), start, first_plan)

    # During the solve, as its `Observer`.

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
        failed_before = self._output.error is not None
        self._save_together(checkpoint)
        if self._output.error and not failed_before:
            self.notify(f"warning: {self._output.error}; the search goes on")
        self._world.rest()
        self._saved_at = time.perf_counter()

    def _save_together(self, own: OnRoot[Checkpoint]) -> OnRoot[Answer]:
        return self.with_all_regions(own, self._output.save)

    def with_all_regions(
        self, own: OnRoot[Checkpoint], use: Callable[[Checkpoint], Answer]
    ) -> OnRoot[Answer]:
        """Of a spread map, every rank has a checkpoint of its `own`. Else only rank 0 has."""
        if own is None:
            return None
        if self._region is None:
            return use(own)
        pieces = self._pieces = spread_run.offered(own, self._region)
        return self._world.on_root(
            lambda: use(spread_run.of_all_regions(own, pieces, self._entire))
        )

    # After a solve that has found no plan.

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
        return self._output.save(Checkpoint(answer, last.state))


def _failure_in(answer: Answer) -> str:
    if answer.stop_reason != FAILURE:
        return ""
    saved = answer.output and answer.cost < math.inf
    return answer.warnings[-1] + (f". The best plan so far is in {answer.output}" if saved else "")


def _auditor(given: Definition, checksum: str, settings: Settings) -> Auditor:
    return Auditor(formulation_for_run(given, settings), given, checksum, settings)
