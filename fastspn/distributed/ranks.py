"""Collective operations that cannot leave a rank waiting for one that has failed.

Each begins with a roll call. A rank that fails, wherever it is, answers the next roll call with its error,
and every rank raises that.
"""

import os
import pickle
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from fastspn.errors import Error, ModelError, UnsupportedError

Array = TypeVar("Array", bound=np.ndarray)


def mpi() -> Any:
    """The module `mpi4py.MPI`."""
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise UnsupportedError(
            "MPI needs mpi4py and an MPI library: pip install 'fastspn[mpi]', and mpich if there is none"
        ) from error
    return MPI


class Ranks:
    """The processes of a communicator. `sent` counts the bytes that this one has sent to the others."""

    def __init__(self, comm: Any = None) -> None:
        self._mpi = mpi()
        self._comm = self._mpi.COMM_WORLD if comm is None else comm
        if not isinstance(self._comm, self._mpi.Intracomm) or self._comm == self._mpi.COMM_NULL:
            raise ModelError(f"comm must be an MPI communicator, not {comm!r}")
        self.rank, self.size = self._comm.rank, self._comm.size
        self.sent = 0

    @contextmanager
    def together(self) -> Iterator[None]:
        """A block that ends on all ranks, or raises the same error on all."""
        try:
            yield
        except Exception as error:
            # An interrupt may strike inside a collective, so it cannot be shared. mpiexec sends it to all.
            if not hasattr(error, "_known_to_all_ranks"):
                self._roll_call(error)
            raise
        self._roll_call()

    def on_this_machine(self) -> int:
        """How many ranks share this one's memory."""
        self._roll_call()
        neighbours = self._comm.Split_type(self._mpi.COMM_TYPE_SHARED)
        size = neighbours.size
        neighbours.Free()
        return size

    def total(self, values: ArrayLike) -> Any:
        """The sum of a number or an array over the ranks."""
        return self._reduce(self._comm.Iallreduce, values, self._mpi.SUM)

    def total_so_far(self, values: ArrayLike) -> Any:
        """The sum over this rank and those before it."""
        return self._reduce(self._comm.Iscan, values, self._mpi.SUM)

    def largest(self, values: ArrayLike) -> Any:
        """The greatest value in any rank, for a number or each entry of an array."""
        return self._reduce(self._comm.Iallreduce, values, self._mpi.MAX)

    def union(self, words: ArrayLike) -> Any:
        """The bits that are set in any rank."""
        return self._reduce(self._comm.Iallreduce, words, self._mpi.BOR)

    def incoming(self, counts: np.ndarray) -> np.ndarray:
        """How many rows each rank has for this one, given how many this one has for each."""
        outgoing, incoming = np.ascontiguousarray(counts, np.int64), np.empty(self.size, np.int64)
        self._roll_call()
        _wait(self._comm.Ialltoall(outgoing, incoming))
        return incoming

    def exchange(self, rows: Array, counts: np.ndarray, expected: np.ndarray, into: Any = None) -> Array:
        """Send the first `counts[0]` rows to rank 0, and so on. Returns those received, in order of rank."""
        outgoing = np.ascontiguousarray(rows)
        received: Any = np.empty((expected.sum(), *rows.shape[1:]), rows.dtype) if into is None else into
        row_bytes = rows.itemsize * int(np.prod(rows.shape[1:]))
        self.sent += row_bytes * int(counts.sum() - counts[self.rank])
        self._roll_call()
        # Counting in rows keeps large messages within the 32-bit counts of MPI.
        row = self._mpi.BYTE.Create_contiguous(row_bytes).Commit()
        _wait(self._comm.Ialltoallv([outgoing, counts.tolist(), row], [received, expected.tolist(), row]))
        row.Free()
        return received

    def _reduce(self, start: Any, values: ArrayLike, operation: Any) -> Any:
        mine = np.array(values, order="C")
        reduced = np.empty_like(mine)
        self._roll_call()
        _wait(start(mine.reshape(-1), reduced.reshape(-1), operation))
        return reduced if reduced.ndim else reduced.item()

    def _roll_call(self, failure: Exception | None = None) -> None:
        mine, first = np.array([self.size if failure is None else self.rank]), np.empty(1, np.int64)
        _wait(self._comm.Iallreduce(mine, first, self._mpi.MIN))
        if (culprit := int(first[0])) < self.size:
            copy = self._comm.bcast(_portable(failure) if self.rank == culprit else None, root=culprit)
            error = failure if self.rank == culprit else copy
            error._known_to_all_ranks = True  # type: ignore[union-attr]
            raise error  # type: ignore[misc]


def _wait(request: Any) -> None:
    """Wait without hogging a core that another rank may need."""
    while not request.Test():
        _yield_core()


def _portable(error: Exception | None) -> Exception:
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return Error(f"another rank failed: {error!r}")


_yield_core = getattr(os, "sched_yield", bool)
