"""What every command is given besides its arguments."""

from dataclasses import dataclass

from parallel_splp.cli.signals import Interrupt
from parallel_splp.parallel.world import World
from parallel_splp.support.notify import Notify


@dataclass(frozen=True)
class Invocation:
    world: World
    notify: Notify  # Silent on all ranks but 0, and with --quiet.
    interrupt: Interrupt
