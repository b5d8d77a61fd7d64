"""The errors that a user can mend."""


class InputError(ValueError):
    """Bad input or usage. The message names the file, the place and the cause."""


class Unsettled(InputError):
    """A signal came before any feasible plan had been found. The search can be resumed."""


class OutputError(OSError):
    """A file could not be written. Whatever was there before is still whole."""

    result: object = None  # The answer that could not be saved, if there is one.
