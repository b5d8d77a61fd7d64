"""Every set of kernels that a run may need, each loaded on a tiny problem."""

import contextlib
import math
import subprocess
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from parallel_splp.generators import generate
from parallel_splp.instance import Instance, definition_of
from parallel_splp.model.costs import Matrix
from parallel_splp.model.parameters import Parameters, settings_from
from parallel_splp.parallel.world import World, usable_cores
from parallel_splp.support import kernel_cache
from parallel_splp.uncapacitated.bounds.bound import Bound
from parallel_splp.uncapacitated.bounds.listed import ListedRegion
from parallel_splp.uncapacitated.bounds.located import LocatedRegion
from parallel_splp.uncapacitated.bounds.relaxation import Region, Relaxation
from parallel_splp.uncapacitated.bounds.root import first_multipliers
from parallel_splp.uncapacitated.coarse.recentre import Recentring
from parallel_splp.uncapacitated.local_search import core
from parallel_splp.uncapacitated.local_search.regional import new_island
from parallel_splp.uncapacitated.nodes.branch import explore
from parallel_splp.uncapacitated.nodes.tree import Tree
from parallel_splp.uncapacitated.presolve.list_lengths import ascent
from parallel_splp.uncapacitated.presolve.lists import order_ties
from parallel_splp.uncapacitated.presolve.nearest import NearestSites
from parallel_splp.uncapacitated.presolve.reduction import Reduced, index, reduce


def _tiny(wide: bool, matrices: bool = False) -> Reduced:
    given = definition_of(
        Instance([2.0, 3.0], np.array([[1.0, 2.5], [2.0, 1.0]]) * (1 + 1e-7 * wide))
    )
    reduced = reduce(given, given.costs.rows(), np.inf, True)[0]
    return replace(reduced, lists=index(reduced.lists, matrices), slots=2)


def _local_search(wide: bool) -> None:
    """Both kinds in one process, since they have most of their parts in common."""
    reduced = _tiny(wide)
    core.load_kernels(reduced.lists)
    for slots in (2, 0):
        new_island(replace(reduced, slots=slots), Parameters(), 0, 0, 1).load_kernels(True)


def _paper_and_bound(wide: bool) -> None:
    reduced = _tiny(wide, True)
    rows = Matrix(np.ones((2, 2))).rows()
    order_ties(*rows, np.ones(2), np.ones(2), reduced.lists, np.ones(2))
    new_island(reduced, settings_from({"preset": "paper"})[0], 0, 0, 1).load_kernels(True)
    bound = Bound(reduced.lists)
    bound.improve(0.0, math.inf, 0)
    bound.load_for_tree()
    ascent(reduced.lists, NearestSites())
    _tree(reduced, True, False)


def _tree(reduced: Reduced, tight: bool, narrow: bool) -> None:
    lists = reduced.lists
    tree = Tree(lists, np.ones(2, np.int64), first_multipliers(lists, np.ones(2, bool)))
    tree.start_branching(tight, narrow)
    tree.load_kernels()


def _wide_gaps() -> None:
    for narrow in (False, True):
        _tree(_tiny(False), False, narrow)


def _maps() -> None:
    share = definition_of(generate("euclidean", 0, 2, 2))
    regions: list[Region] = [
        ListedRegion(_tiny(wide).lists, np.arange(2)) for wide in (False, True)
    ]
    for region in (LocatedRegion(share, np.arange(2)), *regions):
        Relaxation(region, World().total).load_kernels()
    Recentring(share, World().total).load_kernels()


def for_a_tree(wide: bool) -> None:
    """What a run on an empty cache will need after its islands' kernels, likeliest first."""
    _tree(reduced := _tiny(wide), False, False)
    Bound(reduced.lists).load_for_tree()
    _tree(reduced, True, False)
    _wide_gaps()


@contextlib.contextmanager
def tree_compiled_meanwhile(instance: Instance) -> Iterator[None]:
    """If the tree has never been compiled, have another core do that."""
    if kernel_cache.may_hold(explore) or len(usable_cores()) < 2:
        yield
        return
    wide = not definition_of(instance).whole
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
    "maps": _maps,
}
