"""The rows of a sparse matrix in pieces: a range for each thread, in slices short enough for Ctrl-C."""

from bisect import bisect_left
from collections.abc import Callable
from itertools import pairwise
from typing import Any

from fastspn.jit import Ints
from fastspn.threads import in_parallel, thread_count

# One call of a kernel visits about this many entries.
SLICE = 1 << 24
# Less work than this is done sooner than another thread wakes.
_WORK_PER_THREAD = 1 << 19
# A row costs as much as this many entries.
_ROW_COST = 4


def slices(offsets: Ints) -> list[tuple[int, int]]:
    """All rows, in ranges short enough for one call of a kernel."""
    return list(pairwise(_cuts(offsets, 1 + _work_before(offsets, len(offsets) - 1) // SLICE)))


class Pieces:
    """A division of rows that depends only on the matrix and the thread count, so that results repeat."""

    def __init__(self, offsets: Ints) -> None:
        self.work = _work_before(offsets, len(offsets) - 1)
        self.threads = max(1, min(thread_count(), self.work // _WORK_PER_THREAD))
        self._rounds = 1 + self.work // (2 * SLICE * self.threads)
        self._cuts = _cuts(offsets, self.threads * self._rounds)

    @property
    def ranges(self) -> list[tuple[int, int]]:
        """The rows of each thread."""
        return list(pairwise(self._cuts[:: self._rounds]))

    def run(self, work: Callable[..., Any], *arguments: Any, backward: bool = False) -> list[Any]:
        """The results of `work(*arguments, start, stop)` for every piece."""
        return self.run_owned(
            lambda _low, _high, start, stop: work(*arguments, start, stop), backward=backward
        )

    def run_owned(self, work: Callable[[int, int, int, int], Any], *, backward: bool = False) -> list[Any]:
        """The results of `work(low, high, start, stop)`, where a thread takes `low` to `high` in slices."""
        cuts, rounds = self._cuts, self._rounds

        def piece(thread: int) -> Any:
            first = thread * rounds
            return work(cuts[first], cuts[first + rounds], cuts[first + turn], cuts[first + turn + 1])

        results = []
        for turn in reversed(range(rounds)) if backward else range(rounds):  # noqa: B007
            results += in_parallel(piece, self.threads)
        return results


def _work_before(offsets: Ints, row: int) -> int:
    return int(offsets[row]) + _ROW_COST * row


def _cuts(offsets: Ints, parts: int) -> list[int]:
    size = len(offsets) - 1
    total = _work_before(offsets, size)
    shares = (total * part // parts for part in range(1, parts))
    inner = (bisect_left(range(size), share, key=lambda row: _work_before(offsets, row)) for share in shares)
    return [0, *inner, size]
