"""What a reader tells the user: routine notices, and warnings that stay with the answer."""

from dataclasses import dataclass, field

from parallel_splp.model.definition import Caution
from parallel_splp.support.notify import Notify, silent


@dataclass
class Remarks:
    notice: Notify = silent
    warnings: list[str] = field(default_factory=list)
    cautions: list[Caution] = field(default_factory=list)

    def caution(self, text: str, when: str = "", unless: str = "") -> None:
        """A warning for the questions that have the option `when`, but not the option `unless`."""
        if not (when or unless):
            self.warn(text)
        elif (caution := Caution(text, when, unless)) not in self.cautions:
            self.cautions.append(caution)

    def warn(self, message: str) -> None:
        """For input that can be read, but may not mean what it is read as."""
        if message not in self.warnings:
            self.warnings.append(message)
