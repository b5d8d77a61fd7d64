"""The arguments that say which instance is meant."""

import argparse
from pathlib import Path

from parallel_splp.model.instance import Instance, definition_of
from parallel_splp.readers.detect import read
from parallel_splp.readers.planner import read_tables, with_statuses
from parallel_splp.readers.roles import USUAL
from parallel_splp.support.errors import InputError
from parallel_splp.support.notify import Notify

_TABLES = ("costs", "sites", "customers")
_FOR_TABLES = ("column", "fixed_cost", "unit_cost", "unreachable", "encoding")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    text = "an OR-Library or UflLib file, plain or gzipped, or a binary instance"
    parser.add_argument("instance", nargs="?", type=Path, metavar="INSTANCE", help=text)
    add = parser.add_argument_group("tables (CSV, TSV, xlsx; GeoJSON for the lists)").add_argument
    add("--costs", metavar="FILE", help="a matrix, or a long table of site, customer, cost")
    add("--sites", metavar="FILE", help="ids, fixed costs, coordinates, status")
    add("--customers", metavar="FILE", help="ids, demand, coordinates")
    add("--column", action="append", metavar="ROLE=HEADER", help=f"roles: {', '.join(USUAL)}")
    add("--fixed-cost", type=float, metavar="COST", help="of every site, in place of a column")
    add("--unit-cost", type=float, metavar="COST", help="per unit of demand and distance (1)")
    add("--unreachable", metavar="VALUE", help="the value that marks a forbidden pair")
    add("--open", action="append", default=[], metavar="ID", help="a site that exists already")
    add("--closed", action="append", default=[], metavar="ID", help="a site that is ruled out")
    add("--decimal", choices=("point", "comma"), help="the decimal mark, if it is in doubt")
    add("--encoding", metavar="NAME", help="of tables that are not Unicode, such as cp1250")


def uses_tables(options: argparse.Namespace) -> bool:
    return any(getattr(options, name) is not None for name in _TABLES)


def check_not_input(options: argparse.Namespace, outputs: list[Path]) -> None:
    sources = (getattr(options, name, None) for name in ("instance", "config", *_TABLES))
    taken = {Path(source).resolve() for source in sources if source}
    for path in outputs:
        if path.resolve() in taken:
            raise InputError(f"{path}: is named twice; each output needs a file of its own")
        taken.add(path.resolve())


def read_instance(options: argparse.Namespace, notify: Notify) -> Instance:
    if uses_tables(options):
        if options.instance:
            raise InputError(f"give either {options.instance} or tables, not both")
        return _from_tables(options, notify)
    for name in _FOR_TABLES:
        if getattr(options, name) is not None:
            raise InputError(
                f"--{name.replace('_', '-')} goes with --costs, --sites or --customers"
            )
    if not options.instance:
        raise InputError("give an INSTANCE, or tables with --costs, --sites and --customers")
    given = read(options.instance, decimal=options.decimal, notify=notify)
    if not (options.open or options.closed):
        return given
    return with_statuses(definition_of(given), options.open, options.closed)


def _from_tables(options: argparse.Namespace, notify: Notify) -> Instance:
    columns: dict[str, list[str]] = {}
    for choice in options.column or ():
        role, _, header = choice.partition("=")
        if not header.strip():
            raise InputError(f"--column {choice}: expected ROLE=HEADER")
        columns.setdefault(role.strip().lower().replace("-", "_"), []).append(header.strip())
    return read_tables(
        costs=options.costs,
        sites=options.sites,
        customers=options.customers,
        columns=columns,
        fixed_cost=options.fixed_cost,
        unit_cost=1.0 if options.unit_cost is None else options.unit_cost,
        unreachable=options.unreachable,
        open_ids=options.open,
        closed_ids=options.closed,
        decimal=options.decimal,
        encoding=options.encoding,
        notify=notify,
    )
