"""An island-model genetic algorithm for the simple plant location problem.

The names in `__all__` are the public interface; every submodule is internal. They load on
first use, so that importing the package is quick and starts nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from parallel_splp.api.result import Result
    from parallel_splp.api.solving import load, solve
    from parallel_splp.readers.detect import read
    from parallel_splp.readers.instance import Instance
    from parallel_splp.readers.planner import read_tables
    from parallel_splp.readers.what_if import what_if
    from parallel_splp.support.errors import InputError

__version__ = "0.1.0"
__all__ = ["InputError", "Instance", "Result", "load", "read", "read_tables", "solve", "what_if"]

_HOMES = {
    "InputError": "support.errors",
    "Instance": "readers.instance",
    "Result": "api.result",
    "load": "api.solving",
    "read": "readers.detect",
    "read_tables": "readers.planner",
    "solve": "api.solving",
    "what_if": "readers.what_if",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
