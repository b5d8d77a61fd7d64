"""Find the cheapest sites to open. With no instance, solve a bundled example."""

import argparse
import contextlib
import json
import os
import secrets
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from parallel_splp.cli import flags, inputs, report
from parallel_splp.cli.invocation import Invocation
from parallel_splp.cli.large_input import read_region
from parallel_splp.cli.signals import EXIT_SIGNAL
from parallel_splp.model.answer import Answer
from parallel_splp.model.definition import Definition
from parallel_splp.model.parameters import settings_from
from parallel_splp.model.rules import RULES, UserCode
from parallel_splp.problems.simple.methods import wants_tree
from parallel_splp.problems.simple.variants import tree_compiled_meanwhile
from parallel_splp.readers.instance import definition_of
from parallel_splp.runs.request import Request
from parallel_splp.runs.run import Run
from parallel_splp.storage.run_file import CHECKPOINT_EVERY, open_sites_in
from parallel_splp.support.errors import InputError, OutputError
from parallel_splp.support.files import check_writable
from parallel_splp.support.notify import Notify, to_stderr
from parallel_splp.writers import assignments, summary

EXAMPLE = Path(__file__).parent.parent / "data" / "example.txt"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    inputs.add_arguments(parser)
    add = parser.add_argument_group("run and output").add_argument
    add("--seed", type=int, metavar="N", help="drawn and printed when absent")
    add("--config", type=Path, metavar="FILE.toml", help="parameters, limits and seed; flags win")
    add("--output", type=Path, metavar="FILE.h5", help="the run file (a fresh name in results/)")
    add("--overwrite", action="store_true", help="replace outputs that exist")
    add("--resume", action="store_true", help="carry on from --output, if it exists")
    add("--start", type=Path, metavar="RUN.h5", help="begin with the open sites of this run")
    text = f"between saves of the run file ({CHECKPOINT_EVERY:g})"
    add("--checkpoint-every", type=float, default=CHECKPOINT_EVERY, metavar="SECONDS", help=text)
    add("--certificate", type=Path, metavar="FOLDER", help="with --prove: what a checker needs")
    add("--solution", type=Path, metavar="FILE.opt", help="each customer's site, then the cost")
    add(
        "--assignments",
        type=Path,
        metavar="FILE.csv",
        help="the plan as .csv, .tsv, .xlsx, .parquet or .geojson",
    )
    add("--report", type=Path, metavar="FILE.html", help="a page with the answer and its map")
    report.add_map_arguments(add)
    add("--json", action="store_true", help="one JSON object on stdout in place of the summary")
    flags.add_arguments(parser)
    inputs.add_rules_argument(parser)


def run(options: argparse.Namespace, invocation: Invocation) -> int:
    world, notify = invocation.world, invocation.notify
    code = inputs.read_rules(options, world)
    request = world.broadcast(world.on_root(lambda: _request(options, code, notify)))
    region = read_region(options, request, world, notify)
    instance = world.on_root(
        lambda: None if region else inputs.read_instance(options, notify, request.parameters, world)
    )
    given = definition_of(instance) if instance else region
    world.on_root(lambda: _check_outputs(options, request, given) if given else None)
    search = Run(region or instance, request, world, notify, invocation.interrupt.listen, code)
    with contextlib.ExitStack() as stack:
        if instance and given:
            parameters = request.parameters.about(given)
            on_lists = not (parameters.capacitated or parameters.has_rules)
            if on_lists and wants_tree(given, parameters, request.limits):
                stack.enter_context(tree_compiled_meanwhile(given))
        result = search.execute()
    invocation.interrupt.listen()  # From here on, finishing is the quickest way to stop.
    if result and given:
        inputs.show_warnings(result.warnings[len(given.warnings) :])
    return world.broadcast(
        world.on_root(lambda: _deliver(result, search.write_error, options) if result else 1)
    )


def _request(options: argparse.Namespace, code: UserCode | None, notify: Notify) -> Request:
    if not options.instance and not inputs.uses_tables(options):
        notify("No instance given: solving the bundled example. See --help for your own.")
        options.instance = EXAMPLE
        options.prove = options.gap != "off" if options.prove is None else options.prove
    settings, seed = flags.with_config(options)
    request = Request(
        *settings_from(settings | {"written": code and code.kind}),
        seed,
        options.output or (None if options.resume else _fresh_name(options)),
        options.overwrite,
        options.resume,
        options.checkpoint_every,
        certificate=options.certificate,
        start=open_sites_in(options.start) if options.start else None,
    )
    outputs = [path for path in (request.output, options.solution, options.assignments) if path]
    inputs.check_not_input(options, [*outputs, *filter(None, [options.report])])
    if report.tiles_in(options) and not options.report:
        raise InputError(f"--{'tiles' if options.tiles else 'basemap'} goes with --report")
    if options.report:
        report.check_page(options.report, options.overwrite)
    return request


def _check_outputs(options: argparse.Namespace, request: Request, given: Definition) -> None:
    asked = request.parameters.about(given)
    if options.solution and (asked.sized or asked.supplied):
        raise InputError("--solution cannot hold sizes or a network; use --assignments FILE.xlsx")
    may_split = asked.capacitated or asked.service_level or asked.written == RULES
    if options.solution and may_split and not (asked.single_source or asked.nearest_site):
        raise InputError(
            "--solution holds one site a customer, so it cannot hold split deliveries; use "
            "--assignments, or add --single-source"
        )
    if options.assignments:
        assignments.check_assignments(options.assignments, given)
    resuming = options.resume and bool(request.output and request.output.exists())
    for path in filter(None, (options.solution, options.assignments)):
        check_writable(path, options.overwrite or resuming)


def _fresh_name(options: argparse.Namespace) -> Path:
    """The random part keeps jobs apart that start in the same second."""
    job = f"-job{os.environ['SLURM_JOB_ID']}" if "SLURM_JOB_ID" in os.environ else ""
    return Path(
        "results",
        f"{inputs.stem(options)}-{time.strftime('%Y%m%d-%H%M%S')}{job}-{secrets.token_hex(3)}.h5",
    )


def _deliver(result: Answer, write_error: OutputError | None, options: argparse.Namespace) -> int:
    """Try every way out for the answer, so that one that fails does not cost the others."""
    errors = [str(write_error)] if write_error else []
    writers: list[tuple[Path | None, Callable[[Path, Answer], object]]] = [
        (options.solution, assignments.write_solution),
        (options.assignments, assignments.write_assignments),
        (options.report, partial(report.write_page, tiles=report.tiles_in(options))),
    ]
    for path, write in writers:
        try:
            if path:
                write(path, result)
        except OutputError as error:
            errors.append(str(error))
    tables = inputs.uses_tables(options)
    try:
        print(
            json.dumps(summary.as_values(result))
            if options.json
            else summary.as_text(result, tables),
            flush=True,
        )
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # Or Python would try again at exit.
        errors.append(f"standard output could not be written: {error.strerror}")
    if errors:
        to_stderr(f"error: {'; '.join(errors)}")
        return 1
    return EXIT_SIGNAL if result.stop_reason == "signal" else 0
