"""Save any input as a binary instance, so that it is parsed only once."""

import argparse
from pathlib import Path

from parallel_splp.cli import inputs
from parallel_splp.cli.invocation import Invocation
from parallel_splp.model.question import Question
from parallel_splp.readers.instance import definition_of
from parallel_splp.storage.instance_file import save_instance
from parallel_splp.support.files import check_writable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    inputs.add_arguments(parser)
    parser.add_argument("--output", type=Path, required=True, metavar="FILE.h5")
    parser.add_argument("--overwrite", action="store_true", help="replace the file if it exists")


def run(options: argparse.Namespace, invocation: Invocation) -> int:
    inputs.check_not_input(options, [options.output])
    check_writable(options.output, options.overwrite)
    instance = inputs.read_instance(options, invocation.notify, Question())
    save_instance(options.output, definition_of(instance))
    print(options.output)
    return 0
