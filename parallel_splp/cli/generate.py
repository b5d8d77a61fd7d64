"""Write a random instance: an M class, Körkel-Ghosh, a map, or one with capacities."""

import argparse
import secrets
from pathlib import Path

from parallel_splp.cli.invocation import Invocation
from parallel_splp.readers.instance import definition_of
from parallel_splp.runs.benchmark.generators import DEFAULT_RATIO, DEFAULT_SIZE, KINDS, generate
from parallel_splp.writers.instances import write_instance


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("kind", metavar="KIND", help=", ".join(KINDS))
    add("--sites", type=int, metavar="N", help=f"by default the class's own, or {DEFAULT_SIZE}")
    add("--customers", type=int, metavar="N", help="by default as many as sites")
    add("--symmetric", action="store_true", help="symmetric costs, for the kg kinds")
    text = f"of all capacity to all demand, for cornuejols ({DEFAULT_RATIO:g})"
    add("--ratio", type=float, metavar="X", help=text)
    add("--seed", type=int, metavar="N", help="drawn and printed when absent")
    text = "text, .gz, binary .h5, or for a map .csv: two lists (by default NAME.txt)"
    add("--output", type=Path, metavar="FILE", help=text)
    add("--overwrite", action="store_true", help="replace the file if it exists")


def run(options: argparse.Namespace, invocation: Invocation) -> int:
    seed = secrets.randbelow(2**31) if options.seed is None else options.seed
    instance = generate(
        options.kind, seed, options.sites, options.customers, options.symmetric, options.ratio
    )
    path = options.output or Path(f"{instance.name}.txt")
    written = write_instance(path, definition_of(instance), options.overwrite)
    invocation.notify(f"{instance.sites:,} sites, {instance.customers:,} customers, seed {seed}")
    print(*written, sep="\n")
    return 0
