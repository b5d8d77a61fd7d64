"""A saved run, and whether it can be carried on."""

from dataclasses import asdict, dataclass
from typing import Any

from parallel_splp.engine.worker import State
from parallel_splp.model.instance import Instance
from parallel_splp.model.parameters import Parameters
from parallel_splp.model.result import Result
from parallel_splp.support.errors import InputError


@dataclass(frozen=True)
class Checkpoint:
    result: Result
    state: State


def check_resumable(
    earlier: Result, instance: Instance, parameters: Parameters, seed: int | None
) -> None:
    if earlier.checksum != instance.checksum:
        raise InputError(
            f"{earlier.output}: cannot resume on another instance: it was written for "
            f"{earlier.instance_name} (checksum {earlier.checksum[:12]}), "
            f"not {instance.name} ({instance.checksum[:12]})"
        )
    then: dict[str, Any] = asdict(Parameters()) | earlier.parameters | {"seed": earlier.seed}
    now = asdict(parameters) | {"seed": earlier.seed if seed is None else seed}
    del now["cache_size"]  # It changes the speed alone.
    changed = [name for name in now if then.get(name) != now[name]]
    if changed:
        shown = ["preset"] if "preset" in changed else changed
        details = "; ".join(f"{k.replace('_', '-')} was {then[k]}, is now {now[k]}" for k in shown)
        raise InputError(f"{earlier.output}: cannot resume with other parameters: {details}")
