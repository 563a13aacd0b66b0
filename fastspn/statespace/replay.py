"""Expanding known states once more, to learn what their edges did not keep."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fastspn.jit import Indices, Ints, Words
from fastspn.net.model import Model
from fastspn.progress import report
from fastspn.statespace.budget import Budget
from fastspn.statespace.expander import Expander, FieldOverflow, Successors
from fastspn.statespace.layout import Layout
from fastspn.statespace.markings import Markings
from fastspn.statespace.rules import compile_rules
from fastspn.statespace.search import ExpanderFactory
from fastspn.statespace.table import Table, numbers_in, table_of

_CHUNK = 4096


class Chunk(NamedTuple):
    states: slice
    successors: Successors
    expander: Expander


class Replay:
    """States under a model that may have more places at its end: *notes*, which its firings write to.

    Without `immediates`, the successors may be vanishing.
    """

    def __init__(
        self, states: Markings, model: Model, expander: ExpanderFactory = Expander, *, immediates: bool = True
    ) -> None:
        self._states, self._new_expander = states, expander
        self._eliminating = immediates and any(t.kind == "immediate" for t in model.transitions)
        self._first_note = len(states.layout.places)
        bounds = [mask for _, _, mask in states.layout.places]
        self._adopt(Layout(model, bounds + [place.capacity or 0 for place in model.places[len(bounds) :]]))

    def chunks(self, stage: str, *, notes: Ints | None = None, tallying: bool = False) -> Iterator[Chunk]:
        """The successors of all states. Each first gets a token in note `notes[state]`, or none for -1."""
        size = len(self._states)
        for start in range(0, size, _CHUNK):
            states = slice(start, min(size, start + _CHUNK))
            while True:
                sources = self._words[states] | self._ones[-1 if notes is None else notes[states]]
                self._expander.chunk["tallying"] = tallying
                try:
                    successors = self._expander.expand(sources)
                    break
                except FieldOverflow as overflow:
                    held = Markings(self._layout, self._words).union()
                    self._adopt(self._layout.widened(overflow.markings, held, len(self._words)))
            yield Chunk(states, successors, self._expander)
            report(stage, states.stop, size)

    def numbers_of(self, markings: Words) -> Indices:
        """The states that tangible successors are, their notes aside."""
        return numbers_in(self._table, markings & self._without_notes)

    def notes_in(self, markings: Words) -> Ints:
        """The tokens in the notes, a row for each marking."""
        fields = self._layout.fields[self._first_note :]
        return (markings[:, fields["word"]] >> fields["shift"] & fields["mask"]).astype(np.int64)

    @cached_property
    def _table(self) -> Table:
        return table_of(self._words)

    def _adopt(self, layout: Layout) -> None:
        self._layout, self._words = layout, np.empty((len(self._states), layout.width), np.uint64)
        layout.showing(self._states.layout.model).repack(self._states.words, self._states.layout, self._words)
        self._expander = self._new_expander(
            layout, compile_rules(layout), Budget(None, None), self._eliminating
        )
        notes = layout.places[self._first_note :]
        self._ones = np.zeros((len(notes) + 1, layout.width), np.uint64)
        self._without_notes = ~self._ones[-1]
        for note, (word, shift, mask) in enumerate(notes):
            self._ones[note, word] = 1 << shift
            self._without_notes[word] ^= np.uint64(mask << shift)
        vars(self).pop("_table", None)
