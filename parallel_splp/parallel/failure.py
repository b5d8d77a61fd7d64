"""Ending a job in which one rank has failed."""

import math
import sys
import time

from parallel_splp.parallel.world import World


def fail(world: World, error: BaseException) -> None:
    """Print one message and take all ranks down.

    Higher ranks hold back a little, so that when all fail alike the first ends the rest
    before they speak.
    """
    time.sleep(0.7 * math.log2(1 + world.rank) if world.rank < 16 else 3 + world.rank % 64 / 20)
    where = f"rank {world.rank}: " if world.size > 1 else ""
    cause = "out of memory" if isinstance(error, MemoryError) else type(error).__name__
    print(f"error: {where}{cause}: {error}", file=sys.stderr, flush=True)
    world.abort(1)
