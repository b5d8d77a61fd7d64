"""The SFC64 generator. Its state is four words in an array, so a checkpoint can hold it."""

import numpy as np

from parallel_splp.support.arrays import Array
from parallel_splp.support.jit import inline


@inline
def next_word(state: Array) -> np.uint64:
    a = state[0]
    b = state[1]
    c = state[2]
    counter = state[3]
    word: np.uint64 = a + b + counter
    state[0] = b ^ (b >> np.uint64(11))
    state[1] = c + (c << np.uint64(3))
    state[2] = ((c << np.uint64(24)) | (c >> np.uint64(40))) + word
    state[3] = counter + np.uint64(1)
    return word


@inline
def uniform(state: Array) -> float:
    """A number in [0, 1)."""
    return float(np.int64(next_word(state) >> np.uint64(11))) * 2.0**-53


@inline
def below(state: Array, limit: int) -> int:
    """A whole number in [0, limit)."""
    return int(uniform(state) * limit)


@inline
def reseed(state: Array, first: np.uint64, second: np.uint64) -> None:
    state[0], state[1], state[2], state[3] = first, second, first ^ second, np.uint64(1)
    for _ in range(12):
        next_word(state)
