"""The errors that a user can mend."""


class InputError(ValueError):
    """Bad input or usage. The message names the file, the place and the cause."""


class Impossible(InputError):
    """The question has no feasible plan."""


class NoPlanYet(InputError):
    """No feasible plan has been found, nor shown not to exist. The search can be resumed."""

    by_signal = False

    @classmethod
    def after_signal(cls, message: str) -> "NoPlanYet":
        error = cls(message)
        error.by_signal = True
        return error


class OutputError(OSError):
    """A file could not be written. Whatever was there before is still whole."""

    result: object = None  # The answer that could not be saved, if there is one.
