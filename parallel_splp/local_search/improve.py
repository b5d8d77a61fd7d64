"""The way into local search."""

from parallel_splp.local_search.moves import Tables
from parallel_splp.local_search.tabu import Tabu, tabu_search
from parallel_splp.local_search.windows import Window, search_windows
from parallel_splp.model.lists import Lists
from parallel_splp.support.arrays import Array
from parallel_splp.support.bits import digest
from parallel_splp.support.jit import inline
from parallel_splp.support.random import reseed


@inline
def improve(
    lists: Lists, tabu: Tabu, tables: Tables, window: Window | None, genome: Array, target: int
) -> tuple[int, int]:
    """Improve `genome` as a whole or window by window; return its cost and the work.

    The search is seeded from the genome, which makes it a pure function that a cache can stand
    in for. Numba drops the branch that a window of None rules out.
    """
    reseed(tabu.rng, digest(genome), tabu.seed)
    if window is not None:
        return search_windows(lists, tabu, tables, window, genome)
    return tabu_search(lists, tabu, tables, tabu.banned, genome, target)
