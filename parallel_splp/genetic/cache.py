"""A least-recently-used cache from genome to outcome: a hash table plus a queue."""

from typing import NamedTuple

import numpy as np

from parallel_splp.support.arrays import Array
from parallel_splp.support.bits import copy, digest, same
from parallel_splp.support.jit import helper, inline
from parallel_splp.support.records import new_record


class CacheCounts:
    used: int
    hits: int
    misses: int
    evictions: int


class Cache(NamedTuple):
    """The queue is a ring through `older` and `newer`, closed by one extra entry."""

    keys: Array
    genomes: Array
    costs: Array
    work: Array
    buckets: Array
    chain: Array
    older: Array
    newer: Array
    counts: CacheCounts


def new_cache(capacity: int, words: int) -> Cache:
    cache = Cache(
        keys=np.empty((capacity, words), np.uint64),
        genomes=np.empty((capacity, words), np.uint64),
        costs=np.empty(capacity, np.int64),
        work=np.empty(capacity, np.int64),
        buckets=np.empty(2 << capacity.bit_length(), np.int32),
        chain=np.empty(capacity, np.int32),
        older=np.empty(capacity + 1, np.int32),
        newer=np.empty(capacity + 1, np.int32),
        counts=new_record(CacheCounts),
    )
    clear(cache)
    return cache


def clear(cache: Cache) -> None:
    cache.buckets[:] = -1
    cache.older[-1] = cache.newer[-1] = len(cache.costs)
    cache.counts.used = 0


@inline
def _bucket(cache: Cache, key: Array) -> np.uint64:
    return digest(key) & np.uint64(len(cache.buckets) - 1)


@inline
def _dequeue(cache: Cache, entry: int) -> None:
    cache.newer[cache.older[entry]] = cache.newer[entry]
    cache.older[cache.newer[entry]] = cache.older[entry]


@inline
def _enqueue(cache: Cache, entry: int) -> None:
    end = len(cache.costs)
    newest = cache.older[end]
    cache.older[entry] = newest
    cache.newer[entry] = end
    cache.newer[newest] = cache.older[end] = entry


@helper
def look_up(cache: Cache, key: Array) -> int:
    """The entry that holds `key`, which becomes the most recent one, or -1."""
    entry: int = cache.buckets[_bucket(cache, key)]
    while entry >= 0 and not same(cache.keys[entry], key):
        entry = cache.chain[entry]
    if entry < 0:
        cache.counts.misses += 1
    else:
        cache.counts.hits += 1
        _dequeue(cache, entry)
        _enqueue(cache, entry)
    return entry


@inline
def recall(cache: Cache, genome: Array, key: Array) -> tuple[int, int]:
    """Copy `genome` to `key` and replace it by its outcome; return cost and work, or -1."""
    copy(genome, key)
    entry = look_up(cache, key)
    if entry < 0:
        return -1, 0
    copy(cache.genomes[entry], genome)
    return cache.costs[entry], cache.work[entry]


@helper
def store(cache: Cache, key: Array, genome: Array, cost: int, work: int) -> None:
    """Add a `key` that is not present, evicting the least recent one when full."""
    capacity = len(cache.costs)
    if capacity == 0:
        return
    entry = cache.counts.used
    if entry < capacity:
        cache.counts.used += 1
    else:
        entry = cache.newer[capacity]
        cache.counts.evictions += 1
        _dequeue(cache, entry)
        bucket = _bucket(cache, cache.keys[entry])
        before = cache.buckets[bucket]
        if before == entry:
            cache.buckets[bucket] = cache.chain[entry]
        else:
            while cache.chain[before] != entry:
                before = cache.chain[before]
            cache.chain[before] = cache.chain[entry]
    copy(key, cache.keys[entry])
    copy(genome, cache.genomes[entry])
    cache.costs[entry] = cost
    cache.work[entry] = work
    bucket = _bucket(cache, key)
    cache.chain[entry] = cache.buckets[bucket]
    cache.buckets[bucket] = entry
    _enqueue(cache, entry)
