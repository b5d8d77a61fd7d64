"""The records that a tree's kernels note for the checker, in the search's own terms."""

from typing import NamedTuple

import numpy as np

from parallel_splp.proofs.checker import BRANCH, MUST_OPEN, OPEN
from parallel_splp.support.arrays import Array
from parallel_splp.support.jit import helper, inline

CELLS = 2**21  # Of a journal: enough that a block's overhead is small, and about the second cache.
FEWEST_RECORDS = 256  # Half of them are more than one node can need.


class Journal(NamedTuple):
    """It has no rows unless a proof is recorded."""

    filled: Array  # One number: the rows in use.
    latest: Array  # The status of the node in hand, as its last record left it.
    sites: Array
    multipliers: Array


def new_journal(sites: int, multipliers: Array, recording: bool) -> Journal:
    """For rows like these `multipliers`."""
    rows = max(CELLS // (sites + len(multipliers)), FEWEST_RECORDS) if recording else 0
    return Journal(
        np.zeros(1, np.int64),
        np.zeros(sites, np.int8),
        np.empty((rows, sites), np.int8),
        np.empty((rows, len(multipliers)), multipliers.dtype),
    )


@inline
def is_recording(journal: Journal) -> bool:
    return len(journal.sites) > 0


@inline
def is_half_full(journal: Journal) -> bool:
    """No further node should be begun."""
    return bool(2 * journal.filled[0] > len(journal.sites))


@inline
def may_fix(journal: Journal) -> bool:
    """The last rows are kept for closing or splitting the node."""
    return not is_recording(journal) or bool(journal.filled[0] + 4 < len(journal.sites))


@helper
def take_up(journal: Journal, status: Array) -> None:
    for site in range(len(status) * is_recording(journal)):
        journal.latest[site] = status[site]


@helper
def has_changed(journal: Journal, status: Array) -> bool:
    changes = 0
    for site in range(len(status) * is_recording(journal)):
        changes += journal.latest[site] != status[site]
    return changes > 0


@helper
def note_bound(journal: Journal, status: Array, multipliers: Array) -> None:
    """The `multipliers` rule out what the node has lost or, if it is unchanged, all of it."""
    if is_recording(journal):
        sites = journal.sites[journal.filled[0]]
        row = journal.multipliers[journal.filled[0]]
        latest = journal.latest
        for site in range(len(status)):
            sites[site] = status[site] + (MUST_OPEN - OPEN) * (status[site] != latest[site])
            latest[site] = status[site]
        for k in range(len(multipliers)):
            row[k] = multipliers[k]
        journal.filled[0] += 1


@helper
def note_branch(journal: Journal, status: Array, site: int) -> None:
    if is_recording(journal):
        sites = journal.sites[journal.filled[0]]
        for other in range(len(status)):
            sites[other] = status[other]
        sites[site] = BRANCH
        journal.filled[0] += 1
