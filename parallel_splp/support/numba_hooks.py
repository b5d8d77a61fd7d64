"""Which of Numba's private parts are still there. Each saves time, and none changes a result."""

from importlib import import_module
from typing import Any

import numba

# For each use, the private names that it needs, as "module:attribute.attribute".
NEEDS = {
    "options": ["cpu:CPUTargetOptions._nrt", "cpu:CPUTargetOptions.no_cfunc_wrapper"],
    "helpers": [
        "compiler:Compiler",
        "compiler:Flags.no_compile",
        "compiler:CompileResult._replace",
        "cpu:CPUTargetOptions.no_cpython_wrapper",
        "codegen:JITCodeLibrary._optimize_functions",
        "codegen:JITCodeLibrary._optimize_final_module",
        "codegen:JITCodeLibrary._finalize_final_module",
        "codegen:JITCPUCodegen.create_library",
        "base:BaseContext.insert_user_function",
        "registry:CPUDispatcher.add_overload",
    ],
    "cache": [
        "caching:NullCache",
        "serialize:dumps",
        "compiler:CompileResult._rebuild",
        "compiler:CompileResult._reduce",
        "codegen:JITCPUCodegen.magic_tuple",
        "base:BaseContext.refresh",
    ],
}


def find(name: str) -> Any:
    """The object of that name, or None."""
    module, _, path = name.partition(":")
    try:
        found = import_module(f"numba.core.{module}")
    except ImportError:
        return None
    for attribute in path.split("."):
        found = getattr(found, attribute, None)  # type: ignore[assignment]
    return found


_missing = {use for use, names in NEEDS.items() if any(find(name) is None for name in names)}
if not hasattr(numba.njit(lambda: None), "_cache"):
    _missing.add("cache")
notices: list[str] = []  # For the user, from whoever is loading kernels.


def give_up(use: str) -> None:
    """Do without these private parts from now on."""
    _missing.add(use)
    notices.append(
        f"Numba {numba.__version__} lacks a private part that this release uses, so kernels may "
        "take longer to compile or to run. The results are the same"
    )


def has(use: str) -> bool:
    return use not in _missing


if _missing:
    give_up(min(_missing))
