"""A sweep's folder: its plan, and for each case a run file or the reason why it has none."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from parallel_splp.model.answer import Answer
from parallel_splp.storage.run_file import load_answer
from parallel_splp.support.errors import InputError
from parallel_splp.support.files import atomic_write, check_writable

PLAN, TABLE = "sweep.json", "sweep.csv"
FORMAT_VERSION = 1


class SweptCase(NamedTuple):
    value: float
    result: Answer | None
    status: str  # The result's, or "impossible", "unsettled" or "not run".
    note: str = ""


def is_sweep(folder: Path) -> bool:
    return (folder / PLAN).is_file()


def run_path(folder: Path, value: float) -> Path:
    return folder / f"case-{value:.15g}.h5"


def files_in(folder: Path, values: Sequence[float]) -> list[Path]:
    """All that a sweep over `values` may write, but for its report."""
    runs = [run_path(folder, value) for value in values]
    return [folder / PLAN, folder / TABLE, *runs, *(run.with_suffix(".txt") for run in runs)]


def is_impossible(run: Path) -> bool:
    return run.with_suffix(".txt").exists()


def note_impossible(run: Path, message: str) -> None:
    with atomic_write(run.with_suffix(".txt")) as stream:
        stream.write(message.encode(errors="replace"))


def forget_impossible(folder: Path) -> None:
    for value in read_plan(folder)["values"]:
        run_path(folder, value).with_suffix(".txt").unlink(missing_ok=True)


def write_plan(folder: Path, plan: dict[str, Any]) -> None:
    check_writable(folder / PLAN, overwrite=True)
    with atomic_write(folder / PLAN) as stream:
        stream.write(json.dumps(plan | {"format_version": FORMAT_VERSION}, indent=1).encode())


def read_plan(folder: Path) -> dict[str, Any]:
    try:
        plan: dict[str, Any] = json.loads((folder / PLAN).read_bytes())
        newer = plan["format_version"] > FORMAT_VERSION
        plan |= {"values": [k + 0 for k in plan["values"]], "option": str(plan["option"])}
        plan |= {"name": str(plan["name"]), "seed": int(plan["seed"])}
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{folder / PLAN}: is damaged ({error})") from None
    if newer:
        raise InputError(f"{folder / PLAN}: is of a newer format; upgrade parallel_splp")
    return plan


def read_cases(folder: Path) -> list[SweptCase]:
    def case(value: float) -> SweptCase:
        if is_impossible(path := run_path(folder, value)):
            note = path.with_suffix(".txt").read_text("utf-8", "replace")
            return SweptCase(value, None, "impossible", note)
        if not path.exists():
            return SweptCase(value, None, "not run")
        result = load_answer(path)
        return SweptCase(value, result if result.cost < math.inf else None, result.status)

    return [case(value) for value in read_plan(folder)["values"]]
