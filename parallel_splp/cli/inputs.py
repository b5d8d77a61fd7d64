"""The arguments that say which instance is meant."""

import argparse
import re
from collections.abc import Iterable
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import Any

from parallel_splp.geometry.costs import ROUNDINGS
from parallel_splp.geometry.units import UNIT_NAMES
from parallel_splp.model.definition import Definition
from parallel_splp.model.options import as_flags
from parallel_splp.model.place_columns import UNSERVED_COST
from parallel_splp.model.question import Question
from parallel_splp.model.rules import UserCode
from parallel_splp.parallel.world import World
from parallel_splp.readers.cells.splitting import Share
from parallel_splp.readers.detect import FORMATS, read_file, with_unit
from parallel_splp.readers.instance import Instance
from parallel_splp.readers.joining import join
from parallel_splp.readers.planner import with_statuses
from parallel_splp.readers.reading.vocabulary import OF_A_ROW, roles
from parallel_splp.readers.remarks import Remarks
from parallel_splp.readers.sizes import with_sizes
from parallel_splp.readers.table_options import CHOICES, Tables
from parallel_splp.readers.user_code import read_user_code
from parallel_splp.roads.travel import DIRECTIONS, PROFILES, USUAL_MAX_SNAP, Travel
from parallel_splp.support.errors import InputError
from parallel_splp.support.files import check_distinct
from parallel_splp.support.notify import Activity, Notify, silent, to_stderr

_TABLES = ("costs", "sites", "customers", "places", "plants", "lanes")
_FOR_TABLES = (
    "column unit_cost unreachable encoding rows matrix_ids unweighted crs sum_demand symmetric "
    "yes_no default repeated_pairs inbound_cost roads travel direction speed_factor max_snap"
)

LENIENT = Question(min_open=1, unserved_cost=0)  # It needs no fixed costs, nor a site for all.


class _Once(argparse.Action):
    """The last value counts, but not in silence."""

    def __call__(self, parser: Any, options: Any, value: Any, flag: str | None = None) -> None:
        given = vars(options).setdefault("given_values", {})
        given.setdefault(flag, []).append(value)
        setattr(options, self.dest, value)


def add_arguments(
    parser: argparse.ArgumentParser, fixed_cost: dict[str, Any] | None = None
) -> None:
    text = "an OR-Library, UflLib or TSPLIB file, plain or gzipped, or a binary instance"
    parser.add_argument("instance", nargs="?", type=Path, metavar="INSTANCE", help=text)
    text = "a layout that cannot be detected"
    parser.add_argument("--format", action=_Once, choices=FORMATS, help=text)
    group = parser.add_argument_group("tables (CSV, Parquet, workbooks; map layers for the lists)")
    add, repeated = (partial(group.add_argument, action=k) for k in (_Once, "append"))
    switch = partial(group.add_argument, action="store_true", default=None)
    either = partial(group.add_argument, action=argparse.BooleanOptionalAction)
    repeated("--costs", metavar="FILE", help="a matrix, or a long table of site, customer, cost")
    repeated("--sites", metavar="FILE", help="ids, fixed costs, coordinates, status, capacities")
    repeated("--customers", metavar="FILE", help="ids, demand, coordinates")
    repeated("--places", metavar="FILE", help="a list whose places are both sites and customers")
    repeated(
        "--plants", metavar="FILE", help="where the sites get their goods; a list like --sites"
    )
    repeated("--lanes", metavar="FILE", help="from, to, cost, and perhaps capacity and fixed_cost")
    text = "per unit and distance from a plant to a site, without --lanes (--unit-cost)"
    add("--inbound-cost", type=float, metavar="COST", help=text)
    add("--sizes", metavar="FILE", help="size, capacity, fixed_cost, and perhaps site and min_load")
    add("--rows", choices=CHOICES["rows"], help="what the rows of a matrix are")
    add("--matrix-ids", choices=CHOICES["matrix_ids"], help="which lines of a matrix have ids")
    repeated("--column", metavar="ROLE=HEADER", help=f"roles: {', '.join(roles())}")
    repeated("--default", metavar="ROLE=VALUE", help="for blanks, and files without the column")
    text = "how the rows of one pair are combined"
    add("--repeated-pairs", choices=CHOICES["repeated_pairs"], help=text)
    add("--within", metavar="COLUMN", help="serve a customer only from sites with its value there")
    how = fixed_cost or {"type": float}
    add("--fixed-cost", metavar="COST", help="of every site, in place of a column", **how)
    add("--unit-cost", type=float, metavar="COST", help="per unit of demand and distance (1)")
    switch("--unweighted", help="demand uses capacity, but does not multiply the cost")
    switch("--sum-demand", help="add up the rows of each customer")
    either("--symmetric", help="a cost that is listed one way holds both ways")
    either("--yes-no", help="the cost table says who reaches whom")
    add("--distance-unit", metavar="UNIT", help=f"of the input's distances: {UNIT_NAMES}")
    repeated("--crs", metavar="[LIST=]SYSTEM", help="of coordinates in tables, such as EPSG:27700")
    text = "distances, to whole numbers (none)"
    add("--round", dest="rounding", choices=ROUNDINGS, default="none", help=text)
    add("--unreachable", metavar="VALUE", help="the value that marks a forbidden pair")
    repeated("--open", default=[], metavar="ID", help="a site that exists already")
    repeated("--closed", default=[], metavar="ID", help="a site that is ruled out")
    add("--decimal", choices=("point", "comma"), help="the decimal mark, if it is in doubt")
    add("--encoding", metavar="NAME", help="of tables that are not Unicode, such as cp1250")
    add = partial(parser.add_argument_group("travel by road").add_argument, action=_Once)
    add(
        "--roads", metavar="FILE", help="an OpenStreetMap extract, or the address of an OSRM server"
    )
    add("--travel", metavar="HOW", help=f"{', '.join(PROFILES)} or a Lua profile for OSRM (car)")
    add("--direction", choices=DIRECTIONS, help=f"of the trips ({DIRECTIONS[0]})")
    add("--speed-factor", type=float, metavar="X", help="times the free-flow speeds (1)")
    text = f"a place that is farther from a road has no route ({USUAL_MAX_SNAP})"
    add("--max-snap", metavar="LENGTH", help=text)


def as_arguments(options: argparse.Namespace) -> list[str]:
    """Those that name the same input again, but for --open and --closed."""
    parser = argparse.ArgumentParser()
    add_arguments(parser)
    usual = vars(parser.parse_args([]))
    own = {
        k: v
        for k, v in vars(options).items()
        if usual.get(k, v) != v and k not in ("open", "closed")
    }
    instance = [str(own.pop("instance"))] if "instance" in own else []
    return instance + as_flags({"round" if k == "rounding" else k: v for k, v in own.items()})


def add_rules_argument(parser: argparse.ArgumentParser) -> None:
    text = "Python that defines rules(model) or cost_function(is_open)"
    parser.add_argument("--rules", type=Path, metavar="FILE.py", help=text)


def read_rules(options: argparse.Namespace, world: World) -> UserCode | None:
    """Together: every rank runs the file, since a function cannot be sent."""
    return world.on_all(lambda: read_user_code(options.rules)) if options.rules else None


def uses_tables(options: argparse.Namespace) -> bool:
    return any(getattr(options, name) is not None for name in _TABLES)


def is_network(options: argparse.Namespace) -> bool:
    named = _by_role(options.column, "--column", "HEADER")
    return bool(options.plants) or any(role in named for role in OF_A_ROW)


def stem(options: argparse.Namespace) -> str:
    """The input's name, fit for that of an output."""
    source = Path(options.instance or (options.costs or options.sites or options.places)[0])
    name = re.sub(r"(\.(txt|csv|tsv|xlsx|geojson|parquet|tsp|h5|gz))+$", "", source.name)
    return re.sub(r"[^\w.-]+", "_", name, flags=re.ASCII)[:60]


def check_not_input(options: argparse.Namespace, outputs: list[Path]) -> None:
    named = "instance", "config", "sizes", "rules", "roads", "travel"
    sources = [getattr(options, name, None) for name in named]
    sources += [source for name in _TABLES for source in getattr(options, name) or ()]
    check_distinct(outputs, filter(None, sources))


def read_instance(
    options: argparse.Namespace, notify: Notify, question: Question, world: World | None = None
) -> Instance:
    """The `question` says what the input may lack. Warnings are shown even with --quiet.

    Inside `World.on_root`, the other ranks of that `world` help to find routes.
    """
    with Activity(notify if notify is to_stderr else silent, "Reading"):
        instance = read_quietly(options, question, None, notify, world)
    show_warnings(instance.warnings)
    return instance


def show_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        to_stderr(f"warning: {warning}")


def read_quietly(
    options: argparse.Namespace,
    question: Question,
    share: Share | None,
    notify: Notify,
    world: World | None = None,
) -> Instance:
    """With all customers, or with one `share` of them."""
    given = _read(options, question, share, notify, world)
    if options.sizes:
        given = with_sizes(given, options.sizes, Remarks(notify), options.decimal, options.encoding)
    warnings = (*_overridden(options), *given.warnings)
    allows_unserved = question.allows_unserved or UNSERVED_COST in given.columns
    within = options.within or given.within
    given = replace(given, allows_unserved=allows_unserved, within=within, warnings=warnings)
    return with_statuses(given, options.open, options.closed)


def _overridden(options: argparse.Namespace) -> list[str]:
    return [
        f"{flag} is given more than once, and only the last value counts: {values[-1]}"
        for flag, values in vars(options).get("given_values", {}).items()
        if len(set(values)) > 1
    ]


def _read(
    options: argparse.Namespace,
    question: Question,
    share: Share | None,
    notify: Notify,
    world: World | None,
) -> Definition:
    usual_fixed_cost = None if question.needs_fixed_costs and not options.sizes else 0.0
    if uses_tables(options):
        if options.instance:
            raise InputError(f"give either {options.instance} or tables, not both")
        if options.format:
            raise InputError("--format goes with an INSTANCE, not with tables")
        return join(_tables(options, question, share, world), Remarks(notify), usual_fixed_cost)
    for name in _FOR_TABLES.split():
        if getattr(options, name) is not None:
            raise InputError(
                f"--{name.replace('_', '-')} goes with --costs, --sites or --customers"
            )
    if not options.instance:
        raise InputError("give an INSTANCE, or tables with --costs, --sites and --customers")
    how = options.format, options.decimal, options.fixed_cost, options.rounding
    return with_unit(
        read_file(options.instance, *how, notify, usual_fixed_cost, share), options.distance_unit
    )


def _by_role(choices: list[str] | None, flag: str, what: str) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for choice in choices or ():
        role, _, value = choice.partition("=")
        if not value.strip():
            raise InputError(f"{flag} {choice}: expected ROLE={what}")
        found.setdefault(role.strip().lower().replace("-", "_"), []).append(value.strip())
    return found


def _tables(
    options: argparse.Namespace, question: Question, share: Share | None, world: World | None
) -> Tables:
    defaults = _by_role(options.default, "--default", "VALUE")
    for role in (role for role, values in defaults.items() if len(set(values)) > 1):
        raise InputError(f"--default {role} is given twice, with different values")
    of_trips = {k: getattr(options, k) for k in ("direction", "speed_factor", "max_snap")}
    given: Any = {option.name: getattr(options, option.name, None) for option in fields(Tables)}
    given |= {
        "customers": share or options.customers,
        "columns": _by_role(options.column, "--column", "HEADER"),
        "defaults": {role: values[0] for role, values in defaults.items()},
        "unit_cost": 1.0 if options.unit_cost is None else options.unit_cost,
        "crs": _systems(options),
        "within": options.within or question.within,
        "grouped_by": [limit.header for limit in question.group_limits],
        "allow_unserved": question.allows_unserved,
        "by_road": Travel.of(options.roads, options.travel, **of_trips),
        "world": world,
    }
    return Tables(**given)


def _systems(options: argparse.Namespace) -> dict[str, str]:
    """By the list that each is for, or by "" if it is for all. PROJ's own texts also hold '='."""
    systems: dict[str, str] = {}
    for choice in options.crs or ():
        key, _, system = choice.partition("=")
        if not system or key.startswith("+") or "[" in key:
            key = ""
            system = choice
        if systems.setdefault(key, system) != system:
            raise InputError(
                f"--crs {choice}: another system is named already; say which is for which "
                "list, as in --crs sites=EPSG:27700"
            )
    return systems
