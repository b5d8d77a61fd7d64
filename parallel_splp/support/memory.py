"""Size limits, checked before anything large is allocated."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path

from parallel_splp.support.errors import InputError

MOST_SITES = 1_000_000
MOST_CUSTOMERS = 50_000_000
MOST_PAIRS = 2**32 - 2
LIST_BYTES = 40  # For each pair, at the peak of building the lists, as measured.
OWN_GROUPS, GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def machine_memory() -> float:
    """Bytes of memory: the machine's, or less under a limit on the process, job or container."""
    import psutil

    return float(min([psutil.virtual_memory().total, *_group_limits(), *_process_limits()]))


def _group_limits() -> Iterator[int]:
    """Those of Linux's control groups, by which containers and SLURM limit memory."""
    with contextlib.suppress(OSError):
        for line in OWN_GROUPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if controllers and "memory" not in controllers.split(","):
                continue
            group = Path(path.lstrip("/"))
            name = "memory.limit_in_bytes" if controllers else "memory.max"  # Version 1, or 2.
            for level in (group, *group.parents):
                with contextlib.suppress(ValueError, OSError):
                    yield int((GROUPS / controllers / level / name).read_text())


def _process_limits() -> Iterator[int]:
    """Those of `ulimit -v` and `ulimit -d`. Libraries count towards the first, and are large."""
    if sys.platform == "win32":
        return
    import resource

    import psutil

    if (addresses := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        used = psutil.Process().memory_info()
        yield max(addresses - (used.vms - used.rss), 0)
    if (data := resource.getrlimit(resource.RLIMIT_DATA)[0]) != resource.RLIM_INFINITY:
        yield data


def require_memory(size: float, what: str) -> None:
    if size > 1e8 and size > (available := machine_memory()):
        raise InputError(
            f"{what} needs about {size / 1e9:,.1f} GB of memory, "
            f"but this machine allows {available / 1e9:,.1f} GB"
        )


def require_size(sites: int, customers: int, pairs: int, where: str, pair_bytes: int = 16) -> None:
    """Refuse a problem that is empty, beyond the limits, or too large for the machine."""
    for count, most, what in (
        (sites, MOST_SITES, "sites"),
        (customers, MOST_CUSTOMERS, "customers"),
    ):
        if not 1 <= count <= most:
            raise InputError(f"{where}: {count:,} {what}; the number must be from 1 to {most:,}")
    if pairs > MOST_PAIRS:
        raise InputError(f"{where}: {pairs:,} site-customer pairs; the limit is {MOST_PAIRS:,}")
    require_memory(pairs * pair_bytes, f"{where}: {sites:,} sites by {customers:,} customers")
