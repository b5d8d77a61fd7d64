"""Whether a run file can be carried on with this input and these parameters."""

from dataclasses import asdict
from typing import Any

import numpy as np

from parallel_splp.model.answer import Answer, digest_of
from parallel_splp.model.definition import Definition, with_fingerprint
from parallel_splp.model.parameters import Parameters
from parallel_splp.support.errors import InputError


def check_same_costs(earlier: Answer, given: Definition, checksum: str) -> None:
    """`checksum` is that of `given`, which takes a while to compute."""
    if earlier.checksum != checksum:
        raise InputError(
            f"{earlier.output}: cannot resume on another instance: it was written for "
            f"{earlier.instance_name} (checksum {earlier.checksum[:12]}), "
            f"not {given.name} ({checksum[:12]})"
        )


def check_same_input(
    earlier: Answer, given: Definition, checksum: str, fingerprint: str = ""
) -> None:
    check_same_costs(earlier, given, checksum)
    if not np.array_equal(earlier.places.demand, given.places.demand):
        changed = "demand"
    elif not _same_distances(earlier, given, checksum, fingerprint):
        used = given.columns_in_use(earlier.parameters)
        others = [name for name, there in (("sizes", given.sizes), ("rules", fingerprint)) if there]
        changed = " or ".join([*others, *(k.plural for k in used), "distances"])
    else:
        return
    raise InputError(
        f"{earlier.output}: cannot resume on another instance: the {changed} in {given.name} "
        "changed after it was written. Give another --output"
    )


def _same_distances(earlier: Answer, given: Definition, checksum: str, fingerprint: str) -> bool:
    if digest := digest_of(earlier):
        return digest == with_fingerprint(given.digest(checksum, earlier.parameters), fingerprint)
    # A file from before the digest holds only the distances that its plan uses, if any.
    known = ~np.isnan(earlier.distances)
    now = given.measured.of(np.maximum(earlier.assignment, 0))
    return bool(np.allclose(earlier.distances[known], now[known], rtol=1e-9, atol=1e-9))


def check_same_settings(earlier: Answer, parameters: Parameters, seed: int | None) -> None:
    then: dict[str, Any] = asdict(Parameters()) | earlier.parameters | {"seed": earlier.seed}
    now = asdict(parameters) | {"seed": earlier.seed if seed is None else seed}
    del now["cache_size"]  # It changes the speed alone.
    changed = [name for name in now if then.get(name) != now[name]]
    if changed:
        shown = ["preset"] if "preset" in changed else changed
        details = "; ".join(f"{k.replace('_', '-')} was {then[k]}, is now {now[k]}" for k in shown)
        raise InputError(f"{earlier.output}: cannot resume with other parameters: {details}")
