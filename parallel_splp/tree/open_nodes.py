"""The open nodes of all ranks: keeping them balanced, and putting them in a checkpoint.

After each turn, the largest stacks each give a node to an idle rank.
"""

from typing import Any

import numpy as np

from parallel_splp.engine.checkpoint import Saved, State
from parallel_splp.parallel.world import World
from parallel_splp.support.arrays import Array
from parallel_splp.tree.stack import Stack

_STORED_AS = {"weight": "share", "pseudocost": "promise"}  # The names in run files.
# What each rank reports after a turn. `oldest` is the weight of the node that it would give away.
REPORT = np.dtype(
    [(k, float) for k in ("depth", "growth", "nodes", "work", "bound", "weight", "oldest", "floor")]
)
# A rank that runs out of nodes waits for the end of the turn, so a turn lasts a quarter of the time
# until an eighth of the ranks are likely to. But a turn costs half a millisecond of its own, so it
# is at least a fiftieth of the work so far. All three were set on ga500c with 2 to 16 ranks.
IDLE_SHARE, TURNS_UNTIL_IDLE, MOST_TURNS = 8, 4, 50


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


def hand_over(world: World, stack: Stack[Any], reports: Array) -> Array:
    """Every rank works out the same pairs. Returns the weight that each rank then holds."""
    busy = np.flatnonzero(reports["depth"] > 1)
    idle = np.flatnonzero(reports["depth"] == 0)
    givers = busy[np.argsort(-reports["weight"][busy], kind="stable")]
    weights: Array = reports["weight"].copy()
    for giver, taker in zip(givers.tolist(), idle.tolist(), strict=False):
        if world.rank == giver:
            world.send(stack.give_away(), taker)
        elif world.rank == taker:
            stack.take(world.receive(giver))
        weights[taker] = reports["oldest"][giver]
        weights[giver] -= weights[taker]
    return weights


def fitting_turn(weights: Array, work: float, share_done: float) -> float:
    """The work for the next turn, given the busiest rank's `work` so far."""
    entire_tree = work * len(weights) / max(share_done, 1e-100)
    until_idle = np.sort(weights)[len(weights) // IDLE_SHARE] * entire_tree
    return float(max(until_idle / TURNS_UNTIL_IDLE, work / MOST_TURNS))
