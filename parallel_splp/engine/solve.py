"""One solve from start to finish, on all ranks together. It knows no problem and no files."""

import contextlib
import math
import time
from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np

from parallel_splp.engine.alarm import Alarm, CutShort
from parallel_splp.engine.audit import Auditor, RunStatistics
from parallel_splp.engine.checkpoint import Checkpoint, Saved
from parallel_splp.engine.formulation import Presolved, Search, WorkerPool
from parallel_splp.engine.loop import Loop
from parallel_splp.engine.stopping import FAILURE
from parallel_splp.engine.worker import Context, Settings, Worker
from parallel_splp.model import history
from parallel_splp.model.answer import Answer
from parallel_splp.model.rules import UserCode
from parallel_splp.parallel.world import OnRoot, World
from parallel_splp.proofs.witness import CheckerVerdict, Witness
from parallel_splp.support.arrays import Array
from parallel_splp.support.jit import loading
from parallel_splp.support.notify import Activity, Notify, silent

QUICK_PRESOLVE = 8_000_000  # Pairs that mostly take well under a second, and so get a grace too.
# A run should end within a second of its limit. Of that, the step in hand gets this many seconds to
# end by itself, so that nearly all runs stop between two steps. The last flows get the next.
STEP_GRACE, CLOSING_GRACE = 0.3, 0.2
# If passing a plan on takes more than these seconds, the search then goes on this many times as
# long before the next, so that it keeps most of the time.
AT_ONCE, QUIET_FACTOR = 0.05, 3


class Task(NamedTuple):
    """What rank 0 brings to a solve. If the instance is spread, every rank has one."""

    auditor: Auditor
    start: Checkpoint | None = None  # To go on from.
    first_plan: Array | None = None  # Marks open sites to begin with, if there is no checkpoint.


class Observer:
    """What a solve tells its caller and asks of it. This one never interferes."""

    witness: Witness | None = None  # Takes the records of the tree.
    code: UserCode | None = None  # This rank's own.
    hears_plans = False  # The same on all ranks.

    def __init__(self, notify: Notify = silent, interrupted: Callable[[], bool] = lambda: False):
        self.notify = notify
        self.interrupted = interrupted

    def searching(self) -> contextlib.AbstractContextManager[object]:
        return contextlib.nullcontext()

    def stepped(self, context: Context, cost: float, bound: float) -> None:
        """After every step."""

    def hear(self, checkpoint: OnRoot[Checkpoint]) -> None:
        """Called with a better plan if it `hears_plans`, at least on the ranks with a task."""

    def wants_checkpoint(self) -> bool:
        return False

    def take(self, checkpoint: OnRoot[Checkpoint]) -> None:
        """Called on all ranks if any has wanted one."""


def solve(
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
        began = time.perf_counter() - seconds_spent
        world.waited = 0.0
        start = task.start if task else None
        seconds_before = start.answer.search_seconds if start else 0.0

        def clock() -> float:
            return time.perf_counter() - began - loader.seconds

        is_sound = bool(task and start and task.auditor.build_on(start.answer))
        if world.broadcast(bool(start and is_sound and _has_finished(start.answer, settings))):
            return start
        limit = settings.limits.time_limit
        alarm = Alarm(limit, observer.interrupted, lambda: seconds_before + clock())
        stack.callback(alarm.close)
        first_plan = _first_plan(task, world, observer) if task and not start else None
        pool = WorkerPool(world, alarm)
        own = world.on_root(lambda: _presolve(task, settings, pool, observer.notify))
        if world.broadcast(own is None):
            reason = world.broadcast("signal" if alarm.by_signal else "time_limit")
            if start and is_sound:
                return replace(start, answer=replace(start.answer, stop_reason=reason))
            if not task:
                return None
            alarm.allow(CLOSING_GRACE)
            task.auditor.cost_existing_sites(WorkerPool(alarm=alarm))
            return Checkpoint(task.auditor.rough_answer(clock(), world.size, reason), {})
        strategy, blueprint = world.broadcast((own.strategy, own.blueprint) if own else None)
        arrays = stack.enter_context(world.shared(own.arrays if own else []))
        observer.notify(f"Strategy: {strategy}")
        alarm.reserve = world.broadcast(alarm.reserve)
        posed = task.auditor.posed if task else None
        context = Context(world, settings, strategy, observer.witness, alarm, posed, observer.code)
        loaded = loader.seconds
        search = blueprint.search(context, arrays, own.private if own else None)
        # The time in which other ranks loaded their kernels does not count either.
        began += max(context.loop.loading_seconds - (loader.seconds - loaded), 0)
        helper = task.auditor.formulation.helper if task else None
        opening = world.broadcast((clock(), bool(start), first_plan, helper))
        seconds, resuming, first_plan, helper = opening
        if helper:
            search.helper = helper(search)
        for worker in search.workers:
            context.load_kernels(worker.load_kernels)
        stack.callback(search.close)
        stack.callback(search.helper.close)
        if resuming:
            _resume(search, start, is_sound)
        elif first_plan is not None:
            search.adopt(first_plan)
        reason = _step_until_stopped(search, task, observer, seconds)
        with Activity(observer.notify, "Checking"):
            return _checkpoint(search, task, reason)


def _first_plan(task: Task, world: World, observer: Observer) -> Array | None:
    """As far as the question allows it. Before a long presolve, it is passed on as it is."""
    if task.first_plan is None:
        return None
    auditor = task.auditor
    is_open = auditor.posed.nearest_allowed(task.first_plan)
    is_feasible = auditor.start_from(is_open)
    if is_feasible and observer.hears_plans and auditor.posed.pairs > QUICK_PRESOLVE:
        observer.hear(Checkpoint(auditor.rough_answer(0.0, world.size, "running"), {}))
    return is_open


def _all_workers(search: Search) -> list[Worker]:
    return [*search.workers, search.helper]


def _has_finished(earlier: Answer, settings: Settings) -> bool:
    """Whether these settings ask for nothing that the `earlier` answer lacks."""
    limits = settings.limits
    if settings.records_proof:  # Only the search knows whether all records are there.
        return False
    if earlier.stop_reason == "optimal" and limits.gap != "off":
        return True
    same_limits = all(earlier.parameters.get(k) == value for k, value in asdict(limits).items())
    return same_limits and earlier.stop_reason not in ("running", "signal", FAILURE)


def _presolve(
    task: OnRoot[Task],
    settings: Settings,
    pool: WorkerPool,
    notify: Notify,
) -> Presolved[Any] | None:
    """None if a signal or the time limit comes first."""
    assert task
    posed = task.auditor.posed
    if posed.pairs <= QUICK_PRESOLVE:
        pool.alarm.allow(STEP_GRACE)
    try:
        with Activity(notify, "Preparing"):
            pool.pause()
            return task.auditor.formulation.presolve(posed, settings, pool)
    except CutShort:
        return None


def _resume(search: Search, start: OnRoot[Checkpoint], is_sound: bool) -> None:
    """Restore every worker, or else carry the plan and the multipliers over."""
    context = search.context
    fits = start and is_sound and search.fits(start)
    if context.world.broadcast(bool(fits)):
        saved = Saved(context.world, start)
        context.loop.load(saved)
        for worker in _all_workers(search):
            worker.restore(saved)
    else:
        _adopt(search, start)
    if start:
        search.recorder.records = history.to_records(start.answer.history)[:-1]


def _adopt(search: Search, start: OnRoot[Checkpoint]) -> None:
    context = search.context
    facts = None
    multipliers = None
    if start:
        answer = start.answer
        plan = np.isin(np.arange(len(answer.places.site_ids)), answer.open_sites)
        facts = plan, answer.generations, answer.search_seconds
        multipliers = np.where(np.isfinite(answer.multipliers), answer.multipliers, 0)
    plan, generation, context.loop.seconds = context.world.broadcast(facts)
    context.islands.generation = generation
    search.island.counts.generation = generation
    search.incumbent.best.generation = generation
    search.adopt(plan)
    search.adopt_bound(plan, multipliers)


def _step_until_stopped(
    search: Search, task: OnRoot[Task], observer: Observer, seconds: float
) -> str:
    context = search.context
    loop = Loop(context, _all_workers(search), search.rules, context.loop.seconds + seconds)
    context.alarm.allow(STEP_GRACE)
    heard, quiet_until = math.inf, 0.0
    with observer.searching():
        while not (reason := loop.stop_reason()):
            if loop.step(observer.wants_checkpoint()):
                observer.take(_checkpoint(search, task, "running"))
            cost, bound = search.goal.cost_and_bound()
            observer.stepped(context, cost, bound)
            if observer.hears_plans and cost < heard and context.loop.seconds >= quiet_until:
                began = time.perf_counter()
                observer.hear(_checkpoint(search, task, "running"))
                took = context.world.highest(time.perf_counter() - began)
                heard = cost
                quiet_until = context.loop.seconds + took * (1 + QUIET_FACTOR) * (took > AT_ONCE)
    return reason


def _checkpoint(search: Search, task: OnRoot[Task], reason: str) -> OnRoot[Checkpoint]:
    context = search.context
    state = context.loop.to_state() | search.save()
    for worker in _all_workers(search):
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
        strategy=str(context.strategy.bounded_by(search.helper.bound_rests_on)),
        verdict=context.witness.verdict if context.witness else CheckerVerdict(),
    )
    if reason != "running":
        context.alarm.allow(CLOSING_GRACE)
    found = search.postsolve(state)
    if reason not in ("running", "signal"):
        found = task.auditor.with_preferred_plan(found, context.alarm)
    task.auditor.cost_existing_sites(WorkerPool(alarm=context.alarm))
    return Checkpoint(task.auditor.answer(found, statistics), state)
