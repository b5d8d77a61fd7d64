"""Save any input as a binary instance, so that it is parsed only once, or its distances."""

import argparse
from pathlib import Path

from parallel_splp.cli import inputs
from parallel_splp.cli.invocation import Invocation
from parallel_splp.model.question import Question
from parallel_splp.readers.instance import definition_of
from parallel_splp.storage.instance_file import save_instance
from parallel_splp.support.files import check_writable
from parallel_splp.writers.distances import TABLE_FORMATS, write_distances


def add_arguments(parser: argparse.ArgumentParser) -> None:
    inputs.add_arguments(parser)
    text = f"or the distances alone, as a long table: {', '.join(TABLE_FORMATS)}"
    parser.add_argument("--output", type=Path, required=True, metavar="FILE.h5", help=text)
    parser.add_argument("--overwrite", action="store_true", help="replace the file if it exists")


def run(options: argparse.Namespace, invocation: Invocation) -> int:
    inputs.check_not_input(options, [options.output])
    check_writable(options.output, options.overwrite)
    is_table = options.output.suffix.lower() in TABLE_FORMATS
    question = inputs.LENIENT if is_table else Question()
    instance = inputs.read_instance(options, invocation.notify, question)
    (write_distances if is_table else save_instance)(options.output, definition_of(instance))
    print(options.output)
    return 0
