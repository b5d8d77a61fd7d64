"""Doing a benchmark's runs."""

import itertools
import time
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NamedTuple

from parallel_splp.model.answer import Answer
from parallel_splp.model.claims import TARGET_TOLERANCE
from parallel_splp.model.parameters import settings_from
from parallel_splp.model.question import question_in
from parallel_splp.model.tables import added_tables
from parallel_splp.parallel.world import World
from parallel_splp.readers.instance import Instance
from parallel_splp.runs.benchmark.cases import Case
from parallel_splp.runs.benchmark.highs import solve_exactly
from parallel_splp.runs.benchmark.ledger import HIGHS, Ledger, Outcome
from parallel_splp.runs.request import Request
from parallel_splp.runs.run import Run
from parallel_splp.runs.verify import verify
from parallel_splp.support.jit import loading
from parallel_splp.support.notify import Notify, to_stderr
from parallel_splp.writers.assignments import write_assignments, write_solution


class BenchmarkTask(NamedTuple):
    case: Case
    seed: int
    configuration: str


@dataclass(frozen=True)
class Job:
    tasks: list[BenchmarkTask]  # By instance, then seed, so that configurations run side by side.
    configurations: dict[str, dict[str, Any]]
    folder: Path
    stop_at_target: bool


def share_of(tasks: list[BenchmarkTask], index: int, count: int) -> list[BenchmarkTask]:
    """Deal the tasks out in turn, keeping the configurations of one seed together."""
    groups = itertools.groupby(tasks, lambda task: (task.case.name, task.seed))
    return [task for k, (_, group) in enumerate(groups) if k % count == index for task in group]


def work_through(job: Job, tasks: list[BenchmarkTask], world: World, notify: Notify) -> None:
    """Run `tasks` one after another, each on all ranks of `world`."""
    ledger = Ledger(job.folder)
    done = 0
    hits = 0
    reported = time.perf_counter()
    for case, group in itertools.groupby(tasks, lambda task: task.case):
        instance = world.on_root(case.instance)
        target = case.value
        if target is None:
            asked = asdict(question_in(next(iter(job.configurations.values()))))
            best = _solve(instance, asked | case.options, 0, World(), notify) if instance else None
            target = world.broadcast(best.cost if best else None)
        for task in group:
            outcome = _measure(job, task, instance, target, world, notify)
            done += 1
            if outcome:
                ledger.add(outcome)
                hits += outcome.hit
            if time.perf_counter() - reported > 5 or done == len(tasks):
                reported = time.perf_counter()
                notify(f"{done:,} of this worker's {len(tasks):,} runs, {hits:,} hits; {case.name}")


def _solve(
    instance: Instance | None, options: dict[str, Any], seed: int, world: World, notify: Notify
) -> Answer | None:
    with loading(notify):  # Only to announce a compilation.
        return Run(instance, Request(*settings_from(options), seed), world).execute()


def _measure(
    job: Job,
    task: BenchmarkTask,
    instance: Instance | None,
    target: float,
    world: World,
    notify: Notify,
) -> Outcome | None:
    case, seed, name = task
    options = job.configurations[name] | case.options
    margin = TARGET_TOLERANCE * abs(target)
    margin += case.last_digit
    label = name, case.family, case.name, seed, target

    def hit(cost: float, status: str) -> int:
        """With --prove, only a proof counts."""
        return int(cost <= target + margin and (status == "optimal" or not options.get("prove")))

    if name == HIGHS:
        if instance is None:
            return None
        goal = target + margin if job.stop_at_target else None
        cost, bound, optimal, seconds = solve_exactly(
            instance, options["time_limit"], goal, question_in(options)
        )
        status = "optimal" if optimal else "feasible"
        return Outcome(*label, cost, hit(cost, status), seconds, seconds, 0, 0, bound, status)
    options = options | ({"target": target + case.last_digit} if job.stop_at_target else {})
    result = _solve(instance, options, seed, world, notify)
    if result is None or instance is None:
        return None
    if case.value is not None and result.cost < target - margin:
        suffix = "csv" if len(result.flows) > instance.customers else "opt"
        suffix = "xlsx" if added_tables(result) else suffix
        path = job.folder / f"{Path(case.name).name}-{result.cost:.12g}.{suffix}"
        (write_solution if suffix == "opt" else write_assignments)(path, result)
        faults = verify(instance, path if suffix == "opt" else result, question_in(options))[1]
        verdict = "; ".join(faults) or "checked"
        to_stderr(f"{case.name}: {result.cost} beats the known {target} ({verdict}); see {path}")
    return Outcome(
        *label,
        result.cost,
        hit(result.cost, result.status),
        result.search_seconds,
        result.seconds_to_best,
        result.generations,
        result.generation_of_best,
        result.lower_bound,
        result.status,
    )
