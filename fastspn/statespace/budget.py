"""The limits on states and memory, and arrays that grow within them."""

import math
from collections.abc import Callable

import numpy as np

from fastspn.checks import check_limit
from fastspn.errors import LimitError, shorten
from fastspn.jit import Words
from fastspn.machine import format_size, free_memory, parse_size
from fastspn.statespace.layout import Layout
from fastspn.statespace.table import MAX_MARKINGS, Table, with_slots

_SHARE_OF_FREE_MEMORY = 0.8
# Below this, the machine is not asked what it has free.
_ALWAYS_ALLOWED = 1 << 25
_COPY_SLICE_BYTES = 1 << 27
_FEW_ROWS = 1 << 11
_SAMPLE_TOKENS = 1 << 21
_CACHED_SLOTS = 1 << 22


class LimitReached(LimitError):
    """A limit, before it is known which markings ran into it."""


class Budget:
    """What a search may take, on a machine with `sharers` such searches. `used` tells the bytes it holds."""

    def __init__(self, max_states: float | None, max_memory: float | str | None, *, sharers: int = 1) -> None:
        most = math.inf if max_states is None else check_limit("max_states", max_states, 1)
        self.max_states = int(min(MAX_MARKINGS, most))
        self.used: Callable[[], int] = int
        self._sharers = sharers
        self._max_memory = None if max_memory is None else parse_size(max_memory)

    def check(self, states: int = 0, more_bytes: int = 0) -> None:
        """Raise unless so many states, and so many more bytes, are within the limits."""
        if states > self.max_states:
            raise LimitReached(f"the net has more than {self.max_states:,} markings (max_states)")
        if (needed := self.used() + more_bytes) > self._memory_limit(needed):
            raise LimitReached(f"exploring needs more than {format_size(self._memory_limit(0))} (max_memory)")

    def grown(self, used: int, *arrays: np.ndarray) -> list[np.ndarray]:
        """Longer arrays, all of one length, that start with the first `used` rows of the given ones.

        Pages cost nothing until they are written, so they grow by much, and seldom have to be copied.
        """
        row_bytes = sum(array.itemsize * math.prod(array.shape[1:]) for array in arrays)
        self.check(more_bytes=used * row_bytes)
        now = max(1, self.used())
        factor = min(64 if used > _FEW_ROWS else 4, max(1.5, self._memory_limit(8 * now) / now))
        length, step = int(factor * len(arrays[0])) + 16, _COPY_SLICE_BYTES // row_bytes + 1
        longer = [np.empty((length, *array.shape[1:]), array.dtype) for array in arrays]
        for start in range(0, used, step):
            rows = slice(start, min(used, start + step))
            for old, new in zip(arrays, longer, strict=True):
                new[rows] = old[rows]
        return longer

    def grown_table(self, table: Table, uncounted: int = 0) -> Table:
        """The table with more rows or more slots. It may hold `uncounted` markings beyond `max_states`."""
        size, slots = int(table.size[0]), len(table.slots)
        self.check(states=size - uncounted)
        if len(table.markings) <= slots // 2:
            return table._replace(markings=self.grown(size, table.markings)[0])
        cheap = slots < _CACHED_SLOTS and 64 * slots < self._memory_limit(64 * slots)
        slots *= 4 if cheap else 2
        self.check(more_bytes=4 * slots)
        return with_slots(table, slots)

    def _memory_limit(self, wanted: int) -> int:
        if self._max_memory is None and wanted > _ALWAYS_ALLOWED:
            self._max_memory = int(_SHARE_OF_FREE_MEMORY * (self.used() + free_memory() / self._sharers))
        return self._max_memory or _ALWAYS_ALLOWED


def explain_limit(limit: BaseException, layout: Layout, markings: Words, found: int) -> LimitError:
    """The error for a search that stopped, naming the places still filling up in `markings`."""
    cause = str(limit) if isinstance(limit, LimitReached) else "exploring ran out of memory"
    places, size = layout.model.places, len(markings)
    sample = _SAMPLE_TOKENS // (len(places) + 1) + 1
    # In breadth-first order, a place that grows without bound peaks among the last markings of any prefix.
    early, late = (
        np.maximum(
            layout.unpack(markings[max(0, stop - sample) : stop]).max(axis=0, initial=0),
            layout.unpack(markings[: stop : stop // sample + 1]).max(axis=0, initial=0),
        )
        for stop in (size // 4 + 1, size)
    )
    growing = sorted(np.flatnonzero((late > early) & (late > 1)), key=lambda place: -late[place])
    if not growing:
        return LimitError(f"{cause}, after {found:,} markings; no place is still growing, so raise the limit")
    named = shorten(", ".join(f"{places[p].name!r} ({late[p]:,} tokens)" for p in growing[:6]), 300)
    return LimitError(
        f"{cause}; it may be unbounded, as these places are still growing: {named}; `simulate` needs no bound"
    )
