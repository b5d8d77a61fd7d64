"""Checking a certificate on all ranks. Each takes an equal share of its bytes."""

import json
from pathlib import Path

from parallel_splp.parallel.world import World
from parallel_splp.proofs.checker import Checker, Problem, Refused, check_part, files_of
from parallel_splp.proofs.folder import INDEX, shortfall
from parallel_splp.proofs.witness import joined
from parallel_splp.support.errors import InputError


def parts_to_check(folder: Path, digest: str) -> dict[Path, int]:
    """Raises `Refused` if the certificate is for something else, or parts of it are missing."""
    index = folder / INDEX
    try:
        parts = files_of(folder)
        written_for = json.loads(index.read_text())["digest"]
    except OSError as error:
        raise InputError(f"{index}: cannot be read: {error.strerror}") from None
    except Refused as error:
        raise InputError(f"{index}: {error}") from None
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError):
        raise InputError(f"{index}: is not the index of a certificate, or is damaged") from None
    if written_for != digest:
        raise Refused(f"{folder} was written for another instance or question")
    if missing := shortfall(parts):
        raise Refused(missing)
    return parts


def proved_by(world: World, problem: Problem, parts: dict[Path, int], claim: float) -> float:
    """Together: the bound of all plans. Raises `Refused` on all ranks unless it is the `claim`."""
    checker = Checker(problem, claim)
    refusal = ""
    total = sum(parts.values())
    begin, end = (total * k // world.size for k in (world.rank, world.rank + 1))
    try:
        for path, length in parts.items():
            if begin < length and end > 0:
                check_part(checker, path, length, begin, end)
            begin, end = begin - length, end - length
    except Refused as error:
        refusal = str(error)
    except OSError as error:
        refusal = f"{error.filename} cannot be read on rank {world.rank}: {error.strerror}"
    found = world.broadcast(world.collect((checker.odd, checker.bound, refusal)))
    if first := next(filter(None, (k[2] for k in found)), ""):
        raise Refused(first)
    return float(joined(problem, [k[:2] for k in found]).proved())
