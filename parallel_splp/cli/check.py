"""Re-cost a solution from its instance, and verify a run file's lower bound."""

import argparse
import json
import math
from pathlib import Path

from parallel_splp.cli import flags, inputs
from parallel_splp.cli.invocation import Invocation
from parallel_splp.model.question import Question, question_in
from parallel_splp.parallel.world import World
from parallel_splp.proofs.checker import Refused
from parallel_splp.proofs.checking import proved_by
from parallel_splp.readers.detect import is_hdf5
from parallel_splp.runs.verify import CertificateJob, Verdict, Verifier
from parallel_splp.storage.run_file import load_as_stated
from parallel_splp.support.errors import InputError
from parallel_splp.support.notify import Activity, to_stderr
from parallel_splp.writers.number_formats import amount, percent
from parallel_splp.writers.summary import aligned


def add_arguments(parser: argparse.ArgumentParser) -> None:
    inputs.add_arguments(parser)
    parser.add_argument("solution", type=Path, metavar="SOLUTION", help="an .opt or a run file")
    text = "what solve wrote with that option, to verify the tree's bound too"
    parser.add_argument("--certificate", type=Path, metavar="FOLDER", help=text)
    flags.add_arguments(parser, [Question])
    inputs.add_rules_argument(parser)
    parser.add_argument("--json", action="store_true", help="one JSON object on stdout")


def run(options: argparse.Namespace, invocation: Invocation) -> int:
    world = invocation.world
    verifier, (found, faults), job = world.on_root(
        lambda: _check_solution(options, invocation)
    ) or (
        None,
        Verdict({}, []),
        None,
    )
    if job := world.broadcast(job):
        try:
            with Activity(invocation.notify, "Checking the certificate"):
                proved = proved_by(world, *job)
            found = verifier.with_certified_bound(found, proved) if verifier else found
        except Refused as error:
            faults.append(f"the certificate is refused: {error}")
    if verifier:
        _show(options, found, faults, verifier.unchecked(found))
    return world.broadcast(1 if faults else 0)


def _check_solution(
    options: argparse.Namespace, invocation: Invocation
) -> tuple[Verifier, Verdict, CertificateJob | None]:
    result = load_as_stated(options.solution) if is_hdf5(options.solution) else None
    if options.certificate and not result:
        raise InputError(f"{options.solution}: --certificate needs the run file, not a solution")
    asked = question_in(flags.given(options) | {"within": None})  # Which the input passes on.
    question = question_in(result.parameters) if result and asked.is_plain else asked
    instance = inputs.read_instance(options, invocation.notify, question, invocation.world)
    verifier = Verifier(instance, question, inputs.read_rules(options, World()))
    verdict = verifier.of_run(result) if result else verifier.of_opt_file(options.solution)
    job = None
    if result and options.certificate:
        try:
            job = verifier.certificate_job(result, options.certificate)
        except Refused as error:
            verdict.faults.append(f"the certificate is refused: {error}")
    return verifier, verdict, job


def _show(
    options: argparse.Namespace,
    found: dict[str, float],
    faults: list[str],
    unverified: dict[str, str],
) -> None:
    """`unverified` has the reason for each part that was not checked."""
    verified = [part for part in ("plan", "cost") if part not in unverified]
    verified += ["multipliers' bound"] if "lower_bound" in found else []
    verified += ["tree's bound"] if "certified_bound" in found else []
    if options.json:
        finite = {key: value if math.isfinite(value) else None for key, value in found.items()}
        print(
            json.dumps(
                finite
                | {
                    "checked": verified,
                    "not_checked": list(unverified),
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
        rows += [("Not checked", f"the {part}, {why}") for part, why in unverified.items()]
        print(aligned([*rows, ("Verdict", "wrong" if faults else "valid")], texts=2))
    if faults:
        to_stderr(f"error: {options.solution}: {'; '.join(faults)}")
