"""Choosing the command, and turning every failure into one message and an exit status."""

import argparse
import contextlib
import io
import os
import sys
import time
import traceback
from importlib import import_module
from typing import Any, NoReturn

from parallel_splp import __version__
from parallel_splp.cli.invocation import Invocation
from parallel_splp.cli.signals import EXIT_SIGNAL, Interrupt
from parallel_splp.parallel.launcher import join, launched_rank, started_by_srun
from parallel_splp.parallel.world import World
from parallel_splp.support.errors import InputError, NoPlanYet, OutputError
from parallel_splp.support.notify import silent, to_stderr

COMMANDS = (
    "solve",
    "explore",
    "sweep",
    "inspect",
    "generate",
    "convert",
    "check",
    "benchmark",
    "report",
    "compile",
)
ONLY_PRINTING = frozenset({"-h", "--help", "--help-all", "--version"})
ON_ALL_RANKS = ("solve", "sweep", "benchmark")
OVERVIEW = """\
usage: parallel-splp [COMMAND] [INSTANCE] [OPTIONS]     Which sites should open?

commands (each has its own --help; without one, solve is meant):
  solve     find the best plan         inspect   see how the input is read
  sweep     compare counts or costs    check     verify a plan and its proof
  report    make a page with a map     convert   save the input as a binary file
  explore   ask what-ifs in a browser  generate, benchmark, compile

common options of solve (--help-all lists every one):
  --sites FILE --customers FILE   lists with coordinates, or add --costs FILE
  --roads FILE.osm.pbf            minutes by road, in place of straight lines
  --open-count N                  open exactly this many sites
  --max-distance D                serve nobody from farther than this, as in 5km
  --capacitated                   keep to the sites' capacities
  --objective WORD                cost, coverage, fewest-sites, longest-distance
  --prove                         search until the plan is proved optimal
  --time-limit SECONDS --seed N   stop after this time; make the run repeatable
  --report FILE.html              a page with the answer and its map
  --assignments FILE.xlsx         who is served by which site

examples:
  parallel-splp --sites depots.csv --customers shops.csv --report plan.html
  parallel-splp sweep --sites depots.csv --customers shops.csv --open-count 1..8
  mpirun -n 8 python -m parallel_splp ga250a-1.txt --prove --seed 1"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


class _Overview(argparse.Action):
    def __init__(self, option_strings: list[str], dest: str, help: str) -> None:
        super().__init__(option_strings, argparse.SUPPRESS, nargs=0, help=help)

    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        print(OVERVIEW)
        parser.exit()


def _parse(name: str, command: Any, arguments: list[str], speak: bool) -> argparse.Namespace:
    parser = _Parser(
        prog=f"parallel-splp {name}",
        description=command.__doc__,
        add_help=False,
        allow_abbrev=False,  # A new flag must never change what an old command line means.
    )
    brief: Any = _Overview if name == "solve" else "help"
    parser.add_argument("-h", "--help", action=brief, help="show the help and exit")
    parser.add_argument("--help-all", action="help", help="list every option and exit")
    command.add_arguments(parser)
    parser.add_argument("--quiet", action="store_true", help="no progress on stderr")
    parser.add_argument("--version", action="version", version=f"parallel_splp {__version__}")
    with contextlib.redirect_stdout(sys.stdout if speak else io.StringIO()):
        return parser.parse_intermixed_args(arguments)


def run(arguments: list[str], interrupt: Interrupt) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Ids may not fit the locale.
    name = arguments.pop(0) if arguments and arguments[0] in COMMANDS else "solve"
    world = World()
    first = launched_rank() == 0

    def give_up() -> None:
        if first:
            to_stderr("Stopped by a signal; whatever had been saved is whole")
        else:
            time.sleep(0.3)
        if not started_by_srun():  # There an abort would be recorded as a kill, not as 75.
            world.abort(EXIT_SIGNAL)

    interrupt.give_up = give_up
    try:
        checks_proof = name == "check" and any(k.startswith("--certificate") for k in arguments)
        if (name in ON_ALL_RANKS or checks_proof) and ONLY_PRINTING.isdisjoint(arguments):
            world = join()
            interrupt.reach_blocked_calls()
        elif not first:
            return 0  # One process is enough, and it never starts MPI.
        first = first and world.rank == 0
        command = import_module(f"parallel_splp.cli.{name}")
        options = _parse(name, command, arguments, first)
        invocation = Invocation(
            world, to_stderr if first and not options.quiet else silent, interrupt
        )
        return int(command.run(options, invocation))
    except InputError as error:
        if first:
            to_stderr(f"error: {error}")
        elif world.size == 1:
            time.sleep(2)  # Ending first would make the launcher cut rank 0's message off.
        world.rest()
        return EXIT_SIGNAL if isinstance(error, NoPlanYet) and error.by_signal else 2
    except OutputError as error:
        to_stderr(f"error: {error}")
        world.abort(1)
    except Exception as error:
        if os.environ.get("SPLP_TRACEBACK"):
            traceback.print_exc()
        world.fail(error)
    return 1
