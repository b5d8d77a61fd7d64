"""Solve for a series of counts, fixed costs, capacities or budgets, and show the trade-off."""

import argparse
import hashlib
import json
import re
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from parallel_splp.cli import flags, inputs, report
from parallel_splp.cli.invocation import Invocation
from parallel_splp.cli.signals import EXIT_SIGNAL
from parallel_splp.model.options import check_value
from parallel_splp.model.parameters import OPTIONS, settings_from
from parallel_splp.model.rules import UserCode
from parallel_splp.readers.instance import definition_of
from parallel_splp.runs.sweep import Sweep, start, work_through
from parallel_splp.storage import sweep_folder
from parallel_splp.support.errors import InputError
from parallel_splp.writers.assignments import write_csv
from parallel_splp.writers.sweep_table import sweep_rows, sweep_text, sweep_warnings

MOST_CASES = 1000
SERIES = ("open_count", "fixed_cost", "capacity", "budget")
# Left out of a folder's name unless they are used, so that released folders are found again.
ON_CAPACITIES = ("capacitated", "capacity", "single_source", "min_load")
RELEASED_OPTIONS = frozenset(
    [
        "open_count",
        "min_open",
        "max_open",
        "max_distance",
        "unserved_cost",
        "objective",
        "alternatives",
    ]
)


def series(text: str) -> list[float]:
    """Such as 1..12, 10..50..5 with a step, or 100,250,500."""
    values: list[float] = []
    for part in re.split(r"[,;\s]+", text.strip()):
        if re.fullmatch(r"0\d\d", part):
            raise argparse.ArgumentTypeError("commas part the values; leave out thousands marks")
        numbers = [float(k) for k in part.split("..")]
        first, last, step = (*numbers, 1)[:3] if len(numbers) > 1 else (*numbers * 2, 1)
        if len(numbers) > 3 or step <= 0 or not 0 <= (last - first) / step < MOST_CASES:
            raise argparse.ArgumentTypeError(f"{part!r} is not a range of 1 to {MOST_CASES} values")
        count = int((last - first) / step + 1e-9) + 1
        values += [float(f"{first + k * step:.15g}") for k in range(count)]
    return [int(k) if k.is_integer() and abs(k) < 2**53 else k for k in values]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    as_series = {"type": series, "action": "append"}
    inputs.add_arguments(parser, as_series)
    add = parser.add_argument_group("run and output").add_argument
    add("--seed", type=int, metavar="N", help="drawn when absent")
    add("--output", type=Path, metavar="FOLDER", help="resumed if used (a name in results/)")
    add("--report", type=Path, metavar="FILE.html", help="report.html in that folder")
    report.add_map_arguments(add)
    add("--overwrite", action="store_true", help="replace a --report that is some other file")
    add("--json", action="store_true", help="one JSON object on stdout in place of the table")
    flags.add_arguments(parser, open_count=as_series, capacity=as_series, budget=as_series)
    inputs.add_rules_argument(parser)


def run(options: argparse.Namespace, invocation: Invocation) -> int:
    world = invocation.world
    listen = invocation.interrupt.listen
    code = inputs.read_rules(options, world)
    sweep = world.broadcast(world.on_root(lambda: _plan(options, code, invocation)))
    with world.each_alone():
        work_through(sweep, sweep.values[world.rank :: world.size], invocation.notify, listen, code)
    world.rest()
    stopped = bool(world.highest(listen()))
    world.on_root(lambda: _deliver(sweep, options, stopped))
    return EXIT_SIGNAL if stopped else 0


def _plan(options: argparse.Namespace, code: UserCode | None, invocation: Invocation) -> Sweep:
    report.tiles_in(options)  # A fault in it should not wait for the last case.
    lists = {k: sorted({*sum(getattr(options, k) or [], [])}) for k in SERIES}
    varied = [k for k in lists if len(lists[k]) > 1] or [k for k in lists if lists[k]][:1]
    if len(varied) != 1:
        raise InputError(
            "give one series: --open-count 1..12, --fixed-cost 100,200,500, "
            "--capacity 50..90..10, or --budget 100,200"
        )
    for name in (name for name in SERIES if name in OPTIONS):
        for value in lists[name]:
            check_value(OPTIONS[name], value)
    for name, values in lists.items():
        setattr(options, name, values[0] if values else None)
    chosen = flags.given(options) | {"written": code and code.kind}
    question = settings_from(chosen)[0]
    given = definition_of(
        inputs.read_instance(options, invocation.notify, question, invocation.world)
    )
    if varied == ["fixed_cost"]:
        given = replace(given, fixed_costs=np.zeros(given.sites))
    chosen.pop(varied[0], None)
    # The same command must find the same folder again.
    parameters = settings_from(chosen)[0].about(given)
    named = {
        k: v
        for k, v in asdict(parameters).items()
        if parameters.capacitated or k not in ON_CAPACITIES
        if v is not None or k in RELEASED_OPTIONS or k in ON_CAPACITIES
    }
    asked = json.dumps([given.checksum, varied, named, options.seed])
    name = f"{inputs.stem(options)}-sweep-{hashlib.sha256(asked.encode()).hexdigest()[:8]}"
    folder = options.output or Path("results", name)
    written = sweep_folder.files_in(folder, lists[varied[0]])
    inputs.check_not_input(options, [*written, options.report or folder / "report.html"])
    if options.report or (report.is_installed() and (folder / "report.html").exists()):
        report.check_page(options.report or folder / "report.html", options.overwrite)
    return start(Sweep(given, varied[0], lists[varied[0]], chosen, options.seed, folder))


def _deliver(sweep: Sweep, options: argparse.Namespace, stopped: bool) -> None:
    cases = sweep_folder.read_cases(sweep.folder)
    rows = sweep_rows(sweep.option, cases)
    cells = ([" ".join(k) if isinstance(k, list) else k for k in row.values()] for row in rows)
    write_csv(sweep.folder / sweep_folder.TABLE, list(rows[0]), cells)
    page = None
    if report.is_installed() and not stopped and any(case.result for case in cases):
        page = options.report or sweep.folder / "report.html"
        report.write_page(page, sweep.folder, report.tiles_in(options))
    warnings = sweep_warnings(sweep.option, cases, sweep.given.warnings)
    if options.json:
        files = {"output": str(sweep.folder), "report": page and str(page)}
        print(json.dumps({"cases": rows, "warnings": warnings} | files))
        return
    print(sweep_text(sweep.option, cases, warnings))
    print(
        f"\nRun files and sweep.csv are in {sweep.folder}" + (f"\nReport: {page}" if page else "")
    )
    if stopped:
        print("Stopped by a signal; the same command carries on")
