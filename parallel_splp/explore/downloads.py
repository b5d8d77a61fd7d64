"""The files that the page offers for a what-if."""

import io
import shlex
import tempfile
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from parallel_splp.explore.changes import Changes
from parallel_splp.explore.session import Session
from parallel_splp.model.options import as_flags
from parallel_splp.model.question import question_in
from parallel_splp.readers.instance import definition_of
from parallel_splp.report.page import make_page
from parallel_splp.storage.instance_file import save_instance
from parallel_splp.support.errors import InputError
from parallel_splp.writers.assignments import write_assignments

INSTANCE, COMMAND = "what-if.h5", "command.txt"


class Typed(NamedTuple):
    """Arguments of the user's command line."""

    of_input: list[str]  # Without --open and --closed.
    open_ids: list[str]
    closed_ids: list[str]
    of_rules: list[str]


class Download(NamedTuple):
    name: str
    content: bytes


def download(session: Session, typed: Typed, changes: Changes, kind: str) -> Download:
    if kind == "command":
        return _command(session, typed, changes)
    with session.lock:
        result = session.outcome_of(changes).result
    if not result:
        raise InputError("this what-if has no plan")
    if kind == "workbook":
        return _through_a_file("plan.xlsx", lambda path: write_assignments(path, result))
    if kind == "report":
        return Download("plan.html", make_page(result).html().encode(errors="replace"))
    raise InputError(f"there is no download {kind!r}")


def _through_a_file(name: str, write: Callable[[Path], None]) -> Download:
    with tempfile.TemporaryDirectory() as folder:
        write(Path(folder, name))
        return Download(name, Path(folder, name).read_bytes())


def _command(session: Session, typed: Typed, changes: Changes) -> Download:
    """With the user's own files if flags can say all the changes, and else with an instance."""
    baseline = session.baseline
    options = changes.options(baseline.options)
    asked = [*as_flags({"seed": baseline.seed} | options), *typed.of_rules]
    # The user's files may lack what another question needs.
    before, now = map(question_in, (baseline.options, options))
    needs_more = now.needs_fixed_costs > before.needs_fixed_costs
    only_flags = Changes(statuses=changes.statuses, question=changes.question) == changes
    if only_flags and not (needs_more or changes.sites_that_are("free")):
        statuses = dict.fromkeys(typed.open_ids, "open") | dict.fromkeys(typed.closed_ids, "closed")
        of_sites = [f"--{status}={site}" for site, status in (statuses | changes.statuses).items()]
        return Download(COMMAND, _line([*typed.of_input, *of_sites, *asked]))
    given = definition_of(session.instance_of(changes))
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as files:
        files.writestr(*_through_a_file(INSTANCE, lambda path: save_instance(path, given)))
        files.writestr(COMMAND, _line([INSTANCE, *asked]))
    return Download("what-if.zip", archive.getvalue())


def _line(arguments: list[str]) -> bytes:
    return f"{shlex.join(['parallel-splp', *arguments])}\n".encode(errors="replace")
