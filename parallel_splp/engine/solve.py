"""One solve from start to finish, on all ranks together. It knows no problem and no files."""

import contextlib
import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from parallel_splp.engine.audit import Auditor, RunStatistics
from parallel_splp.engine.checkpoint import Checkpoint, Saved
from parallel_splp.engine.formulation import Formulation, Presolved, Search, WorkerPool
from parallel_splp.engine.loop import Loop
from parallel_splp.engine.worker import Context, Settings
from parallel_splp.model import history
from parallel_splp.parallel.world import OnRoot, World
from parallel_splp.proofs.witness import Verdict, Witness
from parallel_splp.support.jit import loading
from parallel_splp.support.notify import Activity, Notify, silent

QUICK_PRESOLVE = 8_000_000  # Pairs that take well under a second, and so are never cut short.


class Task(NamedTuple):
    """What rank 0 brings to a solve. If the instance is spread, every rank has one."""

    auditor: Auditor
    start: Checkpoint | None = None  # To go on from.


class Observer:
    """What a solve tells its caller and asks of it. This one never interferes."""

    witness: Witness | None = None  # Takes the records of the tree.

    def __init__(self, notify: Notify = silent, interrupted: Callable[[], bool] = lambda: False):
        self.notify, self.interrupted = notify, interrupted

    def searching(self) -> contextlib.AbstractContextManager[object]:
        return contextlib.nullcontext()

    def stepped(self, context: Context, cost: float, bound: float) -> None:
        """After every step."""

    def wants_checkpoint(self) -> bool:
        return False

    def take(self, checkpoint: OnRoot[Checkpoint]) -> None:
        """Called on all ranks if any has wanted one."""


class _Stopped(Exception):
    """During the presolve. The argument is the stop reason."""


def solve(
    formulation: Formulation,
    task: OnRoot[Task],
    settings: Settings,
    world: World,
    observer: Observer,
    seconds_spent: float = 0.0,
) -> OnRoot[Checkpoint]:
    """Presolve on rank 0, search on all ranks until a rule says stop, and postsolve.

    The ranks that have a task get a checkpoint. `seconds_spent` count as part of the search.
    """
    with loading(observer.notify) as loader, contextlib.ExitStack() as stack:
        began, world.waited = time.perf_counter() - seconds_spent, 0.0

        def clock() -> float:
            return time.perf_counter() - began - loader.seconds

        own = world.on_root(lambda: _presolve(formulation, task, settings, world, observer, clock))
        if stopped := world.broadcast(own if isinstance(own, str) else ""):
            return _stopped_early(task, clock(), world.size, stopped) if task else None
        assert not isinstance(own, str)
        common = world.broadcast(own._replace(arrays=[], private=None) if own else None)
        arrays = stack.enter_context(world.shared(own.arrays if own else []))
        presolved = common._replace(arrays=arrays, private=own.private if own else None)
        observer.notify(f"Strategy: {presolved.strategy}")

        search = formulation.search(
            Context(world, settings, presolved.strategy, observer.witness), presolved
        )
        seconds, resuming = world.broadcast((clock(), bool(task and task.start)))
        for worker in search.workers:
            search.context.load_kernels(worker.load_kernels)
        if resuming:
            _resume(search, task)
        reason = _step_until_stopped(search, task, observer, seconds)
        with Activity(observer.notify, "Checking"):
            return _checkpoint(search, task, reason)


def _presolve(
    formulation: Formulation,
    task: OnRoot[Task],
    settings: Settings,
    world: World,
    observer: Observer,
    clock: Callable[[], float],
) -> Presolved | str:
    """Returns the stop reason if a signal or the time limit comes first."""
    assert task
    posed, time_limit = task.auditor.posed, settings.limits.time_limit
    may_stop = posed.pairs > QUICK_PRESOLVE

    def pause() -> None:
        if may_stop and observer.interrupted():
            raise _Stopped("signal")
        if may_stop and time_limit is not None and clock() >= time_limit:
            raise _Stopped("time_limit")

    try:
        with Activity(observer.notify, "Preparing"):
            pause()
            return formulation.presolve(posed, settings, WorkerPool(world, pause))
    except _Stopped as stop:
        return str(stop)


def _stopped_early(task: Task, seconds: float, islands: int, reason: str) -> Checkpoint:
    if task.start and task.auditor.build_on(task.start.answer):
        return replace(task.start, answer=replace(task.start.answer, stop_reason=reason))
    return Checkpoint(task.auditor.rough_answer(seconds, islands, reason), {})


def _resume(search: Search, task: OnRoot[Task]) -> None:
    """Restore every worker, or else carry the plan and the multipliers over."""
    context, start = search.context, task and task.start
    fits = task and start and task.auditor.build_on(start.answer) and search.fits(start)
    if context.world.broadcast(bool(fits)):
        saved = Saved(context.world, start)
        context.loop.load(saved)
        for worker in search.workers:
            worker.restore(saved)
    else:
        _adopt(search, start)
    if start:
        search.recorder.records = history.to_records(start.answer.history)[:-1]


def _adopt(search: Search, start: OnRoot[Checkpoint]) -> None:
    context, facts, multipliers = search.context, None, None
    if start:
        answer = start.answer
        plan = np.isin(np.arange(len(answer.places.site_ids)), answer.open_sites)
        facts = plan, answer.generations, answer.search_seconds
        multipliers = np.where(np.isfinite(answer.multipliers), answer.multipliers, 0)
    plan, generation, context.loop.seconds = context.world.broadcast(facts)
    context.islands.generation = generation
    search.island.counts.generation = generation
    search.incumbent.best.generation = generation
    search.adopt(plan, multipliers)


def _step_until_stopped(
    search: Search, task: OnRoot[Task], observer: Observer, seconds: float
) -> str:
    context = search.context
    loop = Loop(context, search.workers, search.rules, context.loop.seconds + seconds)
    with observer.searching():
        while not (reason := loop.stop_reason()):
            if loop.step(observer.interrupted(), observer.wants_checkpoint()):
                observer.take(_checkpoint(search, task, "running"))
            observer.stepped(context, *search.goal.cost_and_bound())
    return reason


def _checkpoint(search: Search, task: OnRoot[Task], reason: str) -> OnRoot[Checkpoint]:
    context = search.context
    state = context.loop.to_state()
    for worker in search.workers:
        state |= worker.save()
    records = [*search.recorder.records, search.recorder.record()]
    if task is None:
        return None
    generation_of_best, seconds_to_best = search.best_found_at()
    statistics = RunStatistics(
        reason=reason,
        records=records,
        islands=context.world.size,
        seconds=context.loop.seconds,
        seconds_to_best=seconds_to_best,
        generations=context.islands.generation,
        generation_of_best=generation_of_best,
        nodes=context.tree.nodes,
        strategy=str(context.strategy),
        verdict=context.witness.verdict if context.witness else Verdict(),
    )
    found = search.postsolve(state)
    found = found if reason in ("running", "signal") else search.finish(found)
    return Checkpoint(task.auditor.answer(found, statistics), state)
