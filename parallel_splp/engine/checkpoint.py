"""A saved run: its answer, and the state from which the workers go on."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from parallel_splp.model.answer import Answer
from parallel_splp.parallel.world import OnRoot, World
from parallel_splp.support.arrays import Array
from parallel_splp.support.errors import InputError

State = dict[str, Array]  # Arrays by their path in the run file.
# These have a row for each customer. If the instance is spread, each rank holds its own rows.
STATE_BY_CUSTOMER = "relaxation/multipliers", "relaxation/latest"


@dataclass(frozen=True)
class Checkpoint:
    answer: Answer
    state: State


class Saved:
    """Rank 0's checkpoint, as all ranks read it together. A missing key is an error on all."""

    def __init__(self, world: World, checkpoint: OnRoot[Checkpoint]) -> None:
        self._world = world
        self._state = checkpoint.state if checkpoint else {}
        numbers = {key: array.item() for key, array in self._state.items() if not array.ndim}
        source = checkpoint.answer.output if checkpoint else None
        self._keys, self._numbers, self._source = world.broadcast(
            (set(self._state), numbers, source)
        )

    def __contains__(self, key: str) -> bool:
        return key in self._keys

    def _require(self, key: str) -> None:
        if key not in self._keys:
            raise InputError(f"{self._source}: the run file is damaged: it lacks state/{key}")

    def number(self, key: str) -> Any:
        self._require(key)
        return self._numbers[key]

    def on_root(self, key: str) -> OnRoot[Array]:
        self._require(key)
        return self._state.get(key)

    @property
    def state_on_root(self) -> State:
        return self._state

    def on_all(self, key: str) -> Array:
        return self._world.broadcast(self.on_root(key))

    def dealt(self, key: str) -> Array:
        """This rank's share of the rows, which are dealt out in turn."""
        rows = self.on_root(key)
        size = self._world.size
        return self._world.scatter(None if rows is None else [rows[k::size] for k in range(size)])


def stored(key: str, default: Any) -> Any:
    """A field of a `Stored` class. The `key` is part of the file format; the name is not."""
    return field(default=default, metadata={"key": key})


@dataclass
class Stored:
    """Numbers that are the same on all ranks, and belong in the checkpoint."""

    def to_state(self) -> State:
        kept = (k for k in fields(self) if k.metadata)
        return {k.metadata["key"]: np.array(getattr(self, k.name)) for k in kept}

    def load(self, saved: Saved) -> None:
        for kept in (k for k in fields(self) if k.metadata):
            setattr(self, kept.name, saved.number(kept.metadata["key"]))

    def reset(self) -> None:
        for kept in (k for k in fields(self) if k.metadata):
            setattr(self, kept.name, kept.default)
