"""Run instances by seeds by configurations, and tabulate hit rates and time to a target."""

import argparse
import re
from collections import Counter
from dataclasses import asdict, astuple, fields, replace
from pathlib import Path
from typing import Any

from parallel_splp.cli import flags
from parallel_splp.cli.invocation import Invocation
from parallel_splp.geometry.costs import ROUNDINGS
from parallel_splp.model.parameters import OPTIONS, settings_from
from parallel_splp.model.question import question_in
from parallel_splp.parallel.world import World
from parallel_splp.runs.benchmark import ledger
from parallel_splp.runs.benchmark.cases import Case, from_files, read_known
from parallel_splp.runs.benchmark.experiment import Experiment, matching, read_experiment
from parallel_splp.runs.benchmark.runner import BenchmarkTask, Job, share_of, work_through
from parallel_splp.support.errors import InputError
from parallel_splp.support.files import check_distinct
from parallel_splp.writers.assignments import write_csv
from parallel_splp.writers.summary import aligned


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="*", type=Path, metavar="INSTANCE", help="files or folders (all of --known)")
    add("--known", type=Path, metavar="FILE.csv", help="instance, family, file, value")
    add("--data", type=Path, metavar="FOLDER", help="where --known's files are (beside it)")
    add("--only", action="append", metavar="PATTERN", help="instances or families, such as 'ga*'")
    add("--experiment", metavar="FILE.toml", help="configurations and groups; 'paper' is built in")
    add("--seeds", type=int, metavar="N", help=f"seeds 1 to N ({Experiment.seeds})")
    add("--highs", action="store_true", help="also run HiGHS, once an instance")
    add("--highs-time-limit", type=float, default=60.0, metavar="SECONDS", help="its cap (60)")
    add("--no-target", action="store_true", help="let runs end by their own rules")
    add("--islands", action="store_true", help="give each run all ranks, in place of one")
    add("--part", default="1/1", metavar="K/N", help="do this share of the runs, as an array task")
    add("--merge", action="store_true", help="run nothing: tabulate what --output holds")
    default = Path("results", "benchmark")
    add(
        "--output",
        type=Path,
        default=default,
        metavar="FOLDER",
        help=f"resumed if used ({default})",
    )
    add("--round", dest="rounding", choices=ROUNDINGS, help="the distances of every instance")
    flags.add_arguments(parser)


def run(options: argparse.Namespace, invocation: Invocation) -> int:
    world = invocation.world
    if not options.merge:
        job = world.broadcast(world.on_root(lambda: _plan(options, invocation)))
        if options.islands:
            work_through(job, job.tasks, world, invocation.notify)
        else:
            with world.each_alone():
                mine = share_of(job.tasks, world.rank, world.size)
                work_through(job, mine, World(), invocation.notify)
    world.rest()
    world.on_root(lambda: _tabulate(options.output))
    return 0


def _cases(options: argparse.Namespace, experiment: Experiment) -> list[Case]:
    known = read_known(options.known, options.data) if options.known else []
    cases = experiment.cases(from_files(options.files, known) if options.files else known)
    if not cases:
        raise InputError("no instances: name files or folders, or a list of them with --known")
    if options.only and not (cases := matching(cases, options.only)):
        raise InputError(f"--only {' '.join(options.only)}: no instance or family matches")
    for name, count in Counter(case.name for case in cases).items():
        if count > 1:
            raise InputError(f"the instance {name!r} is listed {count} times")
    for case in cases:
        if isinstance(case.source, Path) and not case.source.is_file():
            raise InputError(f"{case.source}: no such file; --data says where --known's files are")
    return [replace(case, rounding=options.rounding or case.rounding) for case in cases]


def _plan(options: argparse.Namespace, invocation: Invocation) -> Job:
    experiment = read_experiment(options.experiment) if options.experiment else Experiment()
    seeds = experiment.seeds if options.seeds is None else options.seeds
    part = re.fullmatch(r"(\d+)/(\d+)", options.part)
    if not part or not 1 <= int(part[1]) <= int(part[2]):
        raise InputError(f"--part must be K/N with K from 1 to N, not {options.part!r}")
    if not 1 <= seeds <= 100_000 or not options.highs_time_limit > 0:
        raise InputError("seeds must be from 1 to 100,000, and highs-time-limit positive")
    if options.target is not None:
        raise InputError("a benchmark takes its targets from --known, not from --target")
    cases = _cases(options, experiment)
    sources = [options.known, options.experiment, *(case.source for case in cases)]
    written = options.output / "summary.csv", options.output / ledger.PLAN
    check_distinct(written, [source for source in sources if isinstance(source, str | Path)])
    configurations = {k: v | flags.given(options) for k, v in experiment.configurations.items()}
    options.no_target |= any(chosen.get("prove", False) for chosen in configurations.values())
    how = {
        "islands": invocation.world.size if options.islands else 1,
        "no_target": options.no_target,
    }
    recorded: dict[str, dict[str, Any]] = {}
    for name, chosen in configurations.items():
        parameters, limits = settings_from(chosen)
        recorded[name] = asdict(parameters) | asdict(limits) | how
    if options.highs:
        exact = {"time_limit": options.highs_time_limit, "no_target": options.no_target}
        exact |= {"prove": True} if options.prove else {}
        asked = asdict(question_in(flags.given(options)))
        exact |= {name: value for name, value in asked.items() if value != OPTIONS[name].default}
        configurations[ledger.HIGHS] = recorded[ledger.HIGHS] = exact
    reference = experiment.reference or next(iter(configurations))
    ledger.write_plan(options.output, recorded, [case.family for case in cases], reference)
    tasks = [
        BenchmarkTask(case, seed, name)
        for case in cases
        for seed in range(1, seeds + 1)
        for name in configurations
        if name != ledger.HIGHS or seed == 1
    ]
    mine = share_of(tasks, int(part[1]) - 1, int(part[2]))
    done = {outcome.key for outcome in ledger.read_outcomes(options.output)}
    left = [task for task in mine if (task.configuration, task.case.name, task.seed) not in done]
    invocation.notify(f"{len(left):,} runs to do, {len(mine) - len(left):,} done before")
    return Job(left, configurations, options.output, not options.no_target)


def _tabulate(folder: Path) -> None:
    from parallel_splp.runs.benchmark.comparison import tables
    from parallel_splp.runs.benchmark.statistics import Summary, summarise

    plan, outcomes = ledger.read_plan(folder), ledger.read_outcomes(folder)
    for table in tables(outcomes, plan):
        print(f"{table.title}\n{aligned(table.rows, table.texts)}\n")
    header = [column.name for column in fields(Summary)]
    write_csv(folder / "summary.csv", header, map(astuple, summarise(outcomes, plan)))
    print(f"Runs and summary.csv are in {folder}")
