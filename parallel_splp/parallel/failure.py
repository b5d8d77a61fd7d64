"""Ending a job in which one rank has failed."""

from parallel_splp.parallel.world import World
from parallel_splp.support.notify import to_stderr


def fail(world: World, error: BaseException) -> None:
    """Print one message and take all ranks down."""
    world.hold_back()
    where = f"rank {world.rank}: " if world.size > 1 else ""
    cause = "out of memory" if isinstance(error, MemoryError) else type(error).__name__
    to_stderr(f"error: {where}{cause}: {error}")
    world.abort(1)
