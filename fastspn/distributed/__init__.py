"""One chain across MPI ranks, for nets of exponential and immediate transitions. It needs the `mpi` extra.

Every rank of the communicator must make the same calls in the same order, on results too, and gets the same
answers. An error on one rank is raised on all.
"""

from fastspn.distributed.verbs import count, steady_state, transient

__all__ = ["count", "steady_state", "transient"]
