"""One instance solved for a series of counts, costs, capacities or budgets. Ranks share cases."""

import secrets
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from parallel_splp.engine.strategy import Wanted
from parallel_splp.model.definition import Definition
from parallel_splp.model.parameters import Parameters, settings_from
from parallel_splp.model.rules import UserCode
from parallel_splp.parallel.world import World
from parallel_splp.readers.instance import instance_from
from parallel_splp.runs.request import Request
from parallel_splp.runs.run import Run
from parallel_splp.storage import sweep_folder
from parallel_splp.storage.resuming import check_same_input
from parallel_splp.support.errors import Impossible, InputError, NoPlanYet
from parallel_splp.support.jit import loading
from parallel_splp.support.notify import Notify, silent
from parallel_splp.writers.number_formats import amount

WITH_A_TREE = Wanted(tree=True)  # Cases are compared, so each should be proved if that is quick.


@dataclass(frozen=True)
class Sweep:
    given: Definition
    option: str  # "open_count", "fixed_cost", "capacity" or "budget".
    values: Sequence[float]
    options: dict[str, Any]
    seed: int | None
    folder: Path
    with_min_open: Sequence[float] = ()  # Cases that an early release began with `min_open=1`.


def start(sweep: Sweep) -> Sweep:
    """Begin the folder or add to it; the seed is that of its earlier cases."""
    parameters = settings_from(sweep.options)[0].about(sweep.given)
    seed = secrets.randbelow(2**31) if sweep.seed is None else sweep.seed
    then = sweep_folder.read_plan(sweep.folder) if sweep_folder.is_sweep(sweep.folder) else {}
    checksum = sweep.given.checksum
    digest = sweep.given.digest(checksum, asdict(parameters))
    plan: dict[str, Any] = {"checksum": checksum, "digest": digest}
    plan |= {"option": sweep.option, **asdict(parameters)}
    plan |= {} if then and sweep.seed is None else {"seed": seed}
    earlier = asdict(Parameters()) | then if then else plan
    if changed := [key for key in plan if earlier.get(key, plan[key]) != plan[key]]:
        what = "instance" if changed[0] in ("checksum", "digest") else changed[0].replace("_", "-")
        raise InputError(
            f"{sweep.folder}: holds a sweep with another {what}; give another --output"
        )
    if then and "digest" not in then:
        plan["with_min_open"] = _check_cases(sweep, parameters)
    plan = then | plan | {"name": sweep.given.name, "values": sweep.values}
    sweep_folder.write_plan(sweep.folder, plan)
    return replace(sweep, seed=plan["seed"], with_min_open=plan.get("with_min_open", ()))


def _check_cases(sweep: Sweep, parameters: Parameters) -> list[float]:
    """A folder from before the digest is compared through its run files.

    A note that a case is impossible holds nothing to compare, so such a case is solved again.
    Returns the cases that have a `min_open` which the user did not ask for.
    """
    found = []
    for case in sweep_folder.read_cases(sweep.folder):
        if case.result:
            given = _case(sweep, case.value)[0]
            check_same_input(case.result, given, given.checksum)
            if case.result.parameters["min_open"] != parameters.min_open:
                found.append(case.value)
    sweep_folder.forget_impossible(sweep.folder)
    return found


def _case(sweep: Sweep, value: float) -> tuple[Definition, dict[str, Any]]:
    """The instance and the options of one case."""
    given, options = sweep.given, sweep.options
    if sweep.option == "open_count":
        return given, options | {"open_count": int(value)}
    if sweep.option != "fixed_cost":
        return given, options | {sweep.option: value}
    if value in sweep.with_min_open:
        options = options | {"min_open": 1}
    return replace(given, fixed_costs=np.full(given.sites, float(value))), options


def work_through(
    sweep: Sweep,
    values: Sequence[float],
    notify: Notify,
    interrupted: Callable[[], bool],
    code: UserCode | None = None,
) -> None:
    """A case that has a run file goes on from it, which for a finished one is no work."""
    for value in values:
        path = sweep_folder.run_path(sweep.folder, value)
        given, options = _case(sweep, value)
        if interrupted():
            return
        if sweep_folder.is_impossible(path):
            continue
        request = Request(
            *settings_from(options), sweep.seed, path, resume=True, wanted=WITH_A_TREE
        )
        try:
            with loading(notify):  # Only to announce a compilation.
                run = Run(instance_from(given), request, World(), silent, interrupted, code)
                result = run.execute()
        except Impossible as error:
            sweep_folder.note_impossible(path, str(error))
            continue
        except NoPlanYet:
            continue
        if run.write_error:
            raise run.write_error
        assert result
        notify(f"{sweep.option.replace('_', ' ')} {amount(value)}: {result.status}")
