"""Re-cost a solution from its instance, and verify a run file's lower bound."""

import argparse
import json
import math
from pathlib import Path

from parallel_splp.cli import flags, inputs
from parallel_splp.cli.context import Context
from parallel_splp.model.question import Question, question_in
from parallel_splp.readers.detect import is_hdf5
from parallel_splp.storage.run_file import load_as_stated
from parallel_splp.support.notify import to_stderr
from parallel_splp.verify import verify
from parallel_splp.writers.summary import aligned, amount, percent


def add_arguments(parser: argparse.ArgumentParser) -> None:
    inputs.add_arguments(parser)
    parser.add_argument("solution", type=Path, metavar="SOLUTION", help="an .opt or a run file")
    flags.add_arguments(parser, [Question])
    parser.add_argument("--json", action="store_true", help="one JSON object on stdout")


def run(options: argparse.Namespace, context: Context) -> int:
    result = load_as_stated(options.solution) if is_hdf5(options.solution) else None
    asked = question_in(flags.given(options))
    question = question_in(result.parameters) if result and asked.is_plain else asked
    instance = inputs.read_instance(options, context.notify, question)
    found, faults = verify(instance, result or options.solution, question)
    verified = ["plan", "cost", *["multipliers' bound"] * ("lower_bound" in found)]
    unverified = ["tree's bound"] * ("unverified_bound" in found)
    if options.json:
        finite = {key: value if math.isfinite(value) else None for key, value in found.items()}
        print(
            json.dumps(
                finite
                | {
                    "checked": verified,
                    "not_checked": unverified,
                    "valid": not faults,
                    "faults": faults,
                }
            )
        )
    else:
        rows = [
            (key.replace("_", " ").capitalize(), (percent if key == "gap" else amount)(value))
            for key, value in found.items()
        ]
        rows.append(("Checked", ", ".join(f"the {part}" for part in verified)))
        if unverified:
            rows.append(("Not checked", "the tree's bound, which only another --prove can confirm"))
        print(aligned([*rows, ("Verdict", "wrong" if faults else "valid")], texts=2))
    if faults:
        to_stderr(f"error: {options.solution}: {'; '.join(faults)}")
    return 1 if faults else 0
