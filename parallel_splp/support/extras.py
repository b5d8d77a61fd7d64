"""Libraries that only the report extra installs."""

from importlib import import_module
from typing import Any

from parallel_splp.support.errors import InputError


def require(module: str, what: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        library = module.partition(".")[0]
        raise InputError(f"{what} needs {library}: install this package's report extra") from None
