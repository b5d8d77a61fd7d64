"""`solve` and `load`, the Python interface to a run."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from parallel_splp.api.result import Result
from parallel_splp.model.parameters import settings_from
from parallel_splp.parallel.world import World
from parallel_splp.readers.instance import Instance, definition_of, instance_from
from parallel_splp.readers.remarks import Remarks
from parallel_splp.readers.sizes import with_sizes
from parallel_splp.readers.user_code import user_code
from parallel_splp.runs.request import Request
from parallel_splp.runs.run import Run
from parallel_splp.storage.run_file import CHECKPOINT_EVERY, load_answer
from parallel_splp.support.errors import InputError
from parallel_splp.support.notify import silent, to_stderr


def solve(
    instance: Instance | None,
    *,
    seed: int | None = None,
    output: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    resume: bool = False,
    checkpoint_every: float = CHECKPOINT_EVERY,
    progress: bool = False,
    comm: Any = None,
    certificate: str | os.PathLike[str] | None = None,
    sizes: Any = None,
    rules: Callable[[Any], object] | None = None,
    cost_function: Callable[[Any], float] | None = None,
    **options: Any,
) -> Result:
    """Search for the cheapest set of sites.

    `options` are the algorithm's parameters and the limits, named as on the command line
    with underscores: `preset`, `time_limit`, `target`, and so on. A run file is written only
    if `output` is given; if that fails, the OSError carries the answer as its `result`.

    With an mpi4py communicator as `comm`, all its ranks must call this and each is an
    island. Rank 0's arguments count, except that every rank calls its own `cost_function`.
    Every rank gets the result. An unexpected error on
    one rank aborts the job, because the others would wait for ever.
    """
    world = World()
    if comm is not None and comm.size > 1:
        from parallel_splp.parallel.mpi import MpiWorld

        world = MpiWorld(comm)

    def make_request() -> Request:
        path = None if output is None else Path(output)
        folder = None if certificate is None else Path(certificate)
        parameters, limits = settings_from(options)
        return Request(
            parameters,
            limits,
            seed,
            output=path,
            overwrite=overwrite,
            resume=resume,
            checkpoint_every=checkpoint_every,
            certificate=folder,
        )

    def with_its_sizes() -> Instance | None:
        if sizes is None or not isinstance(instance, Instance):
            return instance
        return instance_from(with_sizes(definition_of(instance), sizes, Remarks()))

    try:
        request = world.broadcast(world.on_root(make_request))
        code = world.on_all(lambda: user_code(rules, cost_function))
        instance = world.on_root(with_its_sizes)
        run = Run(instance, request, world, to_stderr if progress else silent, code=code)
        answer, write_error = world.broadcast((run.execute(), run.write_error))
    except InputError:
        world.close()
        raise
    except Exception as error:
        if world.size > 1:
            world.fail(error)
        raise
    world.close()
    assert answer
    result = Result(**vars(answer))
    if write_error:
        write_error.result = result
        raise write_error
    return result


def load(run_file: str | os.PathLike[str]) -> Result:
    """The result in a run file, also that of a job still running."""
    return Result(**vars(load_answer(Path(run_file))))
