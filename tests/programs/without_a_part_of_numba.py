"""The ranks of a test in `cli/test_edges.py`."""

# ruff: noqa: E402 (The package is imported only after a part of Numba has been hidden.)
import sys

import numba.core.codegen
import numba.core.cpu
import numba.core.registry
import numba.core.serialize

numba.njit(lambda: 0)()
owner, name = {
    "options": (numba.core.cpu.CPUTargetOptions.__base__, "_nrt"),
    "helpers": (numba.core.codegen.CPUCodeLibrary, "_optimize_functions"),
    "cache": (numba.core.serialize, "dumps"),
}[sys.argv[1]]
kept = vars(owner)[name]
delattr(owner, name)  # Hidden from us, though Numba itself still needs it.
import parallel_splp.support.numba_hooks  # noqa: F401

setattr(owner, name, kept)

from support import prepare

from parallel_splp import Instance
from parallel_splp.model.parameters import Parameters
from parallel_splp.problems.simple.local_search.partition import new_parts, recombine
from parallel_splp.readers.instance import definition_of
from parallel_splp.support.bits import pack
from parallel_splp.support.jit import loading

with loading(print):
    lists = prepare(definition_of(Instance([4, 3], [[1, 6], [5, 1]])), Parameters())[0].lists
    print(recombine(lists, pack([1, 0]), pack([1, 1]), new_parts(2))[1:])
