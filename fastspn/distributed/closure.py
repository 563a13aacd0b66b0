"""Finding the closed class of a chain that is spread over ranks."""

import numpy as np

from fastspn.distributed.ranks import Ranks
from fastspn.distributed.shard import Shard
from fastspn.errors import UnsupportedError
from fastspn.jit import Flags, Indices, Ints, kernel
from fastspn.markov.chain import Rows, entries_of
from fastspn.markov.pieces import SLICE

_MOST_ROOTS = 200


def recurrent_state(ranks: Ranks, shard: Shard) -> int:
    """A state that every state leads to: 0 if that is one. Without any, there are several closed classes.

    Flood backwards from one root after another until all states are covered. If any state can be reached from
    all, the last root can.
    """
    root, size = 0, len(shard.exit_rates)
    leading = np.zeros(size + shard.halo.halo, np.bool_)
    for _ in range(_MOST_ROOTS):
        # The latest state is the likeliest to lie in a closed class.
        if (missed := _flood(ranks, shard, root, leading)) < 0:
            if root == 0 or _flood(ranks, shard, root, np.zeros_like(leading)) < 0:
                return root
            break
        root = missed
    raise UnsupportedError(
        "the chain seems to have several closed classes, which MPI runs cannot weigh; "
        "solve it in one process, or at a late time"
    )


def _flood(ranks: Ranks, shard: Shard, root: int, leading: Flags) -> int:
    """Flag the states that lead to the root, and return the last state still unflagged, or -1."""
    size = len(shard.exit_rates)
    own, queue = leading[:size], np.empty(size, np.uint32)
    visited = own.copy()
    if 0 <= root - shard.first < size:
        own[root - shard.first] = True
    while ranks.total(len(fresh := np.flatnonzero(own & ~visited))):
        queue[: len(fresh)], span = fresh, np.array([0, len(fresh)])
        while span[0] < span[1]:
            _spread_backwards(shard.incoming, leading, queue, span)
        visited[:] = own
        shard.halo.raise_owners(leading)
    return ranks.largest(-1 if own.all() else shard.first + size - 1 - int(own[::-1].argmin()))


@kernel
def _spread_backwards(incoming: Rows, leading: Flags, queue: Indices, span: Ints) -> None:
    head, tail, work = span[0], span[1], 0
    while head < tail and work < SLICE:
        for entry in entries_of(incoming, queue[head]):
            source = incoming.columns[entry]
            if not leading[source] and source < len(queue):
                queue[tail], tail = source, tail + 1
            leading[source] = True
            work += 1
        head += 1
    span[0], span[1] = head, tail
