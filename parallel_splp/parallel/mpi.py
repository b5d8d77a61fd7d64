"""The collective operations on MPI. Importing this module starts MPI."""

import contextlib
import os
import shutil
import socket
import time
from collections.abc import Iterator
from typing import Any, TypeVar, cast

import numpy as np
from mpi4py import MPI
from mpi4py.util import pkl5

from parallel_splp.parallel.world import World, usable_cores
from parallel_splp.support.arrays import Array
from parallel_splp.support.notify import to_stderr

T = TypeVar("T")
MIGRANTS_TAG, NODES_TAG = 1, 2
SHARED_MEMORY = "/dev/shm"
CHUNK_BYTES = 2**28  # Counts are 32-bit in most MPI libraries.
WHOLE_BITS = 62  # That a sum in 64-bit integers may use.


def _fits_in_shared_memory(size: int) -> bool:
    """MPI would map more than there is room for, and the first write would end in SIGBUS."""
    try:
        return 1.05 * size + 2**24 < shutil.disk_usage(SHARED_MEMORY).free or size < 2**20
    except OSError:
        return True


class MpiWorld(World):
    def __init__(self, comm: Any) -> None:
        self._comm = comm.Dup()  # Keeps our messages apart from the caller's.
        self._objects = pkl5.Intracomm(self._comm)  # Sends Python's objects, also above 2 GiB.
        self.rank, self.size = comm.rank, comm.size
        self._node = self._comm.Split_type(MPI.COMM_TYPE_SHARED, key=self.rank)
        self.leads_node = self._node.rank == 0
        self._leaders = self._comm.Split(0 if self.leads_node else MPI.UNDEFINED, self.rank)
        # By host, not by MPI's node: several of those may share one machine's cores.
        hosts = self._comm.allgather(socket.gethostname())
        host = self._comm.Split(hosts.index(hosts[self.rank]), self.rank)
        self._crowded = host.size > len(set().union(*host.allgather(usable_cores())))
        host.Free()

    def close(self) -> None:
        for comm in (self._leaders, self._node, self._comm):
            if comm != MPI.COMM_NULL:
                comm.Free()

    def _wait(self, *requests: MPI.Request, idle: bool = False, brief: bool = False) -> None:
        """MPI's own wait spins, which starves working ranks when there are more than cores.

        Where `brief` waits follow each other closely, their sleeps would add up, so those yield.
        """
        began = time.perf_counter()
        if not (self._crowded or idle):
            MPI.Request.Waitall(list(requests))
        while not MPI.Request.Testall(list(requests)):
            waited = time.perf_counter() - began
            if self._crowded and brief and waited < 0.02 and hasattr(os, "sched_yield"):
                os.sched_yield()
            elif self._crowded or waited > 0.002:
                time.sleep(min(0.00005 + waited / 40, 0.01))
        self.waited += 0.0 if idle else time.perf_counter() - began

    def maximum(self, values: Array) -> Array:
        highest = np.empty_like(values)
        self._wait(self._comm.Iallreduce(values, highest, MPI.MAX))
        return highest

    def total(self, values: Array) -> Array:
        """MPI adds in an order of its own, so each place is scaled to whole numbers first."""
        largest = self._reduce(np.fmin(np.abs(values), np.inf), MPI.MAX)  # NaN counts as infinite.
        finite = largest < np.inf
        shift = WHOLE_BITS - self.size.bit_length() - np.frexp(largest)[1]
        whole = np.rint(np.ldexp(np.where(finite, values, 0), shift)).astype(np.int64)
        summed: Array = np.ldexp(self._reduce(whole, MPI.SUM), -shift)
        if not finite.all():
            summed += self._reduce(np.where(np.isfinite(values), 0, values), MPI.SUM)
        return summed

    def _reduce(self, values: Array, operation: MPI.Op) -> Array:
        reduced = np.empty_like(values)
        self._wait(self._comm.Iallreduce(values, reduced, operation), brief=True)
        return reduced

    def gather(self, values: Array) -> Array:
        stacked = np.empty((self.size if self.rank == 0 else 0, *values.shape), values.dtype)
        self._wait(self._comm.Igather(values, stacked if self.rank == 0 else None))
        return stacked

    def exchange_all(self, values: Array) -> Array:
        stacked = np.empty((self.size, *values.shape), values.dtype)
        self._wait(self._comm.Iallgather(values, stacked))
        return stacked

    def collect(self, value: T) -> list[T]:
        self.rest()
        return cast(list[T], self._objects.gather(value) or [])

    def send(self, value: object, rank: int) -> None:
        self._wait(self._comm.isend(value, rank, NODES_TAG))

    def receive(self, rank: int) -> Any:
        while self._crowded and not self._comm.iprobe(rank, NODES_TAG):
            time.sleep(0.00005)
        return self._comm.recv(source=rank, tag=NODES_TAG)

    def pass_on(self, packet: Array, hop: int = 1) -> Array:
        arrived = np.empty_like(packet)
        self._wait(
            self._comm.Irecv(arrived, (self.rank - hop) % self.size, MIGRANTS_TAG),
            self._comm.Isend(packet, (self.rank + hop) % self.size, MIGRANTS_TAG),
        )
        return arrived

    def broadcast(self, value: T | None) -> T:
        self.rest()
        return cast(T, self._objects.bcast(value))

    def scatter(self, values: list[T] | None) -> T:
        self.rest()
        return cast(T, self._objects.scatter(values))

    def all_to_all(self, values: list[T]) -> list[T]:
        self.rest()
        return cast(list[T], self._objects.alltoall(values))

    def rest(self) -> None:
        self._wait(self._comm.Ibarrier(), idle=True)

    @contextlib.contextmanager
    def shared(self, arrays: list[Array]) -> Iterator[list[Array]]:
        layout = self.broadcast([(array.shape, array.dtype) for array in arrays])
        sizes = [int(np.prod(shape)) * dtype.itemsize for shape, dtype in layout]
        offsets = np.cumsum([0] + [-(-size // 64) * 64 for size in sizes]).tolist()
        if self.maximum(np.array([float(not _fits_in_shared_memory(offsets[-1]))]))[0]:
            yield self._copies(arrays, layout)
            return
        window = MPI.Win.Allocate_shared(offsets[-1] * self.leads_node, 1, comm=self._node)
        buffer: Any = window.Shared_query(0)[0]
        memory = np.frombuffer(buffer, np.uint8, offsets[-1])
        views = [
            memory[offset : offset + size].view(dtype).reshape(shape)
            for (shape, dtype), offset, size in zip(layout, offsets, sizes, strict=False)
        ]
        window.Lock_all(MPI.MODE_NOCHECK)
        while arrays:
            views[len(arrays) - 1][...] = arrays[-1]
            arrays.pop()
        if self.leads_node and self._leaders.size > 1:
            for begin in range(0, len(memory), CHUNK_BYTES):
                self._leaders.Bcast(memory[begin : begin + CHUNK_BYTES])
        window.Sync()
        self.rest()
        window.Sync()
        window.Unlock_all()
        yield views
        self.rest()  # Not reached after an error: freeing is collective and would hang.
        window.Free()

    def _copies(self, arrays: list[Array], layout: list[tuple[Any, Any]]) -> list[Array]:
        if self.rank == 0:
            to_stderr(f"warning: the lists do not fit in {SHARED_MEMORY}, so each rank has a copy")
        copies = arrays or [np.empty(shape, dtype) for shape, dtype in layout]
        for memory in (array.reshape(-1).view(np.uint8) for array in copies):
            for begin in range(0, len(memory), CHUNK_BYTES):
                self._comm.Bcast(memory[begin : begin + CHUNK_BYTES])
        return copies

    def abort(self, status: int) -> None:
        time.sleep(0.1)  # Lets the launcher forward what has been printed.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # Our message is enough.
        MPI.COMM_WORLD.Abort(status)
