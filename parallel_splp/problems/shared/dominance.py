"""Sets of customers or sites, and finding those that lie within others."""

from typing import NamedTuple

import numpy as np

from parallel_splp.support.arrays import Array
from parallel_splp.support.bits import ONE
from parallel_splp.support.jit import helper, kernel

MARK_WORDS = 8  # Of the bits that mark a set's members, folded over if there are more.


class Sets(NamedTuple):
    """Compressed rows, each in ascending order."""

    start: Array
    member: Array


def transposed(sets: Sets, kept: Array, members: int) -> Sets:
    """For each member, the `kept` sets that hold it, which are numbered afresh."""
    turned = Sets(
        np.zeros(members + 1, np.int64), np.empty(np.diff(sets.start)[kept].sum(), np.int32)
    )
    _transpose(sets, kept, turned)
    return turned


@kernel
def _transpose(sets: Sets, kept: Array, turned: Sets) -> None:
    number = 0
    for row in range(len(kept)):
        number += kept[row]
        for k in range(sets.start[row], sets.start[row + 1] * kept[row]):
            turned.start[sets.member[k]] += 1
    for member in range(1, len(turned.start)):
        turned.start[member] += turned.start[member - 1]
    for row in range(len(kept) - 1, -1, -1):
        number -= kept[row]
        for k in range(sets.start[row], sets.start[row + 1] * kept[row]):
            turned.start[sets.member[k]] -= 1
            turned.member[turned.start[sets.member[k]]] = number


def undominated(sets: Sets, holders: Sets, keep_larger: bool) -> tuple[Array, int]:
    """Where one set lies within another, the larger or the smaller stays; of equals, the first.

    An empty set goes if the larger stay, and else stays without dominating any.
    """
    stays = np.diff(sets.start) > 0 if keep_larger else np.ones(len(sets.start) - 1, bool)
    marks = np.zeros((len(stays), min(len(holders.start) // 64 + 1, MARK_WORDS)), np.uint64)
    return stays, _drop_dominated(sets, holders, keep_larger, marks, stays)


@helper
def _lies_within(sets: Sets, small: int, large: int) -> bool:
    at = sets.start[large]
    end = sets.start[large + 1]
    for k in range(sets.start[small], sets.start[small + 1]):
        while at < end and sets.member[at] < sets.member[k]:
            at += 1
        if at == end or sets.member[at] != sets.member[k]:
            return False
    return True


@kernel
def _drop_dominated(
    sets: Sets, holders: Sets, keep_larger: bool, marks: Array, stays: Array
) -> int:
    """A set can only lie within a holder of its rarest member, and if its mark does too."""
    work = 0
    words = marks.shape[1]
    marks_are_exact = len(holders.start) <= 64 * words
    for row in range(len(stays)):
        for k in range(sets.start[row], sets.start[row + 1]):
            marks[row, (sets.member[k] >> 6) % words] |= ONE << np.uint64(sets.member[k] & 63)
    for small in range(len(stays)):
        size = sets.start[small + 1] - sets.start[small]
        begin = 0
        end = -1
        for member in sets.member[sets.start[small] : sets.start[small + 1] * stays[small]]:
            if end < 0 or holders.start[member + 1] - holders.start[member] < end - begin:
                begin = holders.start[member]
                end = holders.start[member + 1]
        for k in range(begin, end):
            large = holders.member[k]
            word = 0
            work = work + 3
            while stays[large] and word < words and not marks[small, word] & ~marks[large, word]:
                word += 1
            if word < words or large == small:
                continue
            larger_by = sets.start[large + 1] - sets.start[large] - size
            work += size
            if larger_by >= 0 and (marks_are_exact or _lies_within(sets, small, large)):
                drops_small = keep_larger if larger_by else large < small
                stays[small if drops_small else large] = False
                if drops_small:
                    break
    return work
