"""Every set of kernels that a run may need, each loaded on a tiny problem."""

import contextlib
import math
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from parallel_splp.engine.formulation import WorkerPool
from parallel_splp.geometry.costs import Matrix, Points
from parallel_splp.model.definition import Definition, Places
from parallel_splp.model.parameters import Parameters
from parallel_splp.parallel.world import World, usable_cores
from parallel_splp.problems.simple.bounds.bound import Bound
from parallel_splp.problems.simple.bounds.first_guess import first_multipliers
from parallel_splp.problems.simple.bounds.listed import ListedRegion
from parallel_splp.problems.simple.bounds.located import LocatedRegion
from parallel_splp.problems.simple.bounds.relaxation import Region, Relaxation
from parallel_splp.problems.simple.islands import new_island
from parallel_splp.problems.simple.local_search import core
from parallel_splp.problems.simple.nodes.branch import explore
from parallel_splp.problems.simple.nodes.explorer import Explorer
from parallel_splp.problems.simple.presolve.list_lengths import ascent
from parallel_splp.problems.simple.presolve.lists import Lists, order_ties
from parallel_splp.problems.simple.presolve.reduction import Prepared, index, reduce
from parallel_splp.problems.simple.strategies import Heuristic
from parallel_splp.support import kernel_cache


def tiny_instance(costs: Matrix | Points) -> Definition:
    nowhere = np.zeros(2, bool)
    return Definition("", Places((), (), np.ones(2)), np.array([2.0, 3.0]), costs, nowhere, nowhere)


def _tiny(wide: bool, matrices: bool = False) -> Prepared:
    given = tiny_instance(Matrix(np.array([[1.0, 2.5], [2.0, 1.0]]) * (1 + 1e-7 * wide)))
    lists, scale = reduce(given, given.costs.rows(), np.inf, True)[0]
    return Prepared(index(lists, matrices), scale)


def _local_search(wide: bool) -> None:
    """Both kinds in one process, since they have most of their parts in common."""
    prepared = _tiny(wide)
    core.load_kernels(prepared.lists)
    for heuristic in (Heuristic.TABU, Heuristic.WINDOWS):
        new_island(prepared, heuristic, Parameters(), 0).load_kernels(True)


def _paper_and_bound(wide: bool) -> None:
    prepared = _tiny(wide, True)
    lists = prepared.lists
    order_ties(*Matrix(np.ones((2, 2))).rows(), np.ones(2), np.ones(2), lists, np.ones(2))
    new_island(prepared, Heuristic.PAPER, Parameters(), 0).load_kernels(True)
    bound = Bound(lists)
    bound.improve(0.0, math.inf, 0)
    bound.load_for_tree()
    ascent(lists, WorkerPool())
    _tree(lists, True, False)


def _tree(lists: Lists, tight: bool, narrow: bool) -> None:
    explorer = Explorer(lists, np.ones(2, np.int64), first_multipliers(lists, np.ones(2, bool)))
    explorer.start_branching(tight, narrow)
    explorer.load_kernels()


def _wide_gaps() -> None:
    for narrow in (False, True):
        _tree(_tiny(False).lists, False, narrow)


def load_relaxation() -> None:
    share = tiny_instance(Points(np.eye(2), np.eye(2), np.ones(2), False))
    everyone = np.arange(2)
    regions: list[Region] = [ListedRegion(_tiny(wide).lists, everyone) for wide in (False, True)]
    for region in (LocatedRegion(share), *regions):
        Relaxation(region, World().total).load_kernels()


def for_tiles() -> None:
    """Only small whole costs give a tile 16-bit lists, whose kernels are then loaded late."""
    new_island(_tiny(True), Heuristic.WINDOWS, Parameters(), 0).load_kernels(False)


def for_a_tree(wide: bool) -> None:
    """What a run on an empty cache will need after its islands' kernels, likeliest first."""
    _tree(lists := _tiny(wide).lists, False, False)
    Bound(lists).load_for_tree()
    _tree(lists, True, False)
    _wide_gaps()


@contextlib.contextmanager
def tree_compiled_meanwhile(instance: Definition) -> Iterator[None]:
    """If the tree has never been compiled, have another core do that."""
    if kernel_cache.may_hold(explore) or len(usable_cores()) < 2:
        yield
        return
    wide = not instance.whole
    code = f"from {__name__} import for_a_tree; for_a_tree({wide})"
    quiet: Any = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    with subprocess.Popen([sys.executable, "-c", code], **quiet) as process:
        try:
            yield
        finally:
            process.kill()


ALL: dict[str, Callable[[], None]] = {  # The longest first.
    "local search, 16 bits": partial(_local_search, False),
    "local search, 64 bits": partial(_local_search, True),
    "paper and bound, 16 bits": partial(_paper_and_bound, False),
    "paper and bound, 64 bits": partial(_paper_and_bound, True),
    "tree": _wide_gaps,
}
