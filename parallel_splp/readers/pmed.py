"""OR-Library's p-median files: `nodes edges count`, then `from to length` for each edge."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from parallel_splp.model.definition import Definition
from parallel_splp.readers.instance import Instance, definition_of
from parallel_splp.readers.numbers import NumberColumn
from parallel_splp.readers.tokens import locate, words
from parallel_splp.support.errors import InputError
from parallel_splp.support.memory import require_size

_THREE_A_LINE = re.compile(r"\W*(\d{1,9})[ \t;]+(\d{1,9})[ \t;]+([1-9]\d{0,8})[ \t;]*\n")


def stated_sizes(head: str) -> tuple[int, ...] | None:
    """Nodes, edges and count, if the text begins like such a file."""
    found = _THREE_A_LINE.match(head)
    following = [cells for line in head[:2000].split("\n")[:-1] if (cells := words(line))][1:3]
    return (
        tuple(map(int, found.groups())) if found and all(len(k) == 3 for k in following) else None
    )


def read_pmed(
    path: Path, cells: list[str], sizes: tuple[int, ...], decimal: str | None
) -> Definition:
    """Costs are shortest paths. Of a repeated edge the last counts."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import shortest_path

    nodes, edges, count = sizes
    require_size(nodes, nodes, nodes**2, locate(path, 0))
    if count > nodes:
        raise InputError(f"{locate(path, 2)}: {count:,} of {nodes:,} sites cannot be open")
    if len(cells) != 3 + 3 * edges:
        raise InputError(
            f"{locate(path, 3 + 3 * edges)}: the first line states {edges:,} edges, but "
            f"{len(cells) - 3:,} numbers follow, not {3 * edges:,}"
        )
    column = NumberColumn(decimal, lambda index: locate(path, index + 3))
    column.add(cells[3:])
    table = column.finish(None, point_is_usual=True).reshape(-1, 3)
    wrong = np.column_stack([~np.isin(table[:, :2], np.arange(1, nodes + 1)), table[:, 2] < 0])
    if len(bad := np.flatnonzero(wrong)):
        expected = "a length of at least 0" if bad[0] % 3 == 2 else f"a node from 1 to {nodes}"
        raise InputError(
            f"{locate(path, int(bad[0]) + 3)}: {cells[bad[0] + 3]!r} is not {expected}"
        )
    ends = np.sort(table[::-1, :2].astype(np.int32) - 1, axis=1)
    last = np.unique(ends, axis=0, return_index=True)[1]
    graph = coo_array((table[::-1, 2][last], tuple(ends[last].T)), (nodes, nodes)).tocsr()
    costs = shortest_path(graph, directed=False)
    given = definition_of(Instance(0, costs, name=str(path)))
    return replace(given, distances=given.costs, fewest=count, most=count)
