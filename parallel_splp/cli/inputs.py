"""The arguments that say which instance is meant."""

import argparse
import re
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from parallel_splp.instance import Instance
from parallel_splp.model.costs import ROUNDINGS
from parallel_splp.model.definition import Definition
from parallel_splp.model.question import Question
from parallel_splp.readers.detect import FORMATS, read_file
from parallel_splp.readers.planner import CHOICES, Tables, join, with_statuses
from parallel_splp.readers.reading.vocabulary import ROLES
from parallel_splp.readers.remarks import Remarks
from parallel_splp.support.errors import InputError
from parallel_splp.support.files import check_distinct
from parallel_splp.support.notify import Activity, Notify, silent, to_stderr

_TABLES = ("costs", "sites", "customers", "places")
_FOR_TABLES = ("column", "unit_cost", "unreachable", "encoding", "rows", "matrix_ids", "unweighted")


def add_arguments(
    parser: argparse.ArgumentParser, fixed_cost: dict[str, Any] | None = None
) -> None:
    text = "an OR-Library, UflLib or TSPLIB file, plain or gzipped, or a binary instance"
    parser.add_argument("instance", nargs="?", type=Path, metavar="INSTANCE", help=text)
    parser.add_argument("--format", choices=FORMATS, help="a layout that cannot be detected")
    add = parser.add_argument_group(
        "tables (CSV, Parquet, workbooks; map layers for the lists)"
    ).add_argument
    add("--costs", metavar="FILE", help="a matrix, or a long table of site, customer, cost")
    add("--sites", metavar="FILE", help="ids, fixed costs, coordinates, status")
    add("--customers", metavar="FILE", help="ids, demand, coordinates")
    add("--places", metavar="FILE", help="one list whose places are both sites and customers")
    add("--rows", choices=CHOICES["rows"], help="what the rows of a matrix are")
    add("--matrix-ids", choices=CHOICES["matrix_ids"], help="which lines of a matrix have ids")
    add("--column", action="append", metavar="ROLE=HEADER", help=f"roles: {', '.join(ROLES)}")
    how = fixed_cost or {"type": float}
    add("--fixed-cost", metavar="COST", help="of every site, in place of a column", **how)
    add("--unit-cost", type=float, metavar="COST", help="per unit of demand and distance (1)")
    text = "demand uses capacity, but does not multiply the cost"
    add("--unweighted", action="store_true", default=None, help=text)
    text = "distances, to whole numbers (none)"
    add("--round", dest="rounding", choices=ROUNDINGS, default="none", help=text)
    add("--unreachable", metavar="VALUE", help="the value that marks a forbidden pair")
    add("--open", action="append", default=[], metavar="ID", help="a site that exists already")
    add("--closed", action="append", default=[], metavar="ID", help="a site that is ruled out")
    add("--decimal", choices=("point", "comma"), help="the decimal mark, if it is in doubt")
    add("--encoding", metavar="NAME", help="of tables that are not Unicode, such as cp1250")


def uses_tables(options: argparse.Namespace) -> bool:
    return any(getattr(options, name) is not None for name in _TABLES)


def stem(options: argparse.Namespace) -> str:
    """The input's name, fit for that of an output."""
    source = Path(options.instance or options.costs or options.sites or options.places)
    name = re.sub(r"(\.(txt|csv|tsv|xlsx|geojson|parquet|tsp|h5|gz))+$", "", source.name)
    return re.sub(r"[^\w.-]+", "_", name, flags=re.ASCII)[:60]


def check_not_input(options: argparse.Namespace, outputs: list[Path]) -> None:
    sources = (getattr(options, name, None) for name in ("instance", "config", *_TABLES))
    check_distinct(outputs, filter(None, sources))


def read_instance(options: argparse.Namespace, notify: Notify, question: Question) -> Instance:
    """The `question` says what the input may lack. Warnings are shown even with --quiet."""
    with Activity(notify if notify is to_stderr else silent, "Reading"):
        given = _read(options, notify, None if question.needs_fixed_costs else 0.0)
        given = replace(given, allows_unserved=question.allows_unserved)
        instance = with_statuses(given, options.open, options.closed)
    for warning in instance.warnings:
        to_stderr(f"warning: {warning}")
    return instance


def _read(
    options: argparse.Namespace, notify: Notify, usual_fixed_cost: float | None
) -> Definition:
    if uses_tables(options):
        if options.instance:
            raise InputError(f"give either {options.instance} or tables, not both")
        if options.format:
            raise InputError("--format goes with an INSTANCE, not with tables")
        return join(_tables(options), Remarks(notify), usual_fixed_cost)
    for name in _FOR_TABLES:
        if getattr(options, name) is not None:
            raise InputError(
                f"--{name.replace('_', '-')} goes with --costs, --sites or --customers"
            )
    if not options.instance:
        raise InputError("give an INSTANCE, or tables with --costs, --sites and --customers")
    how = options.format, options.decimal, options.fixed_cost, options.rounding
    return read_file(options.instance, *how, notify, usual_fixed_cost)


def _tables(options: argparse.Namespace) -> Tables:
    columns: dict[str, list[str]] = {}
    for choice in options.column or ():
        role, _, header = choice.partition("=")
        if not header.strip():
            raise InputError(f"--column {choice}: expected ROLE=HEADER")
        columns.setdefault(role.strip().lower().replace("-", "_"), []).append(header.strip())
    given: Any = {option.name: getattr(options, option.name, None) for option in fields(Tables)}
    unit_cost = 1.0 if options.unit_cost is None else options.unit_cost
    return Tables(**given | {"columns": columns, "unit_cost": unit_cost})
