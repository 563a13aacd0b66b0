"""The limits on states and memory, and arrays that grow within them."""

import math
from collections.abc import Callable
from numbers import Real
from typing import TypeVar

import numpy as np

from fastspn.errors import LimitError, ModelError, shorten
from fastspn.jit import Words
from fastspn.machine import format_size, free_memory, parse_size
from fastspn.statespace.layout import Layout
from fastspn.statespace.table import MAX_MARKINGS, Table, with_slots

Array = TypeVar("Array", bound=np.ndarray)

_SHARE_OF_FREE_MEMORY = 0.8
# Below this, the machine is not asked what it has free.
_ALWAYS_ALLOWED = 1 << 25
_COPY_SLICE_BYTES = 1 << 27
_SAMPLE_TOKENS = 1 << 21
_CACHED_SLOTS = 1 << 22


class LimitReached(LimitError):
    """A limit, before it is known which markings ran into it."""


class Budget:
    """What a search may take. `used` tells the bytes that it holds."""

    def __init__(
        self, max_states: float | None, max_memory: float | str | None, used: Callable[[], int] = int
    ) -> None:
        if max_states is not None and not (isinstance(max_states, Real) and float(max_states) >= 1):
            raise ModelError(f"max_states must be a number of 1 or more, not {max_states!r}")
        self.max_states = int(min(MAX_MARKINGS, max_states or math.inf))
        self.used = used
        self._max_memory = None if max_memory is None else parse_size(max_memory)

    def check(self, states: int = 0, more_bytes: int = 0) -> None:
        """Raise unless so many states, and so many more bytes, are within the limits."""
        if states > self.max_states:
            raise LimitReached(f"the net has more than {self.max_states:,} markings (max_states)")
        if (needed := self.used() + more_bytes) > self._memory_limit(needed):
            raise LimitReached(f"exploring needs more than {format_size(self._memory_limit(0))} (max_memory)")

    def grown(self, array: Array, used: int) -> Array:
        """A longer array that starts with the first `used` rows.

        Pages cost nothing until they are written, so it grows by much, and seldom has to be copied.
        """
        row_bytes = array.itemsize * math.prod(array.shape[1:])
        self.check(more_bytes=used * row_bytes)
        now = max(1, self.used())
        factor = min(8.0, max(1.5, self._memory_limit(8 * now) / now))
        longer = np.empty((int(factor * len(array)) + 16, *array.shape[1:]), array.dtype)
        for start in range(0, used, step := _COPY_SLICE_BYTES // row_bytes + 1):
            longer[start : min(used, start + step)] = array[start : min(used, start + step)]
        return longer  # type: ignore[return-value]

    def grown_table(self, table: Table, fast: bool = True) -> Table:
        """The table with more of what it has least of. While slots are cheap, `fast` takes four times as many."""
        size, slots = int(table.size[0]), len(table.slots)
        self.check(states=size)
        if len(table.markings) <= slots // 2:
            return table._replace(markings=self.grown(table.markings, size))
        roomy = fast and slots < _CACHED_SLOTS and 64 * slots < self._memory_limit(64 * slots)
        slots *= 4 if roomy else 2
        self.check(more_bytes=4 * slots)
        return with_slots(table, slots)

    def _memory_limit(self, wanted: int) -> int:
        if self._max_memory is None and wanted > _ALWAYS_ALLOWED:
            self._max_memory = int(_SHARE_OF_FREE_MEMORY * (self.used() + free_memory()))
        return self._max_memory or _ALWAYS_ALLOWED


def explain_limit(limit: BaseException, layout: Layout, markings: Words) -> LimitError:
    """The error for a search that stopped after `markings`, naming the places that were still filling up."""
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
        return LimitError(f"{cause}, after {size:,} markings; no place is still growing, so raise the limit")
    named = shorten(", ".join(f"{places[p].name!r} ({late[p]:,} tokens)" for p in growing[:6]), 300)
    return LimitError(
        f"{cause}; it may be unbounded, as these places are still growing: {named}; `simulate` needs no bound"
    )
