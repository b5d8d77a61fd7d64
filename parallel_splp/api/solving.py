"""`solve` and `load`, the Python interface to a run."""

import os
import threading
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from parallel_splp.api.following import FollowedRun, Followers
from parallel_splp.api.result import Result
from parallel_splp.model.parameters import settings_from
from parallel_splp.parallel.world import World
from parallel_splp.readers.instance import Instance, definition_of, instance_from
from parallel_splp.readers.remarks import Remarks
from parallel_splp.readers.sizes import with_sizes
from parallel_splp.readers.user_code import user_code
from parallel_splp.runs.request import Request
from parallel_splp.storage.run_file import CHECKPOINT_EVERY, load_answer, open_sites_in
from parallel_splp.support.errors import InputError


def solve(
    instance: Instance | None,
    *,
    seed: int | None = None,
    output: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    resume: bool = False,
    checkpoint_every: float = CHECKPOINT_EVERY,
    progress: bool | Callable[[float, float, float], object] = False,
    comm: Any = None,
    certificate: str | os.PathLike[str] | None = None,
    sizes: Any = None,
    rules: Callable[[Any], object] | None = None,
    cost_function: Callable[[Any], float] | None = None,
    start: Result | Iterable[str] | str | os.PathLike[str] | None = None,
    callback: Callable[[Result], object] | None = None,
    stop: threading.Event | None = None,
    **options: Any,
) -> Result:
    """Search for the cheapest set of sites.

    `options` are the algorithm's parameters and the limits, named as on the command line
    with underscores: `preset`, `time_limit`, `target`, and so on. A run file is written only
    if `output` is given; if that fails, the OSError carries the answer as its `result`.

    The search begins with the open sites of `start`: a result, a run file, or their ids.
    `callback` gets each better plan as a result. If it returns true, or once `stop` is set,
    the run ends as after a signal. `progress` prints lines or, if it is a function, gets the
    seconds, the cost and the lower bound after each step.

    With an mpi4py communicator as `comm`, all its ranks must call this and each is an
    island. Rank 0's arguments count, except that every rank calls its own `cost_function`.
    Every rank gets the result. An unexpected error on
    one rank aborts the job, because the others would wait for ever.
    """
    world = World()
    if comm is not None and comm.size > 1:
        from parallel_splp.parallel.mpi import MpiWorld

        world = MpiWorld(comm)

    followers = Followers(callback, progress, stop)

    def make_request() -> Request:
        followers.check()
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
            start=_sites_of(start),
        )

    def with_its_sizes() -> Instance | None:
        if sizes is None or not isinstance(instance, Instance):
            return instance
        return instance_from(with_sizes(definition_of(instance), sizes, Remarks()))

    try:
        request = world.broadcast(world.on_root(make_request))
        code = world.on_all(lambda: user_code(rules, cost_function))
        instance = world.on_root(with_its_sizes)
        run = FollowedRun(instance, request, world, code, followers)
        answer, write_error = world.broadcast((run.execute(), run.write_error))
        run.pass_on(answer)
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


def _sites_of(start: Any) -> tuple[str, ...] | None:
    if isinstance(start, Result):
        return tuple(start.open_site_ids)
    if isinstance(start, str | os.PathLike):
        return open_sites_in(Path(start))
    ids = tuple(start) if isinstance(start, Iterable) else start
    if not (ids is None or (isinstance(ids, tuple) and all(isinstance(k, str) for k in ids))):
        raise InputError("start must be a result, a run file, or the ids of sites as texts")
    return ids


def load(run_file: str | os.PathLike[str]) -> Result:
    """The result in a run file, also that of a job still running."""
    return Result(**vars(load_answer(Path(run_file))))
