"""The folder of what-ifs: one file that lists them, and a run file for each one's plan."""

import contextlib
import json
from collections.abc import Container
from dataclasses import asdict, dataclass, field
from pathlib import Path

from parallel_splp.api.result import Result
from parallel_splp.api.solving import load
from parallel_splp.explore.changes import Changes
from parallel_splp.storage import run_file
from parallel_splp.support.errors import InputError
from parallel_splp.support.files import atomic_write

LIST = "what-ifs.json"
FORMAT, FORMAT_VERSION = "parallel_splp what-ifs", 1


@dataclass
class WhatIfs:
    digest: str  # Of the input and the baseline's question.
    steps: list[Changes] = field(default_factory=lambda: [Changes()])  # The last one is shown.
    named: dict[str, Changes] = field(default_factory=dict)


def read_list(folder: Path) -> WhatIfs | None:
    path = folder / LIST
    if not path.exists():
        return None
    try:
        stated = json.loads(path.read_bytes())
        version = stated["format_version"] if stated["format"] == FORMAT else None
        if version <= FORMAT_VERSION:  # type: ignore[operator]
            named = {name: Changes.of(k) for name, k in stated["named"].items()}
            steps = list(map(Changes.of, stated["steps"])) or [Changes()]
            return WhatIfs(stated["digest"], steps, named)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except (ValueError, TypeError, KeyError, AttributeError):
        raise InputError(
            f"{path}: is damaged, or no list of what-ifs; give another --output"
        ) from None
    raise InputError(
        f"{path}: has format version {version}, newer than the {FORMAT_VERSION} that this release "
        "reads; upgrade parallel_splp"
    )


def write_list(folder: Path, what_ifs: WhatIfs) -> None:
    stated = {"format": FORMAT, "format_version": FORMAT_VERSION} | asdict(what_ifs)
    with atomic_write(folder / LIST) as stream:
        stream.write(json.dumps(stated, indent=1).encode())


def _path_of(folder: Path, key: str) -> Path:
    return folder / f"plan-{key}.h5"


def read_plan(folder: Path, key: str) -> Result | None:
    """One that is missing or damaged is simply solved again."""
    with contextlib.suppress(InputError):
        return load(_path_of(folder, key))
    return None


def write_plan(folder: Path, key: str, result: Result) -> None:
    run_file.save(_path_of(folder, key), result, state={}, overwrite=True)


def keep_only(folder: Path, keys: Container[str]) -> None:
    for path in folder.glob(_path_of(folder, "[0-9a-f]" * 16).name):
        if path.stem.removeprefix("plan-") not in keys:
            path.unlink(missing_ok=True)
