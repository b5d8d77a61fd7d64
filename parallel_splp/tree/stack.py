"""One rank's open nodes."""

from typing import Any, Generic, TypeVar

import numpy as np

from parallel_splp.support.arrays import Array
from parallel_splp.support.records import new_record

FREE, OPEN, CLOSED = range(3)  # What a node says of a site, also in a certificate.
PRUNED, LEAF, UNFINISHED, UNDECIDED = range(4)  # What bounding a node can come to.

# A named tuple of arrays with a row for each node. Its problem chooses the fields, which include
# `bound`, `status`, and `weight`: the estimated share of the whole tree that lies below the node.
Rows = TypeVar("Rows", bound=Any)


class Tally:
    depth: int  # Nodes on the stack.
    nodes: int  # Split or closed in this turn.
    work: int  # In this turn.
    outcome: int  # Of the latest node.


class Stack(Generic[Rows]):
    def __init__(self, rows: Rows) -> None:
        self.rows = rows
        self.tally = new_record(Tally)

    def make_room(self, depth: int) -> None:
        while depth > len(self.rows.bound):
            self.rows = self.rows._make(np.concatenate([rows, rows]) for rows in self.rows)

    def open_nodes(self) -> dict[str, Array]:
        depth = self.tally.depth
        return {name: rows[:depth] for name, rows in self.rows._asdict().items()}

    def give_away(self) -> dict[str, Array]:
        """Take off the oldest node, which has the largest subtree."""
        given = {name: rows[:1].copy() for name, rows in self.open_nodes().items()}
        for rows in self.open_nodes().values():
            rows[:-1] = rows[1:]
        self.tally.depth -= 1
        return given

    def take(self, nodes: dict[str, Array]) -> None:
        """Make `nodes` the stack."""
        self.tally.depth = len(nodes["bound"])
        self.make_room(self.tally.depth)
        for name, rows in self.open_nodes().items():
            rows[...] = nodes[name]
