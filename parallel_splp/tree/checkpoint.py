"""The open nodes of all ranks in a checkpoint, and dealing them out again."""

from typing import Any

import numpy as np

from parallel_splp.engine.checkpoint import Saved, State
from parallel_splp.parallel.world import World
from parallel_splp.support.arrays import Array
from parallel_splp.tree.stack import Stack

_STORED_AS = {"weight": "share", "pseudocost": "promise"}  # The names in run files.


def _key(name: str) -> str:
    return f"tree/nodes/{_STORED_AS.get(name, name)}"


def save_nodes(world: World, stack: Stack[Any]) -> State:
    """Complete on rank 0."""
    stacks = world.collect(stack.open_nodes())
    if not stacks:
        return {}
    state = {_key(name): np.concatenate([nodes[name] for nodes in stacks]) for name in stacks[0]}
    return state | {"tree/depths": np.array([len(nodes["bound"]) for nodes in stacks])}


def own_nodes(world: World, saved: Saved, names: tuple[str, ...]) -> dict[str, Array]:
    """On as many ranks as before, each gets its own stack back; else nodes are dealt out."""
    depths = saved.on_all("tree/depths")
    owner = np.repeat(np.arange(len(depths)), depths)
    if len(depths) != world.size:
        owner = np.arange(len(owner)) % world.size
    nodes: dict[str, Array] = {}
    for name in names:
        rows = saved.on_root(_key(name))
        parts = None if rows is None else [rows[owner == rank] for rank in range(world.size)]
        nodes[name] = world.scatter(parts)
    return nodes
