"""Genomes, one bit a site in 64-bit words."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from parallel_splp.support.arrays import Array
from parallel_splp.support.jit import helper, inline

ONE = np.uint64(1)


@intrinsic  # type: ignore[untyped-decorator]
def trailing_zeros(typing: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(0))

    return word(word), emit


@inline
def flip(genome: Array, site: int) -> None:
    genome[site >> 6] ^= ONE << np.uint64(site & 63)


@inline
def is_open(genome: Array, site: int) -> bool:
    return bool((genome[site >> 6] >> np.uint64(site & 63)) & ONE)


@inline
def copy(source: Array, target: Array) -> None:
    for k in range(len(source)):
        target[k] = source[k]


@inline
def same(first: Array, second: Array) -> bool:
    word = 0
    while word < len(first) and first[word] == second[word]:
        word += 1
    return word == len(first)


@inline
def digest(genome: Array) -> np.uint64:
    mixed = np.uint64(0x9E3779B97F4A7C15)
    for word in range(len(genome)):
        mixed = (mixed ^ genome[word]) * np.uint64(0xBF58476D1CE4E5B9)
        mixed ^= mixed >> np.uint64(29)
        mixed *= np.uint64(0x94D049BB133111EB)
        mixed ^= mixed >> np.uint64(32)
    return mixed


@helper
def list_open(genome: Array, sites: Array) -> int:
    """Write the open sites to `sites` and return how many there are."""
    count = 0
    for word in range(len(genome)):
        bits = genome[word]
        while bits:
            sites[count] = 64 * word + np.int64(trailing_zeros(bits))
            count += 1
            bits &= bits - ONE
    return count


def pack(bits: Array) -> Array:
    packed = np.zeros(-(-len(bits) // 64) * 8, np.uint8)
    packed[: -(-len(bits) // 8)] = np.packbits(bits, bitorder="little")
    return packed.view(np.uint64)


def unpack(genomes: Array, sites: int) -> Array:
    """Genomes as one boolean a site."""
    octets = genomes.astype("<u8").view(np.uint8)
    return np.unpackbits(octets, axis=-1, count=sites, bitorder="little").view(bool)
