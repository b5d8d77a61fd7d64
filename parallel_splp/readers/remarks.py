"""What a reader tells the user: routine notices, and warnings that stay with the answer."""

from dataclasses import dataclass, field

from parallel_splp.support.notify import Notify, silent


@dataclass
class Remarks:
    notice: Notify = silent
    warnings: list[str] = field(default_factory=list)

    def warn(self, message: str) -> None:
        """For input that can be read, but may not mean what it is read as."""
        if message not in self.warnings:
            self.warnings.append(message)
