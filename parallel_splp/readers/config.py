"""TOML files of options."""

import tomllib
from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from parallel_splp.model.options import check_value
from parallel_splp.model.parameters import OPTIONS
from parallel_splp.readers.text import read_text
from parallel_splp.support.errors import InputError


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: is not valid TOML: {error}") from None


def checked_options(table: Mapping[str, Any], where: str) -> dict[str, Any]:
    """Parameters and limits, under keys in any case with hyphens or underscores."""
    options = {}
    for key, value in table.items():
        name = key.strip().lower().replace("-", "_")
        if name not in OPTIONS:
            near = "".join(f"; did you mean {k!r}?" for k in get_close_matches(name, OPTIONS, 1))
            raise InputError(f"{where}: unknown key {key!r}{near}")
        if name in options:
            raise InputError(f"{where}: {key!r} is given twice")
        try:
            options[name] = check_value(OPTIONS[name], value)
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
    return options
