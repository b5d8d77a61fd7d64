"""What started this process, and whether the MPI library agrees with it."""

import contextlib
import os
import re
from pathlib import Path

from parallel_splp.parallel.world import World
from parallel_splp.support.errors import InputError
from parallel_splp.support.notify import to_stderr

# Not SLURM_NTASKS: a plain `python` in a batch script has that too. Open MPI's come first,
# because its ranks inherit the PMI variables of a step around them.
_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS", "MV2_COMM_WORLD_SIZE")
_RANKS = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "PALS_RANKID", "MV2_COMM_WORLD_RANK")
_ADVICE = (
    "Start it with the mpirun of the MPI that mpi4py loads (for the mpich extra, the one "
    "beside python, or srun --mpi=pmi2), or set MPI4PY_LIBMPI to the launcher's libmpi"
)


def _first_number(names: tuple[str, ...]) -> int | None:
    values = (os.environ.get(name, "") for name in names)
    return next((int(value) for value in values if value.isdigit()), None)


def launched_rank() -> int:
    """This process's rank according to its launcher; known before MPI starts."""
    in_step = ("SLURM_PROCID",) if "SLURM_STEP_NUM_TASKS" in os.environ else ()
    return _first_number(_RANKS + in_step) or 0


def started_by_srun() -> bool:
    """Not by an mpirun inside a job, whose ranks inherit a step's variables too."""
    by_mpirun = "MPI_LOCALNRANKS" in os.environ or "OMPI_COMM_WORLD_SIZE" in os.environ
    return "SLURM_STEP_NUM_TASKS" in os.environ and not by_mpirun


def _in_a_steps_shell() -> bool:
    """Typed into the shell of `srun --pty bash`, whose other tasks will never start MPI."""
    is_the_task = os.environ.get("SLURM_TASK_PID") == str(os.getpid())
    if "SLURM_PTY_PORT" not in os.environ or is_the_task or not started_by_srun():
        return False
    try:  # The tasks of an srun that was typed there inherit the variable, but have no terminal.
        os.close(os.open("/dev/tty", os.O_RDONLY))
    except OSError:
        return False
    return True


def _loads_mpich_wheel() -> bool:
    from importlib import metadata

    if "MPI4PY_LIBMPI" in os.environ or "MPI4PY_MPIABI" in os.environ:
        return False
    return any(True for _ in metadata.distributions(name="mpich"))


def _unlink_mpich_segment() -> None:
    """Drop the name of the shared memory that this rank's MPICH has mapped; the memory stays.

    MPICH does so only at a clean exit, and under srun the name comes from the job's id. A job
    that was killed and requeued would find its old segment, and abort or read stale messages.
    """
    with contextlib.suppress(OSError):
        mapped = Path("/proc/self/maps").read_text(errors="replace")
        for path in re.findall(r" (/dev/shm/mpich_shm_\w+)$", mapped, re.MULTILINE):
            os.unlink(path)


def _more_ranks(count: int | None) -> str:
    return f"`srun --overlap --mpi=pmi2 -n {count} python -m parallel_splp ...`"


def _in_a_shell(count: int | None) -> str:
    alone = "`env -u SLURM_STEP_NUM_TASKS python -m parallel_splp ...` for one rank"
    return (
        f". In a shell that srun started, type {_more_ranks(count)}, or {alone}"
        if started_by_srun()
        else ""
    )


def join() -> World:
    """The ranks that were launched together; without a launcher, MPI is never started."""
    expected = _first_number(_SIZES)
    if expected == 1 or (expected is None and _first_number(_RANKS) is None):
        return World()
    if _in_a_steps_shell():
        to_stderr(f"Running as one rank in this shell; for more, type {_more_ranks(expected)}")
        return World()
    by_pmix = "PMI_RANK" not in os.environ or "OMPI_COMM_WORLD_SIZE" in os.environ
    if "PMIX_RANK" in os.environ and by_pmix and _loads_mpich_wheel():
        raise InputError(  # Importing mpi4py.MPI would abort without a word.
            "the launcher does not match the MPI library: it speaks PMIx (Open MPI's mpirun, "
            f"or srun --mpi=pmix), but mpi4py would load the mpich wheel. {_ADVICE}"
        )
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError, OSError):
        raise InputError(
            "a launcher started several ranks, but mpi4py finds no MPI library. Load the "
            "cluster's MPI module, or install this package with its mpich extra"
            + _in_a_shell(expected)
        ) from None
    from parallel_splp.parallel.mpi import MpiWorld

    if expected is not None and MPI.COMM_WORLD.size != expected:
        raise InputError(
            f"the launcher does not match the MPI library: it started {expected} ranks, but "
            f"{MPI.get_vendor()[0]} sees {MPI.COMM_WORLD.size}. {_ADVICE}{_in_a_shell(expected)}"
        )
    world = MpiWorld(MPI.COMM_WORLD)  # Collective: by now every rank has mapped the segment.
    _unlink_mpich_segment()
    return world
